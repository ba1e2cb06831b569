"""How the fitted pattern differs from the measured one."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from regap.arrays import Array
from regap.instrument.model import Model
from regap.instrument.noise import estimate_noise
from regap.report.curves import PALETTE, plain_axes
from regap.report.layout import MUTED, Panel, label
from regap.report.patterns import central_planes
from regap.report.planes import Plane, show
from regap.report.scales import colour_bar
from regap.result import Result

SHOWN_UP_TO = 5
"""The residual's colour scale ends at this many standard deviations.

The scale is fixed, so that pure noise always looks the same.
"""
UNMEASURED = "0.55"
RESIDUAL = (
    "The residual is measured minus fitted, over the noise. A good fit leaves pale, even grain; "
    "strong rings, stripes or patches are something that the model leaves out."
)


class Fit(NamedTuple):
    """The fitted pattern and its residual on the central planes.

    Only planes are kept, so that no panel holds on to a whole grid.
    """

    expected: Sequence[Array]
    residual: Sequence[Array]
    """The residual in standard deviations of the noise, and NaN where unmeasured."""


def fit_of(result: Result) -> Fit:
    """Give a result's fitted pattern μ and its residual (b − μ) / σ, on the central planes.

    The noise σ is taken halfway between b and μ. At μ itself, one photon where a hundredth is
    expected would count as ten deviations.
    """
    pattern = result._pattern
    fitted = result._fitted
    whole = fitted.expected if fitted else Model.of(pattern).expected(result._point)
    noise = result._noise or estimate_noise(pattern, result._support.kind != "complex")
    if result.misfit and result.options["divergence"] != "euclidean":
        # The verdict holds one sum against the noise level, so every pixel has a share in it.
        level = result.divergence / result.misfit
        noise = noise.at_least(2 * level / pattern.measured.sum())
    weight = np.broadcast_to(1 if pattern.weight is None else pattern.weight, pattern.shape)
    expected_planes = []
    residual_planes = []
    for plane in central_planes(pattern.shape):
        known = pattern.measured[plane.at]
        expected = whole[plane.at].astype(float)
        measured = pattern.intensity[plane.at].astype(float)
        variance = noise.variance((expected + measured) / 2, np.where(known, weight[plane.at], 1))
        residual = (measured - expected) / np.sqrt(np.maximum(variance, np.finfo(float).tiny))
        expected_planes.append(expected)
        residual_planes.append(np.where(known, residual, np.nan))
    return Fit(expected_planes, residual_planes)


def residual_panels(result: Result, fit: Fit) -> list[Panel]:
    """Give a panel of the residual for each central plane."""
    planes = central_planes(result.intensity.shape)
    return [
        partial(_panel, plane, residual)
        for plane, residual in zip(planes, fit.residual, strict=True)
    ]


def _panel(plane: Plane, residual: Array, axes: Axes) -> None:
    title = "Residual, in units of noise"
    if residual.ndim == 1:
        axes.axhspan(-2, 2, color=MUTED, alpha=0.12, linewidth=0)
        axes.plot(residual, ".", color=PALETTE[0], markersize=4)
        plain_axes(axes)
        label(axes, title, "pixel")
        return
    colours = colormaps["RdBu_r"].with_extremes(bad=UNMEASURED)
    colour_bar(axes, show(axes, plane, residual, cmap=colours, vmin=-SHOWN_UP_TO, vmax=SHOWN_UP_TO))
    label(axes, plane.title(title), *(f"axis {axis}" for axis in reversed(plane.axes)))
