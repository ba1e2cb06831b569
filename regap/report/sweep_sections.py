"""The pictures of a sweep: every entry's object, and the curves of all entries together."""

import math
from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from regap.report import patterns
from regap.report.curves import (
    NO_STEP,
    PALETTE,
    draw_trace,
    log_axes,
    plain_axes,
    prtf_axes,
    shell_axes,
)
from regap.report.fit import RESIDUAL, fit_of, residual_panels
from regap.report.layout import CURVE, IMAGE, MUTED, TILE, Panel, Section, label
from regap.report.objects import PHASE, result_views, tile
from regap.report.scales import legend, log_ticks, number_text
from regap.report.stack import plane_section
from regap.result import FITTING, Result
from regap.verdict.smooth_image import SmoothImage
from regap.wording import epsilon_text

DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
MARKERS = "os^Dv"
WIDE_RANGE = 30
"""From this ratio of largest to smallest, an axis of iterations or of ε is logarithmic."""


def sweep_sections(results: Sequence[Result], smooth: str | float = "auto") -> list[Section]:
    """Give the sections of a sweep: a tile of each entry's object, and their curves together."""
    return [*_tile_sections(results, smooth), _convergence_section(results)]


def _tile_sections(results: Sequence[Result], smooth: str | float) -> list[Section]:
    """Give a section of the entries' objects and, if they are complex, one of their phases."""
    images = (SmoothImage.of(result, smooth) for result in results)
    shown = [result_views(image.whole(), image.result, results)[0] for image in images]
    peak = max(view.peak for view in shown)
    most_columns = 6 if len(results) <= 18 else 10
    rows = math.ceil(len(results) / most_columns)
    columns = max(math.ceil(len(results) / rows), 4)
    is_crowded = columns > 6
    font_size = 7.5 if is_crowded else 10
    titles = []
    for number, result in enumerate(results, 1):
        name = _entry_name(result, results)
        if is_crowded:
            name = name.replace(", ", "\n")
        titles.append(f"{number}: {name}\n{result.status} after {result.iterations}")
    caption = "All on one colour scale, with the support in orange."
    if results[0]._point.ndim == 3:
        caption += " Each is the slice across axis 0 through the centre of mass."
    sections = []
    for part in shown[0].parts:
        tiles = [
            partial(tile, view, part, peak, title, font_size)
            for view, title in zip(shown, titles, strict=True)
        ]
        if part == "phase":
            sections.append(Section("Phases", PHASE, tiles, TILE, columns))
        else:
            sections.append(Section("Objects", caption, tiles, TILE, columns))
    return sections


def _convergence_section(results: Sequence[Result]) -> Section:
    panels: list[Panel] = [
        partial(_draw_iterations, results),
        partial(_draw_log_column, results, "divergence"),
        partial(_draw_log_column, results, "change"),
    ]
    count = _early_iterations(results)
    if count:
        panels.append(partial(_draw_early_change, results, count))
    if any(result._shells for result in results):
        panels.append(partial(_draw_shell_correlations, results))
    if any(result.ensemble for result in results):
        panels.append(partial(_draw_prtfs, results))
    caption = "An entry has the same colour in every panel. The change is the length of a step."
    columns = 4 if len(panels) == 4 else 3
    return Section("Convergence", caption, panels, CURVE, columns, key=_legend_lines(results))


def closest_fit(results: Sequence[Result]) -> Section:
    """Give the section that shows the pattern beside the fit of the entry that comes closest."""
    result = min(results, key=lambda each: each.divergence)
    if result._is_stack:
        return plane_section(result)
    fit = fit_of(result)
    name = _entry_name(result, results)
    panels = patterns.measured_and_fitted(result._pattern, fit.expected)
    caption = f"The closest fit is that of {name}. {patterns.CAPTION} {RESIDUAL}"
    return Section("Pattern", caption, panels + residual_panels(result, fit), IMAGE, 3)


def _entry_name(result: Result, results: Sequence[Result]) -> str:
    """Name an entry by its ε, and by its step rule if the sweep has several."""
    step = f", {_step(result)}" if len(_steps(results)) > 1 else ""
    return f"ε = {epsilon_text(result)}{step}"


def _draw_iterations(results: Sequence[Result], axes: Axes) -> None:
    """Draw each entry's number of iterations against its ε, with a line for each step rule."""
    rules = []
    for step, marker, dashes in zip(_steps(results), cycle(MARKERS), cycle(DASHES)):
        own = sorted((r for r in results if _step(r) == step), key=lambda r: r.epsilon)
        epsilons = [result.epsilon for result in own]
        counts = [result.iterations for result in own]
        axes.plot(epsilons, counts, color=MUTED, linewidth=0.8, linestyle=dashes)
        rules.append(Line2D([], [], marker=marker, color=MUTED, linestyle=dashes, label=step))
    markers = dict(zip(_steps(results), cycle(MARKERS)))
    for result, style in zip(results, _styles(results), strict=True):
        fill = style["color"] if result.status in FITTING else "white"
        axes.plot(
            result.epsilon,
            result.iterations,
            markers[_step(result)],
            color=style["color"],
            markerfacecolor=fill,
            clip_on=False,
            zorder=3,
        )
    if any(result.status not in FITTING for result in results):
        rules.append(Line2D([], [], marker="o", color=MUTED, mfc="w", ls="", label="ε not reached"))
    plain_axes(axes)
    _scale(axes, "x", [result.epsilon for result in results])
    _scale(axes, "y", [result.iterations for result in results])
    label(axes, "Iterations against ε", "ε")
    legend(axes, handles=rules)


