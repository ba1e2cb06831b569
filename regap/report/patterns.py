"""Pictures of a pattern, on a log scale. A volume is shown by the slices through its origin."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import scipy
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.report.curves import PALETTE, log_axes, positive
from regap.report.layout import INK, Panel, label
from regap.report.planes import Plane, outline, planes, show
from regap.report.scales import colour_bar, legend

UNMEASURED = "#3ec6e0"
ORIGIN = "#007a3d"
CAPTION = (
    "Both patterns share one log scale. Unmeasured pixels are blue, and the fit fills them in."
)
DECADES = 10
"""The log scale spans at most this many powers of ten."""
CLOSE_UP = 16
"""A close-up shows this many pixels on either side of the origin."""


def central_planes(grid: Shape, reach: int | None = None) -> list[Plane]:
    """Give the planes through a pattern's origin, out to `reach` pixels from it or to the edge."""
    reach = reach or max(grid)
    window = tuple(slice(max(n // 2 - reach, 0), min(n // 2 + reach + 1, n)) for n in grid)
    return planes(window, [n // 2 for n in grid])


def measured_and_fitted(pattern: Pattern, fitted: Sequence[Array]) -> list[Panel]:
    """Give panels of the measured central planes and then of the fitted, on one colour scale.

    The fit also shows what it puts under the mask.
    """
    shown = central_planes(pattern.shape)
    limits = _limits(pattern, shown)
    panels: list[Panel] = []
    for plane in shown:
        panels.append(partial(_panel, "Measured", plane, _measured(pattern, plane), limits))
    for plane, values in zip(shown, fitted, strict=True):
        panels.append(partial(_panel, "Fitted", plane, values, limits))
    return panels


def plane_panels(pattern: Pattern, fitted: Array, title: str) -> tuple[Panel, Panel]:
    """Give one plane of a stack and its fit, on one colour scale."""
    (plane,) = central_planes(pattern.shape)
    limits = _limits(pattern, [plane])
    return (
        partial(_panel, title, plane, _measured(pattern, plane), limits),
        partial(_panel, "Fitted", plane, fitted, limits),
    )


def origin_panels(pattern: Pattern, title: str, reach: int | None = None) -> list[Panel]:
    """Give panels of the pattern with its origin marked, out to `reach` pixels from it."""
    shown = central_planes(pattern.shape, reach)
    limits = _limits(pattern, shown)

    def draw(plane: Plane, axes: Axes) -> None:
        _panel(title, plane, _measured(pattern, plane), limits, axes)
        origin = [pattern.shape[axis] // 2 for axis in plane.axes]
        if len(origin) == 1:
            axes.axvline(origin[0], color=ORIGIN, linewidth=0.9)
        else:
            row, column = origin
            axes.plot(column, row, "+", color=ORIGIN, markersize=16, markeredgewidth=1.3)

    return [partial(draw, plane) for plane in shown]


def autocorrelation_panels(pattern: Pattern, extent: Array | None) -> list[Panel]:
    """Give panels of the autocorrelation, with the mask `extent` outlined.

    A volume gets its three projections, which are the transforms of the pattern's central slices.
    """

    peak = np.float64(pattern.intensity.max())

    def draw(number: int, plane: Plane, axes: Axes) -> None:
        values = np.abs(scipy.fft.fftshift(scipy.fft.ifftn(pattern.intensity[plane.at] / peak)))
        values /= values.max() or 1
        flat = values.ndim == len(pattern.shape)
        _panel("Autocorrelation", plane, values, (1e-4, 1.0), axes, "gray")
        if not flat:
            axes.set_title(f"Autocorrelation, along axis {number}", size=10.5, loc="left")
        if extent is not None and values.ndim == 2:
            inside = extent if flat else extent.max(axis=number)
            outline(axes, plane, scipy.ndimage.binary_fill_holes(inside))

    shown = central_planes(pattern.shape)
    return [partial(draw, number, plane) for number, plane in enumerate(shown)]


def draw_radial_means(
    pattern: Pattern, fitted: Sequence[Array], axes: Axes, name: str = "fitted"
) -> None:
    """Draw the mean measured and fitted intensity over the measured pixels of each ring."""
    grid = pattern.shape
    shells = min(max(grid) // 2, 128)
    counts, measured_sums, fitted_sums = np.zeros((3, shells + 1))
    for plane, fit in zip(central_planes(grid), fitted, strict=True):
        frequencies = np.ix_(*((np.arange(n) - n // 2) / n for n in fit.shape))
        known = pattern.measured[plane.at]
        shell = np.rint(2 * shells * np.sqrt(sum(f**2 for f in frequencies))[known]).astype(int)
        intensity = pattern.intensity[plane.at][known]
        counts += np.bincount(shell, minlength=shells + 1)[: shells + 1]
        measured_sums += np.bincount(shell, intensity, shells + 1)[: shells + 1]
        fitted_sums += np.bincount(shell, fit[known], shells + 1)[: shells + 1]
    measured = positive(measured_sums / np.maximum(counts, 1))
    fit = positive(fitted_sums / np.maximum(counts, 1))
    frequency = np.linspace(0, 0.5, shells + 1)
    axes.plot(frequency, measured, ".", color=INK, markersize=4, label="measured")
    axes.plot(frequency, fit, color=PALETTE[1], linewidth=1.3, label=name)
    title = "Radial mean of the three slices" if len(grid) == 3 else "Radial mean"
    label(axes, title, "cycles per object pixel", "intensity")
    if log_axes(axes, [measured, fit], "No measured pixel is lit"):
        legend(axes)


def _measured(pattern: Pattern, plane: Plane) -> Array:
    """Give the intensity on a plane, with NaN where it is unmeasured."""
    return np.where(pattern.measured[plane.at], pattern.intensity[plane.at], np.nan)


def _limits(pattern: Pattern, shown: Sequence[Plane]) -> tuple[float, float]:
    """Give the ends of the log scale, from the positive pixels of these planes."""
    values = np.concatenate([pattern.intensity[plane.at].ravel() for plane in shown])
    lit = values[values > 0]
    if not lit.size:
        return 0.5, 10.0
    high = float(lit.max())
    # Halved, so that one photon looks different from none.
    return max(float(np.quantile(lit, 0.02)) / 2, high / 10**DECADES), high


def _panel(
    title: str,
    plane: Plane,
    values: Array,
    limits: tuple[float, float],
    axes: Axes,
    colours: str = "magma",
) -> None:
    """Draw one plane on a log scale. NaN marks an unmeasured pixel."""
    hidden = np.isnan(values)
    values = np.clip(values.astype(float), *limits)
    if values.ndim == 1:
        pixels = np.arange(plane.window[0].start, plane.window[0].stop)
        axes.plot(pixels, values, color=PALETTE[0], linewidth=1.1)
        frame = axes.get_xaxis_transform()
        axes.fill_between(pixels, hidden, step="mid", color=UNMEASURED, lw=0, transform=frame)
        log_axes(axes, [np.array(limits)], "")
        label(axes, title, "pixel")
    else:
        marking = colormaps[colours].with_extremes(bad=UNMEASURED)
        colour_bar(axes, show(axes, plane, values, cmap=marking, norm=LogNorm(*limits)))
        label(axes, plane.title(title), *(f"axis {axis}" for axis in reversed(plane.axes)))
    if hidden.any():
        key = [Patch(color=UNMEASURED, label="unmeasured")]
        legend(
            axes,
            "lower right",
            handles=key,
            handlelength=0.8,
            handletextpad=0.4,
            bbox_to_anchor=(1.08, 1),
            borderaxespad=0,
            frameon=False,
        )
