"""The paper's affine and box examples, through the same loop as phase retrieval."""

import numpy as np
import pytest
from scipy.linalg import subspace_angles
from scipy.optimize import minimize

from regap.feasibility import AffineSet, BoxSet, alternate, loop, take_step
from regap.feasibility.log import Log
from regap.feasibility.public import _Fattened
from regap.feasibility.steps import StepRule

STEPS = [("extrapolated", "interior"), ("surface", "boundary"), ("exact", "boundary")]


def two_planes(seed):
    rng = np.random.default_rng(seed)
    first, second, meeting = rng.normal(size=(3, 12)), rng.normal(size=(4, 12)), rng.normal(size=12)
    sets = AffineSet(first, first @ meeting), AffineSet(second, second @ meeting)
    return first, second, meeting, sets, 10 * rng.normal(size=12)


@pytest.mark.parametrize("seed", range(5))
def test_affine_rate_is_within_the_papers_bound(seed):
    first, second, _, (constraint, measured), start = two_planes(seed)
    found = alternate(start, constraint, measured, 0)
    bound = np.cos(subspace_angles(first.T, second.T).min()) ** 2  # γ is 0 for ε = 0.
    assert 0.95 * bound < found.rate <= bound * (1 + 1e-5)


@pytest.mark.parametrize(("step", "status"), STEPS)
def test_fattened_affine_set(step, status):
    first, second, meeting, (constraint, measured), start = two_planes(1)
    found = alternate(start, constraint, measured, 0.5, step=step)
    assert found.status == status
    assert found.divergence == pytest.approx(np.sum((second @ (found.point - meeting)) ** 2) / 2)
    np.testing.assert_allclose(first @ found.point, first @ meeting)


def test_the_exact_step_meets_condition_a():
    *_, (constraint, measured), start = two_planes(1)
    log = Log(20_000)
    rule = StepRule("exact", 0.5, diagnostics=True)
    first = constraint.project(start)
    loop.alternate(first, constraint, _Fattened(measured), rule, log, loop.Convergence(1e-10))
    assert len(log.rows) > 5
    assert all(row.condition_a <= 1 + 1e-4 for row in log.rows[1:])


def test_affine_surface_step_is_exact_only_for_orthonormal_rows():
    _, skewed, _, _, start = two_planes(2)
    for matrix, same in ((np.linalg.qr(skewed.T)[0].T, True), (skewed, False)):
        fattened = _Fattened(AffineSet(matrix, np.ones(4)))
        surface, exact = (
            StepRule(step, 0.5, True).take(fattened, start, None) for step in ("surface", "exact")
        )
        assert np.sum((matrix @ exact.move.point - 1) ** 2) / 2 == pytest.approx(0.5)
        assert np.allclose(surface.move.point, exact.move.point) == same
        assert (surface.gamma < 1e-6) == same
        assert exact.move.gap <= surface.move.gap * (1 + 1e-12)


@pytest.mark.parametrize(("step", "status"), STEPS)
def test_box(step, status):
    rng = np.random.default_rng(4)
    corner, matrix = rng.uniform(1, 2, 8) * rng.choice([-1, 1], 8), rng.normal(size=(3, 8))
    plane = AffineSet(matrix, matrix @ corner)
    found = alternate(corner + rng.normal(0, 0.3, 8), plane, BoxSet(corner**2), 0.01, step=step)
    assert found.status == status
    assert np.sum((found.point**2 - corner**2) ** 2) / 2 == pytest.approx(found.divergence)
    assert np.linalg.norm(found.point - corner) < 0.1


def test_a_point_inside_does_not_move():
    found = alternate(
        [1, 1, 1], AffineSet([[1, 0, 0]], [1.01]), BoxSet([1, 1, 1]), 1, step="surface"
    )
    assert (found.status, found.iterations) == ("interior", 0)
    assert take_step([1.1], BoxSet([1]), 1).tolist() == [1.1]


@pytest.mark.parametrize("name", ["affine", "kl", "poisson", "euclidean"])
def test_the_exact_step_on_complex_points_is_what_a_general_minimiser_finds(name):
    rng = np.random.default_rng(0)
    point, *rows = rng.normal(size=(3, 4)) + 1j * rng.normal(size=(3, 4))
    measured = AffineSet(rows, [1, 2j]) if name == "affine" else BoxSet([1, 2, 3, 4], name)
    if name == "affine":
        np.testing.assert_allclose(np.array(rows) @ measured.project(point), [1, 2j], atol=1e-12)
    best = minimize(
        lambda x: np.sum(abs(x.view(complex) - point) ** 2),
        measured.project(point).view(float),
        constraints={"type": "ineq", "fun": lambda x: 0.1 - measured.divergence(x.view(complex))},
        tol=1e-12,
    )
    found = take_step(point, measured, 0.1, "exact")
    np.testing.assert_allclose(found, best.x.view(complex), atol=1e-4)
