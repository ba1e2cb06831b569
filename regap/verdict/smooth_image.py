"""A result's image smoothed to one period, with what is known of its error there."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from regap.arrays import Array, norm
from regap.errors import InputError
from regap.imaging.alignment import align_cropped
from regap.imaging.extent import EDGE, extent
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import regrid_both
from regap.imaging.smoothing import mean_pixel, smoothed
from regap.imaging.support import SupportSet
from regap.result import Result
from regap.search.candidate import Candidate
from regap.verdict.bound import shared_error
from regap.verdict.uncertainty import uncertainty

BETWEEN_PIXELS = 0.25
"""The standard error in pixels of a width that is interpolated between them."""


@dataclass(frozen=True, eq=False)
class SmoothImage:
    """The image that a picture, an export or a crystal is made from."""

    result: Result
    period: float
    """The period of the smoothing in mean pixels, or 0 for no smoothing."""
    box: SupportSet
    """The part of the grid that `values` fill."""
    values: Array

    @classmethod
    def of(cls, result: Result, smooth: str | float = "auto") -> Self:
        """Give the image that `--smooth` names: auto, none, a number of pixels, or "6e-08m"."""
        if smooth == "none" or (smooth == "auto" and result._curve is None):
            return cls(result, 0.0, result._support, result._point)
        if smooth == "auto":
            smooth = result.smooth_period_pixels or 0.0
        period = period_in_pixels(result._pattern, smooth)
        box, values = result._smoothed(period)
        return cls(result, period, box, values)

    @classmethod
    def of_mean(cls, result: Result) -> Self:
        """Give the mean of a result's starts, without smoothing."""
        if result.ensemble is None:
            raise InputError("This result has one start, so no mean. Reconstruct with --starts 8.")
        mean = result.ensemble.mean
        return cls(result, 0.0, SupportSet(np.ones(mean.shape, bool), "complex"), mean)

    def whole(self) -> Array:
        """Give the image on the whole grid."""
        return self.box.embed(self.values)

    @property
    def trust(self) -> str:
        """The grade that the image has at this period."""
        curve = self.result._curve
        if curve is None or self.period == 0:
            return self.result.trust
        # A period between two of the curve's takes the grade of the finer one.
        longest = min(self.period, curve.coarsest) * (1 + 1e-9)
        return self.result._trust_at(int(np.searchsorted(curve.period, longest, "right")) - 1)

    @property
    def standard_errors(self) -> tuple[float, float]:
        """The relative standard error that shows in the halves, and the one that they share."""
        curve = self.result._curve
        if curve is None:
            estimate = self.result.error_estimate or 0.0
            limit = self.result.error_bound or 0.0
        else:
            estimate = float(np.interp(self.period, curve.period, curve.estimate))
            limit = float(np.interp(self.period, curve.period, curve.bound))
        return estimate, shared_error(estimate, limit)

    @cached_property
    def halves(self) -> tuple[Array, ...]:
        """The images from the two halves of the counts, smoothed alike and aligned to `values`.

        There are none if the result is unchecked.
        """
        check = self.result._check
        pattern = self.result._frame
        if check is None or self.result.error_estimate is None:
            return ()
        if self.period == 0:
            images = (
                regrid_both(support, point, pattern.shape)[1] for support, point in check.halves
            )
        else:
            images = (
                smoothed(support, point, pattern, self.period)[1] for support, point in check.halves
            )
        return tuple(align_cropped(image, self.values) for image in images)

    def error(self) -> Array | None:
        """Give the standard error of each pixel of the whole grid, or None if it is not known."""
        if self.period == 0:
            return self.result.data_error
        if not self.halves:
            return None
        image = Candidate(self.box, self.values)
        halves = [Candidate(self.box, half) for half in self.halves]
        from_halves, from_model = self.standard_errors
        box, relative = uncertainty(image, halves, from_halves, from_model, self.box.grid)
        return box.embed(relative * norm(self.values))

    def size(self) -> tuple[Array, Array]:
        """Give the width in pixels along each axis, and its standard error. It needs the halves.

        An error that the halves share could raise or lower the image at its edge by as much.
        """
        first, second = (extent(half) for half in self.halves)
        shift = min(math.hypot(*self.standard_errors), EDGE / 2)
        wider = extent(self.values, EDGE - shift)
        narrower = extent(self.values, EDGE + shift)
        variance = ((first - second) / 2) ** 2 + ((wider - narrower) / 2) ** 2 + BETWEEN_PIXELS**2
        return extent(self.values), np.sqrt(variance)


def period_in_pixels(pattern: Pattern, smooth: str | float) -> float:
    """Give the period that `--smooth` names, in mean pixels. A word names none, and gives 0."""
    if not isinstance(smooth, str):
        return smooth
    if smooth in ("auto", "none"):
        return 0.0
    pixel = mean_pixel(pattern)
    if pixel is None:
        raise InputError(
            "--smooth is a length, but this result has no geometry, so its pixels have no size. "
            "Give a number of pixels."
        )
    return float(smooth.removesuffix("m")) / pixel
