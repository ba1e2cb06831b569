"""The mean strain of parts of a crystal: its surface, its bulk, and the user's own masks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from regap.arrays import Array
from regap.crystal.uncertainty import Error, FieldError, error_keys


@dataclass(frozen=True, eq=False)
class Region:
    """A part of the crystal, with its volume in m³ and its mean strain."""

    name: str
    volume: float
    strain: float | None
    """None if the region is empty, as the bulk of a very thin crystal is."""
    mask: Array = field(repr=False)
    _error: Error | None = field(default=None, repr=False)

    @property
    def strain_error(self) -> float | None:
        """One standard error of the mean strain; None if the result is unchecked."""
        return None if self._error is None else self._error.total

    def summary(self) -> dict[str, Any]:
        """Give the figures as JSON can hold them."""
        figures = {"name": self.name, "volume": self.volume, "strain": self.strain}
        return figures | error_keys(self._error)


def surface_and_bulk(inside: Array, depth: float) -> dict[str, Array]:
    """Part a crystal into the voxels that lie within `depth` voxels of its surface, and the rest.

    The wall of a closed hole is no surface.
    """
    body = scipy.ndimage.binary_fill_holes(inside)
    # The surface lies half a voxel short of the nearest one outside.
    is_deep = scipy.ndimage.distance_transform_edt(body) - 0.5 > depth
    return {"surface": inside & ~is_deep, "bulk": inside & is_deep}


def regions_of(
    masks: Mapping[str, Array], strain: Array, error: FieldError | None, voxel: float
) -> list[Region]:
    """Give the mean in each mask, over the voxels whose `strain` is a number."""
    regions = []
    for name, mask in masks.items():
        own = mask & np.isfinite(strain)
        voxels = np.flatnonzero(own)
        if len(voxels) == 0:
            regions.append(Region(name, 0.0, None, own))
            continue
        mean = float(strain[own].mean(dtype=float))
        of_mean = None if error is None else error.of_mean(voxels)
        regions.append(Region(name, len(voxels) * voxel**3, mean, own, of_mean))
    return regions
