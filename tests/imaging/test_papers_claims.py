"""The paper's claims on generated data, against the oracle. The coffee cup has the same tests."""

import numpy as np
import pytest

import regap
from tests import oracle


@pytest.fixture(scope="module")
def case():
    b, measured, support, start = oracle.awkward_case((32, 36))
    return b, measured, support, start, oracle.iterate(start, b, support, 40, measured)[1]


def run(case, **options):
    b, measured, support, start, _ = case
    fixed = {"mask": ~measured, "start": start, "center": "middle", "search": "none"}
    return regap.reconstruct(b, support, precision="double", **fixed | options)


def test_the_extrapolated_step_stops_at_the_first_interior_point(case):
    b, measured, support, start, rows = case
    epsilon = rows[4:6, 0].mean()
    assert rows[:5, 0].min() > epsilon
    result = run(case, epsilon=epsilon)
    assert (result.status, result.iterations) == ("interior", 5)
    x = oracle.iterate(start, b, support, 5, measured)[0]
    np.testing.assert_allclose(result.object, x, atol=1e-10 * x.max())

    def along(direction, length):
        return oracle.divergence(x + length * direction / np.linalg.norm(direction), b, measured)

    z = oracle.fitted(x)
    slope = np.where(b > 0, np.log(z / np.where(b > 0, b, 1)), 1) * measured
    gradient = np.fft.ifftn(np.fft.fftn(x) * np.fft.ifftshift(slope))
    for direction in [gradient, *np.random.default_rng(0).normal(size=(20, *x.shape))]:
        assert along(direction, result.radius) < epsilon
    assert along(gradient, 1.5 * result.radius) > epsilon


def test_the_surface_step_converges_linearly_and_slower_for_a_smaller_epsilon(case):
    b, measured, support, start, rows = case
    rates = []
    for epsilon in rows[[2, 6], 0]:
        result = run(case, epsilon=epsilon, step="surface", tolerance=1e-9)
        assert (result.status, result.radius) == ("boundary", None)
        steps = result.iterations
        own = oracle.iterate(start, b, support, steps, measured, epsilon=epsilon, step=0)[1]
        np.testing.assert_allclose(result.residuals["change"][:steps], own[:, 2], 1e-3)
        ratios = own[-10:, 2] / own[-11:-1, 2]
        assert np.ptp(ratios) < 0.01 and result.rate == pytest.approx(ratios.mean(), abs=0.01)
        rates.append(result.rate)
    assert rates[0] < rates[1] < 1


def test_without_epsilon_the_iteration_ends_at_a_best_approximation_pair(case):
    b, measured, support, start, _ = case
    result = run(case, epsilon=0, tolerance=1e-8)
    x, rows = oracle.iterate(start, b, support, result.iterations, measured)
    gap, change = (result.residuals[name][-2] for name in ("gap", "change"))
    assert result.status == "stalled"
    assert (gap, change) == pytest.approx(rows[-1, 1:3], rel=1e-3)
    assert change < 1e-8 * np.linalg.norm(x) and gap > 1e-2 * np.linalg.norm(x)
