"""Moving a band-limited pattern by a fraction of a pixel.

Each new value is the least-squares prediction from those of its nearest pixels that are measured:
w = (K + νI)⁻¹ k, with K and k the covariances of an oversampled intensity. A full set of taps gives
a windowed sinc. Beside a gap the weights adapt, so the gap's edge does not ring.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from regap.arrays import Array
from regap.imaging.pixels import faint_level, slabs

REACH = 7
TAPS = np.arange(1 - REACH, REACH + 1)
"""The positions of the pixels from which a value between 0 and 1 is predicted."""
ALL_TAPS = (1 << len(TAPS)) - 1
"""The code of a pixel whose taps are all measured. A code has one bit for each of `TAPS`."""
NEAREST_TWO = 0b11 << (REACH - 1)
"""The bits of the taps at 0 and at 1."""
BAND = 0.43
"""The intensity's band limit, in cycles per pixel.

The pattern of an object that spans this share of the grid is still moved accurately.
"""
NOISE = 1e-5
"""The relative variance ν of the noise, which keeps the equations well conditioned."""


def _covariance(lag: Array) -> Array:
    """Give the covariance of two pixels that lie `lag` apart.

    It is the transform of the spectrum cos⁴(πf / 2·BAND), which ends at f = BAND.
    """
    return np.sinc(2 * BAND * lag[..., None] + np.arange(-2, 3)) @ np.array([1, 4, 6, 4, 1]) / 6


def _weights(codes: Array, fraction: float) -> Array:
    """Give the weights that predict the value at `fraction`, in a row for each code.

    A code's bits tell which taps are measured. Each row sums to 1.
    """
    present = (codes[:, None] >> np.arange(len(TAPS))) & 1
    system = _covariance(TAPS[:, None] - TAPS) * present[:, :, None] * present[:, None, :]
    system += NOISE * np.eye(len(TAPS))
    targets = np.stack([_covariance(TAPS - fraction) * present, present], axis=-1)
    weights, level = np.moveaxis(np.linalg.solve(system, targets), -1, 0)
    return weights + level * ((1 - weights.sum(1)) / level.sum(1))[:, None]


def _error(weights: Array, fraction: float) -> Array:
    """Give the variance of each prediction's error, relative to the local intensity squared."""
    spread = np.einsum("ks,st,kt->k", weights, _covariance(TAPS[:, None] - TAPS), weights)
    return 1 - 2 * weights @ _covariance(TAPS - fraction) + spread


def filling_weights(present: Array) -> tuple[Array, Array]:
    """Give the weights that predict pixels from their neighbours, and the errors of doing so.

    `present` and the weights have a row for each pixel, and a column for each of `TAPS`. A pixel's
    own value is never used. Each error is relative to the local intensity.
    """
    codes = (present & (TAPS != 0)) @ (1 << np.arange(len(TAPS)))
    kinds, kind = np.unique(np.where(codes, codes, ALL_TAPS), return_inverse=True)
    weights = _weights(kinds, 0.0)
    return weights[kind] * (codes > 0)[:, None], np.sqrt(_error(weights, 0.0).clip(0))[kind]


def noise_gain(offset: float) -> float:
    """Give Σ w², the factor by which a move along one axis scales the variance of white noise."""
    if not offset:
        return 1.0
    weights = _weights(np.array([ALL_TAPS]), offset % 1)
    return float((weights**2).sum())


def resample(values: Array, measured: Array, offsets: Array, keeps_all: bool = False) -> None:
    """Move the pattern in place, so that pixel k takes the value at k + offset.

    The offsets lie between −1 and 1. A pixel stays measured if it lies between two measured pixels,
    unless missing taps make its error larger than counting noise, as at the bright rim of a
    beamstop. With `keeps_all`, the mask stays as it is.
    """
    faint = None
    if offsets.any() and not keeps_all:
        faint = faint_level(values, 0.02)
    for axis, offset in enumerate(offsets):
        if not offset:
            continue
        lines = np.atleast_2d(np.moveaxis(values, axis, -1))
        known = np.atleast_2d(np.moveaxis(measured, axis, -1))
        if offset < 0:
            lines = lines[..., ::-1]
            known = known[..., ::-1]
        for part in slabs(lines):
            lines[part], known[part] = _move_lines(lines[part], known[part], abs(offset), faint)


def _taps(lines: Array, dtype: np.dtype) -> Array:
    """Give the values at each pixel's `TAPS` along a new last axis, with zeros beyond the ends."""
    padded = np.zeros((*lines.shape[:-1], lines.shape[-1] + len(TAPS) - 1), dtype)
    padded[..., REACH - 1 : -REACH] = lines
    return sliding_window_view(padded, len(TAPS), axis=-1)


def _move_lines(
    lines: Array, known: Array, fraction: float, faint: float | None
) -> tuple[Array, Array]:
    """Give the lines moved by a fraction of a pixel, and the mask of what is still measured.

    `faint` is the level of one photon. If it is None, every measured pixel stays measured.
    """
    taps = _taps(lines, lines.dtype)
    present = _taps(known, np.dtype(np.uint16))
    codes = np.zeros(lines.shape, np.uint16)
    for bit in range(len(TAPS)):
        codes |= present[..., bit] << bit
    between = known if faint is None else (codes & NEAREST_TWO) == NEAREST_TWO
    partial = np.nonzero(between & (codes != ALL_TAPS))
    kinds, kind = np.unique(codes[partial], return_inverse=True)
    weights = _weights(np.append(kinds, ALL_TAPS), fraction)
    moved = np.einsum("...t,t", taps, weights[-1].astype(lines.dtype))
    moved[partial] = np.einsum("pt,pt->p", taps[partial], weights[kind])
    if faint is not None:
        between[partial] = _error(weights, fraction)[kind] * taps[partial].max(1) < faint
    return moved * between, between
