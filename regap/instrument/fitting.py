"""Fitting an object and the terms of the model together, by Poisson likelihood."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, inner
from regap.imaging.support import SupportSet
from regap.instrument.model import Model, Prediction
from regap.instrument.readings import FAINTEST, Readings
from regap.instrument.terms.offset import Offset
from regap.instrument.terms.scale import Scale

MEMORY = 8
"""How many steps L-BFGS remembers."""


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
        return cls(offset, max(chi_squared / float((e / raised).sum(where=weight > 0)), FAINTEST))


class Fit:
    """An object and a model, seen from the readings."""

    def __init__(
        self, model: Model, support: SupportSet, point: Array, readings: Readings, threads: int = 1
    ) -> None:
        self.model, self.support, self.point = model, support, point
        self.readings, self.threads = readings, threads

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
        prediction = self.predict()
        expected, offset = prediction.expected, Scatter.about(prediction.expected, self.readings)[0]
        pairs = zip(self.model.terms, self.informations(prediction, offset)[1:], strict=True)
        lit = (expected / (expected + offset)).sum(dtype=float, where=self.readings.weight > 0)
        return min(0.5, sum(term.freedom(information) for term, information in pairs) / lit)

    def refined(self, steps: int, go_on: Callable[[], bool] = lambda: True) -> "Fit":
        """At most this many steps of L-BFGS, each unknown scaled by its curvature."""
        prediction = self.predict()
        offset, dispersion = Scatter.about(prediction.expected, self.readings)
        informations = self.informations(prediction, offset)
        terms = list(self.model.terms)
        if any(isinstance(term, Scale) for term in terms):
            gradients = self.gradients(prediction, offset)[1]
            for index, term in enumerate(terms):
                if isinstance(term, Scale):
                    terms[index] = term.with_prior(
                        gradients[index + 1], informations[index + 1], dispersion
                    )
        del prediction

        inside, real = self.support.inside, self.support.kind != "complex"
        values = self.point[inside] / self.model.unit
        lowest = 0.0 if self.support.kind == "nonnegative" else -math.inf
        blocks = [values.view(values.real.dtype), *(term.parameters.ravel() for term in terms)]
        sizes = [block.size for block in blocks]
        stiffness = np.repeat([0.0, *(term.stiffness for term in terms)], sizes)
        bounds = np.repeat([(lowest, math.inf), *(term.bounds for term in terms)], sizes, 0)
        informations[0] = np.full(sizes[0], informations[0])
        curvature = np.concatenate([each.ravel() for each in informations]) + stiffness
        scale = np.sqrt(np.where(curvature > 0, curvature, 1.0) / dispersion)

        def unpack(unknowns: Array) -> Fit:
            own, *others = np.split(unknowns, np.cumsum(sizes)[:-1])
            point = np.zeros_like(self.point)
            point[inside] = (own if real else own.view(complex)) * self.model.unit
            model = self.model.with_terms(*map(lambda t, p: t.varied(p), terms, others))
            return Fit(model, self.support, point, self.readings, self.threads)

        def objective(scaled: Array) -> tuple[float, Array]:
            unknowns = scaled / scale
            fit = unpack(unknowns)
            value, (own, *others) = fit.gradients(fit.predict(), offset)
            own = own[inside].real if real else own[inside].view(own.real.dtype)
            gradient = np.concatenate([own, *(each.ravel() for each in others)], dtype=float)
            pull = stiffness * unknowns
            return (value + inner(pull, unknowns) / 2) / dispersion, (gradient + pull) / (
                scale * dispersion
            )

        def watch(_: Array) -> None:
            if not go_on():
                raise StopIteration

        found = scipy.optimize.minimize(
            objective,
            np.concatenate(blocks, dtype=float) * scale,
            jac=True,
            method="L-BFGS-B",
            bounds=scipy.optimize.Bounds(*(bounds.T * scale)),
            callback=watch,
            options={"maxiter": steps, "maxcor": MEMORY, "ftol": 1e-6, "maxls": 10},
        )
        return unpack(found.x / scale)
