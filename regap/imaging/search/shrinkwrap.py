"""Fitting the support to the object as it takes shape."""

import math

import numpy as np
import scipy

from regap.arrays import Array, Shape, other_axes
from regap.imaging.search.stages import Candidate
from regap.imaging.support import SupportSet, Window

MARGIN = 4
"""How far beyond its bounding box a support may grow in one update."""
FASTEST_SHRINK = 0.7
LARGEST_SHARE = 0.45
"""Of the grid. No larger support can be pinned down."""


class ShrinkWrap:
    def __init__(self, first: SupportSet, bounded: bool) -> None:
        """If `bounded`, no support reaches outside `first`."""
        self.kind, self.grid = first.kind, first.grid
        self.bound = first.mask() if bounded else None
        self.home = np.array([(span.start + span.stop - 1) / 2 for span in first.window])
        self.smallest = max(1, first.size // 5 ** len(self.grid))
        room = min(1.3 * math.prod(first.inside.shape), LARGEST_SHARE * math.prod(self.grid))
        self.largest = max(first.size, int(room))

    def by_level(
        self, support: SupportSet, estimate: Array, iterate: Array, blur: float, level: float
    ) -> SupportSet:
        """Keep what exceeds `level` times the blurred peak. Recentres `iterate` in place."""
        window, density = self._density(support, estimate, blur)
        size = int(np.count_nonzero(density > level * density.max()))
        size = max(size, int(FASTEST_SHRINK * support.size))
        return self._brightest(support, window, density, size, iterate)

    def by_size(
        self, support: SupportSet, estimate: Array, iterate: Array, blur: float, size: int
    ) -> SupportSet:
        """Keep the `size` brightest pixels, which cannot run away as a level can."""
        return self._brightest(support, *self._density(support, estimate, blur), size, iterate)

    def trimmed(self, candidate: Candidate, cut: float) -> SupportSet:
        support = candidate.support
        return self.within_bounds(candidate.above(cut), support.window) or support

    def dilated(self, support: SupportSet, pixels: int = 1) -> SupportSet:
        window = support.surroundings(pixels)
        mask = scipy.ndimage.binary_dilation(support.mask()[window], iterations=pixels)
        grown = self.within_bounds(mask, window)
        return grown if grown is not None and grown.size <= self.largest else support

    def within_bounds(self, mask: Array, window: Window) -> SupportSet | None:
        """The support that `mask` draws on `window`, cut to the bound; None if nothing is left."""
        if self.bound is not None:
            mask = mask & self.bound[window]
        corner = tuple(span.start for span in window)
        return SupportSet(mask, self.kind, self.grid, corner) if mask.any() else None

    def _density(self, support: SupportSet, estimate: Array, blur: float) -> tuple[Window, Array]:
        window = support.surroundings(MARGIN)
        near = estimate[window]
        density = np.maximum(near, 0) if self.kind == "nonnegative" else np.abs(near)
        return window, scipy.ndimage.gaussian_filter(density, blur, mode="constant", truncate=3)

    def _brightest(
        self,
        support: SupportSet,
        window: Window,
        density: Array,
        size: int,
        iterate: Array,
    ) -> SupportSet:
        size = min(max(size, self.smallest), self.largest, density.size)
        mask = density >= np.partition(density, -size, axis=None)[-size]
        staying = self.within_bounds(mask, window) or support
        shift = self._way_home(mask, window)
        if not any(shift):
            return staying
        moved = tuple(slice(w.start + by, w.stop + by) for w, by in zip(window, shift, strict=True))
        leaving = self.within_bounds(mask, moved)
        if leaving is None or leaving.size < staying.size:
            return staying
        iterate[...] = np.roll(iterate, shift, range(iterate.ndim))
        return leaving

    def _way_home(self, mask: Array, window: Window) -> Shape:
        """The shift that recentres the mask, so that no edge of the bound or the grid cuts it."""
        shift = []
        for axis, span in enumerate(window):
            profile = mask.sum(axis=other_axes(mask, axis))
            middle = np.average(np.arange(span.start, span.stop), weights=profile)
            wanted = int(self.home[axis] - middle)
            shift.append(min(max(wanted, -span.start), self.grid[axis] - span.stop))
        return tuple(shift)
