"""Exposures of unequal length, and repeats of one measurement."""

import numpy as np
import pytest
from scipy import ndimage

import regap
from benchmarks.cases import error_with_any_centre
from regap.runs.plan import make_plan
from regap.runs.reading.inputs import load_recording
from regap.settings import Settings
from tests.detector.patterns import pattern, said

SHAPE = (75, 64)


def planned(data, **options):
    return make_plan(data, Settings.from_options(options))


def camera(mean, lengths, pedestal, rng):
    light = rng.poisson(4 * np.multiply.outer(lengths, mean)) / 4
    return np.rint(light + rng.normal(pedestal, 1.5, light.shape)).clip(0, 4095).astype("u2")


@pytest.mark.parametrize("saturation", [4095, None])
@pytest.mark.parametrize("pedestal", [20, 300])
@pytest.mark.parametrize("lengths", [(1, 16, 256), (100, 1), (1, 2, 4, 8, 16), (1, 1, 30, 30)])
def test_exposures_merge_by_their_share_of_the_light(lengths, pedestal, saturation):
    mean = pattern(SHAPE)
    mean *= 3000 / mean.max()
    frames = camera(mean, lengths, pedestal, np.random.default_rng(0))
    total = load_recording(frames, "pattern", "sum", saturation)
    light = (total.values - pedestal * total.frames) / sum(lengths)
    assert total.unmeasured is None
    for low, high in ((1000, 3001), (100, 1000), (10, 100)):
        band = (mean > low) & (mean < high)
        assert light[band].sum() / mean[band].sum() == pytest.approx(1, abs=0.02)
    assert total.exposure.min() == pytest.approx(lengths.count(1) / sum(lengths), rel=0.03)
    assert any("are clipped" in note for note in total.notes) == (saturation is None)


def test_unequal_counts_stay_counts():
    mean = pattern(SHAPE)
    frames = np.random.default_rng(0).poisson(np.multiply.outer([1, 20], mean * 900 / mean.max()))
    assert planned(frames, frame="sum", saturation=1000).noise.counted


@pytest.mark.parametrize("epsilon", ["auto", 1])
def test_a_peak_that_is_clipped_under_255_is_named(epsilon):
    rng, mean = np.random.default_rng(0), pattern((128, 128), share=0.15)
    readings = np.minimum(rng.poisson(mean * 9000 / mean.max()), rng.integers(244, 256, mean.shape))
    plan = planned(readings.astype("u1"), epsilon=epsilon)
    assert any("satura" in each for each in (*plan.notes, *plan.warnings))


def scans(moves, photons=2e5, shape=SHAPE, seed=0):
    rng = np.random.default_rng(1)
    means = (pattern(shape, np.array(shape) // 2 + move, seed=seed) for move in moves)
    return [rng.poisson(mean * photons * (1 + k / 3) / mean.sum()) for k, mean in enumerate(means)]


@pytest.mark.parametrize("options", [{}, {"bin": 2}, {"crop": 48}, {"epsilon": 1}])
def test_repeats_are_moved_by_whole_pixels_and_stay_counts(options):
    moves = [(0, 0), (3, -1), (-2, 5)]
    first, *others = scans(moves, shape=(128, 96))
    plan = planned(first, repeat=others, center="middle", **options)
    moved = (
        np.roll(each, np.negative(m), (0, 1)) for each, m in zip(others, moves[1:], strict=True)
    )
    wanted = planned(first + sum(moved), center="middle", **options).pattern.intensity
    inner = (slice(6, -6),) * 2
    np.testing.assert_allclose(plan.pattern.intensity[inner], wanted[inner], rtol=1e-6)
    assert plan.noise.counted or "epsilon" in options
    assert ("(3, -1)" in said(plan)) and ("(-2, 5)" in said(plan))


@pytest.mark.parametrize("move", [(0.3, 0), (0.5, -1.4), (-2.2, 0.45)])
def test_a_fraction_of_a_pixel_is_resampled_where_it_shows(move):
    first, second = scans([(0, 0), move], photons=1e7)
    total, mean = planned(first, repeat=second).pattern, pattern(SHAPE)
    mean *= total.intensity.sum() / mean.sum()
    inner = (slice(8, -8),) * 2
    assert np.mean(((total.intensity - mean) ** 2 / (mean + 5))[inner]) < 1.5


def test_a_gap_that_stays_on_the_detector_is_filled_by_the_repeat_that_moved():
    first, second = scans([(0, 0), (0, 4)], photons=1e7)
    first[:, 38:40] = second[:, 38:40] = 0
    total = planned(first, repeat=second).pattern
    assert total.measured[30:45, 38:40].all() and total.weight[37, 38] == pytest.approx(4 / 7, 0.02)
    assert not total.halves[0].measured.all()


def test_repeats_of_a_rocking_curve_move_along_it_too():
    first, second = scans([(0, 0, 0), (2, 0, -1)], shape=(24, 28, 26))
    assert "(2, 0, -1)" in said(planned(first, repeat=[second], object="complex"))


def test_the_check_compares_separate_measurements_and_so_sees_a_drift():
    made = regap.simulate(shape=(64, 64), photons=1e7, seed=2)
    rng, truth = np.random.default_rng(0), made.truth
    changed = truth * (1 + 0.15 * ndimage.gaussian_filter(rng.normal(size=truth.shape), 2) / 0.14)
    same, other = (rng.poisson(np.fft.fftshift(abs(np.fft.fft2(t)) ** 2)) for t in (truth, changed))
    steady = regap.reconstruct(made.intensity, made.support, repeat=same, threads=1)
    drifted = regap.reconstruct(made.intensity, made.support, repeat=other, threads=1)
    assert error_with_any_centre(steady.object, truth) < steady.error_bound < 0.03
    assert drifted.error_estimate > 0.04 and "repeat_1" in drifted.inputs


@pytest.mark.parametrize("photons", [3e4, 1e8])
def test_another_object_is_named_and_a_fraction_of_a_pixel_is_not(photons):
    first, second = scans([(0, 0), (0.5, -1.4)], photons)
    (stranger,) = scans([(0, 0)], photons, seed=5)
    plan = planned(first, repeat=[stranger, second])
    assert any("Left out the repeat number 1" in each for each in plan.warnings)
    assert "Added the repeat number 2" in said(plan)
    with pytest.raises(regap.InputError, match="No repeat matches"):
        planned(first, repeat=stranger)


def test_a_repeat_of_another_shape_or_of_itself_is_refused():
    (first,) = scans([(0, 0)])
    with pytest.raises(regap.InputError, match="is 70x64, but the pattern is 75x64"):
        planned(first, repeat=first[:70])
    with pytest.raises(regap.InputError, match="the pattern itself"):
        planned(first, repeat=first)
