"""Problems that can evaluate designs, and the ways to get one: loading and generating."""
