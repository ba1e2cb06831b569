"""The table from evidence to verdict."""

import itertools

import pytest

from regap.feasibility.stopping import Ending
from regap.verdict.decision import Comparison, Evidence, decide

SAME = Comparison(0.02, 0.03, rival_fits=True, thorough=True)
RIVAL = SAME._replace(distance=0.6)
INSIDE = Evidence(Ending.INSIDE, 90.0, 100.0, 0.1, 10.0, SAME, demands_uniqueness=True)
OUTSIDE = INSIDE._replace(ending=Ending.CONVERGED, divergence=300.0, radius=0.0)


@pytest.mark.parametrize(
    ("evidence", "comparison", "verdict"),
    [
        (INSIDE, SAME, ("interior", "confirmed", 0.1)),
        (INSIDE, None, ("interior", "unchecked", 0.1)),
        (INSIDE, RIVAL, ("underdetermined", "contested", None)),
        (INSIDE._replace(demands_uniqueness=False), RIVAL, ("interior", "contested", 0.1)),
        (INSIDE._replace(redundancy=1.9), SAME, ("underdetermined", "confirmed", None)),
        # Noise excuses a distance, but only so much of one.
        (INSIDE, Comparison(0.4, 0.45, True, True), ("interior", "confirmed", 0.1)),
        (INSIDE, Comparison(0.6, 0.9, True, True), ("underdetermined", "contested", None)),
        # A half that was cut short before it fitted says nothing. One that had its time does.
        (INSIDE, Comparison(0.6, 0.03, False, False), ("interior", "unchecked", 0.1)),
        (INSIDE, Comparison(0.6, 0.03, False, True), ("underdetermined", "contested", None)),
        (OUTSIDE, SAME, ("stalled", "confirmed", None)),
        (OUTSIDE, RIVAL, ("stalled", "contested", None)),
        (OUTSIDE._replace(ending=Ending.BUDGET), SAME, ("budget", "confirmed", None)),
        (OUTSIDE._replace(divergence=100.05), None, ("boundary", "unchecked", None)),
        (INSIDE._replace(ending=Ending.INTERRUPTED), None, ("interrupted", "unchecked", None)),
    ],
)
def test_the_table(evidence, comparison, verdict):
    assert decide(evidence._replace(comparison=comparison)) == verdict


def test_nothing_is_interior_without_a_certificate():
    for ending, comparison, divergence in itertools.product(Ending, (None, SAME, RIVAL), (1, 300)):
        evidence = OUTSIDE._replace(ending=ending, comparison=comparison, divergence=divergence)
        assert decide(evidence).status not in ("interior", "underdetermined")
