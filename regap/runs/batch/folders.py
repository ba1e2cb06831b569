"""Whether a folder that a batch is given holds one volume, or a pattern in each file."""

import numpy as np

from regap.arrays import shape_text
from regap.errors import InputError
from regap.io.reading import Header, parse_source, read
from regap.settings import Settings

SAMPLES = 16
PEAK_OVER_TAILS = 2


def check_folder(spec: str, header: Header, settings: Settings) -> None:
    """Refuse to stack a folder of separate shots into a volume unasked."""
    source = parse_source(spec)
    preparation = settings.preparation
    if not source.path.is_dir() or len(header.shape) != 3:
        return
    per_axis = (preparation.center, preparation.crop, preparation.bin)
    is_said = (
        preparation.frame is not None
        or source.region is not None
        or settings.geometry.is_bragg
        or preparation.defocus is not None
        or any(isinstance(each, tuple) and len(each) == 3 for each in per_axis)
        or len(getattr(settings.method.support, "widths", ())) == 3
    )
    if not is_said and not _passes_through_a_peak(spec, header.shape[0], preparation.raw):
        volume = f"{spec}[:]" if source.member else f"{spec}::[:]"
        raise InputError(
            f"{spec} is a folder of {header.shape[0]} frames of {shape_text(header.shape[1:])}. "
            f"If each is a pattern, give --frame each. If they form one volume, write '{volume}'."
        )


def _passes_through_a_peak(spec: str, frames: int, raw: str | None) -> bool:
    """Tell whether the middle quarter of frames outshines the outer ones, as in a rocking curve.

    Shots in a random order have that ranking once in 495 times.
    """
    if frames < SAMPLES:
        return False
    picked = np.linspace(0, frames - 1, SAMPLES).round().astype(int).tolist()
    try:
        totals = [np.nansum(read(spec, "pattern", n, raw=raw).values, dtype=float) for n in picked]
    except InputError:
        return True  # It fails in its turn, and the other inputs go on.
    eighths = np.reshape(totals, (8, -1))
    middle = eighths[3:5]
    tails = eighths[[0, 1, 6, 7]]
    return bool(middle.min() > tails.max() and middle.mean() > PEAK_OVER_TAILS * tails.mean())
