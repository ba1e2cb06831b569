"""The modulus of a 2-D image along a line, with its standard error."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import scipy

from regap.arrays import Array
from regap.errors import InputError
from regap.imaging.extent import EDGE, extent
from regap.imaging.support import bounding_box, typical
from regap.result import Result
from regap.verdict.smooth_image import SmoothImage

Line = Sequence[float]
"""The row and column of a line's start, and those of its end, in pixels of the stored array."""

BEYOND = 0.2
"""The default line goes on for this share of the object's length at either end."""


class Profile(NamedTuple):
    """An image's modulus along a line, with an element for each step of about one pixel.

    The values and their errors are shares of the typical modulus.
    """

    row: Array
    column: Array
    distance_pixels: Array
    distance_metres: Array
    """The distance from the line's start, or NaN if the geometry is not known."""
    value: Array
    error: Array
    """The standard error of each value, or NaN if the image is unchecked."""

    @classmethod
    def of(cls, image: SmoothImage, line: Line | None = None) -> Self:
        """Give the profile along this line, or along the default one."""
        modulus = np.abs(image.whole())
        if modulus.ndim != 2:
            raise InputError("--profile needs a 2-D image. Leave it out, or export the object.")
        ends = np.reshape(line or default_line(image.result), (2, 2))
        if (ends < 0).any() or (ends > np.subtract(modulus.shape, 1)).any():
            rows, columns = modulus.shape
            raise InputError(
                f"--profile leaves the image. Give rows from 0 to {rows - 1}, and columns from 0 "
                f"to {columns - 1}."
            )
        span = ends[1] - ends[0]
        shares = np.linspace(0, 1, math.ceil(np.linalg.norm(span)) + 1)
        places = ends[0][:, None] + span[:, None] * shares
        metres = np.linalg.norm(span * (image.result.pixel_size or math.nan))
        unit = typical(modulus) or 1

        def along(values: Array) -> Array:
            return scipy.ndimage.map_coordinates(values, places, float, order=1) / unit

        error = image.error()
        errors = np.full(len(shares), np.nan) if error is None else along(error)
        return cls(
            row=places[0],
            column=places[1],
            distance_pixels=shares * np.linalg.norm(span),
            distance_metres=shares * metres,
            value=along(modulus),
            error=errors,
        )


def default_line(result: Result) -> Line:
    """Give the line through the middle of the object, along its longer axis."""
    modulus = np.abs(result.smoothed())
    box = bounding_box(modulus >= EDGE * typical(modulus))
    ends = np.array([[(span.start + span.stop) // 2 for span in box]] * 2)
    axis = int(extent(modulus).argmax())
    room = math.ceil(BEYOND * (box[axis].stop - box[axis].start)) + 1
    ends[:, axis] = box[axis].start - room, box[axis].stop - 1 + room
    return ends.clip(0, np.subtract(modulus.shape, 1)).ravel().tolist()
