"""One step of each search algorithm.

Their iterate u roams the whole grid, outside both sets. Each gives its change of u, an estimate of
the object (P_M of something, on the whole grid), and the gap ‖P_M u − u‖.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from regap.arrays import CHUNK, Array, chunks, norm
from regap.feasibility.sets import Move
from regap.imaging.support import SupportSet

Projection = Callable[[Array], Move]
"""P_M."""


class Advance(NamedTuple):
    estimate: Array
    """On the whole grid. The next step may overwrite it."""
    gap: float
    change: float
    """The norm of the iterate's move."""


class Course(NamedTuple):
    """Several steps."""

    estimate: Array
    """The last, which the next step may overwrite."""
    rows: list[tuple[float, float]]
    """The gap and the change of each."""


class Proposal(NamedTuple):
    change: Array
    estimate: Array
    gap: float


def hio(u: Array, support: SupportSet, project: Projection, beta: float) -> Proposal:
    """Fienup's hybrid input-output: P_M u where that obeys the constraint, else u − β P_M u."""
    y, gap = project(u)
    change, near = y * -beta, y[support.window]
    if support.light:
        # The same rule, in the form that holds for any set.
        change[support.window] += support.hardened().project((1 + beta) * near - u[support.window])
        return Proposal(change, y, gap)
    obeys = support.inside & (near >= 0) if support.kind == "nonnegative" else support.inside
    change[support.window] = np.where(obeys, near - u[support.window], change[support.window])
    return Proposal(change, y, gap)


def raar(u: Array, support: SupportSet, project: Projection, beta: float) -> Proposal:
    """Luke's relaxed averaged alternating reflections: β/2 (R_C R_M + I) u + (1 − β) P_M u."""
    y, gap = project(u)
    change = y * (1 - 2 * beta)
    for rows in chunks(len(u), 1 + CHUNK * len(u) // u.size):
        change[rows] += (beta - 1) * u[rows]
    change[support.window] += beta * support.project(2 * y[support.window] - u[support.window])
    return Proposal(change, y, gap)


def difference_map(u: Array, support: SupportSet, project: Projection, beta: float) -> Proposal:
    """Elser's u + β (P_C f_M − P_M f_C).

    f_M = P_M u + (P_M u − u)/β, and f_C = P_C u − (P_C u − u)/β.
    """
    y, gap = project(u)
    near, own = y[support.window], u[support.window]
    towards_support = u / beta
    towards_support[support.window] += (1 - 1 / beta) * support.project(own)
    estimate = project(towards_support).point
    change = estimate * -beta
    change[support.window] += beta * support.project(near + (near - own) / beta)
    return Proposal(change, estimate, gap)


ALGORITHMS: dict[str, Callable[[Array, SupportSet, Projection, float], Proposal]] = {
    "hio": hio,
    "raar": raar,
    "dm": difference_map,
}


class Feedback(NamedTuple):
    """HIO and RAAR as one rule for each pixel, which can be fused with the transform.

    With y = P_M u, a pixel becomes y where y + reflection · (y − u) obeys the constraint.
    Elsewhere it moves by of_estimate · y + of_iterate · u.
    """

    reflection: float
    of_estimate: float
    of_iterate: float
    is_tapered: bool
    """Whether a soft support blends the two moves."""


FEEDBACK: dict[str, Callable[[float], Feedback]] = {
    "hio": lambda beta: Feedback(0, -beta, 0, False),
    "raar": lambda beta: Feedback(1, 1 - 2 * beta, beta - 1, True),
}


def advance(
    algorithm: str, u: Array, support: SupportSet, project: Projection, beta: float
) -> Advance:
    """Move `u` in place by one step of the named algorithm."""
    change, estimate, gap = ALGORITHMS[algorithm](u, support, project, beta)
    u += change
    return Advance(estimate, gap, norm(change))


def advance_by(
    steps: int, algorithm: str, u: Array, support: SupportSet, project: Projection, beta: float
) -> Course:
    """`advance`, at least once."""
    # Whole grids set the peak memory, so no earlier estimate is held.
    rows = [advance(algorithm, u, support, project, beta)[1:] for _ in range(steps - 1)]
    estimate, gap, change = advance(algorithm, u, support, project, beta)
    return Course(estimate, [*rows, (gap, change)])
