"""The source of the compiled loops. Importing any of its modules loads Numba.

A kernel is made by a function that takes `number`, which is `np.float32` or `np.float64`, and
perhaps the name of a divergence. That function returns the loop and the types of its arguments,
which `loading` compiles. Arrays are passed by their addresses, and a complex array is read as
pairs of real numbers.

The loop may close over plain values and functions, but not over a compiled function: Numba would
then never find it in its cache. So the loops that it calls are at the top level of their modules.
"""
