"""Logarithmic ticks, colour bars, legends and scale bars."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from regap.report.layout import FAINT, MUTED
from regap.wording import length_text

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number_text(value: float, _position: int | None = None) -> str:
    """Write a number briefly enough for a tick, such as 250 or 2·10⁵.

    matplotlib also passes the tick's position, which is not needed.
    """
    if value == 0 or 1.01e-4 < abs(value) < 1e4:
        return f"{value:.6g}".replace("-", "−")
    digits, power = f"{value:.4e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}·".replace("-", "−")
    return f"{factor}10{str(int(power)).translate(SUPERSCRIPTS)}"


def log_ticks(axis: Axis) -> None:
    """Put ticks on a logarithmic axis whose limits are already set."""
    low, high = axis.get_view_interval()
    if high > 300 * low:
        axis.set_major_locator(LogLocator(subs=(1,), numticks=9))
    elif high > 8 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5), numticks=9))
    else:
        # Less than a decade holds too few powers of ten.
        axis.set_major_locator(MaxNLocator(5))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(number_text))


def colour_bar(axes: Axes, colours: ScalarMappable) -> Colorbar:
    """Add a narrow colour bar to the right of the axes, and return it."""
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1.03, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=8, colors=MUTED, length=2, pad=2)
    bar.ax.spines[:].set_visible(False)
    bar.formatter = FuncFormatter(number_text)
    if isinstance(colours.norm, LogNorm):
        log_ticks(bar.ax.yaxis)
    else:
        bar.locator = MaxNLocator(5, steps=[1, 2, 5, 10])
    return bar


def legend(axes: Axes, place: Any = "best", **more: Any) -> None:
    """Add a legend in the report's style. Further keywords go to matplotlib."""
    axes.legend(loc=place, fontsize=8, framealpha=0.85, edgecolor=FAINT, labelspacing=0.3, **more)


def scale_bar(axes: Axes, pixel: float, colour: str) -> None:
    """Draw a bar of a round length along the horizontal axis, whose pixel is `pixel` metres."""
    left, right = axes.get_xlim()
    longest = 0.35 * (right - left) * pixel
    decade = 10.0 ** math.floor(math.log10(longest))
    length = decade * next(step for step in (5, 2, 1, 0.5) if step * decade <= longest)
    end = 0.05 + length / pixel / (right - left)
    axes.plot(
        [0.05, end],
        [0.04, 0.04],
        linewidth=3,
        solid_capstyle="butt",
        color=colour,
        transform=axes.transAxes,
    )
    axes.annotate(
        length_text(length),
        (0.05, 0.04),
        xycoords="axes fraction",
        size=9,
        xytext=(0, 4),
        textcoords="offset points",
        color=colour,
    )
