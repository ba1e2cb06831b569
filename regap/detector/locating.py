"""Where the grid lies, and whether the object is real. Each answer needs the other."""

import numpy as np

from regap.arrays import Array
from regap.detector import diagnosis
from regap.detector.centering import Origin, Placement, fractions
from regap.detector.frame import Frame
from regap.detector.grid import Grid, first_pixel, nearest
from regap.detector.masking import outline_mask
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
    """Give the placement of the grid, and whether the object is taken as real.

    `real` is what the user said of the object, or None. If `judge` is set, the Friedel mates are
    compared to test that. On the way, this hides a shape that --mask gives, and adds to the
    suspects those faults that show only once the centre is known.
    """
    maybe_real = real is not False
    origin.trust(suspects.trusted(frame.values, frame.measured))
    if isinstance(options.mask, Outline):
        center = nearest(origin.find(maybe_real, Remarks()))
        frame.hide(outline_mask(options, frame.values.shape, center, remarks))
        if frame.values.max() <= 0:
            raise InputError(f"--mask {options.mask} hides all of the signal. Give another size.")
        origin.trust(suspects.trusted(frame.values, frame.measured))

    judge = judge and maybe_real
    center = origin.most_symmetric() if judge else origin.find(maybe_real, Remarks())
    shape, bins = grid
    kept = overlap(nearest(first_pixel(center, shape, bins)), np.multiply(shape, bins))
    screen_mates(suspects, frame.values, frame.measured, center, kept)
    is_streaked = False
    if judge and frame.values.ndim == 2 and suspects.is_noisy:
        is_streaked = screen_streaks(suspects, frame.values, frame.measured, center, kept)
    if is_streaked or suspects.peaks or (suspects.labels == SHADOW).any():
        origin.trust(suspects.trusted(frame.values, frame.measured))
        if judge:
            center = origin.most_symmetric()

    real = _takes_as_real(frame, suspects, center, grid, real, remarks) if judge else maybe_real
    if not real:
        # The mates of a complex object's pattern differ in ridges too.
        suspects.forget([STREAK])
    if judge and real and not remarks.asymmetry:
        screen_pairs(suspects, frame.values, frame.measured, center, kept)
    return origin.place(grid, real, remarks), real


def _takes_as_real(
    frame: Frame,
    suspects: Suspects,
    center: Array,
    grid: Grid,
    real: bool | None,
    remarks: Remarks,
) -> bool:
    """Tell whether to take the object as real, and explain any asymmetry in the remarks.

    `center` must be the one that suits a real object best.
    """
    shape, bins = grid
    window = window_shape(shape, CELLS)
    start = first_pixel(center, window, bins)
    pattern = frame.pattern_without(
        suspects.labels, nearest(start), fractions(start), (window, bins)
    )
    if pattern is None:
        return True
    excess = diagnosis.excess_asymmetry(pattern)
    if not excess:
        return True
    source = diagnosis.source_of(pattern, excess)
    remarks.asymmetry = source
    if real is None and diagnosis.calls_for_complex(source, excess):
        remarks.first_kind = diagnosis.note_taken_as_complex(excess)
        remarks.notes.append(remarks.first_kind)
        return False
    if source == "camera":
        remarks.notes.append(diagnosis.note_taken_as_real(source, excess))
    elif real is None:
        remarks.first_kind = diagnosis.note_taken_as_real(source, excess)
        remarks.notes.append(remarks.first_kind)
    else:
        remarks.diagnose(diagnosis.warn_not_real(excess))
    return True
