"""What kernels are written with: compiling and caching, sixteen-lane vectors, and threads."""
