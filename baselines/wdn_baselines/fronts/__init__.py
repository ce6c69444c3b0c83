"""Methods for several objectives. Each spends the budget of an `Evolution`, and yields after every generation."""
