import hashlib

import numpy as np
import pytest
from scipy import ndimage

import regap

VOLUME = {"shape": (24, 24, 24), "object": "complex"}


def ideal(made):
    return np.fft.fftshift(abs(np.fft.fftn(made.truth)) ** 2)


def chi_squared(readings, mean, read=0):
    bright = mean > 5
    return np.mean((readings - mean)[bright] ** 2 / (mean[bright] + read**2))


@pytest.mark.parametrize(
    ("options", "digest"),
    [({}, "dc0e2919f375"), (VOLUME | {"beamstop": 2, "gap": 1, "seed": 5}, "2f86b23d6951")],
)
def test_without_faults_the_counts_are_those_of_the_first_release(options, digest):
    counts = regap.simulate(photons=1e5, **options).intensity
    assert hashlib.sha256(counts.tobytes()).hexdigest()[:12] == digest


@pytest.mark.parametrize("options", [{"shape": (63, 65)}, VOLUME])
def test_a_finer_object_rings_beyond_its_support_and_fits_its_pattern(options):
    made = regap.simulate(finer=3, **options)
    outside = np.linalg.norm(made.truth[~made.support]) / np.linalg.norm(made.truth)
    assert 0.005 < outside < 0.15
    assert chi_squared(made.intensity, ideal(made)) == pytest.approx(1, abs=0.1)
    assert made.intensity.sum() == pytest.approx(1e8, rel=0.01)


def test_blur_offset_and_camera():
    made = regap.simulate(offset=(0.3, -0.4), blur=0.6, pedestal=100, read_noise=3)
    rows, columns = np.indices(made.truth.shape)
    tilted = made.truth * np.exp(2j * np.pi * (0.3 * rows - 0.4 * columns) / 128)
    mean = ndimage.gaussian_filter(np.fft.fftshift(abs(np.fft.fft2(tilted)) ** 2), 0.6)
    assert chi_squared(made.intensity - 100.0, mean, 3) == pytest.approx(1, abs=0.05)
    assert regap.simulate(photons=1e4, read_noise=1).intensity.min() < 0


@pytest.mark.parametrize(("name", "axes"), [("flicker", (1, 2)), ("gain_spread", 0)])
def test_frames_and_pixels_vary_as_asked(name, axes):
    made = regap.simulate(**VOLUME, photons=1e10, **{name: 0.2})
    assert (made.intensity.sum(axes) / ideal(made).sum(axes)).std() == pytest.approx(0.2, rel=0.3)


def test_what_is_added_and_lost():
    assert regap.simulate(background=0.1).intensity.sum() == pytest.approx(1.1e8, rel=1e-3)
    assert (~regap.simulate(**VOLUME, lost_frames=3).intensity.any((1, 2))).sum() == 3
    for name in ("hot_pixels", "aliens"):
        made = regap.simulate(**{name: 2})
        assert ndimage.label(made.intensity > 2 * ideal(made) + 100)[1] == 2


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"flicker": 0.1}, "volume"),
        ({"offset": (1, 2, 3)}, "3 values"),
        (VOLUME | {"lost_frames": 20}, "12 or less"),
        ({"finer": 10**5}, "finer object"),
        ({"object": "auto"}, "nonnegative, real, complex"),
    ],
)
def test_what_cannot_be_simulated_is_refused(options, text):
    with pytest.raises(regap.InputError, match=text):
        regap.simulate(**options)


def test_the_beamstop_lies_on_the_origin():
    made = regap.simulate(shape=(48, 48), beamstop=3, offset=(4, -6))
    assert np.argwhere(made.mask).mean(axis=0).tolist() == [28, 18]
