"""What independent starts say together: the best, the mean of the good ones, the resolution."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.imaging.alignment import align
from regap.imaging.resolution import full_period, prtf
from regap.result import Ensemble, Result
from regap.runs.problem import Problem
from regap.runs.solve import ranked_by

FITTING = ("interior", "boundary", "underdetermined")
GOOD_WITHIN = 1.5
"""A good start's score, less the floor, is at most this many times the best's."""
SAME_IMAGE = 0.999
"""A correlation that makes a start good whatever its score: without noise, scores are rounding."""
DISAGREEMENT = 0.95
"""Under this correlation, two images differ by about a third of their norm or more."""


class Packed(NamedTuple):
    """An object in the least room: the values on its support, and a bit for each pixel."""

    values: Array
    bits: Array
    window: tuple[slice, ...]

    @classmethod
    def of(cls, result: Result) -> "Packed":
        inside = result._support.inside
        return cls(result._point[inside], np.packbits(inside), result._support.window)

    def unpack(self, like: Array) -> Array:
        whole = np.zeros_like(like)
        box = whole[self.window]
        box[np.unpackbits(self.bits, count=box.size).view(bool).reshape(box.shape)] = self.values
        return whole


class Starts:
    """Takes the starts of one problem in any order, and gives the same result for all orders."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._statuses = ["interrupted"] * problem.method.starts
        self._scores = np.full(problem.method.starts, np.nan)
        self._objects: dict[int, Packed] = {}
        self._best: tuple[float, int, Result] | None = None
        self._seconds = 0.0
        self._failures: dict[int, str] = {}

    def add(self, number: int, result: Result, score: float) -> None:
        if math.isnan(score) or not np.isfinite(result._point).all():
            return self.fail(number, "The run did not stay finite. Try --precision double.")
        self._statuses[number], self._scores[number] = result.status, score
        self._objects[number] = Packed.of(result)
        self._seconds += result.seconds
        if self._best is None or (score, number) < self._best[:2]:
            self._best = score, number, result

    def fail(self, number: int, message: str) -> None:
        self._statuses[number], self._failures[number] = "failed", message

    @property
    def failure(self) -> str | None:
        """Why there is no result, if every start failed."""
        return self._failures[0] if len(self._failures) == len(self._statuses) else None

    def result(self) -> Result | None:
        """The best start with its ensemble; None if no start gave a point."""
        if self._best is None:
            return None
        _, number, best = self._best
        if len(self._statuses) == 1:
            return best
        mean, correlations = self._average(number, best.object)
        status, warnings = best.status, list(best.warnings)
        if self._failures:
            warnings.append(
                f"{len(self._failures)} of {len(self._statuses)} starts failed. "
                + self._failures[min(self._failures)]
            )
        rivals = [each for other, each in correlations.items() if self._statuses[other] in FITTING]
        if "interrupted" in self._statuses:
            status = "interrupted"
        elif status == "interior" and rivals and np.median(rivals) < DISAGREEMENT:
            status = "underdetermined"
        return dataclasses.replace(
            best,
            status=status,
            radius=best.radius if status == "interior" else None,
            seconds=self._seconds,
            warnings=tuple(warnings),
            ensemble=self._ensemble(number, mean, correlations),
        )

    def _average(self, best: int, reference: Array) -> tuple[Array, dict[int, float]]:
        """The mean of the good starts, and the correlation of each other one with the best."""
        by_divergence = ranked_by(self._problem) == "divergence"
        excess = self._scores - (self._problem.floor if by_divergence else 0)
        scale = float(np.abs(reference).max()) or 1.0  # Products of spectra could overflow.
        reference = reference / scale
        total, correlations = reference.copy(), {}
        for number in sorted(self._objects.keys() - {best}):
            image = align(self._objects[number].unpack(reference) / scale, reference)
            overlap = abs(complex(np.sum(image * reference.conj())))
            correlation = min(1.0, overlap / (norm(image) * norm(reference) or 1.0))
            fits = by_divergence and self._statuses[number] in FITTING
            if fits or excess[number] <= GOOD_WITHIN * excess[best] or correlation > SAME_IMAGE:
                total += image
                correlations[number] = correlation
        return total * (scale / (1 + len(correlations))), correlations

    def _ensemble(self, best: int, mean: Array, correlations: dict[int, float]) -> Ensemble:
        pattern = self._problem.pattern
        frequency, transfer = prtf(mean, pattern)
        metres = None
        if not correlations:
            transfer[:] = np.nan  # One image agrees with itself at every frequency.
        elif pattern.pixel_size is not None and np.isfinite(pattern.pixel_size).all():
            metres = full_period(*prtf(mean, pattern, pattern.pixel_size))
        return Ensemble(
            mean=mean,
            statuses=tuple(self._statuses),
            scores=self._scores,
            ranked_by=ranked_by(self._problem),
            used=np.isin(np.arange(len(self._statuses)), [best, *correlations]),
            best=best,
            agreement=float(np.mean(list(correlations.values()))) if correlations else None,
            frequency=frequency,
            prtf=transfer,
            resolution_pixels=full_period(frequency, transfer),
            resolution=metres,
        )
