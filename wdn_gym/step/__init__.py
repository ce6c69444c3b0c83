"""The compiled step of a search: draft, describe, choose, evaluate, accept. `loop.py` has them in a row."""
