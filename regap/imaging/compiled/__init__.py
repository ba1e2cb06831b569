"""Compiled versions of the hot loops.

The loops themselves are in `kernels`, and `loading` hands them to Numba. The other modules hold
their buffers and call them. Numba is imported only when the first kernel is asked for.
"""
