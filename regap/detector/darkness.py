"""Dark pixels that are no readings: lost frames, gaps, beamstops, wires and dead pixels.

A true dark pixel lies in a minimum of a smooth pattern, so its surroundings fade into it.
`find_false_zeros` predicts each dark pixel from its lit neighbours, and judges each connected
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
"""An empty row or frame is no chance if it should have held more photons than this."""
EMPTY = 0.02
"""The share of its neighbours' signal under which a frame is empty."""
NODAL = 0.1
"""A plane may be a node under this share of its neighbours' signal.

It is more than `EMPTY`, because a node need not lie exactly on the pixels.
"""
DIM = 3
"""Beside a pixel with no more photons than this, a zero may well be true."""
NODE = 2.2
"""The amplitude, in roots of photons, that the rim of a true node can seem to leave in it."""
SIGNIFICANT = 5
"""A dark line is false if it lacks this many standard deviations of light."""
BLANK = 9
"""The least width in pixels of a blank area."""
DEEP_SHADOW = 300
"""The peak outshines a beamstop's shadow by at least this factor."""


def has_nodal_planes(values: Array) -> bool:
    """Tell whether every axis has fringes, and dark planes in pairs about its peak.

    The pattern of a box has them, and its dark lines are true readings.
    """
    for axis in range(values.ndim):
        total = values.sum(other_axes(values, axis), dtype=float)
        sides = np.minimum(total[:-2], total[2:])
        dark = 1 + np.flatnonzero(total[1:-1] < NODAL * sides)
        fringes = np.count_nonzero(total[1:-1] < 0.7 * sides)
        mirrored = 2 * total.argmax() - dark
        if fringes < 4 or not np.isin(mirrored, dark).any():
            return False
    return True


def find_false_zeros(
    values: Array, measured: Array, dark: Array, unit: float, nodal: bool
) -> Array:
    """Give the dark pixels in which their neighbours predict light.

    If the pattern is `nodal`, as that of a box is, a dark line one pixel wide may well be true.
    """
    false = _wide_regions(values, measured, dark & measured, unit)
    if not nodal and values.ndim < 3:
        false |= _thin_regions(values, measured & ~false, dark, unit)
    return false


def find_empty_planes(values: Array, measured: Array, axis: int, unit: float, nodal: bool) -> Array:
    """Tell for each row, column or frame along `axis` whether it was not recorded.

    A run of such planes is empty, though the planes beside it are lit. If the pattern is `nodal`,
    a single empty plane is taken as true.
    """
    others = other_axes(values, axis)
    known = measured.any(others)
    total = np.maximum(values.sum(others, dtype=float), 0) / unit
    padded = np.pad(total, 3)
    brightest_of_three = np.lib.stride_tricks.sliding_window_view(padded, 3).max(axis=1)
    dimmer_side = np.minimum(brightest_of_three[:-4], brightest_of_three[4:])
    empty = known & (total <= EMPTY * dimmer_side)
    false = np.zeros(len(total), bool)
    single = np.zeros(len(total), bool)
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(empty)[0]):
        # These are the planes one and two steps outside the run. The padding adds 3 to an index.
        rims = padded[[run.start + 2, run.stop + 3]]
        beyond = padded[[run.start + 1, run.stop + 4]]
        # If the pattern went on falling as it does, the run would begin with rim² / beyond.
        false[run] = (rims**2 > LIT_PLANE * np.maximum(rims, beyond)).any()
        single[run] = run.stop - run.start == 1

    if nodal:
        return false & ~single
    taps = (np.flatnonzero(single)[:, None] + TAPS) % len(total)
    weights, _ = filling_weights((known & ~false)[taps])
    # Across a true minimum, interpolation leaves no light.
    false[single] &= (weights * total[taps]).sum(axis=1) > 0
    return false


