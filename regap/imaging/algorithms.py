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
"""The projection P_M onto the objects that have the measured moduli."""


class Advance(NamedTuple):
    """What one step of a search algorithm gives, after it has moved the iterate."""

    estimate: Array
    """The estimate of the object on the whole grid. The next step may overwrite it."""
    gap: float
    change: float
    """The length of the iterate's move."""


class Course(NamedTuple):
    """What several consecutive steps of a search algorithm give."""

    estimate: Array
    """The last estimate of the object. The next step may overwrite it."""
    rows: list[tuple[float, float]]
    """The gap and the length of the move, for each step."""


class Proposal(NamedTuple):
    """A step that is yet to be taken: the change of u, the object's estimate and the gap."""

    change: Array
    estimate: Array
    gap: float


def hio(u: Array, support: SupportSet, project: Projection, beta: float) -> Proposal:
    """Propose a step of Fienup's hybrid input-output.

    A pixel becomes P_M u where that obeys the constraint, and u − β P_M u elsewhere.
    """
    y, gap = project(u)
    change = y * -beta
    window = support.window
    y_in_box = y[window]
    if support.light:
        # The same rule, in the form that holds for any set.
        change[window] += support.hardened().project((1 + beta) * y_in_box - u[window])
        return Proposal(change, y, gap)
    obeys = support.inside
    if support.kind == "nonnegative":
        obeys = obeys & (y_in_box >= 0)
    change[window] = np.where(obeys, y_in_box - u[window], change[window])
    return Proposal(change, y, gap)


def raar(u: Array, support: SupportSet, project: Projection, beta: float) -> Proposal:
    """Propose a step of Luke's relaxed averaged alternating reflections.

    The new iterate is β/2 (R_C R_M + I) u + (1 − β) P_M u, where R = 2P − I is a reflection.
    """
    y, gap = project(u)
    change = y * (1 - 2 * beta)
    for rows in chunks(len(u), 1 + CHUNK * len(u) // u.size):
        change[rows] += (beta - 1) * u[rows]
    change[support.window] += beta * support.project(2 * y[support.window] - u[support.window])
    return Proposal(change, y, gap)


def difference_map(u: Array, support: SupportSet, project: Projection, beta: float) -> Proposal:
    """Propose a step of Elser's difference map, which goes to u + β (P_C f_M − P_M f_C).

    Here f_M = P_M u + (P_M u − u)/β, and f_C = P_C u − (P_C u − u)/β.
    """
    y, gap = project(u)
    y_in_box = y[support.window]
    u_in_box = u[support.window]
    towards_support = u / beta
    towards_support[support.window] += (1 - 1 / beta) * support.project(u_in_box)
    estimate = project(towards_support).point
    change = estimate * -beta
    change[support.window] += beta * support.project(y_in_box + (y_in_box - u_in_box) / beta)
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
    "hio": lambda beta: Feedback(reflection=0, of_estimate=-beta, of_iterate=0, is_tapered=False),
    "raar": lambda beta: Feedback(
        reflection=1, of_estimate=1 - 2 * beta, of_iterate=beta - 1, is_tapered=True
    ),
}
"""For each algorithm that can be fused with the transform, the rule as a function of β."""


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
    """Move `u` in place by this many steps of the named algorithm, and by at least one."""
    # Whole grids set the peak memory, so no earlier estimate is held.
    rows = [advance(algorithm, u, support, project, beta)[1:] for _ in range(steps - 1)]
    estimate, gap, change = advance(algorithm, u, support, project, beta)
    return Course(estimate, [*rows, (gap, change)])
