"""How a crystal differs from an earlier scan of itself, and whether that is more than its error."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.crystal.regions import Region
from regap.crystal.uncertainty import FieldError, error_keys, rms

CLEAR = 2.0
"""The significance above which a change is called real."""


@dataclass(frozen=True, eq=False, repr=False)
class Change:
    """This scan's figures less the other's. The errors are None unless both are checked."""

    strain: Array
    """NaN outside the voxels that both crystals fill."""
    volume: float
    volume_error: float | None
    d_spacing: float
    d_spacing_error: float | None
    regions: list[Region]
    """The change of the mean strain in each of this crystal's regions."""
    _error: FieldError | None

    @property
    def strain_error(self) -> Array | None:
        """The standard error of each voxel of `strain`."""
        if self._error is None:
            return None
        return np.where(self._error.inside, self._error.total, np.nan)

    @property
    def strain_rms(self) -> float:
        """The rms change of the strain, over the voxels that both crystals fill."""
        return rms(self.strain[np.isfinite(self.strain)])

    @property
    def significance(self) -> float | None:
        """The rms change of the strain over its rms error. Errors alone give about 1, or less."""
        if self._error is None:
            return None
        return self.strain_rms / max(self._error.of_a_voxel().total, 1e-30)

    def summary(self) -> dict[str, Any]:
        """Give the figures as JSON can hold them."""
        names = ("strain_rms", "significance", "volume", "volume_error")
        figures = {name: getattr(self, name) for name in (*names, "d_spacing", "d_spacing_error")}
        figures |= error_keys(None if self._error is None else self._error.of_a_voxel())
        return figures | {"regions": [each.summary() for each in self.regions]}
