"""The Poisson likelihood of an object and a model together, with its slope and curvature.

From these follow the score tests, which tell whether a further term or a wider support would fit
better. "Likelihood" means the negative log-likelihood, so lower is better.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, inner, norm
from regap.imaging.support import SupportSet
from regap.instrument.model import Model, Prediction, ramp_moments
from regap.instrument.noise import Noise
from regap.instrument.readings import FAINTEST, Readings
from regap.instrument.terms import Term

RIM = 2
"""The width in pixels of the band around a support that `share_at_the_rim` tests."""
MOST_PIXELS_AT_ONCE = 1 << 22
"""On a larger grid the terms are tested one at a time, to save memory."""


class Scatter(NamedTuple):
    """How the data scatter about a fit: var b ≈ dispersion · (expected + offset) / weight."""

    offset: float
    """An intensity added to the fit and the data, so that dark pixels have a finite weight."""
    dispersion: float
    """What one photon reads, if the fit leaves nothing but counting noise."""

    @classmethod
    def about(cls, expected: Array, readings: Readings) -> "Scatter":
        """Estimate the scatter from the residual of the readings about `expected`."""
        b = readings.intensity.ravel()
        weight = readings.weight.ravel()
        e = expected.ravel()
        # The variance of √b is a quarter of a photon, and half a photon bounds the curvature.
        gap = np.square(np.sqrt(e) - readings.modulus.ravel())
        offset = max(2 * inner(weight, gap) / np.count_nonzero(weight), readings.least_offset)
        raised = e + offset
        chi_squared = inner(weight, np.square(b - e) / raised)
        lit = max(float((e / raised).sum(where=weight > 0)), 1)
        return cls(offset, max(chi_squared / lit, FAINTEST))


@dataclass(frozen=True, eq=False)
class Fit:
    """An object and a model, with the readings that they should explain.

    `point` is the object on the support's box. Intensities are divided by the model's unit².
    """

    model: Model
    support: SupportSet
    point: Array
    readings: Readings
    threads: int = 1

    @cached_property
    def expected(self) -> Array:
        """The pattern that the object gives under the model."""
        return self.predict().expected

    @cached_property
    def scatter(self) -> Scatter:
        """How the readings scatter about the expected pattern."""
        return Scatter.about(self.expected, self.readings)

    def predict(self) -> Prediction:
        """Run the model on the object. The prediction is large, so it is not cached."""
        return Prediction(self.model, self.point, self.threads)

    def gradients(self, prediction: Prediction, offset: float) -> tuple[float, list[Array]]:
        """Give the likelihood and a list of its gradients.

        The first is the gradient in x / unit, and the others are in the parameters of each of the
        model's terms. `offset` is that of a `Scatter`.
        """
        value, slope = self.readings.likelihood(prediction.expected, offset)
        found = []
        for term, z in prediction.inputs():
            found.append(term.gradient(z, slope))
            slope = term.adjoint(slope)
        in_object = prediction.gradient(slope) / self.model.unit
        if self.model.terms and self.model.terms[0].shifts:
            # A shift of the origin is a ramp in the object's phase, so its gradient comes from x's.
            turning = (in_object * self.point.conj()).imag / self.model.unit
            found[-1] = ramp_moments(turning, self.model.grid, 1)
        return value, [in_object, *reversed(found)]

    def informations(self, prediction: Prediction, offset: float) -> list[Array]:
        """Give the diagonal of the Fisher information, as a list in the order of `gradients`.

        That is the likelihood's expected curvature. One number stands for all the object's pixels.
        """
        found = []
        response = self.readings.weight
        # Under a gain g, each of the two factors gathers one g on its way back.
        inverse = 1 / (prediction.expected + offset)
        for term, z in prediction.inputs():
            found.append(term.information(z, response * inverse))
            response = term.adjoint(response)
            inverse = term.adjoint(inverse)
        in_object = np.array(2.0 * response.sum(dtype=float))
        if self.model.terms and self.model.terms[0].shifts:
            energy = abs(self.point / self.model.unit) ** 2
            found[-1] = in_object * ramp_moments(energy, self.model.grid, 2)
        return [in_object, *reversed(found)]

    def with_priors(self) -> tuple["Fit", list[Array]]:
        """Give this fit with the prior that the data call for in each term, and `informations`."""
        prediction = self.predict()
        scatter = self.scatter
        informations = self.informations(prediction, scatter.offset)
        _, gradients = self.gradients(prediction, scatter.offset)
        terms = [
            term.with_prior(gradient, information, scatter.dispersion)
            for term, gradient, information in zip(
                self.model.terms, gradients[1:], informations[1:], strict=True
            )
        ]
        return replace(self, model=self.model.with_terms(*terms)), informations

    def share_of_terms(self) -> float:
        """Give the share of the noise that the terms have fitted, which is at most a half.

        It is the number of their free parameters over the number of lit pixels.
        """
        fit, informations = self.with_priors()
        expected = self.expected
        offset = self.scatter.offset
        pairs = zip(fit.model.terms, informations[1:], strict=True)
        lit = (expected / (expected + offset)).sum(dtype=float, where=self.readings.weight > 0)
        freedom = sum(term.freedom(information) for term, information in pairs)
        return min(0.5, freedom / max(float(lit), 1))


def share_at_the_rim(fit: Fit) -> float:
    """Give the share of the misfit that the pixels just outside the support would remove.

    It is what one step of Newton's method on those pixels gains, less what any pixels would gain by
    fitting noise. A large share means that the support cuts the object off.
    """
    support = fit.support
    window = support.surroundings(RIM)
    inside = support.mask()[window]
    rim = scipy.ndimage.binary_dilation(inside, iterations=RIM) & ~inside
    corner = tuple(span.start for span in window)
    box = SupportSet(np.ones(rim.shape, bool), support.kind, support.grid, corner)
    wider = replace(fit, support=box, point=support.embed(fit.point)[window])

    prediction = wider.predict()
    offset = fit.scatter.offset
    likelihood, gradients = wider.gradients(prediction, offset)
    if not likelihood:
        return 0.0
    step = box.project(-gradients[0])[rim]
    gain = norm(step) ** 2 / (2 * float(wider.informations(prediction, offset)[0]))
    by_chance = step.size * support.values / support.size / np.prod(support.grid)
    return gain / likelihood - by_chance


def expected_gains(fit: Fit, terms: list[Term], noise: Noise) -> dict[Term, float]:
    """Estimate how far each neutral term would lower the likelihood, beyond fitting noise.

    This is Rao's score test: one step of Newton's method in the term, with the object held fixed. A
    full fit gains at least as much. The test needs no transform beyond the fit's own.
    """
    if len(terms) > 1 and fit.expected.size > MOST_PIXELS_AT_ONCE:
        return {term: expected_gains(fit, [term], noise)[term] for term in terms}
    offset = fit.scatter.offset
    dispersion = fit.scatter.dispersion
    model = fit.model.with_terms(*(term for term in terms if term.parameters.size))
    trial = replace(fit, model=model)
    prediction = trial.predict()
    # The first gradient and the first information are the object's.
    gradients = trial.gradients(prediction, offset)[1][1:]
    informations = trial.informations(prediction, offset)[1:]
    precision = fit.readings.weight / (prediction.expected + offset)

    found: dict[Term, float] = {}
    for term, gradient, information in zip(model.terms, gradients, informations, strict=True):
        if term not in terms:
            continue
        step = np.maximum(-gradient / np.where(information > 0, information, 1), term.lowest)
        fall = -float(np.sum(gradient * step))
        if term.mixes and fall > 0:
            # These parameters overlap, so the step's curvature is not the sum of theirs.
            moved = model.with_terms(term.varied(step)).apply(prediction.coherent)
            change = (moved - prediction.expected).ravel()
            fall *= fall / max(inner(change * precision.ravel(), change), fall * 1e-3)
        found[term] = (fall - int(np.count_nonzero(step)) * dispersion) / 2
    for term in terms:
        if not term.parameters.size:
            chi_squared = np.square(fit.readings.intensity - prediction.expected) * precision
            variance = noise.variance(prediction.expected.astype(float) * model.unit**2)
            found[term] = term.expected_gain(chi_squared, variance / model.unit**4 * precision)
    return found
