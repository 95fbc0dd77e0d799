"""Array-only loops, compiled by numba."""
