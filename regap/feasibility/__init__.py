"""The method of Luke (2012) on any two sets, with no imaging in it.

The names in `__all__` are public, and keep working in later releases. The submodules are internal.
"""

from regap.feasibility.divergences import euclidean, kl, poisson
from regap.feasibility.examples import AffineSet, BoxSet
from regap.feasibility.public import Solution, alternate, interior_radius, take_step
from regap.feasibility.sets import Constraint, MeasuredSet

__all__ = [
    "AffineSet",
    "BoxSet",
    "Constraint",
    "MeasuredSet",
    "Solution",
    "alternate",
    "euclidean",
    "interior_radius",
    "kl",
    "poisson",
    "take_step",
]
