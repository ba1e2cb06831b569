"""The curves of a sweep's entries together."""

from collections.abc import Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from regap.report.curves import NO_STEP, PALETTE, log_axes, plain_axes, prtf_axes, shell_axes, trace
from regap.report.layout import MUTED, label
from regap.report.scales import legend, log_ticks, number_text
from regap.result import FITTING, Result

DASHES: tuple[Any, ...] = ("-", "--", ":", "-.")
MARKERS = "os^Dv"
WIDE_RANGE = 30
"""From this ratio of largest to smallest, an axis of iterations or of ε is logarithmic."""


def entry_name(result: Result, results: Sequence[Result]) -> str:
    """By ε, and by the step rule if the sweep has several."""
    step = f", {_step(result)}" if len(_steps(results)) > 1 else ""
    return f"ε = {result.epsilon:.5g}{step}"


def iterations(results: Sequence[Result], axes: Axes) -> None:
    rules = []
    for step, marker, dashes in zip(_steps(results), cycle(MARKERS), cycle(DASHES)):
        own = sorted((r for r in results if _step(r) == step), key=lambda r: r.epsilon)
        points = np.array([(result.epsilon, result.iterations) for result in own])
        axes.plot(*points.T, color=MUTED, linewidth=0.8, linestyle=dashes)
        rules.append(Line2D([], [], marker=marker, color=MUTED, linestyle=dashes, label=step))
    markers = dict(zip(_steps(results), cycle(MARKERS)))
    for result, style in zip(results, _styles(results), strict=True):
        fill = style["color"] if result.status in FITTING else "white"
        point = (result.epsilon, result.iterations, markers[_step(result)])
        axes.plot(*point, color=style["color"], markerfacecolor=fill, clip_on=False, zorder=3)
    if any(result.status not in FITTING for result in results):
        rules.append(Line2D([], [], marker="o", color=MUTED, mfc="w", ls="", label="ε not reached"))
    plain_axes(axes)
    _scale(axes, "x", [result.epsilon for result in results])
    _scale(axes, "y", [result.iterations for result in results])
    label(axes, "Iterations against ε", "ε")
    legend(axes, handles=rules)


def together(results: Sequence[Result], column: str, axes: Axes) -> None:
    styles = _styles(results)
    # Entries that share a trajectory overlap, so the shorter ones go on top.
    for result, style in zip(results, styles, strict=True):
        trace(axes, result.residuals[column], zorder=2 + 1 / (1 + result.iterations), **style)
    label(axes, column.capitalize(), "iteration")
    if log_axes(axes, [result.residuals[column] for result in results], NO_STEP):
        _scale(axes, "x", [0, *(result.iterations for result in results)])


def early_stretch(results: Sequence[Result]) -> int | None:
    """How long the runs that reached ε took, if one that did not would squash them."""
    reached = max((result.iterations for result in results if result.status in FITTING), default=0)
    longest = max(result.iterations for result in results)
    return reached if 10 <= reached < longest / 3 else None


def early_change(results: Sequence[Result], count: int, axes: Axes) -> None:
    """On a linear axis of iterations, where a linear rate is a straight line."""
    curves = [result.residuals["change"][: count + count // 5 + 1] for result in results]
    for curve, style in zip(curves, _styles(results), strict=True):
        trace(axes, curve, zorder=2 + 1 / len(curve), **style)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    label(axes, "Change, early iterations", "iteration")
    log_axes(axes, curves, NO_STEP)


def shell_correlations(results: Sequence[Result], axes: Axes) -> None:
    checked = [(r._shells, s) for r, s in zip(results, _styles(results), strict=True) if r._shells]
    for shells, style in checked:
        axes.plot(shells.frequency, shells.correlation, linewidth=1.3, **style)
    shell_axes(checked[0][0], axes)


def prtfs(results: Sequence[Result], axes: Axes) -> None:
    for result, style in zip(results, _styles(results), strict=True):
        if result.ensemble is not None:
            axes.plot(result.ensemble.frequency, result.ensemble.prtf, linewidth=1.3, **style)
    prtf_axes(axes)


def _step(result: Result) -> str:
    step = result.options["step"]
    return step if isinstance(step, str) else f"λ = {step:g}"


def _steps(results: Sequence[Result]) -> list[str]:
    return list(dict.fromkeys(map(_step, results)))


def _styles(results: Sequence[Result]) -> list[dict[str, Any]]:
    """A colour for each of a few entries; among many, colour ranks ε and dashes tell the rule."""
    if len(results) <= len(PALETTE):
        return [{"color": colour} for colour in PALETTE[: len(results)]]
    dashes = dict(zip(_steps(results), cycle(DASHES)))
    ranks = sorted({result.epsilon for result in results})
    colours = colormaps["viridis"](np.linspace(0, 0.9, len(ranks)))
    return [
        {"color": colours[ranks.index(result.epsilon)], "linestyle": dashes[_step(result)]}
        for result in results
    ]


def key(results: Sequence[Result]) -> list[Line2D]:
    """The entries of a legend; of many, a few that span the sweep."""
    count, styles = len(results), _styles(results)
    chosen = np.linspace(0, count - 1, count if count <= len(PALETTE) else 6).round().astype(int)
    return [Line2D([], [], label=entry_name(results[at], results), **styles[at]) for at in chosen]


def _scale(axes: Axes, name: str, values: Sequence[float]) -> None:
    """Linear, or logarithmic with a linear stretch that keeps zero on the axis."""
    axis = axes.xaxis if name == "x" else axes.yaxis
    least, most = min(filter(None, values), default=0), max(values)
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
