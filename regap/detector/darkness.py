"""Dark pixels that are no readings: lost frames, gaps, beamstops, wires and dead pixels.

A true dark pixel lies in a minimum of a smooth pattern, so its surroundings fade into it.
`false_darkness` predicts each dark pixel from its lit neighbours, and judges each connected
region by the light that it lacks. Where single pixels hold too little for that, the same question
is put to the sums over whole planes, and over the rim of a blank area. Values are in units of a
photon, or of the noise where that is larger.
"""

import itertools

import numpy as np
import scipy

from regap.arrays import Array, Window, other_axes
from regap.detector.grid import nearest, photons
from regap.imaging.pixels import by_slabs, overlap, slabs
from regap.imaging.resampling import TAPS, filling_weights
from regap.imaging.support import bounding_box

LIT_PLANE = 25
"""Photons in a row or a frame beside which an empty one is no chance."""
EMPTY = 0.02
"""The share of its neighbours' signal under which a frame is empty."""
NODAL = 0.1
"""The same for a plane of nodes, which need not lie exactly on the pixels."""
DIM = 3
"""Photons in a pixel beside which a zero may well be true."""
NODE = 2.2
"""The amplitude, in roots of photons, that the rim of a true node can seem to leave in it."""
SIGNIFICANT = 5
"""Standard deviations."""
BLANK = 9
"""The least width in pixels of a blank area."""
DEEP_SHADOW = 300
"""How many times the peak outshines a beamstop's shadow."""


def has_nodal_planes(values: Array) -> bool:
    """Whether every axis has fringes, and dark planes in pairs about its peak, as for a box."""
    for axis in range(values.ndim):
        total = values.sum(other_axes(values, axis), dtype=float)
        sides = np.minimum(total[:-2], total[2:])
        dark = 1 + np.flatnonzero(total[1:-1] < NODAL * sides)
        fringes = np.count_nonzero(total[1:-1] < 0.7 * sides)
        if fringes < 4 or not np.isin(2 * total.argmax() - dark, dark).any():
            return False
    return True


def false_darkness(values: Array, measured: Array, dark: Array, unit: float, nodal: bool) -> Array:
    """Give the dark pixels in which their neighbours predict light.

    If the pattern is `nodal`, as that of a box is, a dark line one pixel wide may well be true.
    """
    false = _wide_regions(values, measured, dark & measured, unit)
    if not nodal and values.ndim < 3:
        false |= _thin_regions(values, measured & ~false, dark, unit)
    return false


def in_planes(values: Array, measured: Array, axis: int, unit: float, nodal: bool) -> Array:
    """Which rows, columns or frames along `axis` were not recorded. If `nodal`, no single one."""
    others = other_axes(values, axis)
    known = measured.any(others)
    total = np.maximum(values.sum(others, dtype=float), 0) / unit
    padded = np.pad(total, 3)
    near = np.lib.stride_tricks.sliding_window_view(padded, 3).max(axis=1)
    empty = known & (total <= EMPTY * np.minimum(near[:-4], near[4:]))
    false, single = np.zeros((2, len(total)), bool)
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(empty)[0]):
        rims, beyond = padded[[run.start + 2, run.stop + 3]], padded[[run.start + 1, run.stop + 4]]
        # What the run's first plane would hold if the pattern went on falling as it does.
        false[run] = (rims**2 > LIT_PLANE * np.maximum(rims, beyond)).any()
        single[run] = run.stop - run.start == 1

    taps = (np.flatnonzero(single)[:, None] + TAPS) % len(total)
    weights, _ = filling_weights((known & ~false)[taps])
    # Across a true minimum, interpolation leaves no light.
    false[single] &= ((weights * total[taps]).sum(axis=1) > 0) & (not nodal)
    return false


