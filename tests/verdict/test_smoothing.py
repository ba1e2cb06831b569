"""The bound against the period of a smoothing, and the image that the verdict is about."""

import csv
import dataclasses
import json
from functools import cache

import h5py
import numpy as np
import pytest

import regap
from benchmarks.cases import as_seen, error, smoothed
from regap.imaging.extent import extent
from regap.imaging.pattern import Pattern
from regap.imaging.smoothing import smoothed as smoothed_in_a_box
from regap.imaging.smoothing import sums_over
from regap.imaging.support import SupportSet
from regap.report.methods import methods
from regap.result import ErrorCurve
from regap.wording import plain_words
from tests.report.examples import run

OPTICS = {"wavelength": "1nm", "distance": "1m", "pixel_size": "100um"}


@cache
def dim():
    """An image that earns its best grade only when smoothed, and its true object."""
    made = regap.simulate(shape=(80, 80), width=28, photons=1.5e5, seed=1)
    return regap.reconstruct(made.intensity, **OPTICS), made.truth


def with_curve(bounds, confirmed=(True,) * 4, **changes):
    """The dim result with these bounds at 0, 2, 4 and 8 pixels, of which the last is too long."""
    bounds = np.array(bounds)
    curve = ErrorCurve(np.array([0.0, 2, 4, 8]), *[bounds] * 4, np.array(confirmed), coarsest=5.0)
    return dataclasses.replace(dim()[0], _curve=curve, error_bound=bounds[0], **changes)


def test_the_sums_are_those_over_the_smoothed_spectrum():
    values, periods = np.random.default_rng(0).random((12, 15)), np.array([0, 2, 7.5])
    sums = sums_over([np.fft.fftfreq(n) for n in values.shape], np.eye(2), periods)
    image = np.fft.ifftn(np.sqrt(values))
    plain = [np.sum(abs(np.fft.fftn(smoothed(image, period))) ** 2) for period in periods]
    np.testing.assert_allclose(sums(values), plain, rtol=5e-3)


def test_a_smoothing_is_round_in_real_space_on_skewed_voxels():
    voxel = np.array([[2, 0, 0], [0.8, 1, 0], [0, 0.3, 0.5]]) * 1e-8
    pattern = Pattern(np.ones((48,) * 3), np.ones((48,) * 3, bool), ()).with_geometry(
        voxel_vectors=voxel
    )
    point = SupportSet(np.ones((1, 1, 1), bool), "real", pattern.shape, (24, 24, 24))
    box, values = smoothed_in_a_box(point, np.ones((1, 1, 1)), pattern, period=12)
    places = (np.argwhere(np.ones(pattern.shape)) - 24) @ voxel
    moments = (places.T * box.embed(values).ravel()) @ places
    sigma = 12e-8 * np.sqrt(np.log(2) / 2) / np.pi
    np.testing.assert_allclose(moments / sigma**2, np.eye(3), atol=0.01)


def test_a_dim_image_is_trusted_down_to_a_period_at_which_its_bound_holds():
    result, truth = dim()
    assert (result.trust, result.smooth_trust) == ("use with care", "trusted")
    period = result.smooth_period_pixels
    assert 2 <= period <= 7 and result.smooth_period == pytest.approx(period * 125e-9)
    wrong = error(result.smoothed(), smoothed(truth, period))
    assert wrong < result.smooth_bound < min(5 * wrong, 0.1)
    opening, second, _ = plain_words(result)
    assert opening.startswith("Down to ") and "nm this image can be trusted: nine times" in opening
    assert opening.endswith("Finer detail is not reliable.") and "Without smoothing" in second


@pytest.mark.parametrize(
    ("bounds", "changes", "trust", "smooth_trust", "period"),
    [
        ((0.09, 0.05, 0.03, 0.01), {}, "trusted", "trusted", 0),
        ((0.3, 0.2, 0.09, 0.01), {}, "rough", "trusted", 4),
        ((0.3, 0.2, 0.15, 0.01), {}, "rough", "use with care", 2),
        ((0.7, 0.6, 0.45, 0.01), {}, "rough", "rough", 0),
        ((0.7, 0.6, 0.55, 0.01), {}, "not trusted", "not trusted", 0),
        ((1.0, 0.6, 0.45, 0.01), {}, "not trusted", "rough", 4),
        ((0.6, 0.3, 0.2, 0.1), {"uniqueness": "contested"}, "not trusted", "use with care", 4),
        ((0.3, 0.2, 0.09, 0.01), {"status": "interrupted"}, "unfinished", "unfinished", 0),
    ],
)
def test_the_period_is_the_finest_with_the_best_grade(bounds, changes, trust, smooth_trust, period):
    result = with_curve(bounds, **changes)
    assert (result.trust, result.smooth_trust) == (trust, smooth_trust)
    assert result.smooth_period_pixels == period
    assert result.smooth_bound == bounds[[0, 2, 4].index(period)]
    assert ("Do not trust" in plain_words(result)[0]) == (smooth_trust == "not trusted")


