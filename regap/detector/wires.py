"""The shadow of a wire: a straight strip of zeros, which shows for certain only in bright parts."""

from typing import NamedTuple, Self

import numpy as np
import scipy

from regap.arrays import Array

SHORTEST, WIDEST, SLENDER = 12, 2.5, 4
"""The pixels of a first piece; the largest half width; and the least length over the width."""
BRIDGE = 3
"""Pixels from one piece that is known to be false to the zeros that join it to the next."""
SLACK = 0.3
"""Pixels by which a strip's edge may be misjudged."""
MOST_WIRES, GROWTHS = 8, 8


class Strip(NamedTuple):
    middle: Array
    directions: Array
    half_width: float
    half_length: float

    @classmethod
    def through(cls, pixels: Array) -> Self:
        """An even spread over ±h has a variance of h² / 3."""
        variances, directions = np.linalg.eigh(np.cov(pixels.T))
        return cls(pixels.mean(axis=0), directions, *np.sqrt(3 * variances.clip(0)))

    @property
    def is_wire(self) -> bool:
        return self.half_width <= min(WIDEST, self.half_length / SLENDER)

    def holds(self, pixels: Array, wider: float, longer: float) -> Array:
        across, along = abs((pixels - self.middle) @ self.directions).T
        return (across < self.half_width + wider) & (along < longer * self.half_length)


def wires(false: Array, zero: Array, measured: Array) -> Array:
    """The whole of each shadow of which some pieces are known to be `false`."""
    found = np.zeros_like(false)
    if np.count_nonzero(false) < SHORTEST:
        return found
    near = scipy.ndimage.maximum_filter(false, 2 * BRIDGE + 1) & zero
    labels = scipy.ndimage.label(near, np.ones((3, 3)))[0]
    sizes, zeros = np.bincount(labels[near]), np.argwhere(zero)
    for label in np.argsort(-sizes)[: min(np.count_nonzero(sizes >= SHORTEST), MOST_WIRES)]:
        own = np.argwhere(labels == label)
        if found[tuple(own.T)].mean() > 0.5:
            continue
        for _ in range(GROWTHS):
            if (strip := Strip.through(own)).is_wire:
                own = zeros[strip.holds(zeros, SLACK, 2)]
        # Among true zeros, some pixels along its middle would be lit.
        if strip.is_wire:
            lit = strip.holds(np.argwhere(measured & ~zero), -SLACK, 1)
            found[tuple(own.T)] |= np.count_nonzero(lit) < 0.03 * len(own)
    return found
