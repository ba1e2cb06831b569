import numpy as np
import pytest
import scipy.special

import regap
from regap.feasibility.divergences import KL
from regap.instrument.noise import estimate_noise
from tests import oracle
from tests.detector.patterns import judged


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


def spoilt(form, kind="nonnegative", photons=1e6):
    """A prepared pattern, its noise, and the mean of which it is a measurement."""
    made = regap.simulate(photons=photons, object=kind)
    mean, counts = np.fft.fftshift(abs(np.fft.fft2(made.truth)) ** 2), made.intensity
    normal = np.random.default_rng(1).normal(size=mean.shape)
    values, mean = {
        "counts": (counts, mean),
        "faint units": (counts * 1e-46, mean * 1e-46),
        "pedestal": (np.rint(counts + 100 + 2 * normal), mean + 100),
        "read noise": (np.rint(counts + 0.6 * normal).astype(int), mean),
        "camera": (20 * counts + 30 * normal, 20 * mean),
        "relative": (mean * (1 + 0.03 * normal), mean),
    }[form]
    pattern, _ = judged(values, kind, center="middle")
    return pattern, estimate_noise(pattern, kind != "complex"), mean


def kl(mean, values):
    values = values.astype(float)
    return np.where(values > 0, scipy.special.kl_div(mean, values), mean).sum()


@pytest.mark.parametrize("kind", ["nonnegative", "complex"])
@pytest.mark.parametrize("form", ["faint units", "pedestal", "read noise", "camera"])
def test_a_camera_s_noise_is_in_the_level(form, kind):
    pattern, noise, mean = spoilt(form, kind)
    assert noise.level(pattern, KL) / kl(mean, pattern.intensity) == pytest.approx(1, abs=0.15)
    assert ("pedestal" in noise.source) == (form == "pedestal")
    assert pattern.measured.all()


@pytest.mark.parametrize("form", ["counts", "faint units", "pedestal", "camera", "relative"])
def test_the_halves_are_independent_and_twice_as_noisy(form):
    pattern, noise, mean = spoilt(form, photons=1e8)
    first, second = noise.split(pattern, np.random.default_rng(0))
    np.testing.assert_allclose(first.readings + second.readings, 2 * pattern.readings, 1e-6)
    assert min(first.intensity.min(), second.intensity.min()) >= 0
    spread = np.sqrt(noise.variance(mean))
    one, other, whole = ((p.readings - mean) / spread for p in (first, second, pattern))
    assert abs(np.corrcoef(one.ravel(), other.ravel())[0, 1]) < 0.15
    assert one.var() / whole.var() == pytest.approx(2, rel=0.15)
    assert noise.halved().level(first, KL) / noise.level(pattern, KL) == pytest.approx(2, rel=0.1)


def test_a_model_error_adds_its_variance_and_is_found_again():
    pattern, noise, mean = spoilt("counts", photons=1e8)
    errors = np.random.default_rng(0).normal(1, 0.03, (20, *mean.shape))
    value = np.mean([kl(mean * error, pattern.intensity) for error in errors])
    assert noise.model_error(pattern, KL, value) == pytest.approx(0.03, rel=0.1)
    assert noise.level(pattern, KL, noise.model_error(pattern, KL, value)) == pytest.approx(value)
    assert noise.model_error(pattern, KL, 1) == 0


def test_uneven_gains_are_no_noise_of_counts():
    made = regap.simulate(gain_spread=0.05)
    pattern, _ = judged(made.intensity)
    assert estimate_noise(pattern, real=True).source == "Poisson statistics"
