"""The offsets of an integrating detector: of its rows, its columns and its panels.

They show as changes from one line to the next that are faster than any oversampled pattern's, and
that distant pixels share. Each is then read from the pixels that saw no photon.
"""

import dataclasses
import itertools
import math

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from regap.arrays import SIGMA_OVER_MEDIAN, Array, number_text
from regap.detector.frame import Frame
from regap.detector.remarks import Remarks
from regap.instrument.photons import photon_size

TAPS = 9
"""The length of the filter that passes only the fastest changes from line to line."""
CHUNKS = 24
"""A line is looked at in this many chunks."""
PARTS = (1, 2, 3, 4, 6, 8)
"""A line may be read out in any of these numbers of equal parts, each with its own offset."""
SHORTEST = 32
"""Offsets are sought only in this many lines or more, of this many pixels or more."""
SAMPLED_LINES = 512
"""The test for the offsets of lines looks at about this many of them."""
SIGNIFICANT = 5
"""A correlation of this many standard deviations is beyond chance."""
ALIKE = 0.75
"""Chunks share their offset if they correlate this share as well as near ones do."""
DARKEST = (0.03, 0.1)
"""The quantiles at which the dark pixels of a line are looked for."""
STRAY = 4
"""A cluster of readings so many times rarer than the next is not that of the dark pixels."""
PANEL_CHUNKS = 12
"""A panel's edge is looked at in this many chunks."""
BLOCK = 7
"""Blocks of this many lines are compared on either side of a panel's edge."""
STEP = 4
"""The change at a panel's edge is this many times that between other blocks."""
WHITE = 0.65
"""In noise, negative neighbours differ by over this share of their size. The median is 0.77."""
RESOLVED = 5
"""Readings are rounded to photons if a photon is this many times the read noise.

Rounding then miscounts about one reading in 100.
"""


def remove_offsets(values: Array, measured: Array, choice: str, remarks: Remarks) -> bool:
    """Subtract the offsets in place, in each frame, and tell whether there were any.

    `choice` is auto, rows or columns. What auto finds stays only if it removes its own evidence.
    """
    if values.ndim == 1 or (choice == "auto" and _are_counts(values, measured)):
        return False
    notes_before = len(remarks.notes)
    for name, axis in (("rows", -1), ("columns", -2)):
        if choice not in ("auto", name):
            continue
        is_asked = choice == name
        lines = values.swapaxes(axis, -1)
        known = measured.swapaxes(axis, -1)
        coherence, parts = _coherence(lines, known)
        if coherence or is_asked:
            offsets = _line_offsets(lines, known, parts)
            if is_asked or _coherence(lines - offsets, known)[0] < coherence / 2:
                subject = f"each of the {parts} parts of the {name}" if parts > 1 else f"the {name}"
                _subtract(lines, known, offsets, subject, remarks)
    if choice == "auto" and values.ndim == 2 and min(values.shape) >= 2 * SHORTEST:
        edges = _panel_edges(values, measured)
        count = sum(map(len, edges))
        if count:
            offsets = _panel_offsets(values, measured, edges)
            remaining = sum(map(len, _panel_edges(values - offsets, measured)))
            if remaining < count and _leaves_read_noise(values - offsets, measured):
                panels = math.prod(len(each) + 1 for each in edges)
                _subtract(values, measured, offsets, f"{panels} panels", remarks)
    return len(remarks.notes) > notes_before


def count_photons(frame: Frame, remarks: Remarks) -> Frame:
    """Give the frame with the reading of one photon, if its histogram shows that.

    Where photons stand clear of the read noise, the values are rounded to whole ones, in place.
    """
    read = frame.read_noise()
    if not read:
        return frame
    photon = photon_size(frame.values, read)
    if photon is None:
        return frame
    note = f"The histogram shows photons of {photon:.4g} units, under a read noise of "
    note += number_text(read)
    if frame.weight is None and photon >= RESOLVED * read:
        frame.values[...] = np.rint(frame.values / photon).clip(0) * photon
        note += ". Rounded the readings to whole photons"
    remarks.notes.append(f"{note}; --common-mode none turns this off.")
    return dataclasses.replace(frame, photon=photon)


