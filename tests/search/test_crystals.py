"""Crystals: nearly their own twins, and with most voxels empty."""

import numpy as np
import pytest
import scipy.ndimage

import regap
from benchmarks.answers import image_of
from benchmarks.cases import error
from regap.feasibility.divergences import KL, POISSON
from regap.imaging.alignment import twin_distance
from regap.instrument.counting import counting_level
from tests import oracle

OPTIONS = {"object": "complex", "center": "middle"}


def ellipsoid(n, even=0.5):
    """Give a strained crystal on n³ voxels. `even` scales the phase that its twin lacks."""
    z, y, x = np.mgrid[:n, :n, :n] - n // 2
    depth = (0.6 * y + 0.8 * x) / 6.5
    body = (z / 5) ** 2 + (y / 7) ** 2 + (x / 6) ** 2 < 1
    return body * np.exp(1j * (1.7 * depth**3 + even * depth**2))


def mean_of(crystal, photons):
    """Give the crystal's noiseless pattern, with so many photons in all."""
    mean = oracle.fitted(crystal)
    return mean * photons / mean.sum()


def test_the_distance_from_the_twin_is_twice_the_even_part_of_the_phase():
    assert twin_distance(np.roll(ellipsoid(20, even=0), 1, 0) * 1j) < 0.01
    extra = np.angle(ellipsoid(20) * ellipsoid(20, even=0).conj())[ellipsoid(20) != 0]
    assert twin_distance(ellipsoid(20)) == pytest.approx(2 * extra.std(), rel=0.1)


@pytest.mark.parametrize("seed", range(3))
def test_a_crystal_that_is_nearly_its_own_twin_keeps_its_strain(seed):
    truth = ellipsoid(32)
    counts = np.random.default_rng(seed).poisson(mean_of(truth, 1e7))
    result = regap.reconstruct(counts, seed=seed, **OPTIONS)
    assert error(image_of(result), truth) < min(0.04, result.error_bound)


def test_sparse_counts_are_not_dimmed():
    mean = mean_of(ellipsoid(40), 1e5)
    counts = np.random.default_rng(0).poisson(mean)
    faint = mean < 0.5
    result = regap.reconstruct(counts, max_iterations=2500, **OPTIONS)
    assert 0.85 < oracle.fitted(result.object)[faint].sum() / counts[faint].sum() < 1.25
    assert error(result.object, ellipsoid(40)) < result.error_bound


@pytest.mark.parametrize("divergence", [KL, POISSON])
def test_the_noise_level_of_sparse_counts_is_that_of_the_truth(divergence):
    mean = mean_of(ellipsoid(48), 1e5) + 1e-9
    counts = np.random.default_rng(0).poisson(mean) * 1.0
    true = divergence.term(np.sqrt(mean), np.sqrt(counts)).sum()
    assert counting_level(counts, counts >= 0, divergence) == pytest.approx(true, rel=0.02)


@pytest.mark.parametrize(("even", "photons", "blur"), [(1.5, 2e7, 0.6), (0.5, 2e7, 0.4)])
def test_a_blur_that_fills_the_minima_is_not_taken_for_strain(even, photons, blur):
    truth = ellipsoid(40, even)
    mean = scipy.ndimage.gaussian_filter(mean_of(truth, photons), blur)
    result = regap.reconstruct(np.random.default_rng(0).poisson(mean), **OPTIONS)
    assert result.model == ["blur"]
    assert error(result.object, truth) < min(0.04, result.error_bound)
