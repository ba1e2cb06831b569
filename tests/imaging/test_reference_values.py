"""The coffee cup's published and independently computed values."""

import h5py
import numpy as np
import pytest
import scipy.io
import tifffile

import regap
from regap.feasibility.divergences import KL
from regap.imaging.algorithms import raar
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from tests import oracle

DIVERGENCES = {
    "kl": [29.253044983, 2.889798893, 1.572417357, 1.279507700, 1.137833210, 1.035392365],
    "poisson": [17.030884, 4.973788, 2.138738, 1.590257, 1.336110, 1.152501],
    "euclidean": [0.458110, 0.314721, 0.220068, 0.174102, 0.148927, 0.133814],
}
FLOORS = {"kl": 0.570571794, "poisson": 0.548124, "euclidean": 0.072361}
GAPS = [2.153790e-2, 1.034031e-2, 7.367437e-3, 6.494564e-3, 6.036899e-3, 5.694059e-3]
CHANGES = [1.774764e-2, 6.168067e-3, 2.723836e-3, 1.789710e-3, 1.464656e-3, 1.297615e-3]


@pytest.fixture
def cup(shared):
    folder = shared / "coffee-cup"
    fixed = {"support": folder / "support.png", "start": folder / "start.npy"}
    fixed |= {"center": "middle", "search": "none"}
    return lambda **options: regap.reconstruct(folder / "intensity.tif", **fixed | options)


def matlab(shared, name):
    path = shared / "coffee-cup" / name
    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return next(each[()].T for each in file.values() if isinstance(each, h5py.Dataset))
    return next(value for key, value in scipy.io.loadmat(path).items() if key[0] != "_")


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("name", DIVERGENCES)
def test_first_iterates_and_floor(cup, name, precision):
    result = cup(epsilon=0, divergence=name, precision=precision, max_iterations=6)
    log, exact = result.residuals, (name, precision) == ("kl", "double")
    np.testing.assert_allclose(log["divergence"][:6], DIVERGENCES[name], 1e-9 if exact else 1e-5)
    np.testing.assert_allclose(log["gap"][:6], GAPS, 1e-5)
    np.testing.assert_allclose(log["change"][:6], CHANGES, 1e-5)
    assert result.floor == pytest.approx(FLOORS[name], abs=1e-9 if name == "kl" else 1e-6)


def test_extrapolated_step_stops_at_the_fifth_point_and_is_interior(cup):
    result = cup(epsilon=1.2)
    assert (result.status, result.iterations) == ("interior", 4)
    assert result.divergence == pytest.approx(1.137833210, rel=1e-6)
    assert result.radius == pytest.approx(1.51e-4, abs=5e-7)

    x, b = result.object.astype(float), result.intensity
    slope = np.fft.ifftshift(np.log(oracle.fitted(x) / b))
    gradient = np.fft.ifftn(np.fft.fftn(x) * slope)
    rng = np.random.default_rng(0)
    for direction in [gradient, *rng.normal(size=(20, *x.shape))]:
        assert oracle.divergence(x + result.radius * direction / np.linalg.norm(direction), b) < 1.2
    near, far = (x + size * gradient / np.linalg.norm(gradient) for size in (1.60e-4, 1.62e-4))
    assert oracle.divergence(near, b) < 1.2 < oracle.divergence(far, b)


def test_random_starts_stop_after_three_to_six_steps(cup):
    assert {cup(epsilon=1.2, start="random", seed=seed).iterations for seed in range(30)} <= {
        3,
        4,
        5,
        6,
    }


@pytest.mark.parametrize(
    ("step", "epsilon", "iterations", "rate", "first"),
    [
        ("surface", 1.9, 79, 0.755, {"step": 0.7151032, "gamma": 0.4246508, "gap": 0.01540182}),
        ("surface", 1.2, 264, 0.925, {"step": 0.7691670, "gamma": 0.4046995, "gap": 0.01656624}),
        ("exact", 1.9, 83, 0.767, {"gap": 0.01491594}),
        ("exact", 1.2, 266, 0.926, {"gap": 0.01621084}),
    ],
)
def test_steps_that_end_on_the_boundary(cup, step, epsilon, iterations, rate, first):
    result = cup(epsilon=epsilon, step=step, precision="double", tolerance=1e-11, diagnostics=True)
    assert (result.status, result.iterations, result.radius) == ("boundary", iterations, None)
    assert result.rate == pytest.approx(rate, abs=1e-3)
    assert {name: result.residuals[name][0] for name in first} == pytest.approx(first, rel=1e-6)
    assert cup(epsilon=epsilon, step=step).status == "boundary"
    assert cup(epsilon=epsilon, step=step, tolerance=0, max_iterations=900).status != "interior"


def test_unregularised_iteration_ends_at_a_best_approximation_pair(cup):
    result = cup(epsilon=0, precision="double", tolerance=1e-11)
    assert result.status == "stalled"
    assert 5500 < result.iterations < 6500
    assert result.divergence == pytest.approx(0.77, abs=0.005)
    assert result.residuals["gap"][-2] == pytest.approx(4.75e-3, rel=2e-3)


def test_the_authors_1000_step_result_is_a_fixed_point(cup, shared):
    start, support = matlab(shared, "tasse_u1_1000.mat"), matlab(shared, "CDI_data_processor_S.mat")
    result = cup(start=start, support=support, epsilon=0, precision="double", max_iterations=1)
    assert result.residuals["divergence"][0] == pytest.approx(1.958256464, rel=1e-9)
    assert result.residuals["change"][0] < 1e-11 * np.linalg.norm(start)


def test_the_authors_one_step_raar_result(shared):
    b = tifffile.imread(shared / "coffee-cup" / "intensity.tif")
    support = SupportSet(matlab(shared, "CDI_data_processor_S.mat") != 0, "nonnegative")
    modulus = ModulusSet(Pattern(b, np.ones(b.shape, bool), (64, 64)), KL, False, "double")
    start = support.mask() * np.sqrt(b.mean() / support.size) + 0j
    u = start + raar(start, support, modulus.project, 0.94998333364).change
    found = support.embed(support.project(modulus.project(u).point[support.window]))
    expected = matlab(shared, "tasse_u1_1.mat")
    assert np.linalg.norm(found - expected) < 1e-11 * np.linalg.norm(expected)
