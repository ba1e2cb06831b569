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
    """In metres."""

    wavelength: float
    distance: float
    """From the object to the detector."""


@dataclass(frozen=True, eq=False)
class PatternGeometry:
    """What gives the object's pixels a size and a direction. Any part may be unknown."""

    pixel_size: tuple[float, ...] | None = None
    """The object's pixel on each axis in metres, NaN on an axis that the geometry leaves open."""
    voxel_vectors: Array | None = None
    """With a Bragg geometry: row i is one step along axis i, as x, y, z in metres."""
    bragg_vector: Array | None = None
    """The scattering vector Q at the origin, as x, y, z in radians per metre."""
    setup: str | None = None
    """All that those two were derived from, as JSON."""
    lengths: Lengths | None = None
    """Where `pixel_size` is known, the lengths that gave it."""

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
    """That one of the warnings which would best explain a failure."""
    saturated: int = 0
    """How many raw pixels were dropped as saturated."""
    coarse_step: str | None = None
    """A warning that the frames may lie too far apart, which the image has yet to bear out."""
    asymmetry: str | None = None
    """Why Friedel mates differ beyond noise, if they do; see `source_of`."""
    corrections: tuple[str, ...] = ()
    """Those of regap's own corrections of the frame that would change the image if wrong."""
    first_kind: str | None = None
    """The note that says what kind of object a search begins with."""


@dataclass(frozen=True, eq=False)
class Pattern:
    """Intensity on the prepared grid, with the origin at pixel n // 2 of each axis."""

    intensity: Array
    """Finite, non-negative, zero where unmeasured; float32 if that loses nothing, else float64."""
    measured: Array
    center: tuple[float, ...]
    """Where the origin lay, in raw pixels."""
    counts: bool = False
    """Whether every recorded value is a whole number, as photon counts are."""
    weight: Array | None = None
    """The known response, flat field times monitor, by which `intensity` was divided; it
    broadcasts to the grid. `intensity * weight` has the statistics of what was recorded."""
    offset: tuple[float, ...] | None = None
    """The origin lies at n // 2 + offset, where the pattern was left as it was recorded."""
    real: bool = True
    """Whether it was centred as the pattern of a real object."""
    pristine: "Pattern | None" = None
    """Where the noise can be judged, if not here: not resampled, and without suspect pixels."""
    read_noise: float = 0.0
    """As the readings below zero showed it, before they were raised to zero."""
    bins: tuple[float, ...] | None = None
    """On a working grid: how many pixels of the prepared one each of its own sums."""
    signed: Array | None = None
    """`intensity` with the readings below zero, where read noise gave some."""
    photon: float | None = None
    """What one photon reads, where a camera's histogram shows it."""
    spectrum: Array | None = None
    """Rows of a wavelength over the mean one, and of its share of the light."""
    illumination: Array | None = None
    """The field that lights the object, on the object's grid."""
    streak: int | None = None
    """The axis along which the read-out has smeared the light."""
    halves: "tuple[Pattern, Pattern] | None" = None
    """In a sum of repeats: two sets of them, each scaled to the full intensity."""
    is_resampled_in_q: bool = False
    """Whether the pixels of a flat detector at wide angles were resampled onto an even grid."""
    noise_correlation: float = 0.0
    """The correlation between neighbours that this resampling has given the noise."""
    geometry: PatternGeometry = field(default_factory=PatternGeometry)
    remarks: PatternRemarks = field(default_factory=PatternRemarks)

    @property
    def readings(self) -> Array:
        """What a likelihood is about. Raising negative readings to 0 would pass for light."""
        return self.intensity if self.signed is None else self.signed

    @property
    def least_offset(self) -> float:
        """Added to every reading, it makes them positive, and their noise nearly that of counts."""
        return 0.0 if self.signed is None else -1.25 * float(self.signed.min(initial=0))

    @property
    def shape(self) -> Shape:
        return self.intensity.shape

    @cached_property
    def unpadded(self) -> Shape:
        """The least box about the origin that holds every measured pixel, if that is far smaller
        than the grid. Otherwise it is the grid's own shape."""
        lengths = []
        for axis, n in enumerate(self.shape):
            used = np.flatnonzero(self.measured.any(other_axes(self.measured, axis)))
            lengths.append(min(2 * int(max(n // 2 - used[0], used[-1] + 1 - n // 2)), n))
        return tuple(lengths) if PADDED * math.prod(lengths) <= self.measured.size else self.shape

    def with_geometry(self, **changes: Any) -> "Pattern":
        """Give the pattern with these fields of its geometry changed."""
        return replace(self, geometry=replace(self.geometry, **changes))

    def with_remarks(self, **changes: Any) -> "Pattern":
        """Give the pattern with these fields of its remarks changed."""
        return replace(self, remarks=replace(self.remarks, **changes))

    def remarking(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> "Pattern":
        """Give the pattern with further notes and warnings."""
        return self.with_remarks(
            notes=(*self.remarks.notes, *notes), warnings=(*self.remarks.warnings, *warnings)
        )

    @property
    def shows_origin(self) -> bool:
        """Whether the middle pixel was measured, and is not behind a beamstop."""
        return bool(self.measured[tuple(n // 2 for n in self.shape)])

    def is_same(self, other: "Pattern") -> bool:
        """Whether both give the solver the same numbers."""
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
        """The object's field of view on another grid of this pattern, over that on this one."""
        ones = (1,) * len(self.shape)
        return np.divide(self.bins or ones, other.bins or ones)

    def weights(self, part: Callable[[Array], Array]) -> Array | None:
        """`weight` on a part of the grid."""
        return None if self.weight is None else part(np.broadcast_to(self.weight, self.shape))

    def recorded(self) -> Array:
        """The values whose statistics are the detector's."""
        return self.intensity if self.weight is None else self.intensity * self.weight
