"""Logarithmic ticks, colour bars, legends and scale bars."""

import math
from collections.abc import Callable
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from regap.report.layout import FAINT, MUTED
from regap.wording import length_text

SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def number_text(value: float, _position: int | None = None) -> str:
    """Short enough for a tick."""
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:.6g}".replace("-", "−")
    digits, power = f"{value:.4e}".split("e")
    factor = "" if float(digits) == 1 else f"{float(digits):g}·".replace("-", "−")
    return f"{factor}10{str(int(power)).translate(SUPERSCRIPTS)}"


def log_ticks(axis: Axis) -> None:
    """For limits that are already set. Less than a decade holds too few powers of ten."""
    low, high = axis.get_view_interval()
    steps = (1,) if high > 300 * low else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps, numticks=9) if high > 8 * low else MaxNLocator(5))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(number_text))


def colour_bar(axes: Axes, colours: ScalarMappable, gap: float = 0.03) -> Colorbar:
    bar = axes.figure.colorbar(colours, cax=axes.inset_axes((1 + gap, 0, 0.04, 1)))
    bar.ax.tick_params(labelsize=8, colors=MUTED, length=2, pad=2)
    bar.ax.spines[:].set_visible(False)
    bar.formatter = FuncFormatter(number_text)
    if isinstance(colours.norm, LogNorm):
        log_ticks(bar.ax.yaxis)
    return bar


def legend(axes: Axes, place: str = "upper right", **more: Any) -> None:
    """In a fixed place, since finding the emptiest is slow among long curves."""
    make: Callable[..., Any] = axes.legend
    make(loc=place, fontsize=8, framealpha=0.85, edgecolor=FAINT, labelspacing=0.3, **more)


def scale_bar(axes: Axes, pixel: float, colour: str) -> None:
    """A round length along the horizontal axis, whose pixel measures `pixel` metres."""
    left, right = axes.get_xlim()
    longest = 0.35 * (right - left) * pixel
    decade = 10.0 ** math.floor(math.log10(longest))
    length = decade * next(step for step in (5, 2, 1, 0.5) if step * decade <= longest)
    end = 0.05 + length / pixel / (right - left)
    halo = "black" if colour == "white" else "white"
    style: dict[str, Any] = {"color": colour, "transform": axes.transAxes}
    bar = axes.plot([0.05, end], [0.04, 0.04], linewidth=3, solid_capstyle="butt", **style)[0]
    text = axes.text(0.05, 0.065, length_text(length), size=9, **style)
    bar.set_path_effects([withStroke(linewidth=4.5, foreground=halo)])
    text.set_path_effects([withStroke(linewidth=1.5, foreground=halo)])
