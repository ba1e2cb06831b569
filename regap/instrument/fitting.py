"""The Poisson likelihood of an object and a model together, with its slope and curvature."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, inner
from regap.imaging.support import SupportSet
from regap.instrument.model import Model, Prediction
from regap.instrument.readings import FAINTEST, Readings
from regap.instrument.terms.offset import Offset


class Scatter(NamedTuple):
    """How the data scatter about a fit: var b ≈ dispersion · (expected + offset) / weight."""

    offset: float
    dispersion: float
    """What one photon reads, if the fit leaves nothing but counting noise."""

    @classmethod
    def about(cls, expected: Array, readings: Readings) -> "Scatter":
        b, weight, e = (array.ravel() for array in (readings.intensity, readings.weight, expected))
        # The variance of √b is a quarter of a photon, and half a photon bounds the curvature.
        gap = np.square(np.sqrt(e) - np.sqrt(b))
        offset = max(2 * inner(weight, gap) / np.count_nonzero(weight), FAINTEST)
        raised = e + offset
        chi_squared = inner(weight, np.square(b - e) / raised)
        lit = max(float((e / raised).sum(where=weight > 0)), 1)
        return cls(offset, max(chi_squared / lit, FAINTEST))


@dataclass(frozen=True, eq=False)
class Fit:
    """An object and a model, seen from the readings."""

    model: Model
    support: SupportSet
    point: Array
    readings: Readings
    threads: int = 1

    @cached_property
    def expected(self) -> Array:
        return self.predict().expected

    @cached_property
    def scatter(self) -> Scatter:
        return Scatter.about(self.expected, self.readings)

    def predict(self) -> Prediction:
        return Prediction(self.model, self.point, self.threads)

    def gradients(self, prediction: Prediction, offset: float) -> tuple[float, list[Array]]:
        """The likelihood, and its gradient in x / unit and in each term's parameters."""
        value, slope = self.readings.likelihood(prediction.expected, offset)
        found = []
        for term, z in prediction.inputs():
            found.append(term.gradient(z, slope))
            slope = term.adjoint(slope)
        in_object = prediction.gradient(slope) / self.model.unit
        if self.model.terms and isinstance(first := self.model.terms[0], Offset):
            found[-1] = first.gradient_at(self.point / self.model.unit, in_object, self.model.grid)
        return value, [in_object, *reversed(found)]

    def informations(self, prediction: Prediction, offset: float) -> list[Array]:
        """The diagonal of the likelihood's curvature, in the same order."""
        response, found = self.readings.weight, []
        # Under a gain g, each of the two factors gathers one g on its way back.
        inverse = 1 / (prediction.expected + offset)
        for term, z in prediction.inputs():
            found.append(term.information(z, response * inverse))
            response, inverse = term.adjoint(response), term.adjoint(inverse)
        in_object = np.array(2.0 * response.sum(dtype=float))
        if self.model.terms and isinstance(first := self.model.terms[0], Offset):
            relative = first.information_at(self.point / self.model.unit, self.model.grid)
            found[-1] = in_object * relative
        return [in_object, *reversed(found)]

    def share_of_terms(self) -> float:
        """The free parameters of the terms, over the pixels that are lit."""
        expected, offset, terms = self.expected, self.scatter.offset, self.model.terms
        # Only against a prior does it matter how much is known of a parameter.
        informations = [np.ones_like(term.parameters) for term in terms]
        if any(term.stiffness for term in terms):
            informations = self.informations(self.predict(), offset)[1:]
        pairs = zip(terms, informations, strict=True)
        lit = (expected / (expected + offset)).sum(dtype=float, where=self.readings.weight > 0)
        return min(0.5, sum(term.freedom(information) for term, information in pairs) / max(lit, 1))
