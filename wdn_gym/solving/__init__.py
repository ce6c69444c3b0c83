"""Methods, and running one on a problem: `solve` and `pareto`."""
