"""Refining an object by Poisson likelihood.

Projections fit √b, which is biased low where counts are sparse, and they creep along the directions
that the data hardly constrain. Quasi-Newton steps on the likelihood cure both.
"""

import dataclasses
import itertools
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
"""L-BFGS keeps so many pairs of a step and its change of gradient."""
BACKTRACK = 0.25
"""A step that raises the objective is shortened by this factor."""
CONVERGED = 1.0
"""The descent ends once `2 * MEMORY` evaluations have gained less than so many nats."""
SIGNIFICANT = 3
"""A pixel counts as part of the object if it is so many standard errors from zero."""

NO_TERMS = np.zeros(0, np.float32)
"""The parameters of a descent that fits only the object."""

Objective = Callable[[Array], tuple[float, Array]]
JointObjective = Callable[[Array, Array], tuple[float, Array, Array]]
"""A function from an object and the terms' parameters to a value, and its gradient in each."""
Charting = Callable[[SupportSet, Array], Chart]


class Likelihood(Protocol):
    """What a refinement needs of a modulus set."""

    def likelihood(self, point: Array, offset: float) -> tuple[float, Array]:
        """Give the negative Poisson log-likelihood of the point, and its gradient.

        `offset` is added to both the expected and the measured intensity.
        """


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
    """Descend on the likelihood and the prior, and yield the best point after each evaluation.

    `noise` is the standard error of one of the object's pixels. The descent ends when it gains no
    more.
    """
    photon = _photon_size(support, noise)
    if not photon:
        return
    floor = max(prior.scale * typical(point) / noise, SIGNIFICANT) if prior else 0.0

    def objective(box: Array, _: Array) -> tuple[float, Array, Array]:
        value, gradient = modulus.likelihood(box * noise, photon / 2)
        value = value / photon
        gradient = gradient * (noise / photon)
        if prior is not None:
            value += penalise(box, gradient, prior.sparse, prior.even, floor)
        return value, gradient, NO_TERMS

    for box, _ in _descend(objective, chart_of(support, point / noise)):
        yield box * noise


def refine_with_modes(
    modulus: Likelihood, support: SupportSet, point: Array, noise: float, modes: Array
) -> Iterator[Array]:
    """Refine the object by its likelihood, with a further unknown for each of these `modes`.

    The descent hardly moves along a direction that the data hardly feel. Each mode is such a
    direction, and is as long as its standard error in units of `noise`.
    """
    photon = _photon_size(support, noise)
    if not photon:
        return
    rows = modes.reshape(len(modes), -1).astype(point.dtype)

    def combined(box: Array, amounts: Array) -> Array:
        return (box + (amounts.astype(rows.dtype) @ rows).reshape(box.shape)) * noise

    def objective(box: Array, amounts: Array) -> tuple[float, Array, Array]:
        value, gradient = modulus.likelihood(combined(box, amounts), photon / 2)
        gradient = gradient * (noise / photon)
        return value / photon, gradient, (rows.conj() @ gradient.ravel()).real

    start = np.zeros(len(rows), np.float32)
    unbounded = np.full(len(rows), -np.inf, np.float32)
    for box, amounts in _descend(objective, chart_of(support, point / noise), start, unbounded):
        yield combined(box, amounts)