def _draw_log_column(results: Sequence[Result], column: str, axes: Axes) -> None:
    """Draw one column of every entry's log against the iteration, on a log scale."""
    styles = _styles(results)
    # Entries that share a trajectory overlap, so the shorter ones go on top.
    for result, style in zip(results, styles, strict=True):
        draw_trace(axes, result.residuals[column], zorder=2 + 1 / (1 + result.iterations), **style)
    label(axes, column.capitalize(), "iteration")
    if log_axes(axes, [result.residuals[column] for result in results], NO_STEP):
        _scale(axes, "x", [0, *(result.iterations for result in results)])


def _early_iterations(results: Sequence[Result]) -> int | None:
    """Give the most iterations that an entry needed to reach ε, if they deserve their own panel.

    They do if an entry that did not reach ε ran so long that it squashes the others' curves.
    """
    reached = max((result.iterations for result in results if result.status in FITTING), default=0)
    longest = max(result.iterations for result in results)
    return reached if 10 <= reached < longest / 3 else None


def _draw_early_change(results: Sequence[Result], count: int, axes: Axes) -> None:
    """Draw the length of each step over a little more than the first `count` iterations.

    The axis of iterations is linear, so that linear convergence is a straight line.
    """
    curves = [result.residuals["change"][: count + count // 5 + 1] for result in results]
    for curve, style in zip(curves, _styles(results), strict=True):
        draw_trace(axes, curve, zorder=2 + 1 / len(curve), **style)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    label(axes, "Change, early iterations", "iteration")
    log_axes(axes, curves, NO_STEP)


def _draw_shell_correlations(results: Sequence[Result], axes: Axes) -> None:
    """Draw the Fourier shell correlation of every entry that has one."""
    for result, style in zip(results, _styles(results), strict=True):
        shells = result._shells
        if shells:
            axes.plot(shells.frequency, shells.correlation, linewidth=1.3, **style)
    first = next(result._shells for result in results if result._shells)
    shell_axes(first, axes)


def _draw_prtfs(results: Sequence[Result], axes: Axes) -> None:
    """Draw the phase retrieval transfer function of every entry that had several starts."""
    for result, style in zip(results, _styles(results), strict=True):
        if result.ensemble is not None:
            axes.plot(result.ensemble.frequency, result.ensemble.prtf, linewidth=1.3, **style)
    prtf_axes(axes)


def _step(result: Result) -> str:
    """Give the name of an entry's step rule."""
    step = result.options["step"]
    return step if isinstance(step, str) else f"λ = {step:g}"


def _steps(results: Sequence[Result]) -> list[str]:
    """Give the names of the sweep's step rules, each once."""
    return list(dict.fromkeys(map(_step, results)))


def _styles(results: Sequence[Result]) -> list[dict[str, Any]]:
    """Give the style of each entry's lines.

    A few entries get a colour each. Among many, the colour ranks ε and the dashes tell the rule.
    """
    if len(results) <= len(PALETTE):
        return [{"color": colour} for colour in PALETTE[: len(results)]]
    dashes = dict(zip(_steps(results), cycle(DASHES)))
    ranks = sorted({result.epsilon for result in results})
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(ranks)))
    return [
        {"color": colours[ranks.index(result.epsilon)], "linestyle": dashes[_step(result)]}
        for result in results
    ]


def _legend_lines(results: Sequence[Result]) -> list[Line2D]:
    """Give the lines of the legend: one for each entry or, of many, six that span the sweep."""
    styles = _styles(results)
    count = len(results) if len(results) <= len(PALETTE) else 6
    chosen = np.linspace(0, len(results) - 1, count).round().astype(int)
    return [Line2D([], [], label=_entry_name(results[at], results), **styles[at]) for at in chosen]


def _scale(axes: Axes, name: str, values: Sequence[float]) -> None:
    """Scale the axis "x" or "y" to suit these values.

    A wide range is logarithmic, with a linear stretch if zero must stay on the axis.
    """
    axis = axes.xaxis if name == "x" else axes.yaxis
    least = min((value for value in values if value != 0), default=0)
    most = max(values)
    if most <= WIDE_RANGE * least:
        whole = all(isinstance(value, int) for value in values)
        axis.set_major_locator(MaxNLocator(6, integer=whole, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(number_text))
    elif min(values) > 0:
        axes.set(**{f"{name}scale": "log"})
        log_ticks(axis)
    else:
        linear = 10.0 ** np.floor(np.log10(least))
        getattr(axes, f"set_{name}scale")("symlog", linthresh=linear, linscale=0.5)
        axes.set(**{f"{name}lim": (-0.2 * linear, 1.3 * most)})
        axis.set_major_formatter(FuncFormatter(number_text))
