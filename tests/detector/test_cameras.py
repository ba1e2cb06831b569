"""A camera's faults are found and said, and nothing is found in counts."""

import numpy as np
import pytest

import regap
from benchmarks import cameras
from benchmarks.cases import designs, make_case
from benchmarks.physics import Scene
from benchmarks.specimens import FAMILIES, PHASES, specimen
from regap.detector.offsets import remove_offsets
from regap.detector.remarks import Remarks
from regap.instrument.photons import photon_size
from regap.runs.plan import make_plan
from regap.settings import Settings
from tests.detector.patterns import judged

CAMERA = {"photon_size": 31.0, "read_noise": 0.14, "photons": 2e6}


def planned(values, **options):
    return make_plan(values, Settings.from_options(options))


def said(plan, words):
    return [note for note in plan.notes if words in note]


def without_offsets(values, choice="auto"):
    values, remarks = values.astype(np.float32), Remarks()
    remove_offsets(values, np.ones(values.shape, bool), choice, remarks)
    return values, " ".join(remarks.notes)


def blocks(rng, shape, rows, columns):
    levels = rng.normal(0, 80, (rows, columns))
    return levels[
        np.ix_(np.arange(shape[0]) * rows // shape[0], np.arange(shape[1]) * columns // shape[1])
    ]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("rows", "columns", "words"),
    [
        (128, 1, "the rows"),
        (128, 2, "2 parts of the rows"),
        (1, 128, "the columns"),
        (2, 2, "panels"),
    ],
)
def test_offsets_are_taken_off(seed, rows, columns, words):
    readings = regap.simulate(seed=seed, **CAMERA | {"photons": 3e5}).intensity
    offsets = blocks(np.random.default_rng(seed), readings.shape, rows, columns)
    found, notes = without_offsets(readings + offsets)
    assert words in notes
    assert np.median(abs(found - readings)) < 3 and np.std(found - readings) < 0.2 * offsets.std()
    assert not without_offsets(readings)[1]


def test_each_frame_of_a_volume_has_its_own_offsets():
    made = {"shape": (6, 64, 64), "width": (2, 20, 20), **CAMERA, "photons": 1e5}
    found, notes = without_offsets(regap.simulate(row_offsets=3, **made).intensity)
    assert "rows" in notes and np.median(abs(found - regap.simulate(**made).intensity)) < 3


def test_common_mode_can_be_demanded_or_forbidden():
    readings = regap.simulate(row_offsets=3, **CAMERA).intensity
    assert said(planned(readings), "offsets") and said(planned(readings), "whole photons")
    assert not said(planned(readings, epsilon=1.0), "offsets")
    assert said(planned(readings, epsilon=1.0, common_mode="rows"), "offsets")
    untouched = planned(readings, common_mode="none", mask="none", center="middle").pattern
    np.testing.assert_array_equal(untouched.intensity, readings.clip(0))


@pytest.mark.parametrize(("size", "read"), [(7.3, 1.3), (25, 4), (25, 6), (130, 5), (0.01, 0.001)])
def test_the_histogram_gives_the_size_of_a_photon(size, read):
    readings = regap.simulate(photon_size=size, read_noise=read / size, photons=1e6).intensity
    assert photon_size(readings, read) == pytest.approx(size, 0.01)


@pytest.mark.parametrize(("size", "read"), [(None, 0.6), (None, 3), (10.0, 0.6), (10.0, 4)])
def test_a_histogram_without_peaks_gives_no_size(size, read):
    readings = regap.simulate(photon_size=size, read_noise=read, photons=1e6).intensity
    assert photon_size(readings, read * (size or 1)) is None


def test_readings_below_zero_keep_the_faint_intensity_right():
    made = regap.simulate(shape=(64, 64), photons=1e5, read_noise=2, photon_size=1, seed=1)
    result = regap.reconstruct(made.intensity, made.support, check=False, max_iterations=1500)
    true, fitted = (np.fft.fftshift(abs(np.fft.fftn(x)) ** 2) for x in (made.truth, result.object))
    faint = true < 1
    raised, found = (
        each[faint].mean() / true[faint].mean() - 1 for each in (result.intensity, fitted)
    )
    assert raised > 0.8 and abs(found) < raised / 2 and not result.model


