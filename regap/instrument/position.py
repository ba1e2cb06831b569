"""The step rules under a model. As without one, each keeps the phases of the spectrum."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from regap.arrays import Array, inner, norm
from regap.feasibility.divergences import Divergence
from regap.feasibility.moduli import Passes
from regap.feasibility.sets import Move
from regap.instrument.model import Prediction
from regap.instrument.readings import FAINTEST, Readings


def full_stretch(
    prediction: Prediction, readings: Readings, divergence: Divergence
) -> tuple[float, Array]:
    """The λ = 1 step is X ← X · (blurᵀ ∗ √(b / expected)). Gives d, and that factor less 1."""
    value, ratio = readings.shortfall(prediction.expected, divergence)
    return value, prediction.model.unscaled.adjoint(ratio)


class ModelledPosition:
    """A `Position`, in terms of the moduli r of the object's spectrum."""

    def __init__(
        self, prediction: Prediction, readings: Readings, divergence: Divergence, real: bool
    ) -> None:
        self.prediction, self.model, self.real = prediction, prediction.model, real
        self.readings, self.divergence = readings, divergence
        self.weight = readings.weight ** (divergence.degree // 2)
        self.divergence_unit = self.model.unit**divergence.degree
        self.a = np.sqrt(prediction.coherent)
        self.shift = self.a * full_stretch(prediction, readings, divergence)[1]
        self._relaxed = np.empty_like(self.a)

    def along(self, length: float) -> tuple[float, float]:
        value, normal = self._at(length)
        slope = inner(normal.ravel(), self.shift.ravel())
        return value * self.divergence_unit, slope * self.divergence_unit

    def move(self, length: float) -> Move:
        return self._move_by(length * self.shift)

    def gamma(self, length: float) -> float:
        normal, shift = (array.astype(float).ravel() for array in (self._at(length)[1], self.shift))
        lengths = norm(normal) * norm(shift)
        return math.sqrt(max(0.0, 1 - (inner(normal, shift) / lengths) ** 2)) if lengths else 0.0

    def relax(self, multiplier: float) -> tuple[float, float]:
        """If no term mixes pixels, a gain g is a weight: f(√g r; s) = g^(degree/2) f(r; s/√g)."""
        s, weight = self._separated
        r, passes = self._relaxed.ravel(), Passes(self.divergence)
        with np.errstate(all="ignore"):
            each: Any = multiplier * weight
            _, slope = passes.relax(self.a.ravel(), s, weight * weight, each, r)
            value = inner(weight, self.divergence.term(r, s))
        return value * self.divergence_unit, slope * self.divergence_unit

    def relaxed(self) -> Move:
        return self._move_by(self._relaxed - self.a)

    @cached_property
    def _separated(self) -> tuple[Array, Array]:
        gain = self.model.apply(np.ones_like(self.a))
        pad = self.model.unscaled.adjoint
        weight = self.weight * gain ** (self.divergence.degree // 2)
        return pad(self.readings.modulus / np.sqrt(gain)).ravel(), pad(weight).ravel()

    def _at(self, length: float) -> tuple[float, Array]:
        """d at λ on the segment, and its gradient in r."""
        r = self.a + length * self.shift
        u = np.sqrt(self.model.apply(r * r) + FAINTEST)
        term, slope = self.divergence.term_and_slope(u, self.readings.modulus)
        value = inner(self.weight.ravel(), term.ravel())
        return value, r * self.model.adjoint(self.weight * slope / u)

    def _move_by(self, shift: Array) -> Move:
        point = self.prediction.stretched(shift / (self.a + math.sqrt(FAINTEST))).point
        gap = norm(shift) * self.model.unit / math.sqrt(shift.size)
        return Move(point.real if self.real else point, gap)
