"""Each term by itself, and what it takes to add one."""

import numpy as np
import pytest

import regap
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.fitted import restored_model
from regap.instrument.fitting import Fit, expected_gains
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.readings import Readings
from regap.instrument.terms import TERMS
from tests.instrument.cases import arbitrary, summed
from tests.instrument.tilt import Tilt

SHAPE = (12, 13, 16)
SUPPORT = SupportSet(np.ones((4, 4, 5), bool), "real", SHAPE)
COUNTS = Noise("", 1.0, counted=True)
OF_VOLUMES = [name for name, term in TERMS.items() if not term.obstacle(3)]
FRAME = (40, 45)


def shape_for(name):
    return SHAPE if name in OF_VOLUMES else FRAME


def support_on(shape):
    return SupportSet(np.ones([n // 3 for n in shape], bool), "real", shape)


@pytest.mark.parametrize("name", TERMS)
def test_a_neutral_term_changes_nothing_that_the_detector_sees(name):
    shape = shape_for(name)
    term, z = TERMS[name].neutral(shape, support_on(shape)), np.random.default_rng(0).random(shape)
    np.testing.assert_allclose(term.apply(term.adjoint(z)), z)
    assert not term.parameters.any()
    assert bool(term.grid) == term.refines


@pytest.mark.parametrize("name", TERMS)
def test_a_term_declares_whether_it_mixes_or_scales_pixels(name):
    [term] = arbitrary(shape_for(name), [name])[0].terms
    spot = np.zeros(shape_for(name))
    spot[place := (5, 6, 7)[: spot.ndim]] = 1
    seen = term.apply(term.adjoint(spot))
    assert term.mixes == (np.count_nonzero(seen) > 1)
    assert term.scales == (not term.mixes and seen[place] != 1)


@pytest.mark.parametrize("names", [*([name] for name in TERMS), list(TERMS)])
def test_a_term_is_restored_from_the_values_that_a_result_holds(names):
    model, _, x, stored = arbitrary(shape := shape_for(names[0]), names)
    restored = restored_model(Model(shape, model.unit), stored, support_on(shape))
    np.testing.assert_allclose(restored.expected(x), model.expected(x), rtol=1e-9)


@pytest.mark.parametrize("name", [name for name in TERMS if name != "margin"])
def test_the_score_test_expects_most_of_the_term_that_is_missing(name):
    model, pattern, x, _ = arbitrary(shape := shape_for(name), [name], weighted=False)
    fit = Fit(model.without(name), support_on(shape), x, Readings(pattern, model.unit, float))
    terms = [t.neutral(shape, fit.support) for t in TERMS.values() if not t.obstacle(len(shape))]
    gains = expected_gains(fit, terms, COUNTS)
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
    assert set(TERMS) - set(OF_VOLUMES) == {"spectrum", "streak"}


@pytest.mark.parametrize("shape", [(61,), (48, 48), (47, 64)])
def test_a_spectrum_sums_the_patterns_of_its_wavelengths(shape):
    model, _, x, stored = arbitrary(shape, ["spectrum", "offset"], real=False)
    right = summed(x, shape, stored)
    assert abs(model.expected(x) - right).sum() < 1e-4 * right.sum()
    assert abs(model.without("spectrum").expected(x) - right).sum() > 0.02 * right.sum()
    z, slope = model.keeping(lambda _: False).expected(x), np.random.default_rng(0).random(shape)
    assert np.vdot(model.apply(z), slope) == pytest.approx(np.vdot(z, model.adjoint(slope)))


def test_no_blur_has_a_dip_in_its_middle():
    blur, rng = TERMS["blur"].neutral(SHAPE, SUPPORT), np.random.default_rng(0)
    dipped = np.einsum("i,j,k", *[np.array([1, 3, 2, 3, 1]) / 10] * 3)
    for each in (blur.varied(rng.exponential(9, blur.parameters.shape)), blur.restored(dipped, 1)):
        assert all(
            (np.diff(taps) <= 0).all() and 2 * taps.sum() - taps[0] == pytest.approx(1)
            for taps in each.taps
        )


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
