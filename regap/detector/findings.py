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
DESCRIPTIONS = {
    ZEROS: "of 0 with bright neighbours, as of a beamstop, a gap or dead pixels",
    SHADOW: "in the shadow of a beamstop",
    STREAK: "in a streak on one side of the origin",
    HOT: "far brighter than every neighbour, as hot pixels are",
    UNLIKE: "in Friedel pairs that differ far more than all others, as stray light makes them",
}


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
        found[FRAMES] = f"{_frames_text(numbers)}, in which next to nothing was recorded"
    for kind, text in DESCRIPTIONS.items():
        if count := int(np.count_nonzero(labels == kind)):
            text = ONLY_NOISE if suspects.is_noisy and kind == ZEROS else text
            found[kind] = f"{pixels(count)} {text}"
    if suspects.ceiling and (count := int(np.count_nonzero(labels == BENT))):
        found[BENT] = (
            f"{pixels(count)} that read {suspects.ceiling.knee:.4g} or more, where the response "
            "bends towards saturation"
        )
    if peaks := suspects.peaks:
        places = [point_text([axis[i] for axis, i in zip(raw, at, strict=True)]) for at in peaks]
        subject = (
            "a stray spot (an alien)" if len(peaks) == 1 else f"{len(peaks)} stray spots (aliens)"
        )
        count = int(np.count_nonzero(labels == ALIEN))
        found[ALIEN] = f"{subject} of {pixels(count)} at {_listed(places)}"
    if not masked:
        remarks.warnings += [
            f"Found {text}. They are fitted as readings: mark them with --mask."
            for text in found.values()
        ]
        return
    for kind, text in found.items():
        # Missing frames cut through the whole pattern, so the image may well suffer.
        sentences = remarks.warnings if kind == FRAMES else remarks.notes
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
