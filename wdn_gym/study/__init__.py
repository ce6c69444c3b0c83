"""Many runs: scheduling, results, statistics and reports."""
