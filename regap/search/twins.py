"""Objects that are nearly their own twin, as most crystals are.

Their spectrum is A + iB with a small B. The intensity A² + B² hardly changes if B changes its sign
in one lobe only. Such a partial twin fits as well, but has traded strain for ripples of density.
"""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.alignment import twin_distance
from regap.imaging.support import typical
from regap.search.candidate import AS_GOOD, Candidate, better

NEAR_TWIN = 0.7
"""The distance from its twin under which an object has partial twins that a search can end in."""


def is_near_twin(candidate: Candidate) -> bool:
    return candidate.support.is_freely_complex and twin_distance(candidate.point) < NEAR_TWIN


def are_rivals(first: Candidate, second: Candidate) -> bool:
    """Whether neither is clearly the better fit, with or without the charge for its support."""
    pairs = (first.score, second.score), (first.misfit, second.misfit)
    return all(max(pair) < AS_GOOD * min(pair) for pair in pairs)


def preferred(first: Candidate, second: Candidate) -> Candidate:
    """The better fit or, where the data cannot tell, the more even density."""
    return min(first, second, key=ripple) if are_rivals(first, second) else better(first, second)


def ceiling(point: Array) -> float:
    """The median modulus of the object's body."""
    modulus = np.abs(point)
    return float(np.median(modulus[modulus >= typical(point) / 2]))


def ripple(candidate: Candidate) -> float:
    """The relative standard deviation of the modulus, below the object's surface."""
    modulus = np.abs(candidate.point) / (typical(candidate.point) or 1)
    inner = modulus[scipy.ndimage.binary_erosion(modulus > 0.5)]
    return float(inner.std() / inner.mean()) if inner.size else np.inf
