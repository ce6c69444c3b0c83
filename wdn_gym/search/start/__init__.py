"""The start "sized": a few counted rounds of solving a design and resizing all of it at the flows found."""
