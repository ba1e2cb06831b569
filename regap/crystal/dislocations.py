"""Dislocations: the lines around which the phase winds by whole turns.

A line pierces each loop of four voxels around which the phase winds by 2π. Noise makes such loops
too, wherever the object is dark. So a line counts only where a wider ring around it lies in the
bright crystal, and winds alike in the images from both halves of the counts.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.grid import OrthogonalGrid
from regap.crystal.phase import links

CORE_BLUR = 0.7
"""Voxels of blur, which carry the phase into a core that the support has left out."""
RADII = (1.5, 2, 2.5, 3, 4, 5, 7, 10)
"""Of the rings in voxels. The smallest that is bright all round is taken."""
BRIGHT = 0.5
"""The least density on such a ring."""
RING_POINTS = 32
UNRESOLVED = 3.5
"""Voxels within which two lines of one sense cannot be told from one with their joint winding."""
SHORTEST = 4
"""The fewest loops of a line that must have a ring."""
AT_THE_SURFACE = 4
"""Loops by which a line may go on beyond its last ring, where no ring fits into the crystal."""


class Dislocation(NamedTuple):
    """One line. Lengths are in metres, and vectors are x, y, z."""

    points: Array
    length: float
    direction: Array
    """A unit vector along the line. For a closed loop it is the normal of the loop's plane."""
    winding: int
    """Q · b / 2π, for the Burgers vector b of a right-handed circuit about the line. The points
    run in the sense that makes it positive."""
    is_loop: bool

    def turned(self, turn: Array) -> "Dislocation":
        """Give the line in other axes. The matrix `turn` takes a vector into those."""
        return self._replace(points=self.points @ turn.T, direction=turn @ self.direction)

    def summary(self) -> dict[str, Any]:
        """Give the line as JSON can hold it."""
        vectors = {"points": self.points.tolist(), "direction": self.direction.tolist()}
        return self._asdict() | vectors


class _Line(NamedTuple):
    """A line in indices of the skewed voxels, with the turns of the phase about it."""

    places: Array
    turns: int
    radius: float


def dislocations_of(objects: Sequence[Array], grid: OrthogonalGrid) -> list[Dislocation]:
    """Find the lines, longest first, and place them on this grid.

    `objects` are the whole and any halves, on skewed voxels and without their mean ramp of phase.
    """
    hull = _convex_hull(abs(objects[0]) >= BRIGHT)
    strands = _strands(scipy.ndimage.gaussian_filter(objects[0], CORE_BLUR), hull)
    lines: list[_Line] = []
    for strand in sorted(strands, key=len, reverse=True):
        line = _confirmed(strand, objects)
        if line is not None:
            lines = _joined(lines, line)
    # The displacement runs against the phase, and a left-handed grid mirrors the circuit.
    sense = -int(np.sign(np.linalg.det(grid.voxel_vectors)))
    found = [
        _in_metres((line.places[::sense] - grid.origin) @ grid.voxel_vectors, line.turns)
        for line in lines
    ]
    return sorted(found, key=lambda each: -each.length)


def _convex_hull(inside: Array) -> "scipy.spatial.Delaunay":
    """A core is dark, and often a hollow pipe, so a line is sought in all of the crystal's hull."""
    surface = np.argwhere(inside & ~scipy.ndimage.binary_erosion(inside))
    corners = (surface[:, None] + np.r_[np.eye(3), -np.eye(3)] / 2).reshape(-1, 3)
    return scipy.spatial.Delaunay(corners[scipy.spatial.ConvexHull(corners).vertices])


def _strands(values: Array, hull: "scipy.spatial.Delaunay") -> list[Array]:
    """Give the chains of pierced loops, each in the sense about which the phase grows by 2π.

    A pierced loop is the face between two cubes of eight voxels, and leads from one to the other.
    """
    steps = [np.angle(links(values, axis)) for axis in range(3)]
    onward: dict[tuple[int, ...], list[tuple[int, ...]]] = {}
    for axis, unit in enumerate(np.eye(3, dtype=int)):
        a = (axis + 1) % 3
        b = (axis + 2) % 3
        around = steps[a] + np.roll(steps[b], -1, a) - np.roll(steps[a], -1, b) - steps[b]
        corners = np.argwhere(abs(around) > np.pi)
        for corner in corners[hull.find_simplex(corners + (1 - unit) / 2) >= 0]:
            start = tuple(corner - unit)
            end = tuple(corner)
            if around[end] < 0:
                start, end = end, start
            onward.setdefault(start, []).append(end)
    entered = {end for ends in onward.values() for end in ends}
    strands = []
    # Lines that enter through the surface come first. What is then left are closed loops.
    for start in sorted(onward, key=lambda cube: cube in entered):
        while onward[start]:
            cubes = [start]
            while onward.get(cubes[-1]):
                cubes.append(onward[cubes[-1]].pop())
            strands.append(np.array(cubes) + 0.5)
    return [strand for strand in strands if len(strand) >= SHORTEST]


