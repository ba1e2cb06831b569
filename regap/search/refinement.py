"""Refining an object by Poisson likelihood.

Projections fit √b, which is biased low where counts are sparse, and they creep along the directions
that the data hardly constrain. Quasi-Newton steps on the likelihood cure both.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from regap.arrays import Array, inner
from regap.imaging.penalty import penalise
from regap.imaging.support import SupportSet, typical
from regap.instrument.fitting import Fit
from regap.search.charts import Chart, chart_of

MEMORY = 5
"""Pairs of steps and changes of gradient that L-BFGS keeps."""
BACKTRACK = 0.25
CONVERGED = 1.0
"""Nats. Gaining less over `2 * MEMORY` evaluations ends the descent."""
SIGNIFICANT = 3
"""Standard errors by which a pixel must differ from zero."""

NO_TERMS = np.zeros(0, np.float32)

Objective = Callable[[Array], tuple[float, Array]]
JointObjective = Callable[[Array, Array], tuple[float, Array, Array]]
"""From an object and the terms' parameters to a value, and its gradient in each."""
Charting = Callable[[SupportSet, Array], Chart]


class Likelihood(Protocol):
    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]: ...


class Prior(NamedTuple):
    """The penalty Σ sparse · log(1 + |x|²/τ²) + even · log(1 + |∇x|²/τ²), in nats.

    It settles what the data leave open: of the objects that fit, it prefers the one with a sharp
    edge, no stripes, and nothing around it.
    """

    sparse: float
    even: float
    scale: float
    """τ, as a share of the object's typical value."""


def refine(
    modulus: Likelihood, support: SupportSet, point: Array, noise: float, prior: Prior | None = None
) -> Iterator[Array]:
    """The best point after each evaluation, until none is gained. `noise` is one pixel's error."""
    # The intensity of one photon, if the residual were counting noise.
    if not (photon := 4 * math.prod(support.grid) * noise**2):
        return
    floor = max(prior.scale * typical(point) / noise, SIGNIFICANT) if prior else 0.0

    def objective(box: Array, _: Array) -> tuple[float, Array, Array]:
        value, gradient = modulus.likelihood(box * noise, photon / 2)
        value, gradient = value / photon, gradient * (noise / photon)
        if prior is not None:
            value += penalise(box, gradient, prior.sparse, prior.even, floor)
        return value, gradient, NO_TERMS

    for box, _ in _descend(objective, chart_of(support, point / noise)):
        yield box * noise


def refine_with_modes(
    modulus: Likelihood, support: SupportSet, point: Array, noise: float, modes: Array
) -> Iterator[Array]:
    """Do as `refine` does, with a further unknown for each of these `modes`.

    The descent hardly moves along a direction that the data hardly feel. Each mode is such a
    direction, and is as long as its standard error in units of `noise`.
    """
    if not (photon := 4 * math.prod(support.grid) * noise**2):
        return
    rows = modes.reshape(len(modes), -1).astype(point.dtype)

    def combined(box: Array, amounts: Array) -> Array:
        return (box + (amounts.astype(rows.dtype) @ rows).reshape(box.shape)) * noise

    def objective(box: Array, amounts: Array) -> tuple[float, Array, Array]:
        value, gradient = modulus.likelihood(combined(box, amounts), photon / 2)
        gradient = gradient * (noise / photon)
        return value / photon, gradient, (rows.conj() @ gradient.ravel()).real

    none, unbounded = np.zeros(len(rows), np.float32), np.full(len(rows), -np.inf, np.float32)
    for box, amounts in _descend(objective, chart_of(support, point / noise), none, unbounded):
        yield combined(box, amounts)