def find_blank_areas(values: Array, measured: Array, zero: Array, unit: float) -> Array:
    """Find large areas of a frame with no photon, at whose edge a faint pattern stops abruptly."""
    blank = ~_maximum_filter(~zero, BLANK // 2)
    if not blank.any():
        return blank
    labels, count = scipy.ndimage.label(_maximum_filter(blank, BLANK // 2))
    near = _maximum_filter(labels, 2)
    far = _maximum_filter(near, 3)

    def mean_in_band(outer: Array, inner: Array) -> Array:
        used = measured & (outer > 0) & (inner == 0)
        sizes = np.bincount(outer[used], minlength=count + 1)
        return np.bincount(outer[used], values[used] / unit, count + 1) / sizes.clip(30)

    at_rim = mean_in_band(near, labels)
    beyond_rim = mean_in_band(far, near)
    # Read noise can hide a faint pattern in each pixel, but not in their mean.
    sums = np.bincount(labels.ravel(), values.ravel() / unit)
    areas = np.bincount(labels.ravel())
    is_blank = (areas >= BLANK**2) & (sums < NODAL * at_rim * areas)
    stops_abruptly = (at_rim > 1.2) & (at_rim > 0.6 * beyond_rim)
    return (is_blank & stops_abruptly)[labels]


def _maximum_filter(values: Array, reach: int) -> Array:
    """Give the maximum within `reach` pixels on each axis, several times as fast as SciPy does."""
    for axis in range(values.ndim):
        lines = values.swapaxes(0, axis)
        most = lines.copy("K")
        for step in range(1, reach + 1):
            np.maximum(most[step:], lines[:-step], out=most[step:])
            np.maximum(most[:-step], lines[step:], out=most[:-step])
        values = most.swapaxes(0, axis)
    return values


def _wide_regions(values: Array, measured: Array, zero: Array, unit: float) -> Array:
    """Find patches of zeros, two pixels wide or more, whose rim does not fade into them."""
    steep = _steep_edges(values, zero, unit)
    # A patch is two pixels wide, so its steep pixels have steep neighbours.
    at = np.flatnonzero(steep)
    row = values.shape[-1]
    neighbours = [1, row, row - 1, row + 1]
    paired = steep.take(at[:, None] + neighbours, mode="clip").any(axis=1) | (values.ndim == 1)
    steep.flat[at[~paired]] = False
    if not paired.any():
        return steep
    box = _box_around(steep, 16)
    block = np.ones((1, 2, 2) if values.ndim == 3 else (2,) * values.ndim, bool)
    patches = scipy.ndimage.binary_opening(zero[box], block)
    around = measured[box] & ~patches
    if not (patches & steep[box]).any() or not around.any():
        return np.zeros(values.shape, bool)
    del steep

    def is_lit(values: Array, around: Array) -> Array:
        total = scipy.ndimage.uniform_filter(photons(values, around, unit), 5, np.float32)
        count = scipy.ndimage.uniform_filter(around, 5, np.float32)
        return total > DIM * count

    # Where a gap runs on into the true zeros of the outskirts, it ends with its lit rim.
    patches &= _flag_of_nearest(by_slabs(is_lit, values[box], around, reach=2), around)
    labels, count = scipy.ndimage.label(patches)
    edges, amplitudes = _rim_amplitudes(values[box], around, labels, count, unit)
    # Subtracting too much background leaves many patches, none of which stands out.
    usual = np.median(amplitudes[1:] / edges[1:].clip(1)) if count > 30 else 0
    least = np.clip(2 * usual, NODE, 2 * NODE)
    false = np.zeros(values.shape, bool)
    false[box] = (amplitudes > least * edges + 6 * np.sqrt(edges))[labels]
    return false


def _steep_edges(values: Array, zero: Array, unit: float) -> Array:
    """Find the zeros that have another zero on one side and a bright pixel on the other.

    Only the two axes of a frame are followed.
    """
    steep = np.zeros(values.shape, bool)
    parts = slabs(values) if values.ndim == 3 else [slice(None)]
    for part in parts:
        dark = zero[part]
        lit = values[part] > 4 * DIM * unit
        for axis in range(-min(values.ndim, 2), 0):
            out, empty, bright = (each.swapaxes(axis, 0) for each in (steep[part], dark, lit))
            out[1:-1] |= empty[1:-1] & ((empty[2:] & bright[:-2]) | (empty[:-2] & bright[2:]))
    return steep


def _rim_amplitudes(
    values: Array, around: Array, labels: Array, count: int, unit: float
) -> tuple[Array, Array]:
    """Give the number of each labelled patch's edges, and the sum of the amplitudes at them.

    Each amplitude, in roots of photons, is extrapolated into the patch from the two pixels outside
    it. A true node leaves only noise.
    """
    edges = np.zeros(count + 1)
    amplitudes = np.zeros(count + 1)
    for axis, step in itertools.product(range(values.ndim), (1, -1)):
        patch, known, lines = (each.swapaxes(axis, 0)[::step] for each in (labels, around, values))
        edge = (patch[:-2] > 0) & known[1:-1]
        first = np.sqrt(photons(lines[1:-1][edge], True, unit))
        second = np.sqrt(photons(lines[2:][edge], known[2:][edge], unit))
        extrapolated = (2 * first - second).clip(first / 3, first).clip(max=10)
        edges += np.bincount(patch[:-2][edge], minlength=count + 1)
        amplitudes += np.bincount(patch[:-2][edge], extrapolated, count + 1)
    return edges, amplitudes


def _flag_of_nearest(flags: Array, known: Array) -> Array:
    """Give each pixel the flag of the nearest `known` one.

    SciPy's distance transform would take 30 bytes a pixel.
    """
    # The key becomes twice the taxicab distance, plus one if the flag is not set.
    key = np.where(known, ~flags, np.int32(1 << 30))
    for axis, step in itertools.product(range(key.ndim), (1, -1)):
        lines = np.atleast_2d(np.moveaxis(key, axis, -1))[..., ::step]
        ramp = 2 * np.arange(lines.shape[-1], dtype=np.int32)
        for part in slabs(lines):
            lines[part] = np.minimum.accumulate(lines[part] - ramp, -1) + ramp
    key &= 1
    return key == 0


def _box_around(mask: Array, margin: int) -> Window:
    """Give the mask's bounding box with a margin in pixels, or the whole grid if it is empty."""
    box = bounding_box(mask if mask.any() else ~mask)
    return tuple(slice(max(span.start - margin, 0), span.stop + margin) for span in box)


def find_beamstop_shadow(
    values: Array, measured: Array, center: Array, unit: float
) -> Array | None:
    """Find a beamstop on the origin behind which some stray light was recorded.

    Gives its pixels with their penumbra, or None if there is no such beamstop.
    """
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
    if not values[middle][found[middle]].any():
        return None
    return scipy.ndimage.binary_dilation(found) & measured


def _thin_regions(values: Array, measured: Array, zero: Array, unit: float) -> Array:
    """Find dead pixels and lines of a frame, where interpolating across gives far more than 0."""
    false = np.zeros(values.shape, bool)
    box = _box_around(values > DIM * unit, TAPS.max() + 3)
    known = np.atleast_2d(measured[box])
    lines = np.atleast_2d(photons(values[box], measured[box], unit))
    empty = np.atleast_2d(zero[box]) & known
    false[box] = _false_along_rows(lines, known, empty).reshape(false[box].shape)
    if values.ndim == 2:
        false[box] |= _false_along_rows(lines.T, known.T, empty.T).T
    return false


def _false_along_rows(lines: Array, known: Array, empty: Array) -> Array:
    """Find the `empty` pixels in which the rest of their row predicts light.

    Those that lie below each other are judged together, so that a dead column shows even where it
    is faint. `lines` are in photons.
    """
    sides = np.zeros_like(lines)
    sides[:, 1:-1] = (lines[:, 2:] + lines[:, :-2]) / 2
    padded = np.pad(sides, ((2, 2), (0, 0)), "symmetric")
    suspect = empty & (sum(padded[k : k + len(sides)] for k in range(5)) > 5 * DIM)
    if not suspect.any():
        return suspect
    runs, count = scipy.ndimage.label(suspect, [[0, 1, 0]] * 3)
    filled, variance, error = (
        np.bincount(runs[suspect], each, count + 1)
        for each in _interpolate(lines, known, np.nonzero(suspect))
    )
    by_chance = SIGNIFICANT * np.sqrt(variance)
    found = filled > by_chance
    if found.any():
        found &= filled > by_chance + _roughness(lines, known) * error
    return found[runs]


def _interpolate(lines: Array, known: Array, at: tuple[Array, ...]) -> tuple[Array, Array, Array]:
    """Predict the pixels `at` from the others in their rows.

    Gives the prediction, its variance from noise, and the error that it would have without noise.
    """
    rows = at[0][:, None]
    columns = at[1][:, None] + TAPS
    inside = (columns >= 0) & (columns < lines.shape[1])
    columns = columns * inside
    weights, error = filling_weights(known[rows, columns] & inside)
    taps = lines[rows, columns].astype(float) * (weights != 0)
    return (weights * taps).sum(1), (weights**2 * taps).sum(1), error * taps.max(1)


def _roughness(lines: Array, known: Array) -> float:
    """Give the factor by which an interpolation of this pattern may exceed its usual error."""
    lit = np.flatnonzero(known & (lines > DIM))
    at = np.unravel_index(lit[:: 1 + lit.size // 2000], lines.shape)
    filled, variance, error = _interpolate(lines, known, at)
    # Noise alone stays under 1.3 standard deviations in four pixels of five.
    excess = abs(filled - lines[at]) - 1.3 * np.sqrt(variance + lines[at])
    return max(SIGNIFICANT, 6 * float(np.quantile(excess / (error + 1e-30), 0.8)))
