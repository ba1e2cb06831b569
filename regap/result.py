"""What a reconstruction gives back."""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any, NamedTuple

from regap.arrays import Array
from regap.errors import InputError
from regap.imaging.light import transmission
from regap.imaging.mirroring import phase_rms
from regap.imaging.pattern import Pattern
from regap.imaging.smoothing import mean_pixel, smoothed
from regap.imaging.support import SupportSet
from regap.notebook import Displayed

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

FITTING = ("interior", "boundary", "underdetermined")
"""The statuses of an object that fits the data to within ε."""
LARGE_MISFIT = 1.5
"""Above this misfit the model is wrong.

Both halves of the counts share its fault, so their distance understates the error.
"""
GRADES = ((0.1, "trusted"), (0.25, "use with care"), (math.inf, "rough"))
"""The grades of an image that was found twice, each with the largest error bound it allows."""
SHORTEST_PERIOD = 0.5
"""The shortest smoothing in pixels. Less changes nothing, and is most likely meant in metres."""
HIGH_FLOOR = 2
"""A floor of over this many noise levels shows that the pattern is not that of a real object."""
HOPELESS = 0.5
"""An image is not trusted unless some smoothing brings its bound under this."""
# fmt: off
IN_EVERY_SUMMARY = (
    "status", "iterations", "epsilon", "divergence", "floor", "radius", "rate", "noise_level",
    "seconds", "uniqueness", "error_estimate", "resolution_pixels", "resolution", "misfit",
    "model_error", "model", "object_kind", "diagnosis", "backend", "error_bound", "trust",
    "misfit_bright", "suggested_options", "smooth_trust", "smooth_bound", "smooth_period_pixels",
    "smooth_period",
)
"""The attributes with which `Result.summary` begins, in their order there."""
# fmt: on


@dataclass(frozen=True, eq=False)
class Ensemble:
    """What several starts say together. `statuses`, `scores` and `used` have a row for each."""

    mean: Array
    """The mean of the good starts, each aligned to the best."""
    statuses: tuple[str, ...]
    """Each start's status, or "failed"."""
    scores: Array
    """Each start's score, of which lower is better; NaN for a start that failed."""
    ranked_by: str
    """What the scores are: "divergence", or "score" if that is charged for the support's size."""
    used: Array
    """Whether each start went into the mean."""
    best: int
    """The index of the best start."""
    agreement: float | None
    """The mean correlation of the other good starts with the best; None if there is no other."""
    frequency: Array
    """The middle of each shell, in cycles per object pixel."""
    prtf: Array
    """The phase retrieval transfer function in each shell."""
    resolution_pixels: float | None
    """The full period at which the PRTF falls to 1/e, or the check's if that is coarser."""
    resolution: float | None
    """That period in metres, where the geometry is known."""


class ShellCorrelation(NamedTuple):
    """The Fourier shell correlation of the objects from the two halves of the counts."""

    frequency: Array
    """The middle of each shell, in cycles per object pixel."""
    correlation: Array
    threshold: Array
    """The resolution lies where the correlation first falls under this."""


class Resolutions(NamedTuple):
    """The full periods that each of the field's two criteria gives by itself; None if unknown."""

    fsc_pixels: float | None
    """Where the halves' Fourier shell correlation falls under the half-bit threshold."""
    prtf_pixels: float | None
    """Where the phase retrieval transfer function falls to 0.5."""
    fsc_metres: float | None = None
    prtf_metres: float | None = None


class ErrorCurve(NamedTuple):
    """An image's relative L2 error, against the period to which it and the truth are smoothed."""

    period: Array
    """The periods of smoothing in mean pixels, from 0 for none."""
    estimate: Array
    bound: Array
    statistical: Array
    """The part of the bound that shows between the two halves of the counts."""
    systematic: Array
    """The part that both halves share. The two add in quadrature."""
    confirmed: Array
    """Whether the smoothed halves agree."""
    coarsest: float
    """The longest period that may earn a grade, which is a quarter of the object's width."""


class Wavefront(NamedTuple):
    """A pupil's phase, in radians."""

    zernike: Array
    """The rms of each polynomial, from Noll's first. NaN if the pupil has too few pixels for it."""
    zernike_error: Array
    """The standard error of each coefficient."""
    rms: float
    """The rms of `phase`."""
    phase: Array
    """The unwrapped phase on the support's box, without piston and tilt; NaN where it is dark."""


