"""Compiled versions of the hot loops, for large grids. Importing this package loads Numba."""

from regap.imaging.compiled.full_step import CompiledFullStep
from regap.imaging.compiled.passes import CompiledPasses

__all__ = ["CompiledFullStep", "CompiledPasses"]