@pytest.mark.parametrize("seed", range(4))
def test_a_hole_of_read_noise_is_masked(seed):
    plan = planned(regap.simulate(hole=4, seed=seed, **CAMERA).intensity)
    hole = np.hypot(*np.mgrid[-64:64, -64:64]) < 4
    assert said(plan, "read noise alone") and not plan.pattern.measured[hole].any()
    assert (~plan.pattern.measured).sum() < 2 * hole.sum()


@pytest.mark.parametrize("seed", range(4))
def test_the_whole_shadow_of_a_wire_is_masked(seed):
    counts = regap.simulate(wire=1.5, seed=seed).intensity
    shadow = regap.simulate(wire=1.5, seed=seed, photons=1e15).intensity == 0
    hidden = ~planned(counts).pattern.measured
    assert hidden[shadow].mean() > 0.97 and hidden[~shadow].sum() < 0.1 * shadow.sum()


@pytest.mark.parametrize(("seed", "knee"), [(0, 0.02), (1, 0.01), (2, 0.05)])
def test_the_pixels_where_the_response_bends_are_masked(seed, knee):
    plain, bent = (regap.simulate(seed=seed, soft_saturation=k).intensity for k in (0, knee))
    plan = planned(bent)
    wrong = plain > 1.02 * bent
    assert said(plan, "response bends") and not plan.pattern.measured[wrong].any()
    assert (~plan.pattern.measured).sum() < 1.6 * wrong.sum()
    assert planned(bent, mask="none").pattern.measured.all()


@pytest.mark.parametrize(("seed", "share", "axis"), [(0, 5e-4, 0), (1, 2e-4, 1), (2, 2e-3, 0)])
def test_a_streak_is_found(seed, share, axis):
    counts = regap.simulate(seed=seed, streak=share).intensity.swapaxes(0, axis)
    assert planned(counts).pattern.streak == axis
    assert planned(counts, mask="none").pattern.streak is None


def test_a_streak_on_one_side_is_masked_before_the_object_is_judged():
    mean = regap.simulate(width=10, photons=1e13, seed=1).intensity / 3e7
    streak = np.zeros(mean.shape, bool)
    streak[44:62, 68:71] = True
    rng = np.random.default_rng(0)
    plan = planned(8.0 * rng.poisson(mean * (1 + streak)) + rng.normal(0, 1.3, mean.shape))
    assert plan.kind == "nonnegative" and said(plan, "streak")
    assert plan.pattern.measured[streak].mean() < 0.1 and (~plan.pattern.measured).sum() < 300


def test_a_mask_grows_within_each_frame():
    counts, mask = regap.simulate(shape=(20, 32, 32)).intensity, np.zeros((20, 32, 32), bool)
    mask[3, 5, 6] = True
    hidden = ~planned(counts, mask=mask, grow_mask=2, center="middle").pattern.measured
    assert hidden.sum() == 25 and hidden[3, 3:8, 4:9].all()


@pytest.mark.parametrize(
    "design",
    list(designs(0, 36, (*FAMILIES, "crystal"), ("none",), (1e5, 1e8, 1e11), (None, PHASES[0]))),
    ids=lambda design: f"{design.family}-{design.photons:g}-{design.phase}",
)
def test_no_correction_fires_on_clean_counts(design):
    counts = make_case(design).intensity
    pattern = planned(counts, center="middle").pattern
    np.testing.assert_array_equal(pattern.intensity, counts)
    assert pattern.measured.all() and (pattern.streak, pattern.photon) == (None, None)
    assert pattern.remarks.asymmetry != "camera"


def test_the_floor_of_a_streaked_pattern_is_no_offset_of_panels():
    rng = np.random.default_rng(50_503)
    grid = (int(rng.choice([96, 112, 128])),) * 2
    scene = Scene(specimen(50_503, grid, grid[0] // 3, "grainy"), 1, grid, rng)
    pattern, _ = judged(cameras.streak(scene).readings)
    assert pattern.measured.all() and not any("offsets" in note for note in pattern.remarks.notes)


def test_a_run_says_that_it_takes_a_stack_of_shots_for_a_volume():
    shots = regap.simulate(shape=(6, 32, 32), width=(2, 10, 10)).intensity
    assert said(planned(shots), "give --frame") and not said(planned(shots[3]), "give --frame")
