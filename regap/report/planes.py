"""Flat views of an array, drawn as it is indexed: first axis down, last axis to the right."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from regap.arrays import Array, Shape, Window

OUTLINE = "#f5a623"
INTRICATE = 1.5
"""An outline that is this many times as long as the picture's frame would hide what it holds."""


class Plane(NamedTuple):
    """A window of a line or an image, or a slice through a window of a volume."""

    at: tuple[int | slice, ...]
    """The index that takes this plane from the whole array."""

    @property
    def axes(self) -> list[int]:
        """The axes of the whole array that lie in the plane."""
        return [axis for axis, part in enumerate(self.at) if isinstance(part, slice)]

    @property
    def window(self) -> Window:
        """The range that the plane covers on each of its own axes."""
        return tuple(part for part in self.at if isinstance(part, slice))

    def title(self, subject: str) -> str:
        """Give a panel's title. That of a volume's slice ends in its index, such as [:, 9, :]."""
        if len(self.at) < 3:
            return subject
        position = ", ".join(":" if isinstance(part, slice) else str(part) for part in self.at)
        return f"{subject} [{position}]"


def planes(window: Window, through: Sequence[int]) -> list[Plane]:
    """Give the one plane of a line or an image, or the three of a volume that meet in `through`."""
    if len(window) < 3:
        return [Plane(window)]
    return [Plane((*window[:axis], through[axis], *window[axis + 1 :])) for axis in range(3)]


def around(boxes: Sequence[Window], grid: Shape) -> Window:
    """Give a window of the grid that holds every box, with a margin."""
    window = []
    for length, parts in zip(grid, zip(*boxes, strict=True), strict=True):
        start = min(part.start for part in parts)
        stop = max(part.stop for part in parts)
        margin = max(2, (stop - start) // 7)
        window.append(slice(max(start - margin, 0), min(stop + margin, length)))
    return tuple(window)


def show(axes: Axes, plane: Plane, values: Array, aspect: float = 1.0, **style: Any) -> AxesImage:
    """Draw a plane's values as an image, on axes that count the pixels of the whole array."""
    rows, columns = plane.window
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return axes.imshow(
        values,
        origin="upper",
        extent=(columns.start - 0.5, columns.stop - 0.5, rows.stop - 0.5, rows.start - 0.5),
        aspect=aspect,
        interpolation="nearest" if max(values.shape) <= 400 else "hanning",
        interpolation_stage="rgba",
        **style,
    )


def is_intricate(inside: Array) -> bool:
    """Tell whether the outline of these pixels is too long to be drawn over an image."""
    length = sum(np.count_nonzero(np.diff(inside, axis=axis)) for axis in (0, 1))
    return bool(length > INTRICATE * 2 * sum(inside.shape))


def outline(axes: Axes, plane: Plane, inside: Array) -> None:
    """Draw a line along the outer edges of the pixels that are `inside`."""
    corner = np.array([part.start for part in reversed(plane.window)]) - 0.5
    edges = []
    for axis, along in ((0, (1, 0)), (1, (0, 1))):
        starts = np.argwhere(np.diff(inside, axis=axis, prepend=False, append=False))[:, ::-1]
        edges.append(np.stack([starts, starts + along], axis=1) + corner)
    lines = LineCollection(list(np.concatenate(edges)), colors=OUTLINE, linewidths=0.7)
    axes.add_collection(lines, autolim=False)