def _confirmed(strand: Array, objects: Sequence[Array]) -> _Line | None:
    """Give the part of a strand that bright rings confirm, or None if there is too little."""
    is_closed = np.array_equal(strand[0], strand[-1])
    if is_closed:
        smooth = scipy.ndimage.gaussian_filter1d(strand[:-1], 1.5, axis=0, mode="wrap")
        smooth = np.vstack([smooth, smooth[:1]])
    else:
        smooth = scipy.signal.savgol_filter(strand, min(7, len(strand)), 1, axis=0)
    turns, radii = _rings(smooth, objects)
    ringed = np.flatnonzero(turns > 0)
    if len(ringed) < SHORTEST:
        return None
    if not is_closed:
        smooth = smooth[max(ringed[0] - AT_THE_SURFACE, 0) : ringed[-1] + AT_THE_SURFACE + 1]
    commonest = int(np.bincount(turns[ringed]).argmax())
    return _Line(smooth, commonest, float(np.median(radii[ringed])))


def _rings(places: Array, objects: Sequence[Array]) -> tuple[Array, Array]:
    """Give for each place the turns of the phase on its smallest bright ring, and that radius.

    The turns are 0 where no ring is bright, or where the halves disagree with the whole.
    """
    tangents = np.gradient(places, axis=0)
    # The last two rows span the plane across the tangent. Their order decides the ring's sense.
    first = np.linalg.svd(tangents[:, None])[2][:, 1]
    second = np.cross(tangents, first) / np.linalg.norm(tangents, axis=1, keepdims=True).clip(1e-9)
    angles = np.linspace(0, 2 * np.pi, RING_POINTS, endpoint=False)
    circles = first[..., None] * np.cos(angles) + second[..., None] * np.sin(angles)
    turns = np.zeros(len(places), int)
    radii = np.zeros(len(places))
    modulus = abs(objects[0])
    for radius in RADII:
        rings = np.moveaxis(places[..., None] + radius * circles, 1, 0)
        density = scipy.ndimage.map_coordinates(modulus, rings, order=1)
        is_new = (density.min(axis=1) >= BRIGHT) & (radii == 0)
        waves = np.array([scipy.ndimage.map_coordinates(each, rings, order=1) for each in objects])
        counts = np.rint(np.angle(links(waves, -1)).sum(axis=-1) / (2 * np.pi))
        turns[is_new] = np.where((counts == counts[0]).all(axis=0), counts[0], 0)[is_new]
        radii[is_new] = radius
    return turns, radii


def _joined(lines: list[_Line], new: _Line) -> list[_Line]:
    """Give the lines with a new one, which may be a further strand of one of them.

    A winding of two shows as two strands side by side, with the dislocation between them. Their
    rings count both turns if they share one dark core, and else one each.
    """
    for number, line in enumerate(lines):
        distances, nearest = scipy.spatial.KDTree(new.places).query(line.places)
        runs_along = np.sum(np.diff(line.places, axis=0) * np.diff(new.places[nearest], axis=0)) > 0
        if runs_along and np.median(distances) < max(UNRESOLVED, line.radius, new.radius):
            between = (line.places + new.places[nearest]) / 2
            joined = _Line(between, max(line.turns, new.turns, 2), line.radius)
            return [*lines[:number], joined, *lines[number + 1 :]]
    return [*lines, new]


def _in_metres(points: Array, winding: int) -> Dislocation:
    is_loop = np.array_equal(points[0], points[-1])
    if is_loop:
        direction = np.cross(points[:-1], points[1:]).sum(axis=0)
    else:
        direction = np.linalg.svd(points - points.mean(axis=0))[2][0]
        direction = np.copysign(1, direction @ (points[-1] - points[0])) * direction
    length = float(np.linalg.norm(np.diff(points, axis=0), axis=1).sum())
    return Dislocation(points, length, direction / np.linalg.norm(direction), winding, is_loop)
