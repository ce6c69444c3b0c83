"""What a user supplies: networks, catalogues and problem files, read into a `Specification`."""
