"""An object and its support on another grid, whose pixels or field of view differ.

The middles of both grids are the same place. `field` is the new field of view over the old.
"""

import numpy as np

from regap.arrays import Array, Shape, along_each_axis
from regap.imaging.support import SupportSet

FADING = (0.5, 0.9)
"""The spectrum fades from 1 to 0 between these shares of the way to the detector's edge."""
UNFADED = (1.0, 1.0)
RINGING = 4
"""An interpolated object is allowed to ring this many pixels beyond the support's box."""
RESTORING_STEPS = 60
SHIFTS = np.arange(-6, 6) / 12
"""The shifts that `downsample_sharply` tries, in coarse pixels."""
Field = Array | float


def places(old: Shape, new: Shape, field: Field = 1.0) -> list[Array]:
    """Give, for each axis, the positions of the new grid's pixels on the old grid."""
    sizes = zip(old, new, np.broadcast_to(field, len(old)), strict=True)
    return [(np.arange(m) - m // 2) * (wider * n / m) + n // 2 for n, m, wider in sizes]


def regrid_support(support: SupportSet, grid: Shape, field: Field = 1.0) -> SupportSet:
    """Give the support on another grid.

    A new pixel is inside if its middle lies in the support, or if it is the nearest to one of the
    support's pixels.
    """
    if grid == support.grid and np.all(field == 1):
        return support
    overlaps = []
    window = []
    for span, line in zip(support.window, places(support.grid, grid, field), strict=True):
        old = np.arange(span.start, span.stop)
        overlap = np.rint(line)[:, None] == old
        overlap[abs(line[:, None] - old).argmin(axis=0), old - span.start] = True
        used = np.flatnonzero(overlap.any(axis=1))
        overlaps.append(overlap[used[0] : used[-1] + 1])
        window.append(slice(int(used[0]), None))
    mask = along_each_axis(support.inside.astype(np.float32), overlaps) > 0
    return support.redrawn(mask, tuple(window), grid)


def regrid_object(
    support: SupportSet,
    point: Array,
    onto: SupportSet,
    field: Field = 1.0,
    fading: tuple[float, float] = FADING,
    shift: Field = 0.0,
) -> Array:
    """Give the object on the grid of the support `onto`, and projected onto that support.

    The interpolation keeps the Fourier coefficients. On the way to finer pixels the highest fade
    out. The coarse grid made them wrong, as it joins opposite edges of the detector, and a fit
    would keep their phases. In a wider field, the intensity of each coefficient is shared among
    those that take its place. The object is sampled `shift` old pixels further along each axis.
    """
    if onto.grid == support.grid and np.all(field == 1) and not np.any(shift):
        return onto.project(support.embed(point)[onto.window]).astype(point.dtype)
    kernels = []
    fields = np.broadcast_to(field, point.ndim)
    for axis, line in enumerate(places(support.grid, onto.grid, field)):
        line = line + np.broadcast_to(shift, point.ndim)[axis]
        n = support.grid[axis]
        span = support.window[axis]
        wider = fields[axis]
        zoom = onto.grid[axis] / (wider * n)
        period = n * max(wider, 1)
        band = min(zoom, 1) * period / 2
        turns = np.arange(int(band + 1e-9) + 1)
        # A cosine stands for two frequencies, except at 0 and where the band's edges meet.
        weights = np.where((turns == 0) | np.isclose(turns, band), 1.0, 2.0)
        if zoom > 1 and fading != UNFADED:
            weights *= np.interp(turns / band, fading, (1, 0))
        new = np.exp(2j * np.pi * np.outer(line[onto.window[axis]], turns) / period)
        old = np.exp(2j * np.pi * np.outer(np.arange(span.start, span.stop), turns) / period)
        kernels.append(((new * weights) @ old.conj().T).real / (period * zoom * np.sqrt(wider)))
    return onto.project(along_each_axis(point, kernels))


def upsample_within_support(
    support: SupportSet, point: Array, onto: SupportSet, field: Field = 1.0
) -> Array:
    """Give the object on finer pixels, with all its Fourier coefficients kept as far as C allows.

    Interpolation alone rings beyond the support, and cutting that off changes the coefficients. So
    they are restored in turn with the cut, after Gerchberg, with Nesterov's momentum.
    """
    coarse = box_around(support, RINGING)
    fine = box_around(onto, 0)
    goal = support.embed(point)[coarse.window]
    last = ahead = regrid_object(coarse, goal, onto, field, UNFADED)
    are_finer = np.any(onto.grid > np.multiply(support.grid, field))
    if not are_finer:
        return last
    for step in range(RESTORING_STEPS):
        miss = goal - regrid_object(fine, ahead, coarse, 1 / field, UNFADED)
        now = onto.project(ahead + regrid_object(coarse, miss, fine, field, UNFADED))
        ahead = now + step / (step + 3) * (now - last)
        last = now
    return last


def downsample_sharply(support: SupportSet, point: Array, grid: Shape) -> tuple[SupportSet, Array]:
    """Give the object on coarser pixels, moved by the part of a pixel at which it rings least.

    A pattern does not tell where its object lies. If the object's edges can follow the coarser
    pixels at all, they do so only in one place. Known light does fix that place.
    """
    if support.light:
        return regrid_both(support, point, grid)
    box = box_around(regrid_support(support, grid), RINGING)
    shift = np.zeros(point.ndim)
    for axis, (fine, coarse) in enumerate(zip(support.grid, grid, strict=True)):
        trials = np.tile(shift, (len(SHIFTS), 1))
        trials[:, axis] = SHIFTS * fine / coarse
        sizes = [np.abs(regrid_object(support, point, box, shift=each)).sum() for each in trials]
        shift = trials[np.argmin(sizes)]
    moved_by = np.rint(shift).astype(int)
    inside = support.mask()
    onto = regrid_support(
        support.redrawn(inside | np.roll(inside, -moved_by, range(point.ndim))), grid
    )
    return onto, regrid_object(support, point, onto, shift=shift)


def box_around(support: SupportSet, margin: int) -> SupportSet:
    """Give the support's box, widened by `margin` pixels, whose pixels may have either sign."""
    window = support.surroundings(margin)
    kind = "complex" if support.kind == "complex" else "real"
    whole = np.ones([span.stop - span.start for span in window], bool)
    return SupportSet(whole, kind, support.grid, tuple(span.start for span in window))


def regrid_both(
    support: SupportSet, point: Array, grid: Shape, field: Field = 1.0
) -> tuple[SupportSet, Array]:
    """Give both the support and the object on another grid."""
    onto = regrid_support(support, grid, field)
    if onto is support:
        return support, point
    return onto, regrid_object(support, point, onto, field)
