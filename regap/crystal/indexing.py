"""The axes of a cubic crystal from its reflection and its facets, and the facets' indices.

The reflection puts one direction of the lattice along Q. The turn about Q is the one that brings
the most area of facets onto planes of low indices.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.facets import Facet

FAMILIES = {(1, 1, 1): 1.0, (1, 0, 0): 1.0, (1, 1, 0): 0.7}
"""The planes that fix the turn, with their weights. The first two are the commonest facets."""
RARER = ((3, 1, 1), (2, 1, 0), (2, 1, 1))
TOLERANCE, RARER_TOLERANCE = 6.0, 3.0
"""Degrees between a facet's normal and the plane that it is called after."""
OFF_AXIS = 15.0
"""Degrees from ±Q at which a facet begins to say something of the turn."""
DISTINCT = 12.0
"""Degrees between two turns that are rivals, and not one answer."""
RIVAL, EXPLAINED = 0.8, 0.4
"""The turn is fixed if no rival has this share of its score, and if it has this share of the best
score that the facets could give."""


class Orientation(NamedTuple):
    """How a cubic lattice lies."""

    turn: Array
    """The matrix that takes a vector of the laboratory into the cubic axes."""
    hkl: tuple[int, ...]
    doubt: str | None
    """Why the facets do not fix the turn about Q, if they do not."""

    def indices(self, normal: Sequence[float]) -> tuple[int, ...] | None:
        """Give the Miller indices of a facet with this normal in the laboratory, if it has any."""
        direction = self.turn @ normal
        if self.doubt is not None:
            along_q = np.array(self.hkl) // np.gcd.reduce(self.hkl)
            return _nearest(np.array([along_q, -along_q]), direction, TOLERANCE)
        common = _nearest(_planes(*FAMILIES), direction, TOLERANCE)
        return common or _nearest(_planes(*RARER), direction, RARER_TOLERANCE)


def orientation_of(
    facets: Sequence[Facet], bragg_vector: Array, hkl: tuple[int, ...]
) -> Orientation:
    """Find the cubic axes. Of those that symmetry makes alike, the least turned is taken."""
    rotations = scipy.spatial.transform.Rotation
    axis = _unit(np.array(hkl, float))
    onto_hkl = rotations.align_vectors([axis], [_unit(bragg_vector)])[0]
    telling = [each for each in facets if OFF_AXIS < each.angle_to_q < 180 - OFF_AXIS]
    if not telling:
        return Orientation(onto_hkl.as_matrix(), hkl, "no facet lies at an angle to Q")
    images = rotations.create_group("O").apply(axis)
    period = 360 / np.isclose(images @ axis, 1).sum()
    angles = np.arange(-period / 2, period / 2, 0.25)
    turns = (rotations.from_rotvec(np.outer(angles, axis), degrees=True) * onto_hkl).as_matrix()
    scores = _scores(turns, telling)
    best = scores.argmax()
    apart = abs((angles - angles[best] + period / 2) % period - period / 2)
    if scores[best] < EXPLAINED:
        return Orientation(onto_hkl.as_matrix(), hkl, "they do not fit a cubic lattice with this Q")
    if scores[apart > DISTINCT].max() > RIVAL * scores[best]:
        return Orientation(turns[best], hkl, "they fit several turns about equally well")
    return Orientation(turns[best], hkl, None)


def _scores(turns: Array, facets: Sequence[Facet]) -> Array:
    """Give for each turn the share of the facets' area that it brings onto low planes."""
    normals = np.array([each.normal for each in facets]) @ turns.swapaxes(1, 2)
    fits = []
    for family, weight in FAMILIES.items():
        cosines = (normals @ _unit(_planes(family)).T).max(axis=-1)
        degrees = np.degrees(np.arccos(cosines.clip(max=1)))
        fits.append(weight * np.exp(-((degrees / TOLERANCE) ** 2)))
    return np.average(np.max(fits, axis=0), axis=1, weights=[each.area for each in facets])


def _planes(*families: tuple[int, int, int]) -> Array:
    """Give all the planes of these families, as rows."""
    orders = np.array([order for each in families for order in itertools.permutations(each)])
    signs = np.array(list(itertools.product((1, -1), repeat=3)))
    return np.unique((orders[:, None] * signs).reshape(-1, 3), axis=0)


def _nearest(planes: Array, direction: Array, degrees: float) -> tuple[int, ...] | None:
    cosines = _unit(planes) @ direction
    if cosines.max() < np.cos(np.radians(degrees)):
        return None
    return tuple(planes[cosines.argmax()].tolist())


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
