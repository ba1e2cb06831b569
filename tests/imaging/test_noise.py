import numpy as np
import pytest

import regap
from tests import oracle


def level_over_truth(b, truth, name="kl", **options):
    fixed = {"center": "middle", "search": "none", "max_iterations": 0, "divergence": name}
    result = regap.reconstruct(b, truth != 0, **fixed | options)
    assert result.epsilon == result.noise_level
    return result.epsilon / oracle.divergence(truth, result.intensity, result.measured, name)


@pytest.mark.parametrize("name", ["kl", "poisson"])
@pytest.mark.parametrize("kind", ["nonnegative", "complex"])
@pytest.mark.parametrize("photons", [1e4, 1e5, 1e6, 1e7, 1e8, 1e9])
def test_counts_are_within_six_percent(photons, kind, name):
    for seed in range(3):
        made = regap.simulate(photons=photons, object=kind, seed=seed, beamstop=seed, gap=seed)
        ratio = level_over_truth(made.intensity, made.truth, name, object=kind, mask=made.mask)
        assert ratio == pytest.approx(1, abs=0.06)


def test_counts_in_a_volume():
    made = regap.simulate(shape=(32, 33, 40), photons=1e6)
    assert level_over_truth(made.intensity, made.truth) == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("photons", [1e5, 1e8])
@pytest.mark.parametrize("unit", [0.0137, 7])
def test_scaled_counts(photons, unit):
    made = regap.simulate(photons=photons)
    ratio = level_over_truth(made.intensity * unit, made.truth * unit**0.5)
    assert ratio == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize(("kind", "within"), [("nonnegative", 0.1), ("complex", 0.3)])
@pytest.mark.parametrize("whole", [False, True])
def test_a_camera_with_gain_and_read_noise(kind, within, whole):
    made = regap.simulate(photons=1e8, object=kind)
    b = 20 * made.intensity + np.random.default_rng(0).normal(0, 30, made.intensity.shape)
    b = np.maximum(np.rint(b) if whole else b, 0)
    ratio = level_over_truth(b, made.truth * 20**0.5, object=kind)
    assert ratio == pytest.approx(1, abs=within)


def test_symmetrised_data_fall_back_on_oversampling():
    made = regap.simulate(photons=1e9)
    b = made.intensity * np.random.default_rng(0).uniform(0.9999, 1.0001, made.intensity.shape)
    b = (b + np.roll(b[::-1, ::-1], 1, (0, 1))) / 2
    assert level_over_truth(b, made.truth) == pytest.approx(1, abs=0.35)


def test_epsilon_is_not_raised_to_fit_the_result():
    made = regap.simulate(shape=(64, 64))
    options = {"center": "middle", "max_iterations": 1500}
    right, cramped = (
        regap.reconstruct(made.intensity, s, **options) for s in (made.support, "box:10")
    )
    assert cramped.epsilon == right.epsilon < cramped.divergence
    assert cramped.status in ("stalled", "budget")
