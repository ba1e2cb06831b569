"""Compiled versions of the hot loops. Numba is imported only to compile what is not yet on disk."""
