"""A diffraction pattern that is ready to be solved."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import Array, Shape, other_axes

PADDED = 1.5
"""A frame with so many times the pixels of its measured part has been padded."""
UNDERSAMPLED = (
    "The oversampling looks too small: even the bright pixels are unlike their neighbours. "
    "The object spans over half of the grid on every axis, so the pattern may not determine it. "
    "Use less --bin, or measure at a greater distance or with smaller pixels."
)
"""The `diagnosis` of a pattern whose speckles are finer than its pixels."""
HOLOGRAM = (
    "Light fills the whole frame, with fringes on both sides of its level, as in an in-line "
    "hologram. That is outside regap's model, which needs an isolated object with dark "
    "surroundings. Put a pinhole just before the sample, or use a program for holography."
)
"""The `diagnosis` of a frame that the direct beam fills."""


class Lengths(NamedTuple):
    """The wavelength and the detector's distance, in metres."""

    wavelength: float
    distance: float
    """The distance from the object to the detector."""


@dataclass(frozen=True, eq=False)
class PatternGeometry:
    """What gives the object's pixels a size and a direction. Any part may be unknown."""

    pixel_size: tuple[float, ...] | None = None
    """The object's pixel on each axis in metres, NaN on an axis that the geometry leaves open."""
    voxel_vectors: Array | None = None
    """In a Bragg geometry, row i is one step along axis i, as x, y, z in metres."""
    bragg_vector: Array | None = None
    """The scattering vector Q at the origin, as x, y, z in radians per metre."""
    setup: str | None = None
    """The setup from which `voxel_vectors` and `bragg_vector` were derived, as JSON."""
    lengths: Lengths | None = None
    """The wavelength and the distance that gave `pixel_size`, if that is known."""

    @property
    def voxel(self) -> Array | None:
        """One step along each of the object's axes, as rows in metres, if all are known."""
        if self.voxel_vectors is not None:
            return self.voxel_vectors
        if self.pixel_size is None or not np.isfinite(self.pixel_size).all():
            return None
        return np.diag(self.pixel_size)


