"""The loop, the step rules and the interior test, for sets that a user has written.

A user's set has three plain methods. The solver's sets have more, for the sake of speed. This
module derives the latter from the former, so that both go through the one loop.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from regap.arrays import Array, as_numbers, norm
from regap.errors import InputError, RunError
from regap.feasibility import loop
from regap.feasibility.examples import AffineSet, BoxSet
from regap.feasibility.log import Log, columns
from regap.feasibility.sets import Certificate, Constraint, MeasuredSet, Move, Position
from regap.feasibility.steps import StepRule
from regap.feasibility.stopping import on_boundary, status_of

ROUNDING = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Solution:
    """Where `alternate` stopped, and why."""

    status: str
    """One of interior, boundary, unproved, stalled, budget and interrupted."""
    fits: bool
    """Whether `point` lies in M_ε, or on its boundary to within 0.1% of ε."""
    point: Array
    """A point of the constraint. If the run did not reach M_ε, it is the closest that was seen."""
    divergence: float
    """The divergence of `point`."""
    radius: float | None
    """A ball of this radius around `point` lies in M_ε. It is None unless that is interior."""
    iterations: int
    rate: float | None
    """The factor by which each of the last steps shrank the change, if there were enough."""
    residuals: dict[str, Array]
    """The log's columns `divergence`, `gap`, `change` and `step`, with a row for each iterate.

    No step leaves the last iterate, so its row is NaN apart from the divergence.
    """


def alternate(
    start: ArrayLike,
    constraint: Constraint,
    measured: MeasuredSet,
    epsilon: float,
    *,
    step: str | float = "extrapolated",
    max_iterations: int = 10_000,
    tolerance: float = 1e-10,
    callback: Callable[[int, Array], object] | None = None,
) -> Solution:
    """Alternate between a constraint C and a fattened set M_ε, until a point is proved interior.

    Parameters
    ----------
    start : array_like
        The first point, of any shape, real or complex. It is projected onto the constraint.
    constraint : Constraint
        The set C, which needs only a method `project`.
    measured : MeasuredSet
        The set M₀ and its divergence d. M_ε holds the points with d ≤ ε.
    epsilon : float
        The tolerance ε, which may be 0.
    step : str or float
        The step rule, as in `take_step`.
    max_iterations : int
        After so many steps the run ends with the status "budget".
    tolerance : float
        The relative change of the point that counts as converged; 0 for never.
    callback : callable, optional
        It is called after each step with the number of steps so far and a copy of the new point.
        If it returns True, the run ends with the status "interrupted".

    Raises
    ------
    InputError
        If an argument is invalid, or a set lacks a method or changes the shape of a point.
    RunError
        If a set gives values that are not finite.

    Examples
    --------
    >>> from regap.feasibility import AffineSet, BoxSet, alternate
    >>> found = alternate([3, 0], AffineSet([[1, 1]], [3]), BoxSet([4, 1]), epsilon=0.01)
    >>> found.status, found.point.round(2).tolist()
    ('interior', [2.0, 1.0])
    """
    rule = _checked_rule(measured, epsilon, step)
    _require_methods(constraint, "constraint", ("project",))
    if not _non_negative("max_iterations", max_iterations).is_integer():
        raise InputError(f"max_iterations cannot be {max_iterations!r}: give a whole number.")
    convergence = loop.Convergence(_non_negative("tolerance", tolerance))
    watched = _WatchedConstraint(constraint)
    first = watched.project(as_numbers("start", start))

    def observe(steps: int, _: float) -> bool:
        if callback is None:
            return False
        # A callback that only logs may well return something else, as `file.write` does.
        answer = callback(steps, watched.latest.copy())
        return answer is True or answer is np.True_

    log = Log(int(max_iterations), observe)
    outcome = loop.alternate(first, watched, _Fattened(measured), rule, log, convergence)
    stop = outcome.stop
    status = status_of(stop.ending, stop.divergence, rule.epsilon, stop.radius)
    fits = stop.divergence <= rule.epsilon or on_boundary(stop.divergence, rule.epsilon)
    if fits and status == "stalled":
        status = "unproved"
    residuals = columns([*log.rows, outcome.last_row], diagnostics=False)
    del residuals["phase"]
    return Solution(
        status=status,
        fits=fits,
        point=stop.point,
        divergence=stop.divergence,
        radius=stop.radius if status == "interior" else None,
        iterations=outcome.iterations,
        rate=loop.observed_rate(log.rows, 4 * ROUNDING * norm(stop.point)),
        residuals=residuals,
    )


def take_step(
    point: ArrayLike, measured: MeasuredSet, epsilon: float, step: str | float = "extrapolated"
) -> Array:
    """Give the point that one step from `point` towards M_ε reaches.

    A point in M_ε does not move. From any other, "extrapolated" goes all the way to the nearest
    point of M₀, and "surface" stops on that segment where d = ε. A number λ goes that share of the
    way, but at least to the surface. "exact" is the nearest point of M_ε, which regap can find
    only for `AffineSet` and `BoxSet`.

    Examples
    --------
    >>> from regap.feasibility import AffineSet, take_step
    >>> take_step([5.0], AffineSet([[1]], [1]), epsilon=0.5, step="surface").round(9).tolist()
    [2.0]
    """
    rule = _checked_rule(measured, epsilon, step)
    point = as_numbers("point", point)
    taken = rule.take(_Fattened(measured), point, None)
    return point if taken.divergence <= rule.epsilon else taken.move.point


def interior_radius(point: ArrayLike, measured: MeasuredSet, epsilon: float) -> float:
    """Give the radius of a ball around the point that is proved to lie in M_ε, or else 0.

    This is the test on which `alternate` stops.

    Examples
    --------
    >>> from regap.feasibility import AffineSet, interior_radius
    >>> interior_radius([1.25], AffineSet([[1]], [1]), epsilon=0.5)
    0.75
    """
    rule = _checked_rule(measured, epsilon, "extrapolated")
    return _Fattened(measured).certify(as_numbers("point", point), rule.epsilon).radius


def _checked_rule(measured: MeasuredSet, epsilon: float, step: str | float) -> StepRule:
    _require_methods(measured, "measured set", ("project", "divergence", "radius"))
    is_length = isinstance(step, Real) and 0 < float(step) <= 1
    if not (is_length or step in ("extrapolated", "surface", "exact")):
        raise InputError(
            f"step cannot be {step!r}: give extrapolated, surface, exact, or a number above 0 and "
            "at most 1."
        )
    return StepRule(step, _non_negative("epsilon", epsilon))


def _non_negative(name: str, value: float) -> float:
    if not (isinstance(value, Real) and 0 <= value < math.inf):
        raise InputError(f"{name} cannot be {value!r}: give a finite number of 0 or more.")
    return float(value)


def _require_methods(given: object, role: str, names: tuple[str, ...]) -> None:
    for name in names:
        if not callable(getattr(given, name, None)):
            raise InputError(
                f"The {role}, {type(given).__name__}, has no method {name}. "
                f"It needs {', '.join(names)}."
            )


def _projection(given: Constraint, point: Array) -> Array:
    """Project a point onto a user's set, which is given a copy in case it works in place."""
    nearest = np.asarray(given.project(point.copy()))
    name = f"{type(given).__name__}.project"
    if nearest.shape != point.shape:
        raise InputError(
            f"{name} turned a point of shape {point.shape} into one of shape {nearest.shape}. "
            "It must return the nearest point of the set."
        )
    if not np.isfinite(nearest).all():
        raise RunError(f"{name} gave values that are not finite.")
    return as_numbers(name, nearest)


