"""From the evidence to the verdict. No status is set anywhere else."""

from typing import NamedTuple

from regap.feasibility.stopping import Ending, on_boundary
from regap.search.candidate import ALIKE

UNLIKE = 0.5
"""No amount of noise excuses a larger distance between two objects that should be the same."""
PIXELS_FOR_EACH_UNKNOWN = 2


class Comparison(NamedTuple):
    """How the objects of independent runs differ."""

    distance: float
    from_noise: float
    """The distance that noise alone could cause."""
    rival_fits: bool
    """Whether the other object fits about as well."""
    thorough: bool
    """Whether the runs had the budget to find the object again."""

    @property
    def agrees(self) -> bool:
        return self.distance < max(ALIKE, min(self.from_noise, UNLIKE))


class Evidence(NamedTuple):
    ending: Ending
    divergence: float
    epsilon: float
    radius: float
    """That of the certificate; 0 without one."""
    redundancy: float
    """Measured pixels for each pixel of the support."""
    comparison: Comparison | None = None
    demands_uniqueness: bool = False
    """Whether the user asked for the object, and not only for a point of M_ε."""

    @property
    def has_too_few_pixels(self) -> bool:
        return self.redundancy < PIXELS_FOR_EACH_UNKNOWN


class Verdict(NamedTuple):
    status: str
    uniqueness: str
    radius: float | None


def decide(evidence: Evidence) -> Verdict:
    """The first row of each table that holds."""
    ending, divergence, epsilon, radius, _, comparison, demands_uniqueness = evidence
    uniqueness = _first(
        (comparison is None, "unchecked"),
        (comparison and comparison.agrees, "confirmed"),
        (comparison and (comparison.rival_fits or comparison.thorough), "contested"),
        (True, "unchecked"),
    )
    status = _first(
        (ending is Ending.INTERRUPTED, "interrupted"),
        (radius and evidence.has_too_few_pixels, "underdetermined"),
        (radius and demands_uniqueness and uniqueness == "contested", "underdetermined"),
        (radius, "interior"),
        (ending is Ending.BUDGET, "budget"),
        (on_boundary(divergence, epsilon), "boundary"),
        (True, "stalled"),
    )
    return Verdict(status, uniqueness, radius if status == "interior" else None)


def _first(*rows: tuple[object, str]) -> str:
    return next(outcome for holds, outcome in rows if holds)