@dataclass(frozen=True)
class PatternRemarks:
    """What the preparation of a pattern assumed and noticed. The solver fits none of it."""

    notes: tuple[str, ...] = ()
    """What was assumed about the data, a sentence each."""
    warnings: tuple[str, ...] = ()
    """What looks wrong, a sentence each."""
    diagnosis: str | None = None
    """The warning that would best explain a failure."""
    saturated: int = 0
    """How many raw pixels were dropped as saturated."""
    coarse_step: str | None = None
    """A warning that the frames may lie too far apart, which the image has yet to confirm."""
    asymmetry: str | None = None
    """The likely reason why Friedel mates differ beyond noise, if they do."""
    corrections: tuple[str, ...] = ()
    """Those of regap's own corrections of the frame that would change the image if wrong."""
    first_kind: str | None = None
    """The note that says what kind of object a search begins with."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """Intensity on the prepared grid, with the origin at pixel n // 2 of each axis."""

    intensity: Array
    """The intensity, which is finite, non-negative, and zero where unmeasured.

    It is in float32 if that loses nothing, and otherwise in float64.
    """
    measured: Array
    """A mask that is True at each pixel whose reading is used."""
    center: tuple[float, ...]
    """Where the origin lay, in raw pixels."""
    counts: bool = False
    """Whether every recorded value is a whole number, as photon counts are."""
    weight: Array | None = None
    """The known response, flat field times monitor, by which `intensity` was divided.

    It broadcasts to the grid. `intensity * weight` has the statistics of what was recorded.
    """
    offset: tuple[float, ...] | None = None
    """If the pattern was not resampled to centre it, its origin lies at n // 2 + offset."""
    real: bool = True
    """Whether it was centred as the pattern of a real object."""
    pristine: "Pattern | None" = None
    """The pattern on which to judge the noise, if this one does not serve.

    It is not resampled, and has no suspect pixels.
    """
    read_noise: float = 0.0
    """The read noise that the readings below zero showed, before they were raised to zero."""
    bins: tuple[float, ...] | None = None
    """On a working grid, the number of prepared pixels that one pixel sums along each axis."""
    signed: Array | None = None
    """The intensity with its readings below zero kept, if read noise gave some."""
    photon: float | None = None
    """What one photon reads, where a camera's histogram shows it."""
    spectrum: Array | None = None
    """The light's spectrum: rows of a wavelength over the mean one, and its share."""
    illumination: Array | None = None
    """The field that lights the object, on the object's grid."""
    streak: int | None = None
    """The axis along which the read-out has smeared the light."""
    halves: "tuple[Pattern, Pattern] | None" = None
    """If repeats were summed, the sums of two sets of them, each scaled to the full intensity."""
    is_resampled_in_q: bool = False
    """Whether the pixels of a flat detector at wide angles were resampled onto an even grid."""
    noise_correlation: float = 0.0
    """The correlation between neighbours that this resampling has given the noise."""
    geometry: PatternGeometry = field(default_factory=PatternGeometry)
    remarks: PatternRemarks = field(default_factory=PatternRemarks)

    @property
    def readings(self) -> Array:
        """The values that a likelihood fits, with any below zero.

        Negative readings that were raised to 0 would pass for light.
        """
        return self.intensity if self.signed is None else self.signed

    @property
    def least_offset(self) -> float:
        """The constant that makes every reading positive, and its noise nearly that of counts."""
        return 0.0 if self.signed is None else -1.25 * float(self.signed.min(initial=0))

    @property
    def shape(self) -> Shape:
        """The shape of the grid."""
        return self.intensity.shape

    @cached_property
    def unpadded(self) -> Shape:
        """The shape of the pattern without any padding of unmeasured pixels.

        It is the smallest box about the origin that holds every measured pixel, if that is far
        smaller than the grid. Otherwise it is the grid's own shape.
        """
        lengths = []
        for axis, n in enumerate(self.shape):
            used = np.flatnonzero(self.measured.any(other_axes(self.measured, axis)))
            reach = int(max(n // 2 - used[0], used[-1] + 1 - n // 2))
            lengths.append(min(2 * reach, n))
        is_padded = PADDED * math.prod(lengths) <= self.measured.size
        return tuple(lengths) if is_padded else self.shape

    def with_geometry(self, **changes: Any) -> "Pattern":
        """Give the pattern with these fields of its geometry changed."""
        return replace(self, geometry=replace(self.geometry, **changes))

    def with_remarks(self, **changes: Any) -> "Pattern":
        """Give the pattern with these fields of its remarks changed."""
        return replace(self, remarks=replace(self.remarks, **changes))

    def with_added_remarks(
        self, notes: Sequence[str] = (), warnings: Sequence[str] = ()
    ) -> "Pattern":
        """Give the pattern with further notes and warnings."""
        return self.with_remarks(
            notes=(*self.remarks.notes, *notes), warnings=(*self.remarks.warnings, *warnings)
        )

    @property
    def shows_origin(self) -> bool:
        """Whether the middle pixel was measured, and is not behind a beamstop."""
        return bool(self.measured[tuple(n // 2 for n in self.shape)])

    def is_same(self, other: "Pattern") -> bool:
        """Tell whether both patterns give the solver the same numbers."""
        names = ("intensity", "measured", "center", "weight", "offset", "illumination")
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in names)

    def planes(self, chosen: int | slice | Array) -> "Pattern":
        """Give one plane of a stack as a 2-D pattern, or some of them as a stack."""
        return replace(
            self,
            intensity=self.intensity[chosen],
            measured=self.measured[chosen],
            signed=None if self.signed is None else self.signed[chosen],
            weight=self.weights(lambda whole: whole[chosen]),
            illumination=None,
        )

    def field_of(self, other: "Pattern") -> Array:
        """Give the object's field of view on the `other` grid over that on this one, by axis.

        Both are grids of one measurement. Binning a pattern narrows the field of view.
        """
        ones = (1,) * len(self.shape)
        return np.divide(self.bins or ones, other.bins or ones)

    def weights(self, part: Callable[[Array], Array]) -> Array | None:
        """Give the part of `weight` that the function `part` takes from a whole grid, or None."""
        return None if self.weight is None else part(np.broadcast_to(self.weight, self.shape))

    def recorded(self) -> Array:
        """Give the intensity before its division by `weight`, with the detector's statistics."""
        return self.intensity if self.weight is None else self.intensity * self.weight
