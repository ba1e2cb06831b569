"""From the evidence to the verdict. No status is set anywhere else."""

from typing import NamedTuple

from regap.feasibility.stopping import Ending, status_of
from regap.search.candidate import ALIKE

UNLIKE = 0.5
"""No amount of noise excuses a larger distance between two objects that should be the same."""
PIXELS_FOR_EACH_UNKNOWN = 2
"""With fewer measured pixels for each pixel of the support, an object is underdetermined."""


class Comparison(NamedTuple):
    """How the objects of independent runs differ."""

    distance: float
    """The aligned relative distance between the objects."""
    from_noise: float
    """The distance that noise alone could cause."""
    rival_fits: bool
    """Whether the other object fits about as well."""
    thorough: bool
    """Whether the runs had the budget to find the object again."""

    @property
    def agrees(self) -> bool:
        """Whether the objects are the same, as far as the noise lets one tell."""
        return self.distance < max(ALIKE, min(self.from_noise, UNLIKE))


class Evidence(NamedTuple):
    """All that the verdict on a run depends on."""

    ending: Ending
    divergence: float
    epsilon: float
    radius: float
    """The radius of a ball around the object that is proven to lie in M_ε; 0 without a proof."""
    redundancy: float
    """The number of measured pixels for each pixel of the support."""
    comparison: Comparison | None = None
    """How independent runs differ, or None if there were none."""
    demands_uniqueness: bool = False
    """Whether the user asked for the object, and not only for a point of M_ε."""

    @property
    def has_too_few_pixels(self) -> bool:
        """Whether too few pixels were measured to determine an object of this size."""
        return self.redundancy < PIXELS_FOR_EACH_UNKNOWN


class Verdict(NamedTuple):
    """A run's status, the uniqueness of its object, and the proven radius if it is interior."""

    status: str
    uniqueness: str
    radius: float | None


def decide(evidence: Evidence) -> Verdict:
    """Draw the verdict from the evidence. Only a run with a certificate can be interior."""
    uniqueness = _decide_uniqueness(evidence.comparison)
    status = _decide_status(evidence, uniqueness)
    return Verdict(status, uniqueness, evidence.radius if status == "interior" else None)


def _decide_uniqueness(comparison: Comparison | None) -> str:
    if comparison is None:
        return "unchecked"
    if comparison.agrees:
        return "confirmed"
    if comparison.rival_fits or comparison.thorough:
        return "contested"
    # A run that was cut short before it fitted says nothing against the object.
    return "unchecked"


def _decide_status(evidence: Evidence, uniqueness: str) -> str:
    status = status_of(evidence.ending, evidence.divergence, evidence.epsilon, evidence.radius)
    has_rival = evidence.demands_uniqueness and uniqueness == "contested"
    if status == "interior" and (evidence.has_too_few_pixels or has_rival):
        return "underdetermined"
    return status
