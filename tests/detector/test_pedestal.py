"""A camera's dark level, whether it was left in the frame or taken off too generously."""

import numpy as np
import pytest

import regap
from benchmarks.cases import error_with_any_centre
from regap.detector.frame import Frame
from regap.detector.pedestal import find_dark_level
from regap.runs.plan import make_plan
from regap.settings import Settings
from tests.detector.patterns import disc

GRID = (96, 96)


def simulated(seed, photons=3e6):
    return regap.simulate(shape=GRID, width=26, photons=photons, seed=seed)


def camera(counts, seed, gain=0.3, read=3):
    return np.rint(gain * counts + np.random.default_rng(seed).normal(100, read, GRID))


def unmeasured(readings, **options):
    settings = Settings.from_options({"center": "middle", **options})
    return ~make_plan(readings, settings).pattern.measured


@pytest.mark.parametrize("seed", range(3))
def test_the_dark_level_is_read_from_a_lit_frame_and_counts_have_none(seed):
    counts = simulated(seed).intensity.astype(float)
    everywhere = np.ones(GRID, bool)
    pedestal, read = find_dark_level(Frame(camera(counts, seed), everywhere, None))
    assert pedestal == pytest.approx(100, abs=2) and read == pytest.approx(3, abs=1.2)
    for photons in (counts, simulated(seed, 1e9).intensity.astype(float)):
        assert find_dark_level(Frame(photons, everywhere, None)) == (0, 0)


@pytest.mark.parametrize("options", [{}, {"dark": 100.0}])
@pytest.mark.parametrize("seed", range(3))
def test_a_beamstop_and_a_clipped_peak_are_masked_and_faint_light_is_not(seed, options):
    counts = simulated(seed).intensity
    assert not unmeasured(camera(counts, seed), **options).any()
    stop = disc(GRID, (48, 48), 3)
    hidden = unmeasured(camera(counts * ~stop, seed), **options)
    assert hidden[stop].all() and hidden.sum() < 4 * stop.sum()
    readings = camera(counts, seed)
    ceiling = np.sort(readings, axis=None)[-30]
    hidden = unmeasured(readings.clip(max=ceiling), **options)
    assert hidden[readings >= ceiling].all() and hidden.sum() < 200


@pytest.mark.parametrize("seed", range(2))
def test_the_bound_allows_for_too_high_a_dark_level(seed):
    made = simulated(seed, 3e5)
    readings = camera(made.intensity, seed, gain=1, read=4) - 100
    result = regap.reconstruct((readings - 12).clip(0))
    assert error_with_any_centre(result.object, made.truth) < result.error_bound
    assert any("too high a dark level" in each for each in result.warnings)
    for sound in (readings, readings.clip(0), made.intensity):
        assert not any("dark level" in each for each in regap.inspect(sound)["warnings"])
