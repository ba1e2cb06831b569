"""What follows from the three lengths: the near field, and wide angles."""

import numpy as np
import pytest
from scipy import ndimage

import regap
from benchmarks.cases import error_with_any_centre
from tests.detector.patterns import textured
from tests.search.results import said

NEAR = {"wavelength": 633e-9, "distance": 0.008, "pixel_size": 6e-6}
WIDE = {"wavelength": 30e-9, "distance": 0.02, "pixel_size": 330e-6}


def plate(shape, seed=0):
    """Give a real, textured object with soft edges, in the middle of a grid of this shape."""
    body = ndimage.gaussian_filter(
        np.pad(textured(np.random.default_rng(seed), (20, 22)).real, 2), 0.8
    )
    sizes = zip(shape, body.shape, strict=True)
    return np.pad(body, [(n // 2 - m // 2, n - m - n // 2 + m // 2) for n, m in sizes])


def places(shape):
    """Give each pixel's row and column, counted from the middle."""
    return np.indices(shape) - np.array(shape)[:, None, None] // 2


def counts(mean, photons=1e8):
    return np.random.default_rng(0).poisson(mean * photons / mean.sum())


def far_field(wave):
    return np.fft.fftshift(abs(np.fft.fft2(wave)) ** 2)


def curved(body):
    """Give the object times the Fresnel phase of the `NEAR` geometry."""
    scale = NEAR["wavelength"] * NEAR["distance"]
    metres = places(body.shape) * scale / NEAR["pixel_size"] / np.array(body.shape)[:, None, None]
    return body * np.exp(1j * np.pi * np.sum(metres**2, axis=0) / scale)


@pytest.mark.parametrize("shape", [(96, 96), (101, 120), (256, 256)])
def test_the_near_field_is_found(shape):
    wave = curved(plate(shape))
    result = regap.reconstruct(counts(far_field(wave)), threads=1, **NEAR)
    assert ("in the near field" in said(result)) and result.object_kind == "nonnegative"
    assert error_with_any_centre(result.object, wave) < result.error_bound < 0.1


def test_behind_a_lens_the_same_lengths_change_nothing():
    data = counts(far_field(plate((96, 96))))
    told, untold = (regap.reconstruct(data, threads=1, **each) for each in (NEAR, {}))
    np.testing.assert_array_equal(told.object, untold.object)


def test_the_propagation_can_be_given_and_a_result_keeps_it():
    wave = curved(plate((96, 96)))
    data = counts(far_field(wave))
    options = {"threads": 1, **NEAR}
    result = regap.reconstruct(data, propagation="fresnel", **options)
    again = regap.reconstruct(data, propagation="fresnel", start=result, **options)
    assert error_with_any_centre(again.object, wave) < 0.02
    far = regap.reconstruct(data, propagation="far", max_iterations=300, **options)
    assert "near field" not in said(far)
    with pytest.raises(regap.InputError, match="--propagation fresnel needs"):
        regap.reconstruct(data, propagation="fresnel")


@pytest.mark.parametrize("is_flat", [True, False])
def test_wide_angles_are_allowed_for_unless_the_pixels_are_even_in_q(is_flat):
    body = plate((85, 85))
    at = places((85, 85))
    tangents = at * WIDE["pixel_size"] / WIDE["distance"] * is_flat
    cosines = 1 / np.sqrt(1 + np.sum(tangents**2, axis=0))
    turns = np.tensordot(at * cosines, at[:, body != 0], (0, 0)) / 85
    mean = abs(np.exp(-2j * np.pi * turns) @ body[body != 0]) ** 2 * cosines**3
    result = regap.reconstruct(counts(mean), threads=1, **WIDE)
    assert ("Resampled the pattern onto an even grid" in said(result)) == is_flat
    assert error_with_any_centre(result.object, body) < min(result.error_bound, 0.05)


def test_simulate_makes_the_near_field():
    made = regap.simulate(shape=(80, 80), width=20, **NEAR)
    result = regap.reconstruct(made.intensity, threads=1, **NEAR)
    assert error_with_any_centre(result.object, made.truth) < 0.02 and (
        "near field" in said(result)
    )


def test_an_in_line_hologram_is_named_and_a_pedestal_is_not():
    body = plate((64, 64))
    frequency = np.hypot.outer(*[np.fft.fftfreq(64)] * 2)
    spectrum = np.fft.fft2(1 - 0.6 * body / body.max()) * np.exp(-100j * frequency**2)
    hologram = counts(abs(np.fft.ifft2(spectrum)) ** 2, 1e7)
    result = regap.reconstruct(hologram, max_iterations=1500, threads=1)
    assert result.smooth_trust == "not trusted" and "in-line hologram" in result.diagnosis
    faint = counts(far_field(body) / far_field(body).max() + 0.5, 1e7)
    assert not any("hologram" in each for each in regap.inspect(faint)["warnings"])
