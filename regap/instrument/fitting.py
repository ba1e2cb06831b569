"""The Poisson likelihood of an object and a model together, with its slope and curvature."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, inner
from regap.imaging.support import SupportSet
from regap.instrument.model import Model, Prediction, ramp_moments
from regap.instrument.readings import FAINTEST, Readings


class Scatter(NamedTuple):
    """How the data scatter about a fit: var b ≈ dispersion · (expected + offset) / weight."""

    offset: float
    dispersion: float
    """What one photon reads, if the fit leaves nothing but counting noise."""

    @classmethod
    def about(cls, expected: Array, readings: Readings) -> "Scatter":
        b, weight, e = (array.ravel() for array in (readings.intensity, readings.weight, expected))
        # The variance of √b is a quarter of a photon, and half a photon bounds the curvature.
        gap = np.square(np.sqrt(e) - readings.modulus.ravel())
        offset = max(2 * inner(weight, gap) / np.count_nonzero(weight), readings.least_offset)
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
        if self.model.terms and self.model.terms[0].shifts:
            turning = (in_object * self.point.conj()).imag / self.model.unit
            found[-1] = ramp_moments(turning, self.model.grid, 1)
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
        if self.model.terms and self.model.terms[0].shifts:
            energy = abs(self.point / self.model.unit) ** 2
            found[-1] = in_object * ramp_moments(energy, self.model.grid, 2)
        return [in_object, *reversed(found)]

    def with_priors(self) -> tuple["Fit", list[Array]]:
        """With the prior that the data call for in each term; and the `informations`."""
        prediction, (offset, dispersion) = self.predict(), self.scatter
        informations = self.informations(prediction, offset)
        gradients = self.gradients(prediction, offset)[1]
        each = zip(self.model.terms, gradients[1:], informations[1:], strict=True)
        terms = (term.with_prior(slope, curvature, dispersion) for term, slope, curvature in each)
        return replace(self, model=self.model.with_terms(*terms)), informations

    def share_of_terms(self) -> float:
        """The free parameters of the terms, over the pixels that are lit."""
        fit, informations = self.with_priors()
        expected, offset = self.expected, self.scatter.offset
        pairs = zip(fit.model.terms, informations[1:], strict=True)
        lit = (expected / (expected + offset)).sum(dtype=float, where=self.readings.weight > 0)
        freedom = sum(term.freedom(information) for term, information in pairs)
        return min(0.5, freedom / max(float(lit), 1))
