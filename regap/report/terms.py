"""A picture of each term of the instrument that was fitted."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from regap.arrays import Array, other_axes
from regap.report import patterns
from regap.report.curves import PALETTE, plain_axes
from regap.report.fit import UNMEASURED
from regap.report.layout import INK, MUTED, Panel, label
from regap.report.planes import Plane, show
from regap.report.scales import colour_bar, legend
from regap.result import Result
from regap.runs.reading.spectrum import CURVE_ROWS


def term_panels(result: Result) -> list[Panel]:
    """Give a panel for each fitted term of the instrument.

    A term from a later version of regap gets no panel, but its line of text still shows.
    """
    terms = result._fitted.terms if result._fitted else {}
    return [partial(DRAWN[name], result, terms[name]) for name in terms if name in DRAWN]


def _gain(result: Result, gain: Array, axes: Axes) -> None:
    if gain.ndim < 2:
        _around_one(gain, "Gain", "pixel", axes)
        return
    seen = result.measured.reshape(-1, *gain.shape).any(axis=0)
    reach = max(float(np.quantile(np.abs(gain[seen] - 1), 0.99)), 1e-3)
    colours = colormaps["PuOr_r"].with_extremes(bad=UNMEASURED)
    plane = Plane(tuple(slice(0, n) for n in gain.shape))
    values = np.where(seen, gain, np.nan)
    colour_bar(axes, show(axes, plane, values, cmap=colours, vmin=1 - reach, vmax=1 + reach))
    last = result.measured.ndim - 1
    label(axes, "Gain of each pixel", f"axis {last}", f"axis {last - 1}")


def _frames(result: Result, scales: Array, axes: Axes) -> None:
    seen = result.measured.any(axis=other_axes(result.measured, 0))
    _around_one(np.where(seen, scales, np.nan), "Beam in each frame", "frame", axes)


def _around_one(factors: Array, title: str, along: str, axes: Axes) -> None:
    """Draw a row of factors as a curve about the level 1."""
    axes.axhline(1, color=MUTED, linewidth=0.8)
    axes.plot(factors, ".-", color=PALETTE[0], linewidth=0.9, markersize=4)
    plain_axes(axes)
    label(axes, title, along)


def _blur(_: Result, kernel: Array, axes: Axes) -> None:
    """Draw the blur's kernel, projected onto each axis."""
    for axis in range(kernel.ndim):
        colour = PALETTE[axis]
        dashes = ("-", "--", ":")[axis]
        profile = np.pad(kernel.sum(axis=other_axes(kernel, axis)), 1)
        pixels = np.arange(len(profile)) - len(profile) // 2
        axes.plot(pixels, profile, ".", color=colour, linestyle=dashes, label=f"axis {axis}")
    axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
    plain_axes(axes)
    label(axes, "Blur of a point", "pixels from the point", "share of the intensity")
    legend(axes)


def _background(result: Result, background: Array, axes: Axes) -> None:
    """Draw the radial mean of the background beside that of the measured pattern."""
    pattern = result._frame
    whole = background[len(background) // 2] if result._is_stack else background
    whole = np.broadcast_to(whole, pattern.shape)
    cuts = [whole[plane.at] for plane in patterns.central_planes(pattern.shape)]
    patterns.draw_radial_means(pattern, cuts, axes, "background")
    label(axes, "Background", axes.get_xlabel(), "radial mean of the intensity")


def _margin(result: Result, margin: Array, axes: Axes) -> None:
    """Draw the detector inside the larger pattern that the finer object has."""
    height, width = (1, *result.measured.shape)[-2:]
    above, beside = (0, *margin)[-2:]
    outer = Rectangle(
        (-beside, -above),
        width + 2 * beside,
        height + 2 * above,
        color=patterns.UNMEASURED,
        alpha=0.45,
        label="margin",
    )
    axes.add_patch(outer)
    axes.add_patch(Rectangle((0, 0), width, height, fc="white", ec=INK, label="detector"))
    axes.set(xlim=(-beside, width + beside), ylim=(height + above, -above))
    _label_last_axes(axes, "Margin around the detector", len(margin))
    legend(axes, "center")


def _offset(_: Result, offset: Array, axes: Axes) -> None:
    """Draw where the origin lies, relative to the middle pixel."""
    down, across = (0, *offset)[-2:]
    reach = max(0.75, 1.2 * abs(down), 1.2 * abs(across))
    axes.add_patch(Rectangle((-0.5, -0.5), 1, 1, fc="none", ec=MUTED, label="middle pixel"))
    axes.plot(across, down, "+", color=PALETTE[1], markersize=14, mew=2, label="origin")
    axes.set(xlim=(-reach, reach), ylim=(reach, -reach))
    plain_axes(axes)
    _label_last_axes(axes, "Offset of the origin", len(offset))
    legend(axes)


def _spectrum(_: Result, table: Array, axes: Axes) -> None:
    """Draw the light's spectrum: a few wavelengths as lines, and many as a curve."""
    ratios, weights = table.T
    if len(table) < CURVE_ROWS:
        axes.vlines(ratios, 0, weights / weights.max(), color=PALETTE[0])
    else:
        density = weights / np.gradient(ratios).clip(1e-12)
        axes.plot(ratios, density / density.max(), color=PALETTE[0])
    plain_axes(axes)
    label(axes, "Spectrum", "wavelength over its mean", "share of the peak")


def _streak(_: Result, levels: Array, axes: Axes) -> None:
    axes.plot(levels.ravel(), color=PALETTE[0], linewidth=0.9)
    plain_axes(axes)
    label(axes, "Streak", "column" if len(levels) == 1 else "row", "intensity in each pixel")


def _label_last_axes(axes: Axes, title: str, ndim: int) -> None:
    label(axes, title, f"axis {ndim - 1}, pixels", f"axis {ndim - 2}, pixels" if ndim > 1 else "")
    if ndim == 1:
        axes.set_yticks([])


DRAWN: dict[str, Callable[[Result, Array, Axes], None]] = {
    "gain": _gain,
    "frames": _frames,
    "blur": _blur,
    "background": _background,
    "margin": _margin,
    "offset": _offset,
    "spectrum": _spectrum,
    "streak": _streak,
}
"""The function that draws each term, from the result and the term's fitted values."""