class StoredCheck(NamedTuple):
    """What a later run needs to go on with the check by halves."""

    halves: tuple[tuple[SupportSet, Array], ...]
    """The support of each half's best object, and that object cut down to it."""
    split: int
    """The seed that shared the counts between the halves."""
    rounds: int
    is_given: bool
    """Whether the result's object stems from a start, in which the halves had no part."""
    is_complete: bool
    """Whether a larger budget would have changed nothing."""
    ambiguity: Array | float = 0.0
    """The distance between two objects that fitted as well as each other.

    An array holds that distance without smoothing, and then at ever longer periods.
    """


@dataclass(frozen=True, eq=False)
class FittedModel:
    """The instrument that a verdict rests on: d = Σ weight · f(expected, intensity)."""

    expected: Array
    """The intensities that the detector should have recorded, shaped as the prepared pattern."""
    weight: Array
    """The weight of each pixel in the divergence, in the same shape."""
    terms: dict[str, Array]
    """What was fitted for each kept term."""
    lines: tuple[str, ...]
    """Each kept term in physical words, in the order of `terms`."""
    object: Array | None = None
    """With `margin`, the object on its finer grid."""


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed):
    """An object, the verdict on it, and how it was reached."""

    status: str
    """How the run ended: one of `FITTING`, or stalled, budget or interrupted."""
    iterations: int
    epsilon: float
    """The tolerance ε: an object fits if its divergence is under this."""
    divergence: float
    """How far the object's pattern lies from the measured one."""
    floor: float
    """The divergence under which no real object gets, because noise is not symmetric; or 0."""
    radius: float | None
    """A ball of this radius around the object lies in M_ε; None unless `status` is interior."""
    rate: float | None
    """The observed factor by which an iteration shrinks the change."""
    noise_level: float | None
    """The divergence that noise explains; None unless it was needed."""
    seconds: float
    residuals: dict[str, Array]
    """Columns with one row for each iterate, from k = 0."""
    options: dict[str, Any]
    inputs: dict[str, dict[str, str]]
    """For each input array, its "name" and its "sha256"."""
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    _pattern: Pattern
    # The object is kept cut down to its support, so that a sweep does not hold many whole grids.
    _support: SupportSet
    _point: Array
    ensemble: Ensemble | None = None
    uniqueness: str = "unchecked"
    """Whether the two halves of the data gave this object (confirmed) or two (contested)."""
    error_estimate: float | None = None
    """The relative L2 distance to the true object, as far as the data can tell."""
    resolution_pixels: float | None = None
    """The full period at which the two halves cease to agree."""
    resolution: float | None = None
    """The resolution in metres, where the geometry is known."""
    misfit: float | None = None
    """The divergence over what noise alone explains."""
    model_error: float | None = None
    """The least relative error of the intensities at which this object would fit."""
    resolution_xyz: tuple[float, float, float] | None = None
    """With a Bragg geometry, the resolution in metres along the laboratory's x, y and z."""
    diagnosis: str | None = None
    """The likeliest cause of a failure and its remedy, where one was found."""
    backend: str | None = None
    """The library that did the transforms."""
    _shells: ShellCorrelation | None = None
    _fitted: FittedModel | None = None
    _bound: SupportSet | None = None
    """The support that the user gave."""
    _check: StoredCheck | None = None
    error_bound: float | None = None
    """An upper bound on the error, which also allows for what the model leaves unexplained."""
    misfit_bright: float | None = None
    """The misfit over the brightest pixels that together hold 90% of the photons."""
    suggested_options: list[str] = field(default_factory=list)
    """Words to add to the command for a better image; empty if none is known."""
    _prtf: Array | None = None
    """The phase retrieval transfer function, at the frequencies of `_shells`."""
    _uncertainty: tuple[SupportSet, Array] | None = None
    """A box, and `data_error` in it."""
    _curve: ErrorCurve | None = None
    _resolutions: Resolutions | None = None
    _noise: "Noise | None" = None
    """The noise that the verdict rests on."""
    size_pixels: tuple[float, ...] | None = None
    """The width of the smoothed image along each axis, if it is 2-D and has a grade."""
    size_error_pixels: tuple[float, ...] | None = None
    """The standard error of each width."""
    _wavefront: Wavefront | None = None

    @property
    def trust(self) -> str:
        """The grade of the unsmoothed image.

        It is trusted, use with care, rough, unchecked, unfinished or not trusted.
        """
        fits = self.status in FITTING
        if self.status == "interrupted":
            return "unfinished"
        if self.status == "underdetermined" or self.uniqueness == "contested":
            return "not trusted"
        if self.uniqueness != "confirmed":
            return "unchecked" if fits or self.epsilon == 0 else "not trusted"
        if self.error_bound is not None:
            curve = self._curve
            lowest = curve.bound[curve.period <= curve.coarsest].min() if curve else 0
            is_hopeless = self.error_bound >= 1 or lowest >= HOPELESS
            return "not trusted" if is_hopeless else _grade(self.error_bound)
        # An early file holds no bound, and keeps the grade that its estimate gave it.
        most_for_trust, _ = GRADES[0]
        if (self.error_estimate or 0) > most_for_trust:
            return "rough"
        return "trusted" if fits and not is_large_misfit(self.misfit) else "use with care"

    @property
    def smooth_trust(self) -> str:
        """The best grade that the image has at any period up to a quarter of its width."""
        return self._trust_at(self._best_period)

    @property
    def smooth_bound(self) -> float | None:
        """The bound on the error of the image that `smoothed()` gives."""
        if self._curve is None:
            return self.error_bound
        return float(self._curve.bound[self._best_period])

    @property
    def smooth_period_pixels(self) -> float | None:
        """The finest period that has `smooth_trust`. It is 0 if smoothing gains no grade."""
        if self._curve is None:
            return None if self.error_bound is None else 0.0
        return float(self._curve.period[self._best_period])

    @property
    def smooth_period(self) -> float | None:
        """The period of `smooth_period_pixels` in metres, where the geometry is known."""
        pixels = self.smooth_period_pixels
        metres_per_pixel = mean_pixel(self._pattern)
        if pixels is None or metres_per_pixel is None:
            return None
        return pixels * metres_per_pixel

    def smoothed(self, period: float | None = None) -> Array:
        """Give the image smoothed to a `period` in pixels, and shaped as `object`.

        By default this is the image that `smooth_trust` and `smooth_bound` are about.
        """
        if period is None:
            period = self.smooth_period_pixels or 0
        box, values = self._smoothed(period)
        return box.embed(values)

    def _smoothed(self, period: float) -> tuple[SupportSet, Array]:
        """Give a box and the smoothed image in it, from the finer object if there is one."""
        longest = max(self._support.grid)
        if not (isinstance(period, Real) and (period == 0 or SHORTEST_PERIOD <= period <= longest)):
            shown = f"{period:.3g}" if isinstance(period, float) else repr(period)
            raise InputError(
                f"Cannot smooth to a period of {shown} pixels. Give 0 for no smoothing, or from "
                f"{SHORTEST_PERIOD} to {longest}. A number without a unit counts pixels."
            )
        support = self._support
        point = self._point
        finer = self._fitted.object if self._fitted else None
        if finer is not None and finer.any():
            support = SupportSet(finer != 0, support.kind)
            point = finer[support.window]
        return smoothed(support, point, self._frame, period)

    def _trust_at(self, index: int) -> str:
        """Give the grade of the image at the period of this index in its curve."""
        if self._curve is None or index == 0 or self.status == "interrupted":
            return self.trust
        limit = float(self._curve.bound[index])
        return _grade(limit) if self._curve.confirmed[index] and limit < HOPELESS else "not trusted"

    @property
    def _best_period(self) -> int:
        """The index in the curve of the finest period that has the best grade."""
        if self._curve is None:
            return 0
        allowed = int((self._curve.period <= self._curve.coarsest).sum())
        grades = [self._trust_at(index) for index in range(allowed)]
        for _, grade in GRADES:
            if grade in grades:
                return grades.index(grade)
        return 0

    @property
    def zernike(self) -> tuple[float, ...] | None:
        """A pupil's Zernike coefficients in radians rms, in Noll's order from the piston."""
        return tuple(self._wavefront.zernike.tolist()) if self._wavefront else None

    @property
    def zernike_error(self) -> tuple[float, ...] | None:
        """The standard error of each Zernike coefficient, in radians rms."""
        return tuple(self._wavefront.zernike_error.tolist()) if self._wavefront else None

    @property
    def phase_rms(self) -> float | None:
        """The rms of a pupil's or a phase object's phase in radians, without piston and tilt."""
        if self._wavefront is not None:
            return self._wavefront.rms
        if self.object_kind != "phase":
            return None
        return phase_rms(self._support, self._transmission[self._support.window])

    @property
    def _is_stack(self) -> bool:
        """Whether the pattern is a stack of planes, all of which show the one 2-D object."""
        return self.intensity.ndim > self._point.ndim

    @property
    def _frame(self) -> Pattern:
        """A pattern on the object's own grid. Of a stack, that is the middle plane."""
        return self._pattern.planes(len(self.intensity) // 2) if self._is_stack else self._pattern

    @property
    def data_error(self) -> Array | None:
        """The standard error of each pixel of `object`; None if the image is unchecked."""
        if self._uncertainty is None:
            return None
        box, errors = self._uncertainty
        return box.embed(errors)

    @property
    def model(self) -> list[str]:
        """The terms of the instrument that were kept."""
        return list(self._fitted.terms) if self._fitted else []

    @property
    def object_kind(self) -> str:
        """The kind of values: nonnegative, real, complex or phase.

        Under an illumination, this is the kind of the object's transmission.
        """
        return self._support.light.kind if self._support.light else self._support.kind

    @property
    def object(self) -> Array:
        """The reconstructed object on the whole grid, in the frame of the support."""
        return self._support.embed(self._point)

    @property
    def _transmission(self) -> Array:
        """The object, with any illumination divided out."""
        field = self._frame.illumination
        return self.object if field is None else transmission(self.object, field)

    @property
    def support(self) -> Array:
        """The mask on the whole grid that is True where the object may differ from zero."""
        return self._support.mask()

    @property
    def intensity(self) -> Array:
        """The prepared pattern, which `fftshift(abs(fftn(object))**2)` fits."""
        return self._pattern.intensity

    @property
    def measured(self) -> Array:
        """The mask that is True at the measured pixels of `intensity`."""
        return self._pattern.measured

    @property
    def center(self) -> tuple[float, ...]:
        """Where the pattern's origin lay, in raw pixels."""
        return self._pattern.center

    @property
    def pixel_size(self) -> tuple[float, ...] | None:
        """The object's pixel in metres, NaN on an axis that the geometry leaves open."""
        return self._pattern.geometry.pixel_size

    @property
    def voxel_vectors(self) -> Array | None:
        """In a Bragg geometry, row i is the step along axis i, as x, y, z in metres."""
        return self._pattern.geometry.voxel_vectors

    def summary(self) -> dict[str, Any]:
        """Give the verdict's scalars, the notes and the warnings, as strict JSON can hold them."""
        summary = {name: getattr(self, name) for name in IN_EVERY_SUMMARY}
        summary |= {
            "step": self.options["step"],
            "center": self.center,
            "shape": self._pattern.shape,
            "support_pixels": self._support.size,
            "pixel_size": self.pixel_size,
        }
        if self.size_pixels is not None:
            summary["size_pixels"] = self.size_pixels
            summary["size_error_pixels"] = self.size_error_pixels
        for name in ("zernike", "zernike_error", "phase_rms"):
            value = getattr(self, name)
            if value is not None:
                summary[name] = value
        if self.ensemble is not None:
            summary["starts"] = len(self.ensemble.statuses)
            summary["good_starts"] = int(self.ensemble.used.sum())
            summary["agreement"] = self.ensemble.agreement
        if self.voxel_vectors is not None:
            summary["voxel_vectors"] = self.voxel_vectors.tolist()
            summary["resolution_xyz"] = self.resolution_xyz
        return strict_json(summary | {"notes": self.notes, "warnings": self.warnings})

    def __repr__(self) -> str:
        return (
            f"Result(status={self.status!r}, iterations={self.iterations}, "
            f"divergence={self.divergence:.6g}, epsilon={self.epsilon:.6g})"
        )


def _grade(bound: float) -> str:
    return next(grade for most, grade in GRADES if bound <= most)


def is_large_misfit(*misfits: float | None) -> bool:
    """Say whether any of these misfits is known, and well above what noise explains."""
    return any(each is not None and each > LARGE_MISFIT for each in misfits)


def strict_json(value: Any) -> Any:
    """Convert a value for strict JSON: tuples to lists, and NaN and infinity to None."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [strict_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
