"""The source of the compiled loops. Importing any of it loads Numba.

A kernel takes addresses, integers and floats, allocates nothing, and returns two floats. That
leaves machine code that needs none of Numba to run.
"""
