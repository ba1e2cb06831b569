"""Each term by itself, and what it takes to add one."""

import numpy as np
import pytest

import regap
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.fitted import restored_model
from regap.instrument.fitting import Fit
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.proposals import expected_gains
from regap.instrument.readings import Readings
from regap.instrument.terms import TERMS
from tests.instrument.cases import arbitrary
from tests.instrument.tilt import Tilt

SHAPE = (12, 13, 16)
SUPPORT = SupportSet(np.ones((4, 4, 5), bool), "real", SHAPE)
COUNTS = Noise("", 1.0, counted=True)


@pytest.mark.parametrize("name", TERMS)
def test_a_neutral_term_changes_nothing_that_the_detector_sees(name):
    term = TERMS[name].neutral(SHAPE, SUPPORT)
    z = np.random.default_rng(0).random(SHAPE)
    np.testing.assert_allclose(term.apply(term.adjoint(z)), z)
    assert not term.parameters.any()
    assert bool(term.grid) == term.refines


@pytest.mark.parametrize("name", TERMS)
def test_a_term_declares_whether_it_mixes_or_scales_pixels(name):
    [term] = arbitrary(SHAPE, [name])[0].terms
    spot = np.zeros(SHAPE)
    spot[5, 6, 7] = 1
    seen = term.apply(term.adjoint(spot))
    assert term.mixes == (np.count_nonzero(seen) > 1)
    assert term.scales == (not term.mixes and seen[5, 6, 7] != 1)


@pytest.mark.parametrize("names", [*([name] for name in TERMS), list(TERMS)])
def test_a_term_is_restored_from_the_values_that_a_result_holds(names):
    model, _, x, stored = arbitrary(SHAPE, names)
    restored = restored_model(Model(SHAPE, model.unit), stored, SUPPORT)
    np.testing.assert_allclose(restored.expected(x), model.expected(x), rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in TERMS if name != "margin"])
def test_the_score_test_expects_most_of_the_term_that_is_missing(name):
    model, pattern, x, _ = arbitrary(SHAPE, [name], weighted=False)
    fit = Fit(model.without(name), SUPPORT, x, Readings(pattern, model.unit, float))
    gains = expected_gains(fit, [term.neutral(SHAPE, SUPPORT) for term in TERMS.values()], COUNTS)
    assert max(gains, key=gains.get).name == name


def test_a_margin_is_expected_to_gain_only_where_the_border_fits_worse():
    margin, noise = TERMS["margin"].neutral((50, 50), SUPPORT), np.ones((50, 50))
    assert margin.expected_gain(3 * noise, noise) == 0
    assert margin.expected_gain(np.pad(noise[2:-2, 2:-2], 2, constant_values=5), noise) == 384


@pytest.mark.parametrize("light", [0, 400])
def test_the_minima_show_a_background(light):
    counts = np.random.default_rng(0).poisson(regap.simulate(photons=1e5).intensity + light)
    pattern = Pattern(counts.astype(float), np.ones(counts.shape, bool), (64, 64))
    guess = TERMS["background"].neutral(counts.shape, SUPPORT).guessed(pattern, COUNTS, 1.0)
    assert (np.median(guess.values(1.0)) if guess else 0) == pytest.approx(light, rel=0.15)


def test_only_a_rocking_curve_shows_gains_and_a_beam():
    assert {name for name, term in TERMS.items() if term.obstacle(2)} == {"gain", "frames"}
    assert not any(term.obstacle(3) for term in TERMS.values())


def test_a_new_term_takes_one_file_and_one_line(monkeypatch, tmp_path):
    monkeypatch.setitem(TERMS, Tilt.name, Tilt)

    made = regap.simulate(shape=(48, 48), photons=1e8)
    mean = np.fft.fftshift(abs(np.fft.fftn(made.truth)) ** 2)
    counts = np.random.default_rng(0).poisson(Tilt(np.array([0.3]), (48, 48)).apply(mean))
    known = {"support": made.support, "object": "nonnegative", "center": "middle"}
    found = regap.reconstruct(counts, **known)
    assert (found.model, found.status) == (["tilt"], "interior")
    regap.save(found, tmp_path / "found.h5")
    again = regap.reconstruct(counts, start=tmp_path / "found.h5", model="tilt", **known)
    assert again._fitted.terms["tilt"] == pytest.approx(0.3, abs=0.01)
