"""A rival that no search need find: the mirror image of an object whose pattern is symmetric.

A rectangle behind a lens is a product a(x)·b(y), and so has the many solutions of two lines. Both
halves of the check may settle on the same wrong one. Its pattern gives that away, since it has a
mirror line that the object lacks.
"""

import numpy as np
import scipy

from regap.arrays import Array, norm
from regap.imaging.smoothing import RIVAL_PERIODS, distances
from regap.search.solution import Solution

BAND = 0.25
"""Up to so many cycles per pixel, an object's pixels do not spoil the symmetry of a turned
shape."""
FRINGES = 12
"""A large object is compared only out to so many of its fringes."""
ANGLES = 720
"""A pattern is sampled at so many angles around the origin, in the search for a mirror line."""
SYMMETRIC = 0.01
"""The relative difference between mirrored moduli under which a pattern counts as symmetric."""
BY_CHANCE = 3
"""Noise leaves the fit of a symmetric pattern at most this asymmetric, for each free value."""


def distances_to_mirror_image(solution: Solution) -> Array | float:
    """Give a 2-D image's distance at each period from a mirror image that fits as well, or 0."""
    problem = solution.hypothesis.frame
    point = solution.image.found.best.point
    if point.ndim != 2 or problem.first.bounded or problem.light or not point.any():
        return 0.0
    point = point / norm(point)
    side = scipy.fft.next_fast_len(2 * max(point.shape) + 8)
    axis = scipy.fft.fftfreq(side)
    frequencies = np.array(np.meshgrid(axis, axis, indexing="ij"))
    band = min(BAND, FRINGES / max(point.shape))
    passed = np.hypot(*frequencies) < band
    own = _spectrum(point, frequencies[:, passed])

    def mirrored(angle: float) -> Array:
        cosine = np.cos(2 * angle)
        sine = np.sin(2 * angle)
        reflection = np.array([[cosine, sine], [sine, -cosine]])
        return _spectrum(point, reflection @ frequencies[:, passed])

    def asymmetry(angle: float) -> float:
        return norm(np.abs(mirrored(angle)) - np.abs(own)) / norm(own)

    angle = _likeliest_mirror_line(point, band)
    if asymmetry(angle) > 3 * SYMMETRIC:
        return 0.0
    step = np.pi / ANGLES
    bounds = (angle - step, angle + step)
    best = scipy.optimize.minimize_scalar(asymmetry, bounds=bounds, options={"xatol": step / 30})

    score = solution.score
    assert problem.noise is not None
    # The variance of a count's root is a quarter of a photon.
    per_value = problem.noise.photon / (4 * float(problem.pattern.intensity.sum(dtype=float)))
    by_chance = BY_CHANCE * per_value * score.values * passed.mean() + score.missed**2
    if best.fun > min(SYMMETRIC, np.sqrt(by_chance + (SYMMETRIC / 2) ** 2)):
        return 0.0
    spectra = np.zeros((2, side, side), complex)
    spectra[:, passed] = own, mirrored(best.x)
    first, second = scipy.fft.fftshift(scipy.fft.ifft2(spectra), (1, 2))
    return distances(first, second, np.ones(2), np.eye(2), RIVAL_PERIODS)


def _spectrum(point: Array, frequencies: Array) -> Array:
    """Give the transform about the box's middle, at these columns of two frequencies."""
    down, across = (
        np.exp(-2j * np.pi * np.outer(each, np.arange(n) - (n - 1) / 2))
        for each, n in zip(frequencies, point.shape, strict=True)
    )
    return np.sum((down @ point) * across, axis=1)


def _likeliest_mirror_line(point: Array, band: float) -> float:
    """Give the line in which the moduli best match their reflection, in radians from axis 0."""
    side = scipy.fft.next_fast_len(3 * max(point.shape))
    moduli = np.abs(scipy.fft.fft2(point, (side, side)))
    radii = np.arange(1, band * side)
    angles = 2 * np.pi * np.arange(ANGLES) / ANGLES
    places = np.multiply.outer([np.cos(angles), np.sin(angles)], radii)
    rings = scipy.ndimage.map_coordinates(moduli, places, order=1, mode="grid-wrap")
    # Σ f(θ) f(2φ − θ) is a convolution along each ring.
    matches = scipy.fft.irfft(scipy.fft.rfft(rings, axis=0) ** 2, axis=0) @ radii
    return float(angles[matches.argmax()] / 2)
