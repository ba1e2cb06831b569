"""Pictures that are grey in all but their storage."""

from dataclasses import replace

import numpy as np

from regap.arrays import Array
from regap.io.stored import Box, Refusal, Stored


def looks_like_picture(stored: Stored) -> bool:
    """For formats that cannot say: nobody measures a volume 3 pixels thick along its last axis."""
    if len(stored.shape) != 3 or stored.stack or min(stored.shape[:2]) < 16:
        return False
    return stored.shape[2] == 3 or (stored.shape[2] in (2, 4) and stored.dtype == np.uint8)


def as_grey(stored: Stored) -> Stored:
    """Drop the channel axis of grey with alpha, or of RGB or RGBA whose colours are equal."""
    channels = stored.shape[-1]
    has_alpha = channels in (2, 4)

    def load(box: Box) -> Array:
        values = stored.load((*box, slice(0, channels, 1)))
        grey = values[..., 0]
        others = range(1, channels - has_alpha)
        if not all(np.array_equal(grey, values[..., n], equal_nan=True) for n in others):
            raise Refusal(
                "it is a colour picture, and colours are not intensities. Save it as greyscale, "
                f"or take one channel, as in FILE::[{':,' * len(box)}0]."
            )
        if (
            has_alpha
            and grey.min() == grey.max()
            and np.any(values[..., -1] != values.flat[channels - 1])
        ):
            raise Refusal(
                "the picture is drawn in its transparency alone. Save it as greyscale, or take "
                f"the alpha channel: FILE::[{':,' * len(box)}{channels - 1}]."
            )
        return grey

    note = f"Read {channels} channels as one grey value{', ignoring alpha' * has_alpha}."
    return replace(
        stored, shape=stored.shape[:-1], load=load, channels=False, notes=[*stored.notes, note]
    )