def refine_jointly(fit: Fit, charting: Charting = chart_of) -> Iterator[Fit]:
    """The same for an object and the terms of its model together.

    `charting` gives the object's unknowns, which are by default those of all its pixels.
    """
    offset, dispersion = fit.scatter
    fit, (in_object, *informations) = fit.with_priors()
    terms, unit = fit.model.terms, fit.model.unit
    sizes = [term.parameters.size for term in terms]
    stiffness = np.repeat([term.stiffness for term in terms], sizes)
    curvature = np.append(in_object, _flat(informations) + stiffness)
    errors = np.sqrt(dispersion / np.where(curvature > 0, curvature, dispersion))
    noise, errors = float(errors[0]), errors[1:]

    def unpacked(box: Array, scaled: Array) -> Fit:
        parts = np.split(scaled * errors, np.cumsum(sizes))
        model = fit.model.with_terms(*(t.varied(p) for t, p in zip(terms, parts, strict=False)))
        return dataclasses.replace(fit, model=model, point=box * (noise * unit))

    def objective(box: Array, scaled: Array) -> tuple[float, Array, Array]:
        trial, pull = unpacked(box, scaled), stiffness * errors * scaled
        value, (own, *others) = trial.gradients(trial.predict(), offset)
        own = (own if np.iscomplexobj(box) else own.real) * (noise / dispersion)
        value += inner(pull, errors * scaled) / 2
        return value / dispersion, own, (_flat(others) + pull) * (errors / dispersion)

    start = _flat([term.parameters for term in terms]) / errors
    lowest = np.repeat([term.lowest for term in terms], sizes)
    chart = charting(fit.support, fit.point / (noise * unit))
    return (unpacked(*each) for each in _descend(objective, chart, start, lowest))


def _descend(
    objective: JointObjective, chart: Chart, parameters: Array = NO_TERMS, lowest: Array = NO_TERMS
) -> Iterator[tuple[Array, Array]]:
    """With unknowns in units of their standard errors and a value in nats, the curvature is 1."""
    count = (start := chart.start()).size

    def unpacked(x: Array) -> tuple[Array, Array]:
        return chart.point(x[:count]), x[count:]

    def flat(x: Array) -> tuple[float, Array]:
        value, own, others = objective(point := chart.point(x[:count]), x[count:])
        return value, np.concatenate([chart.slope(point, own), others])

    least = np.full(count, 0 if chart.is_bounded else -math.inf, chart.real)
    bounds, start = np.concatenate([least, lowest]), np.concatenate([start, parameters])
    return map(unpacked, minimise(flat, start, bounds if 0 in bounds else None))


def _flat(arrays: list[Array]) -> Array:
    return np.concatenate([np.zeros(0), *(each.ravel() for each in arrays)])


def minimise(objective: Objective, x: Array, lowest: Array | None) -> Iterator[Array]:
    """L-BFGS, held to x ≥ `lowest` unless that is None.

    SciPy's works in double precision, and its own steps would take longer than the transforms.
    """

    def evaluate(x: Array) -> tuple[float, Array]:
        value, gradient = objective(x)
        if lowest is not None:
            gradient *= (x > lowest) | (gradient < 0)
        return value, gradient

    value, gradient = evaluate(x)
    pairs: deque[tuple[Array, Array, float]] = deque(maxlen=MEMORY)
    values = deque([math.inf], maxlen=2 * MEMORY)
    step = gradient
    while values[0] - value > CONVERGED and step.any():
        trial = x - step if lowest is None else np.maximum(x - step, lowest)
        trial_value, trial_gradient = evaluate(trial)
        values.append(value)
        if trial_value <= value:
            move, turn = trial - x, trial_gradient - gradient
            # In single precision, the square of a tiny turn is zero.
            if (curvature := inner(move, turn)) > 0 and inner(turn, turn) > 0:
                pairs.append((move, turn, curvature))
            x, value, gradient = trial, trial_value, trial_gradient
            step = _newton_step(gradient, pairs)
            if lowest is not None:
                step *= gradient != 0
        else:
            step = step * BACKTRACK
        yield x


def _newton_step(gradient: Array, pairs: deque[tuple[Array, Array, float]]) -> Array:
    """The inverse Hessian times the gradient, by Nocedal's two loops."""
    step, shares = gradient.copy(), []
    for move, turn, curvature in reversed(pairs):
        shares.append(inner(move, step) / curvature)
        step -= shares[-1] * turn
    if pairs:
        _, turn, curvature = pairs[-1]
        step *= curvature / inner(turn, turn)
    for move, turn, curvature in pairs:
        step += (shares.pop() - inner(turn, step) / curvature) * move
    return step
