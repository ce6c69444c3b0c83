"""A study's report, and its results.csv."""
