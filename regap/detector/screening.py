"""Finding the pixels that no model explains, and saying what they are."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from regap.arrays import Array
from regap.detector import spots, zeros
from regap.detector.grid import overlap, point_text
from regap.detector.remarks import Remarks, pixels
from regap.detector.symmetry import window_shape
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import slabs
from regap.instrument.redundancy import white_noise

Window = tuple[slice, ...]

FRAMES, ZEROS, HOT, ALIEN = 1, 2, 3, 4
SHOWS_A_PATTERN = 20
"""Bright pixels in a frame."""
NAMED = 5
"""The most frames or spots that a sentence lists."""


@dataclass
class Suspects:
    labels: Array
    """For each raw pixel, 0 or one of FRAMES, ZEROS, HOT and ALIEN."""
    unit: float
    """What a photon reads, or the noise of a dark pixel if that is more."""
    peaks: list[Array]
    """Of the aliens."""

    def trusted(self, values: Array, measured: Array) -> Array:
        """The pixels that may vote on the centre."""
        trusted = measured & (self.labels == 0)
        if (self.labels == ZEROS).any():
            trusted &= values != 0
        return trusted if trusted.any() else measured


def screen(values: Array, measured: Array, zero: Array) -> Suspects:
    """What shows without a centre. `zero` is where the raw reading was 0."""
    unit = _photon(values, measured)
    labels = np.zeros(values.shape, np.uint8)
    nodal = zeros.has_nodal_planes(values)
    if values.ndim == 3:
        lost = zeros.empty_planes(values, measured, 0, unit, nodal)
        # A frame behind an attenuator is faint too, but it still shows the pattern.
        lost[lost] = (values[lost] > spots.LEAST_EXCESS * unit).sum((1, 2)) < SHOWS_A_PATTERN
        labels[lost] = FRAMES
        # A fault of the detector shows best in the sum of the frames.
        readings = measured.sum(0, where=~lost[:, None, None])
        total, known = values.sum(0, dtype=float), readings == readings.max()
        fixed = _of_frame(total, known, np.asarray(zero.all(0)), unit, nodal)
        # A hot pixel near the peak stands out only in the frames that are far from it.
        dimmest = np.argsort(np.where(lost, np.inf, values.sum((1, 2))))[: len(values) // 8 + 2]
        dim, known = values[dimmest].sum(0, dtype=float), measured[dimmest].all(0) & (fixed == 0)
        fixed[spots.hot_pixels(dim, known, unit) & known] = HOT
        labels[~lost] = fixed
        known = measured & (labels == 0)
        if (found := zeros.patches(values, known, zero & known, unit)) is not None:
            labels[found] = ZEROS
            known &= ~found
        labels[spots.hot_pixels(values, known, unit) & known] = HOT
    else:
        labels = _of_frame(values, measured, zero, unit, nodal)
    labels *= measured
    return Suspects(labels, unit, [])


def _of_frame(values: Array, measured: Array, zero: Array, unit: float, nodal: bool) -> Array:
    hot = spots.hot_pixels(values, measured, unit) & measured
    false = np.zeros(values.shape, bool)
    values, measured = values * ~hot, measured & ~hot
    zero = zero & measured
    if zero.any():
        for axis in range(2) if values.ndim == 2 else ():
            lines = zeros.empty_planes(values * ~zero, measured, axis, unit, nodal)
            false |= np.expand_dims(lines & (zero | ~measured).all(1 - axis), 1 - axis)
        if (found := zeros.patches(values, measured & ~false, zero & ~false, unit)) is not None:
            false |= found
        if not nodal:
            false |= zeros.thin_lines(values, measured & ~false, zero, unit)
    return false * np.uint8(ZEROS) + hot * np.uint8(HOT)


def _photon(values: Array, measured: Array) -> float:
    parts = (values[part] for part in slabs(values))
    least = min(float(part.min(where=part > 0, initial=np.inf)) for part in parts)
    window = window_shape(values.shape, 1 << 16)
    middle = overlap(np.subtract(values.shape, window) // 2, window)
    lit = values[middle].max() > 0
    white = white_noise(Pattern(values[middle].clip(0), measured[middle], ())) if lit else None
    if white is not None:
        darkest = math.sqrt(white.gains[0]) * math.sqrt(min(white.gains[0], white.means[0]))
        least = max(least, float(white.gains.min()), darkest)
    return max(least, 1e-20 * float(values.max()))


def screen_mates(
    suspects: Suspects, values: Array, measured: Array, center: Array, kept: Window
) -> None:
    """Add what shows against the Friedel mates, within the part that is kept."""
    labels, first = suspects.labels[kept], np.array([span.start for span in kept])
    center = np.rint(2 * center) / 2 - first
    values, measured = values[kept], measured[kept]
    if (hot := labels == HOT).any():
        # A large lattice has peaks of one pixel, but they come in pairs.
        paired = 3 * spots.mates(values, center)[hot] > values[hot]
        if paired.sum() > 1:
            paired |= ~spots.mates(measured, center)[hot]
        labels[hot] = HOT * ~paired
    for peak, index in spots.aliens(values, measured, labels == 0, center, suspects.unit):
        labels[tuple(index)] = ALIEN
        suspects.peaks.append(peak + first)


def report(
    suspects: Suspects, kept: Window | None, raw: list[Array], masked: bool, remarks: Remarks
) -> None:
    """A sentence for each kind within `kept`. `raw` has each axis's indices in the file."""
    kept = kept or (slice(None),)
    labels = suspects.labels[kept]
    found = {}
    if not labels.any():
        return
    if (frames := (labels == FRAMES).reshape(len(labels), -1).any(1)).any():
        numbers = raw[0][kept[0]][frames]
        found["frames"] = f"{_frames_text(numbers)}, in which next to nothing was recorded"
    if count := int(np.count_nonzero(labels == ZEROS)):
        found["zeros"] = (
            f"{pixels(count)} of 0 with bright neighbours, as of a beamstop, a gap or dead pixels"
        )
    if count := int(np.count_nonzero(labels == HOT)):
        found["hot"] = f"{pixels(count)} far brighter than every neighbour, as hot pixels are"
    if peaks := suspects.peaks:
        places = [point_text([axis[i] for axis, i in zip(raw, at, strict=True)]) for at in peaks]
        subject = (
            "a stray spot (an alien)" if len(peaks) == 1 else f"{len(peaks)} stray spots (aliens)"
        )
        count = int(np.count_nonzero(labels == ALIEN))
        found["aliens"] = f"{subject} of {pixels(count)} at {_listed(places)}"
    if not masked:
        remarks.warnings += [
            f"Found {text}. They are fitted as readings: mark them with --mask."
            for text in found.values()
        ]
        return
    for kind, text in found.items():
        # Missing frames cut through the whole pattern, so the image may well suffer.
        sentences = remarks.warnings if kind == "frames" else remarks.notes
        sentences.append(f"Masked {text}; --mask none turns this off.")


def _frames_text(numbers: Array) -> str:
    present = np.isin(np.arange(numbers.max() + 1), numbers)
    runs = [run for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(present)[0])]
    spans = [f"{r.start}" + f" to {r.stop - 1}" * (r.stop - r.start > 1) for r in runs]
    return ("frame " if len(numbers) == 1 else "frames ") + _listed(spans)


def _listed(items: list[str]) -> str:
    if len(items) > NAMED:
        items = [*items[:NAMED], "more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))
