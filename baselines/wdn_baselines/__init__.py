"""The classic methods, one a file. Each is registered as an entry point of the distribution."""
