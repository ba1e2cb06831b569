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
"""A correlation that makes a start good whatever its score: without noise, scores are rounding."""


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
    """Takes the starts of one plan in any order, and gives the same result for all orders."""

    def __init__(self, plan: Plan) -> None:
        self._problem = plan
        self._statuses = ["interrupted"] * plan.method.starts
        self._scores = np.full(plan.method.starts, np.nan)
        self._objects: dict[int, Packed] = {}
        self._best: tuple[int, Run] | None = None
        self._seconds = 0.0
        self._failures: dict[int, str] = {}

    def add(self, number: int, run: Run) -> None:
        result, score = run.result, run.score
        if math.isnan(score) or not np.isfinite(result._point).all():
            return self.fail(number, "The run did not stay finite. Try --precision double.")
        self._statuses[number], self._scores[number] = result.status, score
        self._objects[number] = Packed.of(result)
        self._seconds += result.seconds
        if self._best is None or (score, number) < (self._best[1].score, self._best[0]):
            self._best = number, run

    @property
    def best(self) -> Result | None:
        return self._best[1].result if self._best else None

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
        number, (best, evidence, _, ranked_by) = self._best
        if len(self._statuses) == 1:
            return best
        average, correlations = self._average(number, best.object)
        warnings = best.warnings
        if self._failures:
            count = f"{len(self._failures)} of {len(self._statuses)} starts failed. "
            warnings += (count + self._failures[min(self._failures)],)
        own, evidence = evidence.comparison, self._with_rivals(evidence, correlations)
        if evidence.comparison is not own:
            # Its own halves would confirm it to a run that went on from it.
            assert evidence.comparison is not None
            error = max(evidence.comparison.distance / 2, best.error_estimate or 0)
            bound = max(min(COVERAGE * error, 1.0), best.error_bound or 0)
            best = dataclasses.replace(
                best,
                error_estimate=error,
                error_bound=bound,
                _check=None,
                _curve=best._curve and contest_curve(best._curve, bound),
            )
        best = apply_verdict(best, evidence)
        ensemble = self._ensemble(number, best, average, correlations, ranked_by)
        return dataclasses.replace(
            best,
            seconds=self._seconds,
            warnings=warnings,
            ensemble=ensemble,
            resolution_pixels=ensemble.resolution_pixels or best.resolution_pixels,
            resolution=ensemble.resolution or best.resolution,
        )

    def _average(self, best: int, reference: Array) -> tuple[PhaseAverage, dict[int, float]]:
        """The mean of the good starts, and the correlation of each other one with the best."""
        excess = self._scores - min(self._problem.floor, self._scores[best] / 2)
        average, correlations = PhaseAverage(reference), {}
        for number in sorted(self._objects.keys() - {best}):
            image = average.aligned(self._objects[number].unpack(reference))
            fits, correlation = self._statuses[number] in FITTING, average.correlation(image)
            if fits or excess[number] <= GOOD_WITHIN * excess[best] or correlation > SAME_IMAGE:
                average.add(image)
                correlations[number] = correlation
        return average, correlations

    def _with_rivals(self, evidence: Evidence, correlations: dict[int, float]) -> Evidence:
        """Starts share their noise, so they can contest an object but cannot confirm it."""
        if "interrupted" in self._statuses:
            evidence = evidence._replace(ending=Ending.INTERRUPTED)
        if not correlations:
            return evidence
        own = evidence.comparison or Comparison(0.0, 0.0, False, False)
        rivals = Comparison(median_distance(correlations.values()), own.from_noise, True, True)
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
        pattern, metres = best._pattern, None
        expected = (
            best._fitted.expected if best._fitted else Model.of(pattern).expected(best._point)
        )
        frequency, prtf, pixels = average.transfer(pattern, expected)
        if (voxel := pattern.geometry.voxel) is not None:
            metres = average.transfer(pattern, expected, voxel).period
        return Ensemble(
            mean=average.mean(),
            statuses=tuple(self._statuses),
            scores=self._scores,
            ranked_by=ranked_by,
            used=np.isin(np.arange(len(self._statuses)), [number, *correlations]),
            best=number,
            agreement=float(np.mean(list(correlations.values()))) if correlations else None,
            frequency=frequency,
            prtf=prtf,
            resolution_pixels=pixels and max(pixels, best.resolution_pixels or 0),
            resolution=metres and max(metres, best.resolution or 0),
        )
