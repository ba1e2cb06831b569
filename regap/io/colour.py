"""Pictures that are grey in all but their storage."""

from dataclasses import replace

import numpy as np

from regap.arrays import Array
from regap.io.stored import Box, Refusal, Stored


def looks_like_picture(stored: Stored) -> bool:
    """Return whether the last axis seems to hold a picture's channels.

    This serves formats that cannot say so. Nobody measures a volume that is only 3 pixels thick
    along its last axis.
    """
    if len(stored.shape) != 3 or stored.stack or min(stored.shape[:2]) < 16:
        return False
    return stored.shape[2] == 3 or (stored.shape[2] in (2, 4) and stored.dtype == np.uint8)


def as_grey(stored: Stored) -> Stored:
    """Drop the channel axis of grey with alpha, or of RGB or RGBA whose colours are equal."""
    channels = stored.shape[-1]
    has_alpha = channels in (2, 4)
    colours = channels - 1 if has_alpha else channels

    def load(box: Box) -> Array:
        values = stored.load((*box, slice(0, channels, 1)))
        grey = values[..., 0]
        others = range(1, colours)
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

    ignored = ", ignoring alpha" if has_alpha else ""
    note = f"Read {channels} channels as one grey value{ignored}."
    return replace(
        stored, shape=stored.shape[:-1], load=load, channels=False, notes=[*stored.notes, note]
    )
