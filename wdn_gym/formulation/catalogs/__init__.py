"""Catalogues of pipe sizes, and reading them from price lists as suppliers write them."""