def test_smoothed_halves_that_differ_earn_no_grade():
    result = with_curve((0.6, 0.2, 0.1, 0.1), [False] * 4, uniqueness="contested")
    assert result.smooth_trust == "not trusted" and result.smooth_period_pixels == 0


def test_no_smoothing_rescues_a_frame_without_an_object():
    result = regap.reconstruct(np.random.default_rng(0).normal(500, 8, (48, 48)))
    assert (result.smooth_trust, result.smooth_bound) == ("not trusted", 1)
    assert result.size_pixels is None


@pytest.mark.parametrize("seed", [1, 2])
def test_no_smoothing_earns_a_line_a_better_grade(seed):
    result = regap.reconstruct(regap.simulate(shape=(96,), photons=1e5, seed=seed).intensity)
    assert result.smooth_period_pixels == 0 and result.smooth_trust == result.trust != "trusted"


@pytest.mark.parametrize("period", ["auto", -1, np.nan, np.inf])
def test_python_refuses_a_period_that_is_no_number_of_pixels(period):
    with pytest.raises(regap.InputError, match="Cannot smooth"):
        dim()[0].smoothed(period)


def test_the_true_error_is_also_given_at_the_period_of_the_verdict(tmp_path):
    result, truth = dim()
    regap.save(result, tmp_path / "result.h5")
    said = regap.inspect(tmp_path / "result.h5", truth=truth)
    expected = error(result.smoothed(), smoothed(truth, result.smooth_period_pixels))
    assert said["smooth_error"] == pytest.approx(expected, rel=0.03)
    assert said["error"] > 1.2 * said["smooth_error"]


def test_the_file_holds_the_curve_and_the_smoothed_image(tmp_path):
    result, path = dim()[0], tmp_path / "result.h5"
    regap.save(result, path)
    with h5py.File(path) as file:
        entry = file["entry_1"]
        curve = {name: each[()] for name, each in entry["error_curve"].items()}
        expected = smoothed(entry["image_1/data"][()], entry["verdict/smooth_period_pixels"][()])
        np.testing.assert_allclose(entry["image_3/data"], expected, atol=3e-3 * abs(expected).max())
        assert entry["verdict/smooth_trust"][()] == b"trusted"
    assert (curve["period"][0], curve["bound"][0]) == (0, result.error_bound)
    assert curve["estimate"][0] == result.error_estimate
    np.testing.assert_allclose(np.hypot(curve["statistical"], curve["systematic"]), curve["bound"])
    (loaded,) = regap.load(path)
    assert loaded.summary() == result.summary() and loaded._noise == result._noise
    np.testing.assert_array_equal(loaded.smoothed(), result.smoothed())


def test_the_mean_of_several_starts_stays_under_its_link(tmp_path, sample):
    result = regap.reconstruct(sample.intensity, sample.support, starts=2)
    regap.save(result, tmp_path / "starts.h5")
    with h5py.File(tmp_path / "starts.h5") as file:
        np.testing.assert_array_equal(file["entry_1/starts/mean"], result.ensemble.mean)
        np.testing.assert_array_equal(file["entry_1/image_3/data"], result.smoothed())


def test_a_finer_object_is_smoothed_as_the_detector_sees_it():
    y, x = np.mgrid[-96:96, -96:96]
    body = (np.hypot(y, 1.3 * x) < 30) * (2 + np.sin(x / 5) * np.cos(y / 7) + y / 40)
    mean = abs(np.fft.fftshift(np.fft.fftn(body)))[64:128, 64:128] ** 2
    result = regap.reconstruct(np.random.default_rng(0).poisson(mean * 1e8 / mean.sum()))
    assert "margin" in result.model
    # The highest frequency of an even grid has no partner, and leaves a false imaginary part.
    seen = as_seen(result._fitted.object, (64, 64)).real
    assert error(result.smoothed(3), smoothed(seen, 3)) < 1e-3
    assert result.smoothed(0).sum() == pytest.approx(seen.sum(), rel=1e-4)


def test_an_export_is_raw_unless_it_is_asked_to_be_smooth(tmp_path):
    result = dim()[0]
    choices = {None: result.object, "auto": result.smoothed(), 6: result.smoothed(6)}
    for smooth, expected in (choices | {"750nm": result.smoothed(6)}).items():
        regap.save_report(result, tmp_path / "image.npy", smooth=smooth, overwrite=True)
        np.testing.assert_allclose(np.load(tmp_path / "image.npy"), expected, atol=1e-4)


