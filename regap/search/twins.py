"""Objects that are nearly their own twin, as most crystals are.

Their spectrum is A + iB with a small B. The intensity A² + B² hardly changes if B changes its sign
in one lobe only. Such a partial twin fits as well, but has traded strain for ripples of density.
"""

import numpy as np
import scipy

from regap.arrays import Array
from regap.imaging.alignment import twin_distance
from regap.imaging.support import SupportSet, typical
from regap.search.candidate import AS_GOOD, Candidate, better

NEAR_TWIN = 0.7
"""The distance from its twin under which an object has partial twins that a search can end in."""
SOFT_EDGE = 0.7
"""The edge of a curved start is blurred by so many pixels."""
EVENER = 0.9
"""A density is clearly more even if its ripple is smaller by this factor."""


def is_near_twin(candidate: Candidate) -> bool:
    """Tell whether a complex object is so near its own twin that it has partial twins."""
    return candidate.support.is_freely_complex and twin_distance(candidate.point) < NEAR_TWIN


def are_rivals(first: Candidate, second: Candidate) -> bool:
    """Tell whether neither is clearly the better fit, with or without its support's charge."""
    pairs = (first.score, second.score), (first.misfit, second.misfit)
    return all(max(pair) < AS_GOOD * min(pair) for pair in pairs)


def choose_between_twins(usual: Candidate, other: Candidate) -> Candidate:
    """Give the better fit. Where the data cannot tell, the `other` must be clearly more even."""
    if not are_rivals(usual, other):
        return better(usual, other)
    return other if ripple(other) + 0.005 < EVENER * ripple(usual) else usual


def ceiling(point: Array) -> float:
    """Give the median modulus of the object's body, at which a capped restart cuts it off."""
    modulus = np.abs(point)
    return float(np.median(modulus[modulus >= typical(point) / 2]))


def curved_wave(support: SupportSet, radians: float) -> Array:
    """Give an even object on the support whose phase grows as r², to about `radians` at its rim."""
    density = scipy.ndimage.gaussian_filter(support.taper, SOFT_EDGE, mode="constant")
    places = np.indices(density.shape)
    squared = sum((each - np.average(each, weights=density)) ** 2 for each in places)
    mean = np.average(squared, weights=density) or 1
    return support.project(density * np.exp(1j * radians * squared / (2 * mean)))


def ripple(candidate: Candidate) -> float:
    """Give the relative standard deviation of the modulus, below the object's surface."""
    modulus = np.abs(candidate.point) / (typical(candidate.point) or 1)
    inner = modulus[scipy.ndimage.binary_erosion(modulus > 0.5)]
    return float(inner.std() / inner.mean()) if inner.size else np.inf
