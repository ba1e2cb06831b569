import numpy as np
import pytest
import scipy.ndimage

from regap.imaging.pattern import Pattern
from regap.instrument.noise import Noise
from regap.instrument.residual import diagnose
from tests import oracle
from tests.detector.patterns import with_peak_bytes


def mean_of(shape, seed=0, phase=0, photons=1e7):
    rng = np.random.default_rng(seed)
    box = tuple(n // 3 for n in shape)
    x = scipy.ndimage.gaussian_filter(rng.random(box) ** 4, 0.7)
    x = x * np.exp(1j * phase * rng.random(box))
    mean = oracle.fitted(np.pad(x, [(0, n - m) for n, m in zip(shape, box, strict=True)]))
    return mean * photons / mean.sum()


def hot(mean, rng):
    mean[(10, 50), (20, 7)] += 1e4
    return mean


def dim_frame(mean, rng):
    mean[7] *= 0.5
    return mean


def bright_border(mean, rng):
    mean[:2] += 30
    return mean


@pytest.mark.parametrize(
    ("shape", "spoil", "words"),
    [
        ((64, 64), lambda mean, rng: mean, None),
        ((64, 64), hot, "pixels: "),
        ((64, 64), lambda mean, rng: np.minimum(mean, mean.max() / 2), "saturation: "),
        ((24, 32, 32), dim_frame, "frames of the prepared pattern: 7."),
        ((64, 64), lambda mean, rng: mean_of(mean.shape, phase=0.5), "changes sign"),
        ((64, 64), bright_border, "edge"),
        ((64, 64), lambda mean, rng: scipy.ndimage.gaussian_filter(mean, 0.4), "minima"),
        ((64, 64), lambda mean, rng: mean_of(mean.shape, seed=1), "speckles. No cause is known"),
        ((64, 64), lambda mean, rng: mean * rng.normal(1, 0.05, mean.shape), "gains: "),
        ((64, 64), lambda mean, rng: 3 * rng.poisson(mean / 3), "looks like noise"),
    ],
)
def test_the_residual_is_described(shape, spoil, words):
    rng, mean = np.random.default_rng(1), mean_of(shape)
    pattern = Pattern(rng.poisson(spoil(mean.copy(), rng)) * 1.0, np.ones(shape, bool), shape)
    said = diagnose(pattern, mean, Noise("", 1.0, True), real=True)
    assert said is None if words is None else words in f"{said.name}: {said.text} {said.meaning}", (
        said
    )


def test_a_half_shadowed_rim_is_no_saturation():
    mean, distance = mean_of((64, 64)), np.hypot(*np.mgrid[-32:32, -32:32])
    counts = np.random.default_rng(0).poisson(mean * np.clip(distance - 1.5, 0, 1))
    pattern = Pattern(counts * (distance > 1.5) * 1.0, distance > 1.5, (32, 32))
    assert diagnose(pattern, mean, Noise("", 1.0, True), real=True).name == "rim"


def test_a_large_pattern_is_described_in_little_memory(monkeypatch):
    monkeypatch.setattr("regap.instrument.residual.WINDOW", 1 << 14)
    monkeypatch.setattr("regap.imaging.pixels.SLAB", 1 << 12)
    mean = mean_of((64, 96, 96), photons=1e9)
    counts = 3.0 * np.random.default_rng(0).poisson(mean / 3)
    pattern = Pattern(counts, np.ones(mean.shape, bool), ())
    said, peak = with_peak_bytes(diagnose, pattern, mean, Noise("", 1.0, True), True)
    assert said.name == "photon" and peak < 9 * mean.size


@pytest.mark.parametrize(("photons", "size", "stray"), [(1e8, 3, 0), (1e5, 1, 0.3)])
def test_a_photon_that_is_seen_to_read_1_gets_no_other_size(photons, size, stray):
    mean, rng = mean_of((128, 128), photons=photons), np.random.default_rng(0)
    counts = size * rng.poisson(mean / size + stray) * 1.0
    pattern = Pattern(counts, np.ones(mean.shape, bool), ())
    said = diagnose(pattern, mean, Noise("", 1.0, True), real=True)
    assert said.name == ("photon" if size > 1 else "noise")
