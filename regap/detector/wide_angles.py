"""A flat detector at wide angles, whose pixels are not evenly spaced in q.

The pixel at the angle θ sees q = (2π/λ) sin θ across the beam, and its solid angle goes as cos³θ.
"""

import dataclasses

import numpy as np
import scipy

from regap.arrays import Array
from regap.detector.frame import Frame
from regap.imaging.autocorrelation import object_widths
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import continued
from regap.instrument.noise import estimate_noise

NOTICEABLE = 0.1
"""The share of a speckle by which the outer fringes must move for a resampling to be worth it."""
LIT = 0.3
"""Photons in a pixel of the outermost ring that counts as having fringes."""
SPLINE = 5
"""The order of the interpolation."""
EDGE = 2
"""Pixels along the detector's edge, where the interpolation lacks its neighbours."""
FAINT = 5
"""Photons. Under this, a dip between neighbours is chance."""
INTACT = 0.01
"""A resampled pixel is measured if it draws no more than this on unmeasured ones."""


def outer_shift(pattern: Pattern) -> float:
    """Give the share of a speckle by which the outer fringes lie off an even grid in q."""
    if pattern.geometry.lengths is None or len(pattern.shape) != 2:
        return 0.0
    places, steps = _places(pattern), _steps(pattern)
    radius = np.hypot(*places)
    shifts = radius * (1 - 1 / np.sqrt(1 + np.sum((places * steps) ** 2, axis=0)))
    if shifts.max() < 2 * NOTICEABLE:
        return 0.0  # No speckle is narrower than two pixels.
    rings, seen = np.rint(radius).astype(int), pattern.measured
    means = np.bincount(rings[seen], pattern.intensity[seen]) / np.bincount(rings[seen]).clip(1)
    noise = estimate_noise(pattern, real=False)
    lit = np.flatnonzero(means[: min(pattern.shape) // 2] > LIT * max(noise.photon, noise.read))
    shift = shifts[rings <= lit.max(initial=0)].max(initial=0)
    return float(shift * np.max(object_widths(pattern) / pattern.shape))


def evenly_in_q(pattern: Pattern) -> Pattern:
    """Resample the pattern onto the grid that its middle has, whose rim is then unmeasured."""
    places, steps = _places(pattern), _steps(pattern)
    cosines = np.sqrt(np.clip(1 - np.sum((places * steps) ** 2, axis=0), 1e-6, 1))
    sources = np.indices(pattern.shape) + places * (1 / cosines - 1)

    def resampled(values: Array, order: int = SPLINE) -> Array:
        return scipy.ndimage.map_coordinates(values, sources, float, order, "mirror")

    last = np.reshape(pattern.shape, (2, 1, 1)) - 1
    is_inside = ((sources >= EDGE) & (sources <= last - EDGE)).all(axis=0)
    measured = is_inside & (abs(resampled(pattern.measured.astype(float)) - 1) < INTACT)
    readings = continued(pattern.readings.astype(float), pattern.measured)
    values = resampled(readings)
    # A point in a minimum gets the noise of its brighter neighbours.
    noise = estimate_noise(pattern, real=False)
    floor = FAINT * max(noise.photon, noise.read, 1e-12 * values.max())
    depth = (values.clip(0) + floor) / (resampled(readings, 1).clip(0) + floor)
    gains = _covariance(sources, 0)
    weight = cosines**3 * depth.clip(max=1) / gains.prod(axis=0)
    if (known := pattern.weights(np.asarray)) is not None:
        weight *= resampled(known, 1)
    values /= cosines**3
    new = Frame(values * measured, measured, np.where(measured, weight, 1)).pattern()
    halves = pattern.halves and (evenly_in_q(pattern.halves[0]), evenly_in_q(pattern.halves[1]))
    return dataclasses.replace(
        pattern,
        intensity=new.intensity,
        measured=measured,
        signed=new.signed,
        weight=new.weight,
        counts=False,
        pristine=pattern.pristine or pattern,
        halves=halves,
        is_resampled_in_q=True,
        noise_correlation=float(np.mean(_covariance(sources, 1) / gains, where=measured)),
    )


def _places(pattern: Pattern) -> Array:
    """Give each pixel's row and column, counted from the origin."""
    origin = np.array(pattern.shape) // 2 + np.array(pattern.offset or (0, 0))
    return np.indices(pattern.shape) - origin[:, None, None]


def _steps(pattern: Pattern) -> Array:
    """Give the angle of one pixel at the origin along each axis, in radians."""
    assert pattern.geometry.lengths is not None and pattern.geometry.pixel_size is not None
    return (
        pattern.geometry.lengths.wavelength
        / np.multiply(pattern.shape, pattern.geometry.pixel_size)
    )[:, None, None]


def _covariance(places: Array, lag: int) -> Array:
    """Give the covariance of unit white noise, interpolated at these places and `lag` pixels on."""
    fractions, impulse = np.linspace(0, 1, 33), np.eye(41)[20]
    grid = np.add.outer(fractions, np.arange(40))
    taps = scipy.ndimage.map_coordinates(impulse, [grid], order=SPLINE)
    return np.interp(places % 1, fractions, np.sum(taps * np.roll(taps, lag, axis=1), axis=1))
