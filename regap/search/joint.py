"""Refining an object and the terms of the model together."""

import dataclasses
import itertools
import math
from collections.abc import Callable

import numpy as np

from regap.arrays import Array, inner
from regap.instrument.fitting import Fit
from regap.instrument.terms.scale import Scale
from regap.search.refinement import minimise


def refine_jointly(fit: Fit, steps: int, go_on: Callable[[], bool]) -> Fit:
    """At most this many steps of L-BFGS, with each unknown in units of its own standard error."""
    offset, dispersion = fit.scatter
    fit, informations = _with_priors(fit)
    terms, unit, inside = fit.model.terms, fit.model.unit, fit.support.inside
    real = fit.support.kind != "complex"

    values = (fit.point[inside] / unit).view(fit.point.real.dtype)
    blocks = [values, *(term.parameters.ravel() for term in terms)]
    sizes = [block.size for block in blocks]
    own_lowest = 0.0 if fit.support.kind == "nonnegative" else -math.inf
    lowest = np.repeat([own_lowest, *(term.lowest for term in terms)], sizes)
    stiffness = np.repeat([0.0, *(term.stiffness for term in terms)], sizes)
    informations[0] = np.full(sizes[0], informations[0])
    curvature = np.concatenate([each.ravel() for each in informations]) + stiffness
    error = np.sqrt(dispersion / np.where(curvature > 0, curvature, dispersion))

    def unpacked(unknowns: Array) -> Fit:
        own, *others = np.split(unknowns, np.cumsum(sizes)[:-1])
        point = np.zeros_like(fit.point)
        point[inside] = (own if real else own.view(complex)) * unit
        varied = (term.varied(part) for term, part in zip(terms, others, strict=True))
        return dataclasses.replace(fit, model=fit.model.with_terms(*varied), point=point)

    def objective(scaled: Array) -> tuple[float, Array]:
        unknowns = scaled * error
        trial = unpacked(unknowns)
        value, (own, *others) = trial.gradients(trial.predict(), offset)
        own = own[inside].real if real else own[inside].view(own.real.dtype)
        pull = stiffness * unknowns
        gradient = np.concatenate([own, *(each.ravel() for each in others)]) + pull
        return (value + inner(pull, unknowns) / 2) / dispersion, gradient * (error / dispersion)

    best = np.concatenate(blocks, dtype=float) / error
    for following in itertools.islice(minimise(objective, best, lowest), steps):
        best = following
        if not go_on():
            break
    return unpacked(best * error)


def _with_priors(fit: Fit) -> tuple[Fit, list[Array]]:
    """The fit with a prior for each gain or beam, and the likelihood's curvature."""
    prediction, (offset, dispersion) = fit.predict(), fit.scatter
    informations = fit.informations(prediction, offset)
    if not any(isinstance(term, Scale) for term in fit.model.terms):
        return fit, informations
    gradients = fit.gradients(prediction, offset)[1]
    scales = (
        term.with_prior(gradient, information, dispersion)
        for term, gradient, information in zip(
            fit.model.terms, gradients[1:], informations[1:], strict=True
        )
        if isinstance(term, Scale)
    )
    return dataclasses.replace(fit, model=fit.model.with_terms(*scales)), informations
