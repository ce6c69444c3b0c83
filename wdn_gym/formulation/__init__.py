"""What a problem asks: problem files and price lists, joined to a network in a `Specification`."""