def refine_jointly(fit: Fit, charting: Charting = chart_of) -> Iterator[Fit]:
    """Refine an object and its model's terms together, and yield the best fit at each step.

    `charting` gives the object's unknowns, which are by default those of all its pixels.
    """
    offset = fit.scatter.offset
    dispersion = fit.scatter.dispersion
    fit, informations = fit.with_priors()
    terms = fit.model.terms
    unit = fit.model.unit
    sizes = [term.parameters.size for term in terms]
    stiffness = np.repeat([term.stiffness for term in terms], sizes)
    # The first curvature is that of each of the object's pixels, and the others are the terms'.
    curvature = np.append(informations[0], _flat(informations[1:]) + stiffness)
    all_errors = np.sqrt(dispersion / np.where(curvature > 0, curvature, dispersion))
    noise = float(all_errors[0])
    errors = all_errors[1:]

    def to_fit(box: Array, scaled: Array) -> Fit:
        parts = np.split(scaled * errors, np.cumsum(sizes))
        varied = (term.varied(part) for term, part in zip(terms, parts, strict=False))
        model = fit.model.with_terms(*varied)
        return dataclasses.replace(fit, model=model, point=box * (noise * unit))

    def objective(box: Array, scaled: Array) -> tuple[float, Array, Array]:
        trial = to_fit(box, scaled)
        prior_slope = stiffness * errors * scaled
        value, (in_object, *in_terms) = trial.gradients(trial.predict(), offset)
        if not np.iscomplexobj(box):
            in_object = in_object.real
        in_object = in_object * (noise / dispersion)
        value += inner(prior_slope, errors * scaled) / 2
        in_parameters = (_flat(in_terms) + prior_slope) * (errors / dispersion)
        return value / dispersion, in_object, in_parameters

    start = _flat([term.parameters for term in terms]) / errors
    lowest = np.repeat([term.lowest for term in terms], sizes)
    chart = charting(fit.support, fit.point / (noise * unit))
    return itertools.starmap(to_fit, _descend(objective, chart, start, lowest))


def _photon_size(support: SupportSet, noise: float) -> float:
    """Give the intensity of one photon, if this error of a pixel were all counting noise."""
    return 4 * math.prod(support.grid) * noise**2


def _descend(
    objective: JointObjective, chart: Chart, parameters: Array = NO_TERMS, lowest: Array = NO_TERMS
) -> Iterator[tuple[Array, Array]]:
    """Minimise over the chart's unknowns and the parameters, and yield the point and the latter.

    All must be in units of their standard errors, and the objective in nats. The curvature is then
    about 1, so the first step needs no line search.
    """
    start = chart.start()
    count = start.size

    def split(x: Array) -> tuple[Array, Array]:
        return chart.point(x[:count]), x[count:]

    def flat_objective(x: Array) -> tuple[float, Array]:
        point, parameters = split(x)
        value, in_point, in_parameters = objective(point, parameters)
        return value, np.concatenate([chart.slope(point, in_point), in_parameters])

    least = np.full(count, 0 if chart.is_bounded else -math.inf, chart.real)
    bounds = np.concatenate([least, lowest])
    start = np.concatenate([start, parameters])
    return map(split, minimise(flat_objective, start, bounds if 0 in bounds else None))


def _flat(arrays: list[Array]) -> Array:
    """Join any number of arrays, or none, into one vector."""
    return np.concatenate([np.zeros(0), *(each.ravel() for each in arrays)])


def minimise(objective: Objective, x: Array, lowest: Array | None) -> Iterator[Array]:
    """Minimise by L-BFGS, and yield the best x after each evaluation.

    x is held at or above `lowest`, unless that is None. SciPy's L-BFGS works in double precision,
    and its own steps would take longer than the transforms.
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
            move = trial - x
            turn = trial_gradient - gradient
            curvature = inner(move, turn)
            # In single precision, the square of a tiny turn is zero.
            if curvature > 0 and inner(turn, turn) > 0:
                pairs.append((move, turn, curvature))
            x = trial
            value = trial_value
            gradient = trial_gradient
            step = _newton_step(gradient, pairs)
            if lowest is not None:
                step *= gradient != 0
        else:
            step = step * BACKTRACK
        yield x


def _newton_step(gradient: Array, pairs: deque[tuple[Array, Array, float]]) -> Array:
    """Give the inverse Hessian times the gradient, by Nocedal's two loops.

    Each pair holds a move s, the turn y of the gradient over that move, and the curvature s·y.
    """
    step = gradient.copy()
    shares = []
    for move, turn, curvature in reversed(pairs):
        shares.append(inner(move, step) / curvature)
        step -= shares[-1] * turn
    if pairs:
        _, turn, curvature = pairs[-1]
        step *= curvature / inner(turn, turn)
    for move, turn, curvature in pairs:
        step += (shares.pop() - inner(turn, step) / curvature) * move
    return step
