"""The curves of one run: its residuals, and what its starts say."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from regap.arrays import Array
from regap.report.layout import FAINT, INK, MUTED, label
from regap.report.profile import Profile
from regap.report.scales import legend, log_ticks, number_text
from regap.result import Ensemble, ErrorCurve, Result, ShellCorrelation
from regap.wording import resolution_text, unit_for

# Okabe and Ito's colours, which stay apart for colour-blind readers.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#222222", "#8c8c8c")
PHASES = {
    "hio": "#fbe3c0",
    "raar": "#f3d9e8",
    "dm": "#e3dcf5",
    "er": "#d5e9f7",
    "refine": "#d3eee2",
    "calibrate": "#f6f1b5",
}
"""The colour that shades the iterations of each algorithm."""
NO_STEP = "No step was taken"


def positive(values: Array) -> Array:
    """Give the values with NaN in place of any that a log scale cannot show."""
    return np.where(np.isfinite(values) & (values > 0), values, np.nan)


def plain_axes(axes: Axes) -> None:
    """Give the axes the style of a curve: a faint grid, no box, and short numbers."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color=FAINT, linewidth=0.6)
    axes.set_axisbelow(True)
    axes.yaxis.set_major_formatter(FuncFormatter(number_text))


def log_axes(axes: Axes, curves: Sequence[Array], otherwise: str) -> bool:
    """Set a vertical log scale that holds the curves, and tell whether they have any point.

    If they have none, the remark `otherwise` is written on the axes instead.
    """
    plain_axes(axes)
    values = positive(np.concatenate(curves))
    if np.isnan(values).all():
        axes.text(0.5, 0.5, otherwise, color=MUTED, ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return False
    low = float(np.nanmin(values))
    high = float(np.nanmax(values))
    room = max((high / low) ** 0.05, 1.01)
    axes.set_ylim(low / room, high * room)
    axes.set_yscale("log")
    log_ticks(axes.yaxis)
    return True


def draw_trace(axes: Axes, values: Array, **style: Any) -> None:
    """Draw one column of a run's log.

    A short column gets dots. So does any point between two gaps, which no line would show.
    """
    values = positive(values)
    known = np.pad(~np.isnan(values), 1)
    dotted = known[1:-1]
    if len(values) > 30:
        has_neighbour = known[:-2] | known[2:]
        dotted = dotted & ~has_neighbour
    axes.plot(values, marker=".", markevery=dotted, markersize=6, linewidth=1.3, **style)


def draw_divergence(result: Result, axes: Axes) -> None:
    """Draw the divergence against the iteration, with the levels of ε, the floor and the result."""
    values = result.residuals["divergence"]
    draw_trace(axes, values, color=PALETTE[0])
    levels = [result.divergence, result.epsilon]
    # A floor far below everything else would only squash the curve.
    if result.floor > 1e-3 * result.divergence:
        levels.append(result.floor)
    label(axes, "Divergence", "iteration")
    if log_axes(axes, [values, np.array(levels)], "The fit is exact"):
        _level(axes, "ε", result.epsilon, color=PALETTE[1], linestyle="--")
        _level(axes, "floor", result.floor, color=MUTED, linestyle=":")
        _level(axes, "result", result.divergence, color=INK, linewidth=0.6)
        _iterations(axes, result.residuals["phase"], name_phases=False)
        legend(axes)


def draw_log_columns(result: Result, title: str, names: dict[str, str], axes: Axes) -> None:
    """Draw some columns of the run's log. `names` maps each column to its label."""
    for colour, (name, text) in zip(PALETTE, names.items(), strict=False):
        draw_trace(axes, result.residuals[name], color=colour, label=text)
    label(axes, title, "iteration")
    if log_axes(axes, [result.residuals[name] for name in names], NO_STEP):
        _iterations(axes, result.residuals["phase"], name_phases=True)
        legend(axes)


def shell_axes(shells: ShellCorrelation, axes: Axes) -> None:
    """Finish a plot of Fourier shell correlations with the threshold, the limits and the labels."""
    axes.plot(shells.frequency, shells.threshold, ":", color=MUTED, label="threshold")
    axes.set(xlim=(0, None), ylim=(min(axes.get_ylim()[0], 0), 1.05))
    plain_axes(axes)
    label(axes, "Fourier shell correlation", "cycles per object pixel")


def draw_shell_correlation(result: Result, shells: ShellCorrelation, axes: Axes) -> None:
    """Draw the Fourier shell correlation of the two halves, with the PRTF and the resolution."""
    axes.plot(shells.frequency, shells.correlation, color=PALETTE[0], label="the two halves")
    if result._prtf is not None:
        axes.plot(shells.frequency, result._prtf, color=PALETTE[2], label="PRTF")
    if result.resolution_pixels:
        text = f"resolution: {resolution_text(result.resolution_pixels, result.resolution)}"
        axes.axvline(1 / result.resolution_pixels, color=PALETTE[1], linestyle="--", label=text)
    shell_axes(shells, axes)
    legend(axes)


def draw_error_curve(result: Result, curve: ErrorCurve, axes: Axes) -> None:
    """Draw the bound and its two parts against the period of a smoothing."""
    shown = curve.period <= max(1.5 * curve.coarsest, 4)
    lines = (
        ("bound", curve.bound, INK),
        ("statistical", curve.statistical, PALETTE[0]),
        ("systematic", curve.systematic, PALETTE[2]),
    )
    for name, values, colour in lines:
        axes.plot(curve.period[shown], 100 * values[shown], color=colour, label=name)
    axes.axvline(curve.coarsest, color=MUTED, linestyle=":", linewidth=1.1)
    period = result.smooth_period_pixels or 0
    percent = 100 * (result.smooth_bound or 0)
    axes.plot(period, percent, "o", color=PALETTE[1], label=result.smooth_trust, clip_on=False)
    axes.set(xlim=(0, None), ylim=(0, 1.4 * axes.get_ylim()[1]))
    plain_axes(axes)
    label(axes, "Bound on the error, %", "period of the smoothing, in pixels")
    legend(axes)


def draw_profile(line: Profile, axes: Axes) -> None:
    """Draw a line profile within its band of one standard error."""
    distance = line.distance_pixels
    unit = "pixels"
    length = line.distance_metres[-1]
    if np.isfinite(length):
        metres, unit = unit_for(length)
        distance = line.distance_metres / metres
    lower = line.value - line.error
    upper = line.value + line.error
    axes.fill_between(distance, lower, upper, color=PALETTE[0], alpha=0.25, linewidth=0)
    axes.plot(distance, line.value, color=PALETTE[0], linewidth=1.3)
    plain_axes(axes)
    start = f"({line.row[0]:g}, {line.column[0]:g})"
    end = f"({line.row[-1]:g}, {line.column[-1]:g})"
    title = "Profile, ± one standard error" if np.isfinite(line.error).any() else "Profile"
    label(axes, title, f"{unit} from {start} to {end}")


def prtf_axes(axes: Axes) -> None:
    """Finish a plot of PRTFs with the level 1/e, the limits and the labels."""
    axes.axhline(1 / math.e, color=MUTED, linestyle=":", linewidth=1.1, label="1/e")
    axes.set(xlim=(0, None), ylim=(0, min(max(axes.get_ylim()[1], 1.05), 1.5)))
    plain_axes(axes)
    label(axes, "PRTF", "cycles per object pixel")


def draw_prtf(ensemble: Ensemble, axes: Axes) -> None:
    """Draw the phase retrieval transfer function of a run's starts."""
    axes.plot(ensemble.frequency, ensemble.prtf, color=PALETTE[0], linewidth=1.5)
    prtf_axes(axes)
    if ensemble.agreement is None:
        label(axes, "PRTF (void with one good start)", axes.get_xlabel())
    legend(axes)


def draw_scores(ensemble: Ensemble, axes: Axes) -> None:
    """Draw the score of each start, and mark the best and those that went into the mean."""
    numbers = np.arange(len(ensemble.scores))
    used = ensemble.used
    failed = np.isnan(ensemble.scores)
    kinds: list[tuple[Array, str, dict[str, Any]]] = [
        (numbers == ensemble.best, "best", {"color": PALETTE[1]}),
        (used & (numbers != ensemble.best), "in the mean", {"color": PALETTE[0]}),
        (~used & ~failed, "left out", {"color": MUTED, "markerfacecolor": "white"}),
    ]
    for chosen, text, style in kinds:
        if chosen.any():
            axes.plot(numbers[chosen], ensemble.scores[chosen], "o", label=text, **style)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlim(-0.5, len(numbers) - 0.5)
    lost = f"; {failed.sum()} failed" if failed.any() else ""
    label(axes, f"Ranked by {ensemble.ranked_by}", f"start{lost}")
    if log_axes(axes, [ensemble.scores], "No start has a score above zero"):
        legend(axes)


def _level(axes: Axes, name: str, value: float, **style: Any) -> None:
    """Draw a horizontal line. A level of zero is off a log scale, and shows only in the legend."""
    style.setdefault("linewidth", 1.1)
    style["label"] = f"{name} = {value:.5g}"
    axes.plot([0, 1], positive(np.full(2, value)), transform=axes.get_yaxis_transform(), **style)


def _iterations(axes: Axes, phases: Array, name_phases: bool) -> None:
    """Set up the axis of iterations, shaded where a step was not the paper's."""
    for phase, colour in PHASES.items():
        edges = np.flatnonzero(np.diff(phases == phase, prepend=False, append=False))
        spans = [(start, stop - start) for start, stop in edges.reshape(-1, 2)]
        if spans:
            text = phase if name_phases else None
            frame = axes.get_xaxis_transform()
            axes.broken_barh(spans, (0, 1), facecolor=colour, transform=frame, zorder=0, label=text)
    last = len(phases) - 1
    room = 0.02 * last or 1
    axes.set_xlim(-room, last + room)
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
