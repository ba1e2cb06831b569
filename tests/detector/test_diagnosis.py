"""The kind of object, too little oversampling, and what is left to the model."""

import numpy as np
import pytest
from scipy import ndimage

import regap
from regap.feasibility.divergences import KL
from regap.instrument.noise import estimate_noise
from tests.detector.patterns import disc, judged, pattern, said

SHAPE, VOLUME = (96, 96), (32, 32, 32)


def recorded(mean, form):
    rng = np.random.default_rng(0)
    counts = rng.poisson(mean)
    if form == "camera":
        return 7 * counts + rng.normal(0, 6, mean.shape), 7
    return counts * (rng.normal(1, 0.001, mean.shape) if form == "flat" else 1), 1


@pytest.mark.parametrize("stop", [None, "masked", "zeros"])
@pytest.mark.parametrize("form", ["counts", "flat", "camera"])
@pytest.mark.parametrize("phase", [0.05, 1])
def test_a_complex_object_run_as_real_keeps_the_true_noise_level(phase, form, stop):
    mean = pattern(SHAPE, phase=phase)
    values, photon = recorded(mean, form)
    hidden = disc(SHAPE, 48, 3) & bool(stop)
    options = {"mask": hidden if stop == "masked" else "none"}
    result, _ = judged(values * ~hidden, "nonnegative", **options)
    level = estimate_noise(result, real=True).level(result, KL)
    assert level == pytest.approx(photon * mean.size / 2, rel=0.3)
    assert (
        "looks complex" in result.remarks.diagnosis
        and result.remarks.diagnosis in result.remarks.warnings
    )


@pytest.mark.parametrize("form", ["counts", "flat", "camera"])
@pytest.mark.parametrize("shape", [(256,), SHAPE, VOLUME])
def test_the_kind_follows_the_symmetry(shape, form):
    center = np.array(shape) // 2 + 1.3
    for phase, wanted in ((0, "nonnegative"), (0.7, "complex")):
        result, kind = judged(recorded(pattern(shape, center, phase=phase), form)[0])
        # A camera's optics may be to blame, so its object is solved as both kinds in turn.
        may_be_either = phase and len(shape) == 2 and form != "counts"
        assert result.remarks.asymmetry == "optics" if may_be_either else kind == wanted
        assert not result.remarks.warnings


@pytest.mark.parametrize(
    "fault", [{"gain_spread": 0.2, "flicker": 0.15}, {"aliens": 1, "beamstop": 2}]
)
def test_faults_do_not_make_a_real_object_complex(fault):
    made = regap.simulate(shape=(40, 40, 40), **fault)
    assert judged(made.intensity)[1] == "nonnegative"


def test_neither_does_a_slope_in_the_response_nor_a_wrong_centre():
    mean = pattern(SHAPE, (48.4, 47.7))
    assert judged(recorded(mean * np.linspace(0.7, 1.3, 96), "counts")[0])[1] == "nonnegative"
    assert judged(recorded(mean, "counts")[0], center="middle")[1] == "nonnegative"


@pytest.mark.parametrize(("phase", "wanted"), [(0, "nonnegative"), (4, "complex")])
def test_behind_a_beamstop_a_camera_s_mottle_does_not_make_an_object_complex(phase, wanted):
    mottle = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=SHAPE), 1.2)
    mean = pattern(SHAPE, phase=phase) * (1 + 0.12 * mottle / mottle.std())
    result, kind = judged(recorded(mean, "camera")[0], mask=disc(SHAPE, 48, 3))
    assert kind == wanted and "Friedel pairs differ" in said(result)


def test_with_a_number_for_epsilon_the_object_is_non_negative():
    assert judged(pattern(SHAPE, phase=1), epsilon=1)[1] == "nonnegative"


@pytest.mark.parametrize(
    ("name", "options", "wanted"),
    [
        ("coffee-cup/intensity.tif", {}, "nonnegative"),
        ("coffee-cup/intensity.tif", {"center": "middle"}, "nonnegative"),
        ("hawk-ring/ring.h5", {}, "nonnegative"),
        ("virus-shot/pattern.bin", {"raw": "float64:123x123"}, "nonnegative"),
        ("aps-bragg/scan54_stack.tif::[68:132,94:158,95:159]", {}, "complex"),
        ("nn-bragg/ft_crop_64.tif", {}, "complex"),
    ],
)
def test_the_kind_of_measured_objects(shared, name, options, wanted):
    assert judged(f"{shared}/{name}", **options)[1] == wanted


