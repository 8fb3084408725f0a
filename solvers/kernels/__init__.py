"""Compiled kernels. Each calls only within its own file, since numba's cache misses changes elsewhere."""
