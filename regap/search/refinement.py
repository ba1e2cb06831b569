"""Refining an object by Poisson likelihood.

Projections fit √b, which is biased low where counts are sparse, and they creep along the directions
that the data hardly constrain. Quasi-Newton steps on the likelihood cure both.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from regap.arrays import Array, inner
from regap.imaging.penalty import penalise
from regap.imaging.support import SupportSet
from regap.search.candidate import typical

MEMORY = 5
"""Pairs of steps and changes of gradient that L-BFGS keeps."""
BACKTRACK = 0.25
CONVERGED = 1.0
"""Nats. Gaining less over `2 * MEMORY` evaluations ends the descent."""
SIGNIFICANT = 3
"""Standard errors by which a pixel must differ from zero."""

Objective = Callable[[Array], tuple[float, Array]]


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


def descend(
    modulus: Likelihood, support: SupportSet, point: Array, noise: float, prior: Prior | None = None
) -> Iterator[Array]:
    """The best point after each evaluation, until none is gained. `noise` is one pixel's error."""
    pixels = math.prod(support.grid)
    # The intensity of one photon, if the residual were counting noise. With x in units of `noise`
    # and the likelihood in nats, the curvature is about 1 whatever the scale of the data.
    photon = 4 * pixels * noise**2
    floor = max(prior.scale * typical(point) / noise, SIGNIFICANT) if prior else 0.0
    where = np.flatnonzero(support.inside)

    def placed(values: Array) -> Array:
        box = np.zeros(point.shape, point.dtype)
        box.ravel()[where] = values.view(box.dtype)
        return box

    def objective(values: Array) -> tuple[float, Array]:
        box = placed(values)
        value, gradient = modulus.likelihood(box * noise, photon / 2)
        value, gradient = value / photon, gradient * (noise / photon)
        if prior is not None:
            value += penalise(box, gradient, prior.sparse, prior.even, floor)
        return value, gradient.take(where).view(values.dtype)

    start = (point.take(where) / noise).view(point.real.dtype)
    for values in minimise(objective, start, 0.0 if support.kind == "nonnegative" else None):
        yield placed(values * noise)


def minimise(objective: Objective, x: Array, lowest: Array | float | None) -> Iterator[Array]:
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
            if (curvature := inner(move, turn)) > 0:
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
