"""The compiled low-level heuristics. Each changes a design in place."""
