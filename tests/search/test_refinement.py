"""Refinement, and the refocusing of a rocking curve."""

import itertools

import numpy as np
import pytest
import scipy.optimize

import regap
from regap.feasibility.divergences import KL
from regap.imaging.alignment import aligned_error
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.refocusing import refocusing_filter
from regap.imaging.support import SupportSet
from regap.search.refinement import minimise, refine
from tests import oracle


@pytest.mark.parametrize("kind", ["nonnegative", "real"])
def test_refinement_finds_what_a_general_minimiser_does(kind):
    made = regap.simulate(shape=(18, 20), object=kind, photons=1e6)
    b = made.intensity.astype(float)
    support = SupportSet(made.support, kind)

    def likelihood(values):
        x = np.zeros(b.shape)
        x[made.support] = values
        return oracle.terms("poisson", oracle.fitted(x) + 0.5, b + 0.5).sum()

    start = 1.05 * made.truth[made.support].astype(float)
    bounds = [(0 if kind == "nonnegative" else None, None)] * start.size
    least = scipy.optimize.minimize(likelihood, start, method="L-BFGS-B", bounds=bounds).fun
    modulus = ModulusSet(Pattern(b, np.ones(b.shape, bool), (9, 10)), KL, True, "double")
    one_photon = 0.5 / np.sqrt(b.size)
    *_, found = refine(
        modulus, support, 1.05 * made.truth[support.window].astype(float), one_photon
    )
    assert likelihood(start) > least + 1000
    assert likelihood(found[support.inside]) == pytest.approx(least, abs=0.5)


@pytest.mark.parametrize("kernel", [(1, 0.6j), (0.5, 1, -0.4, 0.3j)])
def test_a_kernel_along_the_rocking_axis_is_taken_off(kernel):
    truth = regap.simulate(shape=(40, 32, 32), object="complex").truth
    assert refocusing_filter(truth, 40) is None
    spectra = np.fft.fft(truth, axis=0) * np.fft.fft(kernel, 40)[:, None, None]
    factors = refocusing_filter(np.fft.ifft(spectra, axis=0), 40)
    found = np.fft.ifft(spectra * factors[:, None, None], axis=0)
    assert aligned_error(found * np.linalg.norm(truth) / np.linalg.norm(found), truth) < 0.02


def test_no_division_meets_zero():
    support = SupportSet(np.ones((2, 2), bool), "real", (8, 8))
    assert list(refine(None, support, np.ones((2, 2)), noise=0.0)) == []

    def all_but_flat(x):
        return -100.0 * next(count), np.float32([1e10, 1e-25 * next(count)])

    count = itertools.count(1)
    start = np.float32([0, 0])
    steps = list(itertools.islice(minimise(all_but_flat, start, None), 5))
    assert len(steps) == 5 and np.isfinite(steps).all()
