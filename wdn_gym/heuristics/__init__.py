"""The low-level heuristics, and the construction of the sized start."""