class _WatchedConstraint:
    """A user's constraint, and its `latest` projection for the callback."""

    latest: Array

    def __init__(self, constraint: Constraint) -> None:
        self.constraint = constraint

    def project(self, point: Array) -> Array:
        self.latest = _projection(self.constraint, point)
        return self.latest


@dataclass
class _Fattened:
    """A user's set as the `FattenedSet` that the loop takes."""

    measured: MeasuredSet
    rounding: float = ROUNDING

    def divergence(self, point: Array) -> float:
        return self._one_number("divergence", self.measured.divergence(point.copy()))

    def full_step(self, point: Array) -> tuple[float, Move]:
        nearest = _projection(self.measured, point)
        return self.divergence(point), Move(nearest, norm(nearest - point))

    def locate(self, point: Array) -> Position:
        # A subclass may have methods of its own, which these shortcuts would pass by.
        if type(self.measured) is AffineSet or type(self.measured) is BoxSet:
            return self.measured._locate(point)
        return _Segment(self, point, _projection(self.measured, point) - point)

    def certify(self, point: Array, epsilon: float) -> Certificate:
        divergence = self.divergence(point)
        if divergence >= epsilon:
            return Certificate(divergence, 0.0)
        radius = self._one_number("radius", self.measured.radius(point.copy(), epsilon))
        return Certificate(divergence, max(0.0, radius))

    def _one_number(self, method: str, value: float) -> float:
        """Check what a method of the user's set has returned."""
        name = f"{type(self.measured).__name__}.{method}"
        if np.ndim(value) or np.asarray(value).dtype.kind not in "iuf":
            raise InputError(f"{name} must return one real number, and gave {value!r:.40}.")
        if math.isnan(value):
            raise RunError(f"{name} gave NaN.")
        return float(value)


@dataclass
class _Segment:
    """A `Position` that knows only the divergence on the way from a point to M₀."""

    fattened: _Fattened
    point: Array
    shift: Array

    def along(self, length: float) -> tuple[float, float]:
        # Without a derivative, the root is found by bisection.
        return self.fattened.divergence(self.point + length * self.shift), math.nan

    def move(self, length: float) -> Move:
        return Move(self.point + length * self.shift, length * norm(self.shift))

    def gamma(self, length: float) -> float:
        return math.nan

    def relax(self, multiplier: float) -> tuple[float, float]:
        raise InputError(self._no_exact_step())

    def relaxed(self) -> Move:
        raise InputError(self._no_exact_step())

    def _no_exact_step(self) -> str:
        name = type(self.fattened.measured).__name__
        return f'The exact step is known only for AffineSet and BoxSet. For {name}, use "surface".'