@pytest.mark.parametrize(("width", "warned"), [(44, False), (60, False), (110, True)])
def test_too_little_oversampling_is_named(width, warned):
    rng = np.random.default_rng(0)
    mean = np.fft.fftshift(abs(np.fft.fft2(rng.random((width, width)), (128, 128))) ** 2)
    facts = regap.inspect(rng.poisson(mean * 1e8 / mean.sum()))
    assert any("oversampling looks too small" in each for each in facts["warnings"]) == warned
    assert facts["undersampled"] == (facts["oversampling"] < 2.5) == warned


@pytest.mark.parametrize("bins", [1, (1, 2, 2)])
def test_flat_and_monitor_become_the_weight(bins):
    rng = np.random.default_rng(0)
    flat, monitor = rng.uniform(0.5, 1.5, VOLUME[1:]), rng.uniform(500, 1500, 32)
    monitor[3] = 0
    response = flat / np.median(flat) * monitor[:, None, None] / np.median(monitor[monitor > 0])
    mean = pattern(VOLUME, phase=1, share=0.2) / 100
    counts = rng.poisson(mean * response)
    options = {"flat": flat, "monitor": monitor, "center": "middle", "crop": 24, "bin": bins}
    result, _ = judged(counts, "complex", **options)
    plain, _ = judged(counts, "complex", model="coherent", **options)
    assert plain.weight is None
    np.testing.assert_array_equal(result.intensity, plain.intensity)
    assert estimate_noise(result, real=False).photon == pytest.approx(1, abs=0.15)
    if bins == 1:
        np.testing.assert_allclose(result.recorded(), counts[4:28, 4:28, 4:28])
        assert result.counts and not plain.counts
        assert not judged(counts, "complex", **options | {"crop": 32})[0].measured[3].any()


def test_a_fractional_centre_is_an_offset_only_where_the_model_is_in_use():
    counts = pattern(SHAPE, (48.3, 47.6), 3e6)
    for options in ({}, {"epsilon": 1e4, "model": "offset"}):
        result, _ = judged(counts, **options)
        assert result.offset == pytest.approx((0.3, -0.4), abs=0.02)
        np.testing.assert_array_equal(result.intensity, counts)
        assert estimate_noise(result, real=True).counted
    for options in ({"epsilon": 1e4}, {"model": "coherent"}, {"model": "blur"}):
        result, _ = judged(counts, **options)
        assert result.offset is None and "Resampled" in said(result)
        assert estimate_noise(result, real=True).photon == pytest.approx(0.9, abs=0.15)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("shape", [(32, 32), (48, 48), (32, 32, 32)])
def test_a_bin_that_leaves_next_to_nothing_gives_at_most_one_line(shape):
    assert len(judged(pattern(shape, photons=1e7), bin=16)[0].remarks.warnings) <= 1


def test_the_dark_may_be_a_number():
    counts = pattern(SHAPE, photons=1e6)
    for dark in (100, "100"):
        np.testing.assert_array_equal(judged(counts + 100, dark=dark)[0].intensity, counts)
    stack = np.stack([counts + 2.5, counts + 2.5])
    np.testing.assert_array_equal(judged(stack, dark=2.5, frame="sum")[0].intensity, 2 * counts)


def test_minus_one_is_a_reading_in_read_noise_and_a_marker_on_a_counter():
    rng = np.random.default_rng(0)
    counts = pattern(SHAPE, photons=1e5)
    noisy = np.rint(counts + rng.normal(0, 0.5, SHAPE)).astype("i4")
    result, _ = judged(noisy)
    assert noisy.min() >= -2 and result.measured.all()
    assert result.read_noise == pytest.approx(0.5, abs=0.08)
    for where, marker in (
        (np.s_[:, 60:63], -1),
        (rng.random(SHAPE) < 0.01, -1),
        (np.s_[::9, 7], -2),
    ):
        marked = counts.copy()
        marked[where] = marker
        np.testing.assert_array_equal(judged(marked)[0].measured, marked >= 0)


def test_what_resampling_leaves_of_a_very_bright_pattern_is_no_asymmetry():
    counts = regap.simulate(photons=1e13, offset=(0.3, 0.45)).intensity
    assert not any("Friedel" in note for note in regap.inspect(counts)["notes"])
