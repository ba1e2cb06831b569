"""The bound, the map of the uncertainty, and what the bright pixels say."""

import json
from functools import cache

import h5py
import numpy as np
import pytest
import scipy.ndimage

import regap
from benchmarks import bounds, physics
from benchmarks.answers import image_of
from benchmarks.cases import error
from regap.cli.exits import shortfall
from regap.cli.options import Output
from regap.imaging.alignment import align
from regap.imaging.pattern import Pattern
from regap.imaging.smoothing import sums_over_pattern
from regap.instrument.brightness import Bright
from regap.instrument.noise import Noise
from regap.verdict.bound import COVERAGE, measure_unexplained
from tests import oracle

COUNTS = Noise("", 1.0, True)


def pattern_of(counts):
    return Pattern(counts * 1.0, np.ones(counts.shape, bool), ())


@cache
def mean(photons=1e7):
    return oracle.fitted(regap.simulate(shape=(96, 96), photons=photons).truth)


def left(spoiled, real=False, padding=0):
    counts = np.pad(np.random.default_rng(0).poisson(spoiled), padding)
    sums = sums_over_pattern(counts.shape, np.eye(2), np.zeros(1))
    parts = measure_unexplained(
        pattern_of(counts), np.pad(mean(), padding), COUNTS, 0.0, real, sums
    )
    return np.sqrt(parts)[:, 0]


def test_the_residual_is_split_by_its_texture_and_its_symmetry():
    """A relative error σ of the intensities is one of σ/2 of the moduli."""
    rows = np.arange(96)[:, None] - 48
    assert left(mean()).max() < 0.003
    total, smooth, _ = left(mean() * np.random.default_rng(1).normal(1, 0.1, (96, 96)))
    assert total == pytest.approx(0.05, rel=0.3) and smooth < total / 2
    assert left(mean() * 1.1)[:2] == pytest.approx(0.048, rel=0.15)
    total, smooth, odd = left(mean() * (1 + 0.2 * np.tanh(rows / 5)), real=True)
    assert odd > 0.7 * total and smooth < 0.3 * total


def test_empty_pixels_change_neither_the_residual_nor_the_bright_misfit():
    assert left(mean() * 1.1, padding=60) == pytest.approx(left(mean() * 1.1), rel=0.01)
    counts = np.random.default_rng(0).poisson(mean() * 1.02)
    own, padded = (
        Bright.of(pattern_of(b), e, COUNTS).misfit(e)
        for b, e in ((counts, mean()), (np.pad(counts, 60), np.pad(mean(), 60)))
    )
    brightest = np.sort(counts, axis=None)[::-1]
    chosen = counts >= brightest[np.searchsorted(brightest.cumsum(), 0.9 * counts.sum())]
    assert own == padded == pytest.approx(((counts - mean()) ** 2 / mean())[chosen].mean(), rel=0.1)


@pytest.mark.parametrize("photons", [3e3, 1e5, 1e9])
def test_noise_alone_gives_a_bright_misfit_of_one_at_any_dose(photons):
    drawn = (np.random.default_rng(seed).poisson(mean(photons)) for seed in range(10))
    misfits = [Bright.of(pattern_of(b), mean(photons), COUNTS).misfit(mean(photons)) for b in drawn]
    assert np.mean(misfits) == pytest.approx(1, abs=0.1)


@cache
def spoiled(spoil=physics.dead_time, strength=0.1):
    drawn = regap.simulate(shape=(64, 64), seed=3).truth
    scene = physics.Scene(drawn, 1, drawn.shape, np.random.default_rng(0))
    light = spoil(scene, strength)
    counts = scene.rng.poisson(light * 1e8 / light.sum())
    return drawn, bounds.solved(counts, {"object": "nonnegative", "max_iterations": 4000})


@pytest.mark.parametrize(
    "fault", [(), (physics.turning, 1.5), (physics.etalon, 0.03), (physics.pixel_gains, 0.03)]
)
def test_the_bound_holds_under_physics_that_no_term_describes(fault):
    truth, result = spoiled(*fault)
    assert result.uniqueness == "confirmed" and result.misfit > 2
    assert 1 < result.error_bound / error(image_of(result), truth) < 10
    assert result.suggested_options == [] and "--support" not in result.diagnosis


def test_a_good_image_is_trusted_far_above_its_noise():
    truth, result = spoiled(physics.pixel_gains, 0.03)
    assert error(image_of(result), truth) < 0.02
    assert (result.status, result.trust) == ("stalled", "trusted")


def test_max_error_asks_for_the_bound_only_where_the_image_does_not_fit():
    summary = {"uniqueness": "confirmed", "error_estimate": 0.02, "error_bound": 0.08}
    fits, stalls = (summary | {"status": status} for status in ("interior", "stalled"))
    assert shortfall(fits, Output(max_error=0.05)) is None
    assert "may be 8%" in shortfall(stalls, Output(max_error=0.05))
    assert shortfall(stalls, Output(max_error=0.09)) is None


@pytest.mark.parametrize("more", [{"photons": 3e5}, {"object": "complex", "photons": 1e6}])
def test_the_uncertainty_lies_where_the_error_does(more):
    made = regap.simulate(shape=(64, 64), seed=1, **more)
    result = regap.reconstruct(made.intensity, center="middle")
    assert result.uniqueness == "confirmed"
    wrong = abs(align(made.truth, result.object) - result.object) ** 2
    stated = result.data_error
    assert stated.shape == result.object.shape and stated.dtype.kind == "f"
    assert np.linalg.norm(stated) == pytest.approx(
        result.error_bound / COVERAGE * np.linalg.norm(result.object), rel=1e-3
    )
    assert np.linalg.norm(stated) > np.sqrt(wrong.sum()) / 2
    near = scipy.ndimage.binary_dilation(result.support, iterations=2)
    pooled = scipy.ndimage.gaussian_filter(wrong, 1)
    assert np.corrcoef(stated[near] ** 2, pooled[near])[0, 1] > 0.3


def test_the_file_holds_the_whole_verdict(tmp_path):
    result = spoiled()[1]
    regap.save(result, path := tmp_path / "out.h5")
    (again,) = regap.load(path)
    assert json.dumps(again.summary()) == json.dumps(result.summary())
    np.testing.assert_array_equal(again._prtf, result._prtf)
    np.testing.assert_array_equal(again.data_error, result.data_error)
    with h5py.File(path) as file:
        verdict = file["entry_1/verdict"]
        assert verdict["trust"][()].decode() == result.trust
        assert verdict["error_bound"][()] == result.error_bound
        np.testing.assert_array_equal(file["entry_1/image_1/data_error"], result.data_error)


def test_an_unchecked_image_has_no_bound_and_no_map():
    result = regap.reconstruct(regap.simulate(shape=(48, 48)).intensity, check=False)
    assert (result.trust, result.error_bound, result.data_error) == ("unchecked", None, None)
