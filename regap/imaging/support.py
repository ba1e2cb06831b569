"""The constraint C: zero off the support, and non-negative, real or complex on it."""

import copy
import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from regap.arrays import Array, Shape, Window, norm
from regap.imaging.light import Light

if TYPE_CHECKING:
    from regap.settings.notation import Outline


class SupportSet:
    """The objects of one kind that are zero outside a support.

    A point of this set holds only the part of the object in the support's bounding box. `window` is
    that box on the `grid`, `inside` is the support within the box, and `size` counts its pixels.
    """

    ceiling = math.inf
    """The largest modulus that a pixel may have. Only a search sets one."""
    light: Light | None = None
    """The known illumination, which constrains a complex object further."""

    def __init__(
        self, mask: Array, kind: str, grid: Shape | None = None, corner: Shape | None = None
    ) -> None:
        """Make the set from a `mask` of the whole grid, or of the part of `grid` from `corner` on.

        A mask of floats up to 1 is a soft support, which scales each pixel. Only a search uses one.
        """
        self.kind = kind
        self.grid: Shape = grid or mask.shape
        box = bounding_box(mask)
        self.window = tuple(
            slice(first + span.start, first + span.stop)
            for first, span in zip(corner or (0,) * mask.ndim, box, strict=True)
        )
        self.inside: Array = mask[box].astype(bool)
        self.is_soft = mask.dtype.kind == "f"
        if self.is_soft:
            self.taper = mask[box].astype(np.float32)
        self.size = int(np.count_nonzero(self.inside))

    @property
    def share(self) -> float:
        """The share of the grid's pixels that lie in the support."""
        return self.size / math.prod(self.grid)

    @property
    def values(self) -> int:
        """The number of real unknowns that an object on this support has."""
        return self.size * (2 if self.is_freely_complex else 1)

    def lit(self, light: Light | None) -> "SupportSet":
        """Give the same support under this known light, or under none."""
        lit = copy.copy(self)
        lit.light = None if light is None else light.on(self.grid)
        return lit

    def redrawn(self, mask: Array, window: Window = (), grid: Shape | None = None) -> "SupportSet":
        """Give the set for the same kind of object and light, on a new support.

        `mask` draws that support on the `window` of this grid, or of another `grid`.
        """
        corner = tuple(span.start for span in window)
        return SupportSet(mask, self.kind, grid or self.grid, corner).lit(self.light)

    def of_kind(self, kind: str) -> "SupportSet":
        """Give the same support for another kind of object, with no known light."""
        return SupportSet(self.inside, kind, self.grid, tuple(span.start for span in self.window))

    @property
    def is_freely_complex(self) -> bool:
        """Whether the object is complex, with no known light to tie its phase or its modulus."""
        return self.kind == "complex" and self.light is None

    def capped(self, ceiling: float) -> "SupportSet":
        """Give the same set with an upper limit on each pixel's modulus."""
        capped = copy.copy(self)
        capped.ceiling = ceiling
        return capped

    def hardened(self) -> "SupportSet":
        """Give the same support with a hard edge, and with no ceiling on the modulus."""
        is_hard = not self.is_soft and self.ceiling == math.inf
        return self if is_hard else self.redrawn(self.inside, self.window)

    def project(self, point: Array) -> Array:
        """Give P_C x, the nearest object of this set to a point on the support's box.

        A soft support then scales each pixel. The result may share its memory with the point.
        """
        if self.light:
            return self.light.project(point, self.window, self.taper)
        if self.kind != "complex":
            point = point.real
        if self.kind == "nonnegative":
            point = np.maximum(point, 0)
        if self.ceiling < math.inf:
            point = point * (self.ceiling / np.maximum(np.abs(point), self.ceiling))
        whole_box = self.size == self.inside.size and not self.is_soft
        return point if whole_box else point * self.taper

    def embed(self, point: Array) -> Array:
        """Give the object on the whole grid, with zeros outside the support's box."""
        whole = np.zeros(self.grid, point.dtype)
        whole[self.window] = point
        return whole

    def surroundings(self, margin: int) -> Window:
        """Give the bounding box, widened by `margin` pixels as far as the grid allows."""
        return tuple(
            slice(max(0, span.start - margin), min(n, span.stop + margin))
            for span, n in zip(self.window, self.grid, strict=True)
        )

    def within(self, window: Window) -> "SupportSet":
        """Give the same set, with this window of the grid as its whole grid."""
        part = copy.copy(self)
        spans = zip(self.window, window, strict=True)
        part.window = tuple(slice(own.start - w.start, own.stop - w.start) for own, w in spans)
        part.grid = tuple(span.stop - span.start for span in window)
        if self.light:
            part.light = Light(self.light.kind, self.light.values[window])
        return part

    def mask(self) -> Array:
        """Give the support as a boolean array on the whole grid."""
        return self.embed(self.inside)

    @cached_property
    def taper(self) -> Array:
        """The factor for each pixel of the box. Floats multiply faster than booleans."""
        return self.inside.astype(np.float32)

    def __getstate__(self) -> dict[str, object]:
        """Leave a hard support's taper out of a pickle, since `inside` gives it again."""
        return {name: v for name, v in vars(self).items() if name != "taper" or self.is_soft}


def bounding_box(mask: Array) -> Window:
    """Give the smallest box that holds every non-zero pixel. There must be at least one."""
    box = []
    rest = mask != 0
    for _ in range(mask.ndim):
        used = np.flatnonzero(rest.reshape(len(rest), -1).any(axis=1))
        box.append(slice(int(used[0]), int(used[-1]) + 1))
        rest = rest.any(axis=0)
    return tuple(box)


def draw(outline: "Outline", grid: Shape) -> Array:
    """Give the mask of a box or a disc in the middle of the grid.

    A box of width w starts at n//2 − w//2, and a disc is the ellipsoid that fills that box.
    """
    window = tuple(
        slice(n // 2 - width // 2, n // 2 - width // 2 + width)
        for n, width in zip(grid, outline.widths, strict=True)
    )
    mask = np.zeros(grid, bool)
    if outline.kind == "box":
        mask[window] = True
    else:
        axes = np.ix_(*((2 * np.arange(width) + 1) / width - 1 for width in outline.widths))
        mask[window] = sum(axis**2 for axis in axes) <= 1
    return mask


def typical(point: Array) -> float:
    """Give the object's typical modulus, Σ|x|² / Σ|x|, which empty pixels do not change."""
    size = np.abs(point)
    total = float(size.sum())
    return norm(size) ** 2 / total if total else 0.0
