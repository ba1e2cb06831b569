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
from regap.imaging.pixels import fill_from_nearest
from regap.instrument.noise import estimate_noise

NOTICEABLE = 0.1
"""The share of a speckle by which the outer fringes must move for a resampling to be worth it."""
LIT = 0.3
"""A ring counts as having fringes if its pixels hold this many photons on average."""
SPLINE = 5
"""The order of the interpolation."""
EDGE = 2
"""This many pixels along the detector's edge are dropped, for their lack of neighbours."""
FAINT = 5
"""Under this many photons, a dip between neighbours is chance."""
INTACT = 0.01
"""A resampled pixel is measured if it draws no more than this on unmeasured ones."""


def outer_shift(pattern: Pattern) -> float:
    """Give the share of a speckle by which the outer fringes lie off an even grid in q."""
    if pattern.geometry.lengths is None or len(pattern.shape) != 2:
        return 0.0
    places = _places(pattern)
    steps = _pixel_angles(pattern)
    radius = np.hypot(*places)
    shifts = radius * (1 - 1 / np.sqrt(1 + np.sum((places * steps) ** 2, axis=0)))
    if shifts.max() < 2 * NOTICEABLE:
        return 0.0  # No speckle is narrower than two pixels.
    rings = np.rint(radius).astype(int)
    seen = pattern.measured
    means = np.bincount(rings[seen], pattern.intensity[seen]) / np.bincount(rings[seen]).clip(1)
    noise = estimate_noise(pattern, real=False)
    lit = np.flatnonzero(means[: min(pattern.shape) // 2] > LIT * max(noise.photon, noise.read))
    shift = shifts[rings <= lit.max(initial=0)].max(initial=0)
    return float(shift * np.max(object_widths(pattern) / pattern.shape))


def resample_evenly_in_q(pattern: Pattern) -> Pattern:
    """Resample the pattern onto an even grid in q, with the step that it has at its origin.

    The grid's rim then lies beyond the detector, and is unmeasured. The values are corrected for
    each pixel's solid angle, and the weight says how that and the interpolation have changed the
    noise.
    """
    places = _places(pattern)
    steps = _pixel_angles(pattern)
    cosines = np.sqrt(np.clip(1 - np.sum((places * steps) ** 2, axis=0), 1e-6, 1))
    sources = np.indices(pattern.shape) + places * (1 / cosines - 1)

    def resampled(values: Array, order: int = SPLINE) -> Array:
        return scipy.ndimage.map_coordinates(values, sources, float, order, "mirror")

    last = np.reshape(pattern.shape, (2, 1, 1)) - 1
    is_inside = ((sources >= EDGE) & (sources <= last - EDGE)).all(axis=0)
    measured = is_inside & (abs(resampled(pattern.measured.astype(float)) - 1) < INTACT)
    readings = fill_from_nearest(pattern.readings.astype(float), pattern.measured)
    values = resampled(readings)
    # A point in a minimum gets the noise of its brighter neighbours.
    noise = estimate_noise(pattern, real=False)
    floor = FAINT * max(noise.photon, noise.read, 1e-12 * values.max())
    depth = (values.clip(0) + floor) / (resampled(readings, 1).clip(0) + floor)
    gains = _covariance(sources, 0)
    weight = cosines**3 * depth.clip(max=1) / gains.prod(axis=0)
    response = pattern.weights(np.asarray)
    if response is not None:
        weight *= resampled(response, 1)
    values /= cosines**3
    new = Frame(values * measured, measured, np.where(measured, weight, 1)).pattern()
    halves = None
    if pattern.halves:
        halves = (resample_evenly_in_q(pattern.halves[0]), resample_evenly_in_q(pattern.halves[1]))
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


def _pixel_angles(pattern: Pattern) -> Array:
    """Give the angle of one pixel at the origin along each axis, in radians."""
    geometry = pattern.geometry
    assert geometry.lengths is not None and geometry.pixel_size is not None
    field_of_view = np.multiply(pattern.shape, geometry.pixel_size)
    return (geometry.lengths.wavelength / field_of_view)[:, None, None]


def _covariance(places: Array, lag: int) -> Array:
    """Give the covariance of unit white noise, interpolated at these places and `lag` pixels on."""
    fractions = np.linspace(0, 1, 33)
    impulse = np.eye(41)[20]
    grid = np.add.outer(fractions, np.arange(40))
    taps = scipy.ndimage.map_coordinates(impulse, [grid], order=SPLINE)
    return np.interp(places % 1, fractions, np.sum(taps * np.roll(taps, lag, axis=1), axis=1))
