"""The paper's affine and box examples, through the same loop as phase retrieval."""

import math

import numpy as np
import pytest
from scipy.linalg import subspace_angles

from regap.feasibility.examples import AffineSet, BoxSet
from regap.feasibility.log import Log
from regap.feasibility.loop import Convergence, alternate, observed_rate
from regap.feasibility.steps import StepRule
from regap.verdict.decision import Evidence, decide


def run(start, constraint, fattened, step, epsilon):
    log = Log(20_000)
    rule = StepRule(step, epsilon, diagnostics=True)
    outcome = alternate(
        constraint.project(start), constraint, fattened, rule, log, Convergence(1e-10)
    )
    return outcome.stop, log.rows


def status_of(stop, epsilon):
    return decide(Evidence(stop.ending, stop.divergence, epsilon, stop.radius, math.inf)).status


def two_planes(seed):
    rng = np.random.default_rng(seed)
    first, second, meeting = rng.normal(size=(3, 12)), rng.normal(size=(4, 12)), rng.normal(size=12)
    sets = AffineSet(first, first @ meeting), AffineSet(second, second @ meeting)
    return first, second, meeting, sets, 10 * rng.normal(size=12)


@pytest.mark.parametrize("seed", range(5))
def test_affine_rate_is_within_the_papers_bound(seed):
    first, second, _, (constraint, fattened), start = two_planes(seed)
    _, rows = run(start, constraint, fattened, "extrapolated", 0.0)
    c, gamma = np.cos(subspace_angles(first.T, second.T).min()), max(row.gamma for row in rows)
    bound = (c * np.sqrt(1 - gamma**2) + gamma * np.sqrt(1 - c**2)) ** 2
    assert 0.95 * bound < observed_rate(rows, 0) <= bound * (1 + 1e-5)


@pytest.mark.parametrize(
    ("step", "status"),
    [("extrapolated", "interior"), ("surface", "boundary"), ("exact", "boundary")],
)
def test_fattened_affine_set(step, status):
    first, second, meeting, (constraint, fattened), start = two_planes(1)
    stop, rows = run(start, constraint, fattened, step, 0.5)
    assert status_of(stop, 0.5) == status
    assert stop.divergence == pytest.approx(np.sum((second @ (stop.point - meeting)) ** 2) / 2)
    np.testing.assert_allclose(first @ stop.point, first @ meeting)
    if step == "exact":
        assert all(row.condition_a <= 1 + 1e-4 for row in rows[1:])


def test_affine_surface_step_is_exact_only_for_orthonormal_rows():
    _, skewed, _, _, start = two_planes(2)
    for matrix, same in ((np.linalg.qr(skewed.T)[0].T, True), (skewed, False)):
        fattened = AffineSet(matrix, np.ones(4))
        surface, exact = (
            StepRule(step, 0.5, True).take(fattened, start, None) for step in ("surface", "exact")
        )
        assert np.sum((matrix @ exact.move.point - 1) ** 2) / 2 == pytest.approx(0.5)
        assert np.allclose(surface.move.point, exact.move.point) == same
        assert (surface.gamma < 1e-6) == same
        assert exact.move.gap <= surface.move.gap * (1 + 1e-12)


@pytest.mark.parametrize(
    ("step", "status"),
    [("extrapolated", "interior"), ("surface", "boundary"), ("exact", "boundary")],
)
def test_box(step, status):
    rng = np.random.default_rng(4)
    corner, matrix = rng.uniform(1, 2, 8) * rng.choice([-1, 1], 8), rng.normal(size=(3, 8))
    plane = AffineSet(matrix, matrix @ corner)
    stop, _ = run(corner + rng.normal(0, 0.3, 8), plane, BoxSet(corner**2), step, 0.01)
    assert status_of(stop, 0.01) == status
    assert np.sum((stop.point**2 - corner**2) ** 2) / 2 == pytest.approx(stop.divergence)
    assert np.linalg.norm(stop.point - corner) < 0.1


def test_a_point_inside_does_not_move():
    box = BoxSet(np.ones(3))
    stop, rows = run(np.ones(3), AffineSet(np.eye(3)[:1], np.array([1.01])), box, "surface", 1.0)
    assert (status_of(stop, 1.0), rows) == ("interior", [])
