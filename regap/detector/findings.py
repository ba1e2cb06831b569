"""Telling the user which pixels look false."""

import numpy as np
import scipy

from regap.arrays import Array, Window
from regap.detector.grid import point_text
from regap.detector.remarks import Remarks, pixels
from regap.detector.screening import (
    ALIEN,
    BENT,
    FRAMES,
    HOT,
    SHADOW,
    STREAK,
    UNLIKE,
    ZEROS,
    Suspects,
)

NAMED = 5
"""The most frames or spots that a sentence lists."""
ONLY_NOISE = "of read noise alone with bright neighbours, as of a hole, a gap or a shadow"
"""This describes `ZEROS` on a detector with read noise, where no pixel need read exactly 0."""
DESCRIPTIONS = {
    ZEROS: "of 0 with bright neighbours, as of a beamstop, a gap or dead pixels",
    SHADOW: "in the shadow of a beamstop",
    STREAK: "in a streak on one side of the origin",
    HOT: "far brighter than every neighbour, as hot pixels are",
    UNLIKE: "in Friedel pairs that differ far more than all others, as stray light makes them",
}
"""For each kind of fault, these words follow the number of its pixels."""


def report_suspects(
    suspects: Suspects, kept: Window | None, raw: list[Array], masked: bool, remarks: Remarks
) -> None:
    """Add a sentence to the remarks for each kind of fault that lies within `kept`.

    `raw` holds, for each axis, the indices that its pixels have in the file. `masked` says whether
    the faults are being masked, or left to be fitted as readings.
    """
    for kind, text in _describe(suspects, kept or (slice(None),), raw).items():
        if not masked:
            remarks.warnings.append(
                f"Found {text}. They are fitted as readings: mark them with --mask."
            )
            continue
        # Missing frames cut through the whole pattern, so the image may well suffer.
        sentences = remarks.warnings if kind == FRAMES else remarks.notes
        sentences.append(f"Masked {text}; --mask none turns this off.")


def _describe(suspects: Suspects, kept: Window, raw: list[Array]) -> dict[int, str]:
    """Give a phrase for each kind of fault that lies within `kept`."""
    labels = suspects.labels[kept]
    if not labels.any():
        return {}
    found = {}
    is_lost = (labels == FRAMES).reshape(len(labels), -1).any(1)
    if is_lost.any():
        numbers = raw[0][kept[0]][is_lost]
        found[FRAMES] = f"{_frames_text(numbers)}, in which next to nothing was recorded"
    for kind, text in DESCRIPTIONS.items():
        if count := int(np.count_nonzero(labels == kind)):
            text = ONLY_NOISE if suspects.is_noisy and kind == ZEROS else text
            found[kind] = f"{pixels(count)} {text}"
    if suspects.ceiling:
        count = int(np.count_nonzero(labels == BENT))
        if count:
            knee = suspects.ceiling.knee + suspects.pedestal
            found[BENT] = (
                f"{pixels(count)} that read {knee:.4g} or more, where the "
                "response bends towards saturation"
            )
    if suspects.peaks:
        places = [
            point_text([indices[i] for indices, i in zip(raw, peak, strict=True)])
            for peak in suspects.peaks
        ]
        subject = "a stray spot (an alien)"
        if len(places) > 1:
            subject = f"{len(places)} stray spots (aliens)"
        count = int(np.count_nonzero(labels == ALIEN))
        found[ALIEN] = f"{subject} of {pixels(count)} at {_list_text(places)}"
    return found


def _frames_text(numbers: Array) -> str:
    """Name these frames, as in "frames 3 to 5 and 9"."""
    present = np.isin(np.arange(numbers.max() + 1), numbers)
    spans = []
    for (run,) in scipy.ndimage.find_objects(scipy.ndimage.label(present)[0]):
        last = run.stop - 1
        spans.append(f"{run.start} to {last}" if last > run.start else str(last))
    noun = "frame" if len(numbers) == 1 else "frames"
    return f"{noun} {_list_text(spans)}"


def _list_text(items: list[str]) -> str:
    """Join the items as in "a, b and c". A long list ends in "and more"."""
    if len(items) == 1:
        return items[0]
    if len(items) > NAMED:
        items = [*items[:NAMED], "more"]
    return f"{', '.join(items[:-1])} and {items[-1]}"
