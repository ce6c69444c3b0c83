"""The fast engine over a period: tanks, patterns and simple controls, with a clock for each lane."""
