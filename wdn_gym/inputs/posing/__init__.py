"""Posing a problem: joining the tables of a problem file to its network."""
