"""Gathering the starts of one plan into one result."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.feasibility.stopping import Ending
from regap.instrument.model import Model
from regap.result import FITTING, Ensemble, Result
from regap.runs.plan import Plan
from regap.verdict.bound import COVERAGE
from regap.verdict.curve import contest_curve
from regap.verdict.decision import Comparison, Evidence
from regap.verdict.ensemble import PhaseAverage, median_distance
from regap.verdict.judging import Run, apply_verdict

GOOD_WITHIN = 1.5
"""A good start's score, less the floor, is at most this many times the best's."""
SAME_IMAGE = 0.999
"""A start that correlates this well with the best is good, whatever its score.

Without noise, the scores are only rounding errors.
"""


class PackedObject(NamedTuple):
    """An object in the least room: the values on its support, and a bit for each pixel."""

    values: Array
    bits: Array
    window: tuple[slice, ...]

    @classmethod
    def of(cls, result: Result) -> "PackedObject":
        """Pack the object of a result."""
        inside = result._support.inside
        return cls(result._point[inside], np.packbits(inside), result._support.window)

    def unpack(self, like: Array) -> Array:
        """Give the object on the whole grid, with the shape and the type of `like`."""
        whole = np.zeros_like(like)
        box = whole[self.window]
        box[np.unpackbits(self.bits, count=box.size).view(bool).reshape(box.shape)] = self.values
        return whole


class Starts:
    """A collector of one plan's starts, whose result does not depend on the order of arrival."""

    def __init__(self, plan: Plan) -> None:
        self._problem = plan
        self._statuses = ["interrupted"] * plan.method.starts
        self._scores = np.full(plan.method.starts, np.nan)
        self._objects: dict[int, PackedObject] = {}
        self._best_run: Run | None = None
        self._best_number = 0
        self._seconds = 0.0
        self._failures: dict[int, str] = {}

    def add(self, number: int, run: Run) -> None:
        """Record a start that has ended. Only the best is kept whole, and the others are packed.

        Of two starts with the same score, that with the lower number is the better.
        """
        result = run.result
        if math.isnan(run.score) or not np.isfinite(result._point).all():
            self.fail(number, "The run did not stay finite. Try --precision double.")
            return
        self._statuses[number] = result.status
        self._scores[number] = run.score
        self._objects[number] = PackedObject.of(result)
        self._seconds += result.seconds
        best = self._best_run
        if best is None or (run.score, number) < (best.score, self._best_number):
            self._best_run = run
            self._best_number = number

    @property
    def best(self) -> Result | None:
        """Give the result of the best start so far, or None if no start has given a point."""
        return None if self._best_run is None else self._best_run.result

    def fail(self, number: int, message: str) -> None:
        """Record that a start has failed, and why."""
        self._statuses[number] = "failed"
        self._failures[number] = message

    @property
    def failure(self) -> str | None:
        """Give the first start's message if every start has failed, and otherwise None."""
        return self._failures[0] if len(self._failures) == len(self._statuses) else None

    def result(self) -> Result | None:
        """Give the best start's result, judged against the other starts and with their ensemble.

        There is none if no start has given a point.
        """
        run = self._best_run
        if run is None:
            return None
        best = run.result
        if len(self._statuses) == 1:
            return best
        average, correlations = self._average(self._best_number, best.object)
        warnings = best.warnings
        if self._failures:
            count = f"{len(self._failures)} of {len(self._statuses)} starts failed. "
            warnings += (count + self._failures[min(self._failures)],)
        evidence = self._with_rivals(run.evidence, correlations)
        if evidence.comparison is not run.evidence.comparison:
            assert evidence.comparison is not None
            best = _widen_errors(best, evidence.comparison.distance)
        best = apply_verdict(best, evidence)
        ensemble = self._ensemble(self._best_number, best, average, correlations, run.ranked_by)
        return dataclasses.replace(
            best,
            seconds=self._seconds,
            warnings=warnings,
            ensemble=ensemble,
            resolution_pixels=ensemble.resolution_pixels or best.resolution_pixels,
            resolution=ensemble.resolution or best.resolution,
        )

    def _average(self, best: int, reference: Array) -> tuple[PhaseAverage, dict[int, float]]:
        """Average the good starts, and give the correlation of each further one with the best."""
        excess = self._scores - min(self._problem.floor, self._scores[best] / 2)
        average = PhaseAverage(reference)
        correlations = {}
        for number in sorted(self._objects.keys() - {best}):
            image = average.aligned(self._objects[number].unpack(reference))
            fits = self._statuses[number] in FITTING
            correlation = average.correlation(image)
            if fits or excess[number] <= GOOD_WITHIN * excess[best] or correlation > SAME_IMAGE:
                average.add(image)
                correlations[number] = correlation
        return average, correlations

    def _with_rivals(self, evidence: Evidence, correlations: dict[int, float]) -> Evidence:
        """Add to the best start's evidence whether the other good starts disagree with it.

        Starts share their noise, so they can contest an object but cannot confirm it.
        """
        if "interrupted" in self._statuses:
            evidence = evidence._replace(ending=Ending.INTERRUPTED)
        if not correlations:
            return evidence
        own = evidence.comparison
        if own is None:
            own = Comparison(distance=0.0, from_noise=0.0, rival_fits=False, thorough=False)
        distance = median_distance(correlations.values())
        rivals = Comparison(distance, own.from_noise, rival_fits=True, thorough=True)
        if rivals.agrees or rivals.distance < own.distance:
            return evidence
        return evidence._replace(comparison=rivals, demands_uniqueness=True)

    def _ensemble(
        self,
        number: int,
        best: Result,
        average: PhaseAverage,
        correlations: dict[int, float],
        ranked_by: str,
    ) -> Ensemble:
        """Summarise the starts: their mean, their scores, and the PRTF with its resolution."""
        pattern = best._pattern
        if best._fitted:
            expected = best._fitted.expected
        else:
            expected = Model.of(pattern).expected(best._point)
        transfer = average.transfer(pattern, expected)
        pixels = transfer.period
        metres = None
        if pattern.geometry.voxel is not None:
            metres = average.transfer(pattern, expected, pattern.geometry.voxel).period
        # The ensemble claims no finer resolution than the best start has by itself.
        if pixels:
            pixels = max(pixels, best.resolution_pixels or 0)
        if metres:
            metres = max(metres, best.resolution or 0)
        return Ensemble(
            mean=average.mean(),
            statuses=tuple(self._statuses),
            scores=self._scores,
            ranked_by=ranked_by,
            used=np.isin(np.arange(len(self._statuses)), [number, *correlations]),
            best=number,
            agreement=float(np.mean(list(correlations.values()))) if correlations else None,
            frequency=transfer.frequency,
            prtf=transfer.prtf,
            resolution_pixels=pixels,
            resolution=metres,
        )


def _widen_errors(result: Result, distance: float) -> Result:
    """Raise a result's error and its bound to cover other starts at this relative distance.

    Its check is dropped, whose halves would confirm it to a run that went on from it.
    """
    error = max(distance / 2, result.error_estimate or 0)
    bound = max(min(COVERAGE * error, 1.0), result.error_bound or 0)
    curve = result._curve
    if curve:
        curve = contest_curve(curve, bound)
    return dataclasses.replace(
        result, error_estimate=error, error_bound=bound, _check=None, _curve=curve
    )