def _are_counts(values: Array, measured: Array) -> bool:
    """Tell whether the darkest pixels read exactly 0, in which case they have no offset."""
    return bool(values.min(where=measured, initial=np.inf) == 0)


def _subtract(values: Array, known: Array, offsets: Array, subject: str, remarks: Remarks) -> None:
    """Subtract the offsets from the known pixels in place, and say so in a note."""
    np.subtract(values, offsets, out=values, where=known, casting="unsafe")
    remarks.notes.append(
        f"Took off the offsets of {subject}, which differed by {number_text(float(offsets.std()))} "
        "(rms); --common-mode none turns this off."
    )


def _coherence(lines: Array, known: Array) -> tuple[float, int]:
    """Give the correlation of the fast changes along a line, and the number of a line's parts.

    An offset makes distant chunks of a line differ from the next line in the same direction. The
    correlation is 0 if chance explains it.
    """
    height, width = lines.shape[-2:]
    if min(height, width) < SHORTEST:
        return 0.0, 1
    if lines.ndim == 3:
        stride = math.ceil(len(lines) * height / SAMPLED_LINES)
        lines = lines[::stride]
        known = known[::stride]
    lines = lines[..., :SAMPLED_LINES, :]
    known = known[..., :SAMPLED_LINES, :]

    taps = scipy.special.binom(TAPS - 1, np.arange(TAPS)) * (-1) ** np.arange(TAPS)
    signs = np.sign(scipy.ndimage.correlate1d(lines, taps, -2, float))
    signs *= scipy.ndimage.minimum_filter1d(known, TAPS, -2, mode="constant")
    sums = np.add.reduceat(signs.reshape(-1, width), np.arange(CHUNKS) * width // CHUNKS, 1)
    norms = np.linalg.norm(sums, axis=0)

    # Each chunk is paired with every other that it does not touch.
    first, second = np.triu_indices(CHUNKS, 2)
    used = norms[first] * norms[second] > 0
    first = first[used]
    second = second[used]
    correlations = (sums.T @ sums)[first, second] / (norms[first] * norms[second])
    near = correlations[second - first == 2]
    if not near.size:
        return 0.0, 1

    def within_a_part(parts: int) -> Array:
        return correlations[first * parts // CHUNKS == second * parts // CHUNKS]

    allowed = (parts for parts in PARTS if width // parts >= SHORTEST // 2)
    parts = max(allowed, key=lambda parts: np.sum(within_a_part(parts) - ALIKE * near.mean()))
    shared = within_a_part(parts)
    pairs = max(shared.size, 1)
    # The filter leaves about one independent line in four.
    chance = SIGNIFICANT / math.sqrt(pairs * len(sums) / 4)
    coherence = float(shared.sum()) / pairs
    return (coherence, parts) if coherence > chance else (0.0, 1)


def _line_offsets(lines: Array, known: Array, parts: int) -> Array:
    """Give each pixel the level of the dark pixels in its part of its line."""
    offsets = np.zeros(lines.shape, lines.dtype)
    width = lines.shape[-1]
    for first, stop in itertools.pairwise(np.arange(parts + 1) * width // parts):
        part = np.where(known[..., first:stop], lines[..., first:stop], np.nan)
        levels = _dark_levels(part.reshape(-1, stop - first))
        # A line with no dark pixel would lose its light.
        usual = np.nanmedian(levels)
        spread = SIGMA_OVER_MEDIAN * np.nanmedian(abs(levels - usual))
        levels = np.where(levels <= usual + 2 * SIGNIFICANT * spread, levels, usual)
        offsets[..., first:stop] = np.nan_to_num(levels).reshape(*lines.shape[:-1], 1)
    return offsets


def _panel_edges(values: Array, measured: Array) -> list[list[int]]:
    """List for each axis the lines at which the darkest readings take a step, also across a gap."""
    found = []
    for lines, known in ((values, measured), (values.T, measured.T)):
        kept = np.flatnonzero(known.any(axis=1))
        chunks = np.arange(PANEL_CHUNKS) * lines.shape[1] // PANEL_CHUNKS
        darkest = np.fmin.reduceat(np.where(known, lines, np.nan), chunks, axis=1)[kept]
        if len(kept) <= 4 * BLOCK:
            return [[], []]
        blocks = np.fmin.reduce(sliding_window_view(darkest, BLOCK, axis=0), axis=-1)
        # Of four blocks in a row, an edge parts the middle two, and the outer pairs are level.
        count = len(blocks) - 3 * BLOCK
        before, step, after = np.diff([blocks[k * BLOCK :][:count] for k in range(4)], axis=0)
        usual = np.median(np.nan_to_num(abs(before)))
        is_step = abs(step) > STEP * np.maximum(np.maximum(abs(before), abs(after)), usual)
        is_edge = scipy.ndimage.maximum_filter1d(is_step.sum(axis=1), BLOCK) >= PANEL_CHUNKS // 4
        # A minimum keeps its step while one line of the darker side is in the block.
        jumps = np.diff(darkest, axis=0)[2 * BLOCK - 1 :][:count] * np.sign(step)
        evidence = np.where(is_step, np.minimum(np.nan_to_num(jumps), abs(step)), 0).sum(axis=1)
        is_edge &= evidence == scipy.ndimage.maximum_filter1d(evidence, 2 * BLOCK + 1).clip(1e-30)
        found.append(kept[2 * BLOCK :][:count][is_edge].tolist())
    return found


def _panel_offsets(values: Array, measured: Array, edges: list[list[int]]) -> Array:
    """Give each pixel the level of the dark pixels in its panel."""
    spans = [
        [slice(first, stop) for first, stop in itertools.pairwise([0, *along_axis, None])]
        for along_axis in edges
    ]
    offsets = np.zeros_like(values)
    for panel in itertools.product(*spans):
        offsets[panel] = np.nan_to_num(_dark_levels(values[panel][measured[panel]][None]))[0]
    return offsets


def _leaves_read_noise(values: Array, measured: Array) -> bool:
    """Tell whether the readings below zero differ from their neighbours as much as from zero.

    Read noise does. What is left where a pattern's own floor was taken off is far smoother.
    """
    below = (values < 0) & measured
    ratios = []
    for lines, used in ((values, below), (values.T, below.T)):
        pairs = used[1:] & used[:-1]
        if np.count_nonzero(pairs) < SHORTEST:
            return False
        ratios.append(np.median(abs(lines[1:] - lines[:-1])[pairs]) / np.median(-lines[1:][pairs]))
    return bool(min(ratios) > WHITE)


def _dark_levels(rows: Array) -> Array:
    """Give the lowest mode of each row, which is found by a mean shift.

    NaN stands for no reading, and a row with too few readings gives NaN.
    """
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    levels = np.full(len(rows), np.nan)
    used = counts >= SHORTEST // 4
    if not used.any():
        return levels
    rows = np.sort(rows[used].astype(float), axis=1)
    counts = counts[used]
    starts = [rows[np.arange(len(rows)), (share * counts).astype(int)] for share in DARKEST]
    # Between those quantiles, a normal law rises by 0.6 of its standard deviation.
    read = max(float(np.median(starts[1] - starts[0])) / 0.6, 1e-30)
    rows = np.nan_to_num(rows, nan=1e30)
    modes = []
    heights = []
    for mode in starts:
        for _ in range(20):
            weights = np.exp(-(((rows - mode[:, None]) / read).clip(-30, 30) ** 2) / 2)
            mode = np.sum(weights * rows * (weights > 1e-9), axis=1) / weights.sum(axis=1)
        modes.append(mode)
        heights.append(weights.sum(axis=1))
    levels[used] = np.where(heights[1] > STRAY * heights[0], modes[1], modes[0])
    return levels