@pytest.mark.parametrize(("smooth", "is_smoothed"), [(None, True), ("none", False)])
def test_a_picture_is_smooth_unless_it_is_asked_to_be_raw(tmp_path, smooth, is_smoothed):
    regap.save_report(dim()[0], tmp_path / "figure.svg", smooth=smooth)
    assert ("Smoothed to" in (tmp_path / "figure.svg").read_text("utf-8")) == is_smoothed


def test_the_width_of_a_block_is_found_to_part_of_a_pixel():
    block = np.pad(np.ones((10, 21)), 8)
    assert extent(block) == pytest.approx([10, 21])
    assert extent(smoothed(block, 3)) == pytest.approx([10, 21], abs=0.25)


def test_the_size_and_the_profile_lie_within_their_errors(tmp_path):
    result, truth = dim()
    true_size = extent(smoothed(truth, result.smooth_period_pixels))
    assert (abs(result.size_pixels - true_size) < 2 * np.array(result.size_error_pixels)).all()
    assert max(result.size_error_pixels) < 1

    regap.save_report(result, tmp_path / "line.csv", profile=(40, 10, 40, 70))
    with (tmp_path / "line.csv").open() as file:
        rows = list(csv.DictReader(file))
    values, errors = (np.array([float(row[name]) for row in rows]) for name in ("value", "error"))
    line = abs(result.smoothed()[40, 10:71])
    np.testing.assert_allclose(values / values.max(), line / line.max(), atol=1e-5)
    assert float(rows[-1]["distance_metres"]) == pytest.approx(60 * 125e-9)
    assert 0.01 < np.median(errors[values > 0.5]) < result.smooth_bound


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("a.png", {"smooth": "fast"}, "a number of pixels, or a length"),
        ("a.png", {"smooth": -2}, "a number of pixels, or a length"),
        ("a.png", {"smooth": "1mm"}, "Cannot smooth to a period of 8e.03 pixels"),
        ("a.png", {"smooth": 60e-6}, "A number without a unit counts pixels"),
        ("a.csv", {"smooth": 3}, "give --profile"),
        ("a.csv", {"profile": "3,4,5"}, "row and column"),
        ("a.csv", {"profile": "3,4,5,99"}, "leaves the image"),
        ("a.npy", {"profile": "auto"}, "--profile goes into"),
    ],
)
def test_a_smoothing_or_a_line_that_cannot_be_is_refused(tmp_path, name, options, words):
    with pytest.raises(regap.InputError, match=words):
        regap.save_report(dim()[0], tmp_path / name, **options)
    assert not (tmp_path / name).exists()


def test_the_methods_give_both_criteria_the_smoothing_and_the_assumptions():
    result = dim()[0]
    text, references = methods(result)
    for words in ("half-bit threshold", "above 0.5", "halves the contrast at", "It assumes"):
        assert words in text
    assert "that of the FSC" in text and any("Chapman" in each for each in references)
    stricter = dataclasses.replace(result, resolution_pixels=result._resolutions.prtf_pixels)
    assert "is set by the PRTF" in methods(stricter)[0]
    assert "set by the PRTF" in plain_words(stricter)[1]


def test_a_batch_ranks_by_the_smoothed_grade_and_max_bound_tests_the_raw_one(folder):
    made = {"shape": (80, 80), "width": 28, "seed": 1}
    for name, photons in (("a", 1.5e5), ("b", 1e7)):
        np.save(f"{name}.npy", regap.simulate(photons=photons, **made).intensity)
    words = "batch", "a.npy", "b.npy", "-o", "out", "--jobs", 1
    done = run(*words, "--max-bound", "10%")
    first, second, tally, _ = done.stdout.splitlines()
    assert (
        first.endswith("b.npy") and "a.npy, down to" in second and tally.startswith("Images: 2 t")
    )
    assert done.exit_code == 3 and "--max-bound 10% is not met by 1 of the 2" in done.stderr
    again = run(*words, "--max-bound", "30%", "--json")
    assert again.exit_code == 0
    assert [each["smooth_period_pixels"] > 0 for each in json.loads(again.stdout)] == [True, False]


def test_a_crystal_is_smoothed_to_its_period_and_has_the_errors_of_that():
    made = regap.simulate(object="crystal", shape=(36, 36, 36), width=14, photons=2e5, seed=2)
    scan = {"beamline": "34idc", "angles": "delta=32,gamma=12", "rocking": "theta:0.01"}
    optics = {"wavelength": "9keV", "distance": "50cm", "pixel_size": "55um"}
    result = regap.reconstruct(made.intensity, **scan, **optics)
    own, raw = regap.strain(result), regap.strain(result, smooth="none")
    assert own.smooth_period == result.smooth_period > raw.smooth_period == 0
    assert any("errors are those of the smoothed crystal" in note for note in own.notes)
    assert own.summary()["strain_error"] < 0.95 * raw.summary()["strain_error"]
    assert own.volume == pytest.approx(raw.volume, abs=2 * own.volume_error)
