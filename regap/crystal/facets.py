"""The flat parts of a crystal's surface, as peaks among its normals."""

from typing import Any, NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.uncertainty import Error, FieldError, error_keys
from regap.imaging.pixels import fill_from_nearest, without_specks

SMOOTHING = 0.035
"""The share of the crystal's width by which it is blurred before its normals are taken."""
RIPPLE = 0.7
"""Voxels of smoothing at least, against the steps that the grid leaves on a surface."""
CORE, AROUND, REACH = np.cos(np.radians([8, 16, 30]))
"""The cosines of three cones about a facet's normal."""
FLAT = 0.25
"""The `CORE`'s least share of what no larger facet has within `REACH`. A sphere has 0.07."""
SMALLEST = 0.006
"""A core's least area, as a share of the whole surface."""
RESOLVED = 8
"""A core's least area, in faces of a voxel."""
OFF_PLANE = 0.025
"""The share of the crystal's width by which a facet's points may lie off its plane."""
NARROWEST = 0.5
"""A core's least standard deviation across its length, over the blur. A rounded edge has 0.3."""
SEEDS = 1500


class _FourFigures(NamedTuple):
    normal: tuple[float, ...]
    """Outward, as x, y, z."""
    area: float
    angle_to_q: float
    """In degrees."""
    strain: float
    """Its mean."""


class Facet(_FourFigures):
    """A flat part of the surface. Programs unpack its four figures, so the rest are attributes."""

    hkl: tuple[int, ...] | None = None
    """Its Miller indices, where they are known."""
    _error: Error | None = None
    _points: Array
    """Points on it, as rows of x, y, z in metres."""

    @property
    def strain_error(self) -> float | None:
        """One standard error of the mean strain; None if the result is unchecked."""
        return None if self._error is None else self._error.total

    def turned(self, turn: Array, hkl: tuple[int, ...] | None) -> "Facet":
        """Give the facet in the axes into which the matrix `turn` leads, with these indices."""
        facet = self._replace(normal=tuple((turn @ self.normal).tolist()))
        facet.hkl = hkl
        facet._error = self._error
        facet._points = self._points @ turn.T
        return facet

    def summary(self) -> dict[str, Any]:
        """Give the figures as JSON can hold them."""
        return self._asdict() | error_keys(self._error) | {"hkl": self.hkl}


def facets_of(
    excess: Array, strain: Array, error: FieldError | None, voxel: float, bragg_vector: Array
) -> list[Facet]:
    """Find the facets of the surface on which `excess` is 0, largest first.

    The arrays are indexed z, y, x, and `strain` is NaN outside the crystal.
    """
    inside = without_specks(excess >= 0)
    width = np.cbrt(inside.sum() * 6 / np.pi)
    points = _crossings(excess, scipy.ndimage.binary_fill_holes(inside))

    def at_points(values: Array) -> Array:
        return scipy.ndimage.map_coordinates(values, points.T, float, order=1, mode="nearest")

    blur = max(SMOOTHING * width, RIPPLE)
    slopes = (scipy.ndimage.gaussian_filter(excess, blur, order) for order in np.eye(3, dtype=int))
    normals = _unit(-np.transpose([at_points(each) for each in slopes]))
    # A plane of area A crosses A · |n_i| / voxel² of the links along axis i.
    areas = voxel**2 / abs(normals).sum(axis=1).clip(1)
    nearest_inside = fill_from_nearest(np.arange(excess.size).reshape(excess.shape), excess >= 0)
    strains = at_points(strain.flat[nearest_inside])
    voxels = nearest_inside[tuple(np.rint(points).astype(int).T)]
    peaks = _peaks(normals, areas, max(SMALLEST, RESOLVED * voxel**2 / areas.sum()))
    # The blur rounds a sharp edge, along which the normals then crowd as they do on a facet.
    peaks = peaks[[_breadth(points[normals @ peak > CORE]) > NARROWEST * blur for peak in peaks]]
    if not len(peaks):
        return []
    nearest = (normals @ peaks.T).argmax(axis=1)
    facets = []
    for number, normal in enumerate(peaks):
        heights = points @ normal
        cosines = normals @ normal
        level = np.quantile(heights[cosines > CORE], 0.5, method="nearest")
        own = (nearest == number) & (cosines > REACH) & (abs(heights - level) < OFF_PLANE * width)
        if own.any():
            cosine = np.clip(normal[::-1] @ _unit(bragg_vector), -1, 1)
            facet = Facet(
                normal=tuple(normal[::-1].tolist()),
                area=float(areas[own].sum()),
                angle_to_q=float(np.degrees(np.arccos(cosine))),
                strain=float(strains[own].mean()),
            )
            facet._points = (points[own] - np.array(excess.shape) // 2)[:, ::-1] * voxel
            facet._error = None if error is None else error.at_the_surface(voxels[own])
            facets.append(facet)
    return sorted(facets, key=lambda facet: -facet.area)


def _breadth(points: Array) -> float:
    """Give the standard deviation of a flat patch of points across its length, in voxels."""
    return float(np.sqrt(abs(np.linalg.eigvalsh(np.cov(points.T, bias=True))[1])))


def _crossings(excess: Array, inside: Array) -> Array:
    """Give the places at which the surface cuts the links between neighbouring voxels."""
    found = []
    for axis, step in enumerate(np.eye(3, dtype=int)):
        first = np.argwhere(np.diff(inside, axis=axis))
        own = excess[tuple(first.T)]
        other = excess[tuple((first + step).T)]
        found.append(first + np.outer(abs(own) / (abs(own) + abs(other) + 1e-30), step))
    return np.concatenate(found)


def _peaks(normals: Array, areas: Array, least: float) -> Array:
    """Find the directions in which the normals crowd, by mean shift from the densest ones.

    A peak counts if its core has the share `least` of the area, and stands out from its
    surroundings.
    """
    # Opposite sides take turns in the list, so a regular stride could leave out a whole facet.
    chosen = np.random.default_rng(0).permutation(len(normals))[: 10 * SEEDS]
    normals = normals[chosen]
    shares = areas[chosen] / areas[chosen].sum()
    seeds = normals[:SEEDS]
    peaks = np.empty((0, 3))
    densities = (seeds @ normals.T > CORE) @ shares
    while densities.max(initial=0) > least:
        seed = seeds[densities.argmax()]
        peak = seed
        for _ in range(10):
            peak = _unit((shares * (normals @ peak > CORE)) @ normals)
        densities[seeds @ seed > CORE] = 0
        free = shares * (normals @ peaks.T < AROUND).all(axis=1)
        core = free @ (normals @ peak > CORE)
        around = free @ (normals @ peak > REACH)
        if core > max(FLAT * around, least) and (peaks @ peak < AROUND).all():
            peaks = np.vstack([peaks, peak])
    return peaks


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-30)
