"""Which terms a residual points to. These tests need no transform beyond the fit's own."""

import dataclasses

import numpy as np
import scipy

from regap.arrays import inner, norm
from regap.imaging.support import SupportSet
from regap.instrument.fitting import Fit
from regap.instrument.noise import Noise
from regap.instrument.terms import Term

RIM = 2
"""Pixels around a support."""
MOST_PIXELS_AT_ONCE = 1 << 22
"""On a larger grid the terms are tested one at a time, to save memory."""


def share_at_the_rim(fit: Fit) -> float:
    """The share of the misfit that one step of Newton's method on the pixels just outside the
    support would remove, less what any pixels would."""
    old, window = fit.support, fit.support.surroundings(RIM)
    inside = old.mask()[window]
    rim = scipy.ndimage.binary_dilation(inside, iterations=RIM) & ~inside
    box = SupportSet(np.ones(rim.shape, bool), old.kind, old.grid, tuple(w.start for w in window))
    wider = dataclasses.replace(fit, support=box, point=old.embed(fit.point)[window])
    prediction, offset = wider.predict(), fit.scatter.offset
    value, (gradient, *_) = wider.gradients(prediction, offset)
    step = box.project(-gradient)[rim]
    gain = norm(step) ** 2 / (2 * float(wider.informations(prediction, offset)[0]))
    return gain / value - step.size * old.values / old.size / np.prod(old.grid) if value else 0.0


def expected_gains(fit: Fit, terms: list[Term], noise: Noise) -> dict[Term, float]:
    """By how much each neutral term would lower the likelihood at least, beyond what noise gives.

    This is Rao's score test: one step of Newton's method in the term, with the object held fixed.
    """
    if len(terms) > 1 and fit.expected.size > MOST_PIXELS_AT_ONCE:
        return {term: expected_gains(fit, [term], noise)[term] for term in terms}
    offset, dispersion = fit.scatter
    model = fit.model.with_terms(*(term for term in terms if term.parameters.size))
    trial = dataclasses.replace(fit, model=model)
    prediction = trial.predict()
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
