"""Fitting the support to the object as it takes shape."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, Shape, Window, other_axes
from regap.imaging.convolution import gaussian
from regap.imaging.regridding import regrid_object, regrid_support
from regap.imaging.support import SupportSet, typical

MARGIN = 4
"""A support may grow by so many pixels beyond its bounding box in one update."""
LARGEST_SHARE = 0.45
"""A support grows to at most this share of the grid. No larger one can be pinned down."""
LARGEST_GROWTH = 1.3
"""A support grows to at most this many times the pixels of the first support's bounding box."""
WALL = 2
"""Half the width in pixels of the widest gap that an outline closes."""
VOLUME_POWER = 2 / 3
"""In a volume, the level of shrink-wrap is raised to this power, which makes it higher."""


class Region(NamedTuple):
    """Where a search may look for the object."""

    first: SupportSet
    shrinkwrap: bool
    bounded: bool
    """Whether every support must lie inside the first."""

    def confined(self, support: SupportSet, point: Array) -> tuple[SupportSet, Array]:
        """Put an object back on a support that the user allows."""
        if self.shrinkwrap and not self.bounded:
            return support, point
        allowed = regrid_support(self.first, support.grid)
        if self.shrinkwrap:
            common = allowed.mask() & support.mask()
            if common.any():
                if common.sum() == support.size:
                    return support, point
                allowed = support.redrawn(common)
        return allowed, regrid_object(support, point, allowed)


class ShrinkWrap:
    """The ways to redraw a support around an object.

    If `bounded`, no support reaches outside `first`. A redrawing that would leave no pixel gives
    the old support instead.
    """

    def __init__(self, first: SupportSet, bounded: bool) -> None:
        self.first = first
        self.kind = first.kind
        self.grid = first.grid
        self.bound = first.mask() if bounded else None
        self.home = np.array([(span.start + span.stop - 1) / 2 for span in first.window])
        """The middle of the first support, to which a drifting object is moved back."""
        room = min(LARGEST_GROWTH * first.inside.size, LARGEST_SHARE * math.prod(self.grid))
        self.largest = max(first.size, int(room))
        """The most pixels that a support may grow to."""

    def softened(
        self, support: SupportSet, estimate: Array, blur: float, level: float
    ) -> SupportSet:
        """Give the soft support max(0, 1 − τ²/ρ), where ρ is |estimate|² blurred by `blur` pixels.

        That is a Wiener filter for noise τ, which is `level` times the typical value, or as much
        more as keeps the support under `largest` pixels. Faint parts are damped but not cut off.
        """
        window = support.surroundings(MARGIN)
        near = estimate[window]
        if support.light:
            near = support.light.project(near, window, np.ones(near.shape, bool))
        density = np.maximum(near, 0) if self.kind == "nonnegative" else np.abs(near)
        scale = typical(density)
        if density.ndim == 3:
            # A volume bears a higher τ, and its many empty voxels would dilute the typical value.
            own = support.hardened().project(estimate[support.window])
            scale = typical(own)
            level = level**VOLUME_POWER
        if not scale:
            return support
        power = np.square(density / scale, dtype=np.float32)
        power = gaussian(power, blur)
        threshold = level**2
        if np.count_nonzero(power > threshold) > self.largest:
            rank = -self.largest - 1
            threshold = np.partition(power, rank, axis=None)[rank]
        taper = 1 - threshold / np.maximum(power, threshold)
        return self.within_bounds(taper, window) or support

    def recentred(self, support: SupportSet, iterate: Array) -> SupportSet:
        """Give the support moved back to the middle, and roll the iterate with it in place.

        That keeps the edge of the bound or the grid from cutting the object. Known light fixes the
        object's place, so nothing is moved under it.
        """
        shift = self._way_home(support)
        if support.light or not any(shift):
            return support
        spans = zip(support.window, shift, strict=True)
        window = tuple(slice(span.start + by, span.stop + by) for span, by in spans)
        moved = self.within_bounds(support.taper, window)
        if moved is None or moved.taper.sum() < 0.999 * support.taper.sum():
            return support
        iterate[...] = np.roll(iterate, shift, range(iterate.ndim))
        return moved

    def trimmed(self, support: SupportSet, point: Array, least: float) -> SupportSet:
        """Give the support of the pixels whose modulus exceeds `least`."""
        return self.within_bounds(np.abs(point) > least, support.window) or support

    def outline(self, support: SupportSet, point: Array, level: float) -> SupportSet:
        """Give the support where the object exceeds `level` times its typical value.

        Narrow gaps are closed, and holes are filled.
        """
        window = support.surroundings(WALL + 1)
        bright = np.abs(support.embed(point)[window]) > level * typical(point)
        closed = bright | scipy.ndimage.binary_closing(bright, iterations=WALL)
        return self.within_bounds(scipy.ndimage.binary_fill_holes(closed), window) or support

    def dilated(self, support: SupportSet, pixels: int = 1) -> SupportSet:
        """Give the support grown by so many pixels, or as it is if that would be too large."""
        window = support.surroundings(pixels)
        mask = scipy.ndimage.binary_dilation(support.mask()[window], iterations=pixels)
        grown = self.within_bounds(mask, window)
        return grown if grown is not None and grown.size <= self.largest else support

    def within_bounds(self, mask: Array, window: Window) -> SupportSet | None:
        """Give the support that `mask` draws on `window`, cut to the bound, or None if empty."""
        if self.bound is not None:
            mask = mask * self.bound[window]
        return self.first.redrawn(mask, window) if mask.any() else None

    def _way_home(self, support: SupportSet) -> Shape:
        """Give the shift in pixels that takes the support's centroid home, within the grid."""
        shift = []
        for axis, span in enumerate(support.window):
            profile = support.taper.sum(axis=other_axes(support.taper, axis))
            middle = np.average(np.arange(span.start, span.stop), weights=profile)
            wanted = int(self.home[axis] - middle)
            shift.append(min(max(wanted, -span.start), self.grid[axis] - span.stop))
        return tuple(shift)