def blank_areas(values: Array, measured: Array, zero: Array, unit: float) -> Array:
    """Large areas of a frame with no photon, at whose edge a faint pattern stops abruptly."""
    blank = ~_widest(~zero, BLANK // 2)
    if not blank.any():
        return blank
    labels, count = scipy.ndimage.label(_widest(blank, BLANK // 2))
    near = _widest(labels, 2)
    far = _widest(near, 3)
    means = []
    for band, inner in ((near, labels), (far, near)):
        used = measured & (band > 0) & (inner == 0)
        sizes = np.bincount(band[used], minlength=count + 1)
        means.append(np.bincount(band[used], values[used] / unit, count + 1) / sizes.clip(30))
    # Read noise can hide a faint pattern in each pixel, but not in their mean.
    areas, sums = (np.bincount(labels.ravel(), each) for each in (None, values.ravel() / unit))
    is_blank = (areas >= BLANK**2) & (sums < NODAL * means[0] * areas)
    return (is_blank & (means[0] > 1.2) & (means[0] > 0.6 * means[1]))[labels]


def _widest(values: Array, reach: int) -> Array:
    """The maximum within `reach` pixels on each axis, several times as fast as SciPy's filter."""
    for axis in range(values.ndim):
        lines = values.swapaxes(0, axis)
        most = lines.copy("K")
        for step in range(1, reach + 1):
            np.maximum(most[step:], lines[:-step], out=most[step:])
            np.maximum(most[:-step], lines[step:], out=most[:-step])
        values = most.swapaxes(0, axis)
    return values


def _wide_regions(values: Array, measured: Array, zero: Array, unit: float) -> Array:
    """Patches of zeros, two pixels wide or more, with a rim that does not fade into them."""
    steep = np.zeros(values.shape, bool)
    for part in slabs(values) if values.ndim == 3 else [slice(None)]:
        dark, lit = zero[part], values[part] > 4 * DIM * unit
        for axis in range(-min(values.ndim, 2), 0):
            out, empty, bright = (a.swapaxes(axis, 0) for a in (steep[part], dark, lit))
            out[1:-1] |= empty[1:-1] & (empty[2:] & bright[:-2] | empty[:-2] & bright[2:])
    # A patch is two pixels wide, so its steep pixels have steep neighbours.
    at = np.flatnonzero(steep)
    steps = [1, values.shape[-1], values.shape[-1] - 1, values.shape[-1] + 1]
    paired = steep.take(at[:, None] + steps, mode="clip").any(axis=1) | (values.ndim == 1)
    steep.flat[at[~paired]] = False
    if not paired.any():
        return steep
    box = _around(steep, 16)
    block = np.ones((1, 2, 2) if values.ndim == 3 else (2,) * values.ndim, bool)
    thick = scipy.ndimage.binary_opening(zero[box], block)
    around = measured[box] & ~thick
    if not (thick & steep[box]).any() or not around.any():
        return np.zeros(values.shape, bool)
    del steep

    def is_lit(values: Array, around: Array) -> Array:
        arrays = photons(values, around, unit), around
        total, count = (scipy.ndimage.uniform_filter(a, 5, np.float32) for a in arrays)
        return total > DIM * count

    # Where a gap runs on into the true zeros of the outskirts, it ends with its lit rim.
    thick &= _at_nearest(by_slabs(is_lit, values[box], around, reach=2), around)
    labels, count = scipy.ndimage.label(thick)
    edges, amplitudes = np.zeros((2, count + 1))
    for axis in range(values.ndim):
        for step in (1, -1):
            own, known, lines = (a.swapaxes(axis, 0)[::step] for a in (labels, around, values[box]))
            edge = (own[:-2] > 0) & known[1:-1]
            first = np.sqrt(photons(lines[1:-1][edge], True, unit))
            second = np.sqrt(photons(lines[2:][edge], known[2:][edge], unit))
            # The amplitude, extrapolated to the zero. A true node leaves only noise.
            reach = (2 * first - second).clip(first / 3, first).clip(max=10)
            edges += np.bincount(own[:-2][edge], minlength=count + 1)
            amplitudes += np.bincount(own[:-2][edge], reach, count + 1)
    false = np.zeros(values.shape, bool)
    # Subtracting too much background leaves many patches, none of which stands out.
    usual = np.median(amplitudes[1:] / edges[1:].clip(1)) if count > 30 else 0
    least = np.clip(2 * usual, NODE, 2 * NODE)
    false[box] = (amplitudes > least * edges + 6 * np.sqrt(edges))[labels]
    return false


def _at_nearest(flags: Array, known: Array) -> Array:
    """For each pixel, the flag of the nearest `known` one. SciPy's way takes 30 bytes a pixel."""
    # Twice the taxicab distance, plus one for no flag.
    key = np.where(known, ~flags, np.int32(1 << 30))
    for axis, step in itertools.product(range(key.ndim), (1, -1)):
        lines = np.atleast_2d(np.moveaxis(key, axis, -1))[..., ::step]
        ramp = 2 * np.arange(lines.shape[-1], dtype=np.int32)
        for part in slabs(lines):
            lines[part] = np.minimum.accumulate(lines[part] - ramp, -1) + ramp
    key &= 1
    return key == 0


def _around(mask: Array, margin: int) -> Window:
    """Its bounding box with a margin; all of the grid if it is empty."""
    box = bounding_box(mask if mask.any() else ~mask)
    return tuple(slice(max(span.start - margin, 0), span.stop + margin) for span in box)


def shadow(values: Array, measured: Array, center: Array, unit: float) -> Array | None:
    """A beamstop on the origin behind which some stray light was recorded, with its penumbra."""
    middle = overlap(nearest(center) - 1, [3] * values.ndim)
    if not measured[middle].any():
        return None
    floor = 3 * max(float(np.median(values[middle][measured[middle]])), unit)
    if values.max() < DEEP_SHADOW * floor:
        return None
    found = _wide_regions(values, measured, measured & (values < 2 * floor), floor)
    central = np.zeros_like(found)
    central[middle] = found[middle]
    found = scipy.ndimage.binary_propagation(central, mask=found)
    # Where all of it reads 0, it was blanked afterwards and has no penumbra.
    lit = found.any() and values[middle][found[middle]].any()
    return scipy.ndimage.binary_dilation(found) & measured if lit else None


def _thin_regions(values: Array, measured: Array, zero: Array, unit: float) -> Array:
    """Dead pixels and lines of a frame, where interpolating across them gives far more than 0."""
    false, box = np.zeros(values.shape, bool), _around(values > DIM * unit, TAPS.max() + 3)
    values, measured = values[box], measured[box]
    arrays = (
        photons(values, measured, unit),
        measured,
        zero[box] & measured,
        false[box],
    )
    views: list[Array] = [np.atleast_2d(each) for each in arrays]
    for lines, known, empty, out in [views, [view.T for view in views]][: values.ndim]:
        sides = np.zeros_like(lines)
        sides[:, 1:-1] = (lines[:, 2:] + lines[:, :-2]) / 2
        padded = np.pad(sides, ((2, 2), (0, 0)), "symmetric")
        suspect = empty & (sum(padded[k : k + len(sides)] for k in range(5)) > 5 * DIM)
        if not suspect.any():
            continue
        runs, count = scipy.ndimage.label(suspect, [[0, 1, 0]] * 3)
        filled, variance, error = _interpolated(lines, known, np.nonzero(suspect))
        filled, variance, error = (
            np.bincount(runs[suspect], each, count + 1) for each in (filled, variance, error)
        )
        found = filled > SIGNIFICANT * np.sqrt(variance)
        if found.any():
            found &= filled > SIGNIFICANT * np.sqrt(variance) + _roughness(lines, known) * error
            out |= found[runs]
    return false


def _interpolated(lines: Array, known: Array, at: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """What a line's other pixels predict, its variance from noise, and its error without noise."""
    rows, columns = at[0][:, None], at[1][:, None] + TAPS
    inside = (columns >= 0) & (columns < lines.shape[1])
    columns = columns * inside
    weights, error = filling_weights(known[rows, columns] & inside)
    taps = lines[rows, columns].astype(float) * (weights != 0)
    return (weights * taps).sum(1), (weights**2 * taps).sum(1), error * taps.max(1)


def _roughness(lines: Array, known: Array) -> float:
    """How many times its usual error an interpolation of this pattern may be off."""
    lit = np.flatnonzero(known & (lines > DIM))
    at = np.unravel_index(lit[:: 1 + lit.size // 2000], lines.shape)
    filled, variance, error = _interpolated(lines, known, at)
    # Noise alone stays under 1.3 standard deviations in four pixels of five.
    excess = abs(filled - lines[at]) - 1.3 * np.sqrt(variance + lines[at])
    return max(SIGNIFICANT, 6 * float(np.quantile(excess / (error + 1e-30), 0.8)))
