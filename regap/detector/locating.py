"""Where the grid lies, and whether the object is real. Each answer needs the other."""

import numpy as np

from regap.arrays import Array
from regap.detector import diagnosis
from regap.detector.centering import Origin, Placement, fractions
from regap.detector.frame import Frame
from regap.detector.grid import Grid, first_pixel, nearest
from regap.detector.masking import outlined
from regap.detector.remarks import Remarks
from regap.detector.screening import (
    SHADOW,
    STREAK,
    Suspects,
    screen_mates,
    screen_pairs,
    screen_streaks,
)
from regap.detector.symmetry import CELLS
from regap.errors import InputError
from regap.imaging.pixels import overlap, window_shape
from regap.settings import Preparation
from regap.settings.notation import Outline


def locate(
    frame: Frame,
    suspects: Suspects,
    origin: Origin,
    options: Preparation,
    grid: Grid,
    real: bool | None,
    judge: bool,
    remarks: Remarks,
) -> tuple[Placement, bool]:
    """On the way, hides a shape that --mask gives, and adds the aliens to the suspects."""
    maybe_real = real is not False
    origin.trust(suspects.trusted(frame.values, frame.measured))
    if isinstance(options.mask, Outline):
        about = nearest(origin.find(maybe_real, Remarks()))
        frame.hide(outlined(options, frame.values.shape, about, remarks))
        if frame.values.max() <= 0:
            raise InputError(f"--mask {options.mask} hides all of the signal. Give another size.")
        origin.trust(suspects.trusted(frame.values, frame.measured))

    judge = judge and maybe_real
    about = origin.most_symmetric() if judge else origin.find(maybe_real, Remarks())
    kept = overlap(nearest(first_pixel(about, *grid)), np.multiply(*grid))
    screen_mates(suspects, frame.values, frame.measured, about, kept)
    is_frame = judge and frame.values.ndim == 2 and suspects.is_noisy
    is_streaked = is_frame and screen_streaks(suspects, frame.values, frame.measured, about, kept)
    if is_streaked or suspects.peaks or (suspects.labels == SHADOW).any():
        origin.trust(suspects.trusted(frame.values, frame.measured))
        about = origin.most_symmetric() if judge else about
    real = _judge(frame, suspects, about, grid, real, remarks) if judge else maybe_real
    if not real:
        # The mates of a complex object's pattern differ in ridges too.
        suspects.forget([STREAK])
    if judge and real and not remarks.asymmetry:
        screen_pairs(suspects, frame.values, frame.measured, about, kept)
    return origin.place(grid, real, remarks), real


def _judge(
    frame: Frame,
    suspects: Suspects,
    center: Array,
    grid: Grid,
    real: bool | None,
    remarks: Remarks,
) -> bool:
    """Whether to take the object as real, judged about the centre that suits a real one best."""
    shape, bins = window_shape(grid[0], CELLS), grid[1]
    start = first_pixel(center, shape, bins)
    pattern = frame.without(suspects.labels, nearest(start), fractions(start), (shape, bins))
    if pattern is None:
        return True
    excess = diagnosis.excess_asymmetry(pattern)
    if not excess:
        return True
    remarks.asymmetry = source = diagnosis.source_of(pattern, excess)
    if real is None and diagnosis.calls_for_complex(source, excess):
        remarks.first_kind = diagnosis.taken_as_complex(excess)
        remarks.notes.append(remarks.first_kind)
        return False
    if real is None or source == "camera":
        remarks.notes.append(diagnosis.taken_as_real(source, excess))
        if source != "camera":
            remarks.first_kind = remarks.notes[-1]
    else:
        remarks.diagnose(diagnosis.not_real(excess))
    return True
