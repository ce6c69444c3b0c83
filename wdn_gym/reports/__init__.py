"""Reports: each is one HTML file that works offline, with the CSV files that go beside it."""
