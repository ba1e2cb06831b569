"""Density, displacement and strain along a line through a crystal, with their errors."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array
from regap.errors import InputError
from regap.imaging.pixels import fill_from_nearest
from regap.wording import length_text

FURTHEST = 10
"""Widths of the grid by which an end of the line may lie from the crystal."""


class LineProfile(NamedTuple):
    """Columns with a row for each step of about one voxel. Lengths are in metres.

    The displacement and the strain are NaN outside the crystal, and all errors are NaN if the
    result is unchecked.
    """

    distance: Array
    """From the start of the line."""
    x: Array
    y: Array
    z: Array
    density: Array
    density_error: Array
    displacement: Array
    displacement_error: Array
    strain: Array
    strain_error: Array


def line_through(
    line: str | tuple[float, ...], inside: Array, voxel: float, bragg_vector: Array
) -> Array:
    """Give the two ends as rows of x, y, z. A word names a direction through the middle."""
    if isinstance(line, str):
        directions = dict(zip("xyz", np.eye(3), strict=True))
        directions["q"] = bragg_vector / np.linalg.norm(bragg_vector)
        points = (np.argwhere(inside) - np.array(inside.shape) // 2)[:, ::-1]
        reach = np.ceil(abs(points @ directions[line]).max()) + 3
        return np.outer([-1, 1], reach * voxel * directions[line])
    ends = np.reshape(line, (2, 3))
    width = max(inside.shape) * voxel
    if abs(ends).max() > FURTHEST * width or np.array_equal(*ends):
        raise InputError(
            f"--profile needs two different points near the crystal, which is under "
            f"{length_text(width)} wide and has its middle at 0,0,0. Give each length with its "
            "unit, as in 0,-200nm,0:0,200nm,0."
        )
    return ends


def profile_along(
    ends: Array, fields: Mapping[str, Array], voxel: float, threshold: float
) -> LineProfile:
    """Interpolate the crystal's `fields`, which go by the names of the columns, along a line."""
    length = float(np.linalg.norm(ends[1] - ends[0]))
    steps = math.ceil(round(length / voxel, 6))
    points = np.linspace(ends[0], ends[1], steps + 1)
    inside = fields["density"] >= threshold
    places = (points[:, ::-1] / voxel + np.array(inside.shape) // 2).T

    def along(values: Array) -> Array:
        return scipy.ndimage.map_coordinates(values, places, float, order=1)

    is_within = along(fields["density"]) >= threshold
    if not is_within.any():
        raise InputError("--profile misses the crystal, whose middle is at 0,0,0. Move the line.")
    columns = []
    for name in LineProfile._fields[4:]:
        if name not in fields:
            columns.append(np.full(len(points), np.nan))
        elif name.startswith("density"):
            columns.append(along(fields[name]))
        else:
            columns.append(
                np.where(is_within, along(fill_from_nearest(fields[name], inside)), np.nan)
            )
    return LineProfile(np.linspace(0, length, len(points)), *points.T, *columns)
