"""Whole runs on spoiled patterns, with no hint of the fault."""

import numpy as np
import pytest
import scipy.ndimage

import regap
from benchmarks.answers import image_of
from benchmarks.cases import error
from regap import limits
from regap.imaging.pattern import Pattern
from regap.instrument.noise import Noise
from regap.instrument.terms.blur import widths_from_minima
from regap.instrument.terms.frames import Frames
from regap.verdict.diagnosing import diagnose_failure
from tests import oracle

FLAT = {"shape": (64, 64), "photons": 3e7}
VOLUME = {"shape": (30, 30, 30), "photons": 3e7, "object": "complex"}


def counted(values):
    return Pattern(values.astype(float), np.ones(values.shape, bool), ()), Noise("", 1.0)


@pytest.mark.parametrize(
    ("options", "terms", "words"),
    [
        (FLAT | {"blur": 0.6}, ["blur"], "blurred by"),
        (FLAT | {"background": 0.03}, ["background"], "background held"),
        (FLAT | {"pedestal": 100, "read_noise": 2}, ["background"], "background held"),
        (FLAT | {"blur": 0.5, "background": 0.03}, ["background", "blur"], "blurred"),
        (FLAT | {"offset": 0.3}, ["offset"], "+0.30, +0.30"),
        (FLAT | {"finer": 4}, ["margin"], "beyond the detector"),
        (VOLUME | {"flicker": 0.15}, ["frames"], "scaled the frames by 1"),
        (VOLUME | {"gain_spread": 0.15}, ["gain"], "gains that differ by 1"),
    ],
)
def test_a_fault_is_named_and_the_image_is_right(options, terms, words):
    made = regap.simulate(seed=1, **options)
    centre = {"center": "middle", "object": "complex"} if made.intensity.ndim == 3 else {}
    result = regap.reconstruct(made.intensity, **centre)
    assert (result.status, result.uniqueness) == ("interior", "confirmed")
    assert sorted(result.model) == terms
    assert words in " ".join(result._fitted.lines)
    assert error(image_of(result), made.truth) < 0.03
    if blur := options.get("blur"):
        kernel = result._fitted.terms["blur"].sum(axis=1)
        variance = kernel @ (np.arange(kernel.size) - kernel.size // 2) ** 2
        assert np.sqrt(variance) == pytest.approx(blur, abs=0.05)
    terms = oracle.terms("kl", result._fitted.expected, result.intensity.astype(float))
    assert np.sum(result._fitted.weight * terms) == pytest.approx(result.divergence)
    assert result.epsilon <= regap.inspect(made.intensity, **centre)["noise_level"]


def test_no_term_rescues_a_support_that_is_too_small():
    made = regap.simulate(**FLAT)
    result = regap.reconstruct(made.intensity, "box:16")
    assert result.status in ("stalled", "budget") and result.misfit > 10
    assert result.suggested_options == ["--support", "box:19"]
    assert (
        regap.reconstruct(made.intensity, "box:19", max_iterations=3000).misfit < result.misfit / 3
    )
    assert result.resolution_pixels > 3


@pytest.mark.parametrize(("bound", "is_named"), [(None, True), (1.0, True), (0.3, False)])
def test_a_small_support_behind_a_beamstop_is_named_unless_the_bound_is_fair(
    monkeypatch, bound, is_named
):
    """Whether two runs agree on a wrong image is chance, so the check's bound is set here."""
    monkeypatch.setattr(
        "regap.verdict.judging.diagnose_failure",
        lambda problem, found, expected, _: diagnose_failure(problem, found, expected, bound),
    )
    made = regap.simulate(shape=(64, 64), beamstop=2, seed=1)
    result = regap.reconstruct(made.intensity, "box:12", mask=made.mask, max_iterations=3000)
    assert ("too fine for this support" in result.diagnosis) == is_named
    if is_named:
        assert result.suggested_options == ["--support", "auto"]


def test_a_number_for_epsilon_fits_no_term_unless_asked():
    made = regap.simulate(**FLAT, blur=0.4)
    options = {"start": made.truth, "epsilon": 2500, "max_iterations": 1000}
    plain = regap.reconstruct(made.intensity, made.support, **options)
    asked = regap.reconstruct(made.intensity, made.support, model="blur", **options)
    assert plain.model == [] and plain.status != "interior"
    assert (asked.model, asked.status) == (["blur"], "interior")


@pytest.mark.parametrize("blur", [0, 0.4, 0.7])
def test_the_minima_show_a_blur(blur):
    widths = widths_from_minima(*counted(regap.simulate(blur=blur).intensity))
    assert widths == pytest.approx([blur, blur], rel=0.25)


def test_jumps_show_an_attenuator():
    counts = regap.simulate(shape=(48, 32, 32), object="complex").intensity
    beam = np.where(abs(np.arange(48) - 24) < 4, 0.2, 1)
    steady = Frames(np.zeros((48, 1, 1)))
    assert steady.guessed(*counted(counts), 1) is None
    found = steady.guessed(*counted(counts * beam[:, None, None]), 1)
    np.testing.assert_allclose(found.parameters.ravel(), np.log(beam), atol=0.25)


def test_with_little_memory_the_run_goes_on_without_terms(monkeypatch):
    made = regap.simulate(**FLAT, blur=0.4)
    monkeypatch.setattr(limits, "ALWAYS_FITS", 0)
    monkeypatch.setattr(limits, "usable_memory", lambda: 100 * made.intensity.size)
    result = regap.reconstruct(made.intensity, max_iterations=2000)
    assert result.model == [] and "memory" in " ".join(result.notes)


def test_a_floor_that_a_term_removes_is_no_warning():
    made = regap.simulate(**FLAT)
    stray = np.random.default_rng(0).poisson(np.linspace(0, 60, 64), (64, 64))
    facts = regap.inspect(made.intensity + stray, object="nonnegative")
    result = regap.reconstruct(made.intensity + stray, object="nonnegative")
    assert facts["floor"] > facts["noise_level"]
    assert (result.status, result.model) == ("interior", ["background"])
    assert "floor" not in " ".join(result.warnings)


@pytest.mark.parametrize(
    "options",
    [{}, {"shrinkwrap": True}, {"search": "none", "model": "frames", "max_iterations": 300}],
)
def test_a_given_support_holds_under_a_fitted_beam(options):
    made = regap.simulate(shape=(30, 30, 30), photons=3e7, flicker=0.2)
    given = np.roll(scipy.ndimage.binary_dilation(made.support, iterations=2), 5, axis=0)
    result = regap.reconstruct(made.intensity, given, object="nonnegative", **options)
    assert result.model == ["frames"] and not result.support[~given].any()
    assert "shrinkwrap" in options or np.array_equal(result.support, given)
    assert "search" in options or error(result.object, made.truth) < 0.03


@pytest.mark.parametrize("shape", [(31, 40), (16, 16, 16)])
def test_a_pattern_that_is_all_background_gives_a_result(shape):
    counts = np.random.default_rng(0).poisson(50, shape)
    result = regap.reconstruct(counts, model="background,frames" if len(shape) == 3 else "auto")
    assert np.isfinite(result.object).all()
    assert result.misfit < 1.2
