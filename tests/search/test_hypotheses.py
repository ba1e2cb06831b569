"""Each guess must beat the plain hypothesis, and the bound covers what both halves share."""

import numpy as np
import pytest

import regap
from benchmarks.answers import image_of
from benchmarks.cases import error_with_any_centre
from regap.imaging.hidden import hidden_modes
from regap.imaging.support import SupportSet
from regap.search import solve
from tests.detector.patterns import disc, textured
from tests.search.results import said


def blob(width, seed=0, phase=0.0):
    """Give a textured object, which is real unless it has a `phase`."""
    body = textured(np.random.default_rng(seed), (width, width), phase)
    return body if phase else body.real


def counts(body, grid, photons, seed=0):
    """Give Poisson counts of the object's pattern on this grid."""
    mean = np.fft.fftshift(abs(np.fft.fftn(body, grid, range(len(grid)))) ** 2)
    return np.random.default_rng(seed).poisson(mean * photons / mean.sum())


def true_error(result, body):
    """Give the result's aligned error against the object that made its pattern."""
    padding = [(0, n - m) for n, m in zip(result.object.shape, body.shape, strict=True)]
    return error_with_any_centre(image_of(result), np.pad(body, padding))


@pytest.fixture
def tried(monkeypatch):
    """Give a list that collects the hypotheses that a test's runs fit, in order."""
    hypotheses = []
    fit = solve.fit

    def recording(hypothesis, *others):
        hypotheses.append(hypothesis)
        return fit(hypothesis, *others)

    monkeypatch.setattr(solve, "fit", recording)
    return hypotheses


def test_a_plain_hypothesis_that_explains_the_data_ends_the_run(tried):
    result = regap.reconstruct(counts(blob(18), (64, 64), 1e7))
    assert (result.status, result.model) == ("interior", [])
    assert {(each.kind, each.terms) for each in tried} == {("nonnegative", ())}
    assert "Kept" not in said(result)


def test_a_symmetric_complex_object_is_tried_before_the_terms_that_mimic_it(tried):
    radius = np.hypot(*(np.indices((21, 21)) - 10)) / 9.5
    wave = 1 - np.exp((2.2j - 0.3) * np.sqrt((1 - radius**2).clip(0)))
    result = regap.reconstruct(counts(wave, (60, 60), 2e7))
    assert result.object_kind == "complex"
    assert not {"blur", "background"} & set(result.model)
    assert true_error(result, wave) < result.error_bound
    assert "Kept a complex object, and not a nonnegative one" in said(result)
    first_complex = [each.kind for each in tried].index("complex")
    assert all("gain" not in each.terms and len(each.terms) < 3 for each in tried[:first_complex])


def test_a_correction_is_kept_because_it_beats_the_frame_as_recorded(tried):
    body = blob(18)
    result = regap.reconstruct(counts(body, (64, 64), 1e7) * ~disc((64, 64), (32, 32), 2.5))
    assert tried[0].frame.without == ("the mask of dark pixels",)
    assert "Kept the mask of dark pixels: the other choice left" in said(result)
    assert true_error(result, body) < 0.02


@pytest.mark.parametrize("grid", [(211, 211), (203, 230)])
def test_a_grid_that_no_block_divides_is_solved_as_well_as_any(grid):
    body = blob(13, seed=2)
    result = regap.reconstruct(counts(body, grid, 1e8))
    assert true_error(result, body) < 0.01
    assert result.trust == "trusted"


def test_whole_counts_with_no_zero_keep_their_values():
    line = np.random.default_rng(3).uniform(0.5, 1.5, (1, 21))
    readings = counts(line, (64, 64), 3e7)
    assert readings.min() > 0
    result = regap.reconstruct(readings, max_iterations=0)
    np.testing.assert_array_equal(result.intensity, readings)


def test_a_strong_phase_is_not_blamed_on_the_camera():
    body = blob(20, seed=1, phase=1.2)
    readings = counts(body, (72, 72), 1e8) + np.random.default_rng(0).normal(0, 2, (72, 72))
    result = regap.reconstruct(readings)
    assert result.object_kind == "complex"
    assert true_error(result, body) < 0.03


def test_hidden_modes_are_the_eigenvectors_of_support_then_beamstop():
    grid = (24, 24)
    inside = disc((9, 9), (4, 4), 4.2)
    measured = ~disc(grid, (12, 12), 3.5)
    pixels = np.argwhere(inside)
    waves = np.exp(-2j * np.pi * (np.argwhere(~measured) - 12) @ pixels.T / 24) / 24
    operator = waves.conj().T @ waves
    modes = hidden_modes(measured, SupportSet(inside, "complex", grid, (0, 0)), least=0.1)
    shares = np.linalg.eigvalsh(operator)
    np.testing.assert_allclose([share for share, _ in modes], shares[shares > 0.1])
    for share, mode in modes:
        np.testing.assert_allclose(operator @ mode[inside], share * mode[inside], atol=1e-9)


def test_the_bound_covers_what_a_wide_beamstop_hides():
    body = blob(28, seed=4)
    result = regap.reconstruct(counts(body, (96, 96), 1e8), mask="disc:15")
    assert true_error(result, body) < result.error_bound < 0.1


def test_the_bound_covers_the_faint_pixels_that_eight_bits_have_lost():
    body = blob(20, seed=5)
    exact = counts(body, (66, 70), 1e8)
    result = regap.reconstruct(np.rint(exact * (250 / exact.max())).astype(np.uint8))
    assert 0.05 < true_error(result, body) < result.error_bound


@pytest.mark.parametrize(
    "frame",
    [
        lambda rng: rng.normal(500, 8, (48, 48)),
        lambda rng: rng.poisson(3, (48, 48)),
        lambda rng: rng.poisson(1e4 * np.exp(-((np.indices((48, 48)) - 24) ** 2).sum(0) / 30)),
    ],
    ids=["pedestal", "even light", "direct beam"],
)
def test_a_frame_with_no_object_is_not_trusted(frame):
    result = regap.reconstruct(frame(np.random.default_rng(0)))
    assert result.trust == "not trusted"
    assert "no fringes or speckles" in result.diagnosis


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("curvature", [0, 0.006])
def test_a_rectangle_is_trusted_only_if_it_is_the_one_object_with_its_pattern(curvature, seed):
    rows, columns = np.ogrid[-9:10, -10:11]
    body = np.exp(1j * curvature * (rows**2 + columns**2))
    result = regap.reconstruct(counts(body, (80, 80), 4e7, seed), object="nonnegative", threads=1)
    assert (result.trust == "trusted") == (curvature == 0)
    assert true_error(result, body) < 1.25 * result.error_bound


@pytest.mark.parametrize(("seed", "pedestal"), [(2, 1000), (4, 2000)])
def test_a_pedestal_that_outshines_the_pattern_does_not_collapse_the_object(seed, pedestal):
    made = regap.simulate(shape=(64, 64), photons=1e6, pedestal=pedestal, read_noise=2, seed=seed)
    result = regap.reconstruct(made.intensity)
    assert "background" in result.model and result.smooth_trust == "trusted"
    assert error_with_any_centre(result.object, made.truth) < min(result.error_bound, 0.1)
