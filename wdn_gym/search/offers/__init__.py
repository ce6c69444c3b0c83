"""Version 1 of the search: every heuristic drafts a move, its offer, and a selector picks the one to evaluate."""
