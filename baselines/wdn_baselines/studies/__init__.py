"""The papers' experiments, and our own, as study files."""
