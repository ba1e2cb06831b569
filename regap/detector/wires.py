"""The shadow of a wire: a straight strip of zeros, which shows for certain only in bright parts."""

from typing import NamedTuple, Self

import numpy as np
import scipy

from regap.arrays import Array

SHORTEST = 12
"""A wire is followed from a piece of at least this many pixels."""
WIDEST = 2.5
"""The largest half width of a wire, in pixels."""
SLENDER = 4
"""A wire is at least this many times as long as it is wide."""
BRIDGE = 3
"""Zeros within this many pixels of a false one join it to the next piece."""
SLACK = 0.3
"""A strip's edge may be misjudged by this many pixels."""
MOST_WIRES = 8
"""No more pieces than this are followed, from the largest on."""
GROWTHS = 8
"""A piece is extended this many times, each time to at most about twice its length."""


class Strip(NamedTuple):
    """A rectangle in a frame, at any angle. Lengths are in pixels."""

    middle: Array
    directions: Array
    """The columns are the unit vectors across the strip and along it."""
    half_width: float
    half_length: float

    @classmethod
    def through(cls, pixels: Array) -> Self:
        """Fit a strip to these pixels, one a row.

        Its axes are those of their covariance. An even spread over ±h has a variance of h² / 3.
        """
        variances, directions = np.linalg.eigh(np.cov(pixels.T))
        half_width, half_length = np.sqrt(3 * variances.clip(0))
        return cls(pixels.mean(axis=0), directions, half_width, half_length)

    @property
    def is_wire(self) -> bool:
        """Whether the strip is thin and long enough to be the shadow of a wire."""
        return self.half_width <= min(WIDEST, self.half_length / SLENDER)

    def holds(self, pixels: Array, wider: float, longer: float) -> Array:
        """Tell which of these pixels lie in the strip, after it has been enlarged.

        `wider` is added to its half width, and its length is multiplied by `longer`.
        """
        across, along = abs((pixels - self.middle) @ self.directions).T
        return (across < self.half_width + wider) & (along < longer * self.half_length)


def find_wires(false: Array, zero: Array, measured: Array) -> Array:
    """Find the whole of each wire's shadow, from pieces of it that are known to be `false`.

    A piece is extended along its own direction, through the zeros of the pattern's faint parts.
    """
    found = np.zeros_like(false)
    if np.count_nonzero(false) < SHORTEST:
        return found
    near = scipy.ndimage.maximum_filter(false, 2 * BRIDGE + 1) & zero
    labels = scipy.ndimage.label(near, np.ones((3, 3)))[0]
    sizes = np.bincount(labels[near])
    zeros = np.argwhere(zero)
    count = min(np.count_nonzero(sizes >= SHORTEST), MOST_WIRES)
    for label in np.argsort(-sizes)[:count]:
        piece = np.argwhere(labels == label)
        if found[tuple(piece.T)].mean() > 0.5:
            continue
        for _ in range(GROWTHS):
            strip = Strip.through(piece)
            if strip.is_wire:
                piece = zeros[strip.holds(zeros, wider=SLACK, longer=2)]
        if strip.is_wire:
            # Among true zeros, some pixels along its middle would be lit.
            lit = strip.holds(np.argwhere(measured & ~zero), wider=-SLACK, longer=1)
            if np.count_nonzero(lit) < 0.03 * len(piece):
                found[tuple(piece.T)] = True
    return found
