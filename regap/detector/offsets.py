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
"""Of the filter that passes only the fastest changes."""
CHUNKS, PARTS = 24, (1, 2, 3, 4, 6, 8)
"""A line is looked at in so many chunks. It may be read out in so many equal parts."""
SHORTEST = 32
"""Pixels in a line, and lines in a frame."""
SAMPLED_LINES = 512
SIGNIFICANT = 5
"""Standard deviations."""
ALIKE = 0.75
"""Chunks share their offset if they correlate this share as well as near ones do."""
DARKEST = (0.03, 0.1)
"""The quantiles at which the dark pixels of a line are looked for."""
STRAY = 4
"""A cluster of readings so many times rarer than the next is not that of the dark pixels."""
PANEL_CHUNKS, BLOCK = 12, 7
"""A panel's edge is looked at in so many chunks, and in blocks of so many lines on either side."""
STEP = 4
"""The change at an edge, over that between any other blocks."""
WHITE = 0.65
"""Two negative readings of pure noise differ by 0.77 of their size, in the median."""
RESOLVED = 5
"""From so many standard deviations a photon, rounding miscounts about one reading in 100."""


def remove_offsets(values: Array, measured: Array, choice: str, remarks: Remarks) -> bool:
    """Subtract the offsets in place, in each frame, and tell whether there were any.

    `choice` is auto, rows or columns. What auto finds stays only if it removes its own evidence.
    """
    if values.ndim == 1 or (choice == "auto" and _are_counts(values, measured)):
        return False
    said = len(remarks.notes)
    for name, axis in (("rows", -1), ("columns", -2)):
        lines, known = values.swapaxes(axis, -1), measured.swapaxes(axis, -1)
        coherence, parts = _coherence(lines, known) if choice in ("auto", name) else (0, 1)
        if coherence or choice == name:
            offsets = _of_lines(lines, known, parts)
            if choice == name or _coherence(lines - offsets, known)[0] < coherence / 2:
                subject = f"each of the {parts} parts of the {name}" if parts > 1 else f"the {name}"
                _subtract(lines, known, offsets, subject, remarks)
    if choice == "auto" and values.ndim == 2 and min(values.shape) >= 2 * SHORTEST:
        edges = _panel_edges(values, measured)
        if count := sum(map(len, edges)):
            offsets = _of_panels(values, measured, edges)
            is_gone = sum(map(len, _panel_edges(values - offsets, measured))) < count
            if is_gone and _leaves_read_noise(values - offsets, measured):
                panels = math.prod(len(each) + 1 for each in edges)
                _subtract(values, measured, offsets, f"{panels} panels", remarks)
    return len(remarks.notes) > said


def count_photons(frame: Frame, remarks: Remarks) -> Frame:
    """Give the frame with its photon's size, and rounded to that if this loses nothing."""
    read = frame.read_noise()
    if not read or (photon := photon_size(frame.values, read)) is None:
        return frame
    note = f"The histogram shows photons of {photon:.4g} units, under a read noise of "
    note += number_text(read)
    if frame.weight is None and photon >= RESOLVED * read:
        frame.values[...] = np.rint(frame.values / photon).clip(0) * photon
        note += ". Rounded the readings to whole photons"
    remarks.notes.append(f"{note}; --common-mode none turns this off.")
    return dataclasses.replace(frame, photon=photon)


def _are_counts(values: Array, measured: Array) -> bool:
    """Dark pixels that read exactly 0 have no offset."""
    return bool(values.min(where=measured, initial=np.inf) == 0)


def _subtract(values: Array, known: Array, offsets: Array, subject: str, remarks: Remarks) -> None:
    np.subtract(values, offsets, out=values, where=known, casting="unsafe")
    remarks.notes.append(
        f"Took off the offsets of {subject}, which differed by {number_text(float(offsets.std()))} "
        "(rms); --common-mode none turns this off."
    )


