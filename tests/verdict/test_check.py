"""The check by halves, against the true error."""

import numpy as np
import pytest
import scipy.ndimage

import regap
from regap.imaging.alignment import aligned_error
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.search.candidate import Candidate
from regap.search.findings import Findings, Halves
from regap.verdict.check import check_by_halves
from tests import oracle


def camera(counts):
    return 3.7 * counts + np.random.default_rng(0).normal(0, 2, counts.shape)


@pytest.mark.parametrize(
    ("made", "spoil"),
    [
        ({"shape": (64, 64), "photons": 1e6}, None),
        ({"shape": (64, 64), "photons": 1e9}, None),
        ({"shape": (63, 65), "photons": 1e7, "beamstop": 2, "gap": 1}, None),
        ({"shape": (64, 64), "photons": 1e7, "object": "complex"}, None),
        ({"shape": (24, 24, 24), "photons": 1e7}, None),
        ({"shape": (64, 64), "photons": 1e7}, camera),
    ],
)
def test_the_estimate_is_near_the_true_error(made, spoil):
    made = regap.simulate(seed=4, **made)
    values = spoil(made.intensity) if spoil else made.intensity
    result = regap.reconstruct(values, mask=made.mask, center="middle")
    truth = made.truth * np.linalg.norm(result.object) / np.linalg.norm(made.truth)
    assert (result.status, result.uniqueness, result.model) == ("interior", "confirmed", [])
    assert 0.5 < result.error_estimate / aligned_error(result.object, truth) < 2
    assert result.error_bound > aligned_error(result.object, truth)
    assert 0.6 < result.misfit_bright < 1.3
    assert result.misfit == pytest.approx(result.divergence / result.epsilon)
    assert result.model_error == 0


def test_fewer_photons_resolve_less():
    smooth = scipy.ndimage.gaussian_filter(regap.simulate(shape=(64, 64)).truth, 1, truncate=2)
    mean, rng = oracle.fitted(smooth), np.random.default_rng(0)
    dim, bright = (
        regap.reconstruct(rng.poisson(mean * photons / mean.sum()), smooth > 0, max_iterations=4000)
        for photons in (1e4, 1e8)
    )
    assert dim.resolution_pixels > max(3, 1.5 * bright.resolution_pixels)
    assert dim.error_estimate > 3 * bright.error_estimate


def test_a_line_is_not_confirmed_unless_it_is_right():
    made = regap.simulate(shape=(128,), object="complex", photons=1e7)
    result = regap.reconstruct(made.intensity, made.support, object="complex", center="middle")
    assert aligned_error(result.object, made.truth) > 0.3
    assert (result.status, result.uniqueness) == ("underdetermined", "contested")
    assert result.error_estimate > 0.15


def test_a_complex_object_run_as_real_does_not_fit():
    made = regap.simulate(shape=(48, 48), object="complex", photons=1e7)
    result = regap.reconstruct(made.intensity, object="nonnegative", max_iterations=3000)
    assert result.status in ("stalled", "budget") and result.misfit > 5
    assert "--object complex" in result.diagnosis
    assert result.suggested_options == ["--object", "complex"]


def test_the_model_error_is_the_least_that_lets_the_object_fit():
    made = regap.simulate(shape=(48, 48), photons=1e8, gain_spread=0.03)
    plain = regap.reconstruct(made.intensity, made.support, model="coherent")
    assert plain.status == "stalled" and 0.015 < plain.model_error < 0.045
    more, less = (
        regap.reconstruct(made.intensity, start=plain, model="coherent", model_error=share)
        for share in (1.05 * plain.model_error, 0.7 * plain.model_error)
    )
    assert (more.status, less.status) == ("interior", "stalled")
    assert more.misfit == pytest.approx(plain.misfit, rel=0.1)


def test_the_threads_do_not_change_the_verdict():
    made = regap.simulate(shape=(32, 32, 32), photons=1e7)
    one, two = (regap.reconstruct(made.intensity, threads=count) for count in (1, 2))
    np.testing.assert_array_equal(one.object, two.object)
    assert one.error_estimate == two.error_estimate


def test_the_resolution_is_that_of_the_image_and_not_only_of_its_halves():
    support = SupportSet(np.ones((24, 24), bool), "real", (64, 64))
    images = np.random.default_rng(0).normal(size=(2, 24, 24))
    agreed, other = (Candidate(support, each) for each in images)
    pattern = Pattern(np.ones((64, 64)), np.ones((64, 64), bool), (32, 32))
    same, unlike = (
        check_by_halves(
            found, pattern, pattern.intensity, Noise("", 1.0), fits_poorly=False
        ).resolution_pixels
        for best in (agreed, other)
        for found in [Findings(Model.of(pattern), best, Halves((agreed, agreed)))]
    )
    assert same < 2.1 and unlike > 8


def test_after_a_poor_fit_the_resolution_ends_with_the_photons_whatever_the_crop():
    """The halves agree at every frequency, as a tight support can make them."""
    periods = []
    for n in (96, 144):
        radius = np.hypot(*np.mgrid[:n, :n] - n // 2)
        mean = 1e4 * np.exp(-radius / 3)
        pattern = Pattern(np.random.default_rng(0).poisson(mean) * 1.0, mean > 0, ())
        support = SupportSet(np.ones((n // 4,) * 2, bool), "real", (n, n))
        image = Candidate(support, np.random.default_rng(0).normal(size=(n // 4,) * 2))
        found = Findings(Model.of(pattern), image, Halves((image, image)))
        loose, close = (
            check_by_halves(found, pattern, mean, Noise("", 1.0), each) for each in (True, False)
        )
        assert close.resolution_pixels < 2.2
        periods.append(loose.resolution_pixels / n)
    one_photon = 3 * np.log(1e4)
    assert periods == pytest.approx([1 / one_photon] * 2, rel=0.12)
