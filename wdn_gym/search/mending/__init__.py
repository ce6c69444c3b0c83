"""Mending a town: searching against the limits that bind, in however many cases, fires and outages."""