def _coherence(lines: Array, known: Array) -> tuple[float, int]:
    """The correlation of the fast changes along a line, or 0 if chance explains it; and the parts
    into which a line falls."""
    height, width = lines.shape[-2:]
    if min(height, width) < SHORTEST:
        return 0.0, 1
    if lines.ndim == 3:
        lines, known = (each[:: -(-len(each) * height // SAMPLED_LINES)] for each in (lines, known))
    lines, known = lines[..., :SAMPLED_LINES, :], known[..., :SAMPLED_LINES, :]
    taps = scipy.special.binom(TAPS - 1, np.arange(TAPS)) * (-1) ** np.arange(TAPS)
    signs = np.sign(scipy.ndimage.correlate1d(lines, taps, -2, float))
    signs *= scipy.ndimage.minimum_filter1d(known, TAPS, -2, mode="constant")
    sums = np.add.reduceat(signs.reshape(-1, width), np.arange(CHUNKS) * width // CHUNKS, 1)
    norms = np.linalg.norm(sums, axis=0)
    first, second = np.triu_indices(CHUNKS, 2)
    used = norms[first] * norms[second] > 0
    first, second = first[used], second[used]
    shared = (sums.T @ sums)[first, second] / (norms[first] * norms[second])
    if not (near := shared[second - first == 2]).size:
        return 0.0, 1

    def within(parts: int) -> Array:
        return shared[first * parts // CHUNKS == second * parts // CHUNKS]

    allowed = (parts for parts in PARTS if width // parts >= SHORTEST // 2)
    parts = max(allowed, key=lambda parts: np.sum(within(parts) - ALIKE * near.mean()))
    # The filter leaves about one independent line in four.
    chance = SIGNIFICANT / math.sqrt(max(within(parts).size, 1) * len(sums) / 4)
    coherence = float(within(parts).sum()) / max(within(parts).size, 1)
    return (coherence, parts) if coherence > chance else (0.0, 1)


def _of_lines(lines: Array, known: Array, parts: int) -> Array:
    offsets, width = np.zeros(lines.shape, lines.dtype), lines.shape[-1]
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
    """On each axis, the lines at which the darkest readings take a step, also across a gap."""
    found = []
    for lines, known in ((values, measured), (values.T, measured.T)):
        kept, width = np.flatnonzero(known.any(axis=1)), lines.shape[1]
        chunks = np.arange(PANEL_CHUNKS) * width // PANEL_CHUNKS
        darkest = np.fmin.reduceat(np.where(known, lines, np.nan), chunks, axis=1)[kept]
        if len(kept) <= 4 * BLOCK:
            return [[], []]
        blocks = np.fmin.reduce(sliding_window_view(darkest, BLOCK, axis=0), axis=-1)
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


def _of_panels(values: Array, measured: Array, edges: list[list[int]]) -> Array:
    spans = (itertools.starmap(slice, itertools.pairwise([0, *each, None])) for each in edges)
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
        if np.count_nonzero(pairs := used[1:] & used[:-1]) < SHORTEST:
            return False
        ratios.append(np.median(abs(lines[1:] - lines[:-1])[pairs]) / np.median(-lines[1:][pairs]))
    return bool(min(ratios) > WHITE)


def _dark_levels(rows: Array) -> Array:
    """The lowest mode of each row, by a mean shift. NaN is no reading, and too few give NaN."""
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    levels = np.full(len(rows), np.nan)
    if not (used := counts >= SHORTEST // 4).any():
        return levels
    rows, counts = np.sort(rows[used].astype(float), axis=1), counts[used]
    starts = [rows[np.arange(len(rows)), (share * counts).astype(int)] for share in DARKEST]
    # Between those quantiles, a normal law rises by 0.6 of its standard deviation.
    read = max(float(np.median(starts[1] - starts[0])) / 0.6, 1e-30)
    rows = np.nan_to_num(rows, nan=1e30)
    modes, heights = [], []
    for mode in starts:
        for _ in range(20):
            weights = np.exp(-(((rows - mode[:, None]) / read).clip(-30, 30) ** 2) / 2)
            mode = np.sum(weights * rows * (weights > 1e-9), axis=1) / weights.sum(axis=1)
        modes.append(mode)
        heights.append(weights.sum(axis=1))
    levels[used] = np.where(heights[1] > STRAY * heights[0], modes[1], modes[0])
    return levels
