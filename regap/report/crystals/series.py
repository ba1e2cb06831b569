"""A series of crystals: volume, spacing and strain from scan to scan."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, ScalarFormatter

from regap.crystal.series import ANOTHER_REFLECTION
from regap.report.curves import PALETTE, plain_axes
from regap.report.layout import CURVE, Panel, Section, compose, encode, label

CURVES = (
    ("Volume (µm³)", "volume", "volume_error", 1e18),
    ("Lattice spacing (Å)", "d_spacing", "d_spacing_error", 1e10),
    ("Strain, rms (10⁻⁴)", "strain_rms", "strain_error", 1e4),
)
CAPTION = (
    "Bars are one standard error; for the strain, that of a voxel. "
    "An open point is from an image that was not found twice."
)
Summaries = Sequence[Mapping[str, Any]]


def series_figure(summaries: Summaries, suffix: str) -> bytes:
    """Draw the volume, the spacing and the strain of each scan, in the format of this suffix."""
    panels: list[Panel] = [partial(_curve, summaries, *each) for each in CURVES]
    section = Section("", "", panels, CURVE._replace(left=0.9), len(panels))
    small_print = [CAPTION]
    if any(ANOTHER_REFLECTION in each["warnings"] for each in summaries):
        small_print.append("Warning: these scans are not all of one reflection.")
    figure = compose([section], f"A series of {len(summaries)} scans", small_print=small_print)
    return encode(figure, suffix[1:].lower())


def _curve(rows: Summaries, title: str, name: str, error: str, unit: float, axes: Axes) -> None:
    is_numbered = all(each["scan"] is not None for each in rows)
    places = np.array([each["scan"] if is_numbered else n for n, each in enumerate(rows, 1)])
    values, errors = (np.array([row[key] for row in rows], float) * unit for key in (name, error))
    axes.errorbar(places, values, errors, color=PALETTE[0], marker="o", linewidth=1, capsize=3)
    doubted = [each["smooth_trust"] in ("not trusted", "unchecked", "unfinished") for each in rows]
    axes.plot(places[doubted], values[doubted], "o", color=PALETTE[0], mfc="white", zorder=3)
    plain_axes(axes)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.yaxis.set_major_formatter(ScalarFormatter(useOffset=False))
    label(axes, title, "scan" if is_numbered else "row")
