"""Rehabilitating a network, against an active set of the limits that bind in its load cases, fires and outages."""
