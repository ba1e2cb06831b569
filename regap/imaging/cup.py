"""A drawing of a coffee cup: a test object that anyone can recognise, and tell from its twin."""

import numpy as np

from regap.arrays import Array, Shape

SUBPIXELS = 4
"""Each pixel is the mean of so many samples along each axis, so that the edges are smooth."""


def draw_cup(widths: Shape) -> Array:
    """Draw a steaming cup on its saucer, with values from 0 to 1, in so many rows and columns."""
    rows, columns = widths
    # Both coordinates run from 0 to 1, y downwards.
    y, x = np.ix_(*((np.arange(n * SUBPIXELS) + 0.5) / (n * SUBPIXELS) for n in widths))

    def ellipse(middle_y: float, middle_x: float, height: float, width: float) -> Array:
        return np.hypot((y - middle_y) / height, (x - middle_x) / width) < 1

    picture = np.zeros((rows * SUBPIXELS, columns * SUBPIXELS))
    picture[ellipse(0.88, 0.45, 0.12, 0.45)] = 0.55  # The saucer.
    picture[ellipse(0.58, 0.82, 0.17, 0.18) & ~ellipse(0.58, 0.82, 0.10, 0.11)] = 0.8  # The handle.
    bowl = (y > 0.4) & (((y - 0.4) / 0.5) ** 4 + ((x - 0.44) / 0.33) ** 2 < 1)
    picture = np.where(bowl, 0.95 - 1.2 * (x - 0.3) ** 2, picture)
    picture[ellipse(0.4, 0.44, 0.11, 0.33)] = 1.0  # The rim.
    picture[ellipse(0.4, 0.44, 0.07, 0.27)] = 0.3  # The coffee.
    for middle in (0.33, 0.55):
        steam = (y < 0.25) & (abs(x - middle - 0.04 * np.sin(24 * y)) < 0.035)
        picture[steam] = 0.5
    return np.asarray(picture.reshape(rows, SUBPIXELS, columns, SUBPIXELS).mean(axis=(1, 3)))
