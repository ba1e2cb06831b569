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
"""Standard deviations. The scale is fixed, so that pure noise always looks the same."""
UNMEASURED = "0.55"
RESIDUAL = (
    "The residual is measured minus fitted, over the noise. A good fit leaves pale, even grain; "
    "strong rings, stripes or patches are something that the model leaves out."
)


class Fit(NamedTuple):
    """On the central planes, so that no panel holds on to a whole grid."""

    expected: Sequence[Array]
    residual: Sequence[Array]
    """In units of noise; NaN where unmeasured."""


def fit_of(result: Result) -> Fit:
    """The residual is (b − μ) / σ, with σ taken halfway between b and μ.

    At μ itself, one photon where a hundredth is expected would count as ten deviations.
    """
    pattern, fitted = result._pattern, result._fitted
    whole = fitted.expected if fitted else Model.of(pattern).expected(result._point)
    noise = result._noise or estimate_noise(pattern, result._support.kind != "complex")
    if result.misfit and result.options["divergence"] != "euclidean":
        # The verdict holds one sum against the noise level, so every pixel has a share in it.
        level = result.divergence / result.misfit
        noise = noise.at_least(2 * level / pattern.measured.sum())
    weight = np.broadcast_to(1 if pattern.weight is None else pattern.weight, pattern.shape)
    fit: tuple[list[Array], list[Array]] = [], []
    for plane in central_planes(pattern.shape):
        known = pattern.measured[plane.at]
        expected, measured = (each[plane.at].astype(float) for each in (whole, pattern.intensity))
        variance = noise.variance((expected + measured) / 2, np.where(known, weight[plane.at], 1))
        residual = (measured - expected) / np.sqrt(np.maximum(variance, np.finfo(float).tiny))
        fit[0].append(expected)
        fit[1].append(np.where(known, residual, np.nan))
    return Fit(*fit)


def residual_panels(result: Result, fit: Fit) -> list[Panel]:
    planes = central_planes(result.intensity.shape)
    return [partial(_panel, *pair) for pair in zip(planes, fit.residual, strict=True)]


def _panel(plane: Plane, residual: Array, axes: Axes) -> None:
    title = "Residual, in units of noise"
    if residual.ndim == 1:
        axes.axhspan(-2, 2, color=MUTED, alpha=0.12, linewidth=0)
        axes.plot(residual, ".", color=PALETTE[0], markersize=4)
        plain_axes(axes)
        return label(axes, title, "pixel")
    colours = colormaps["RdBu_r"].with_extremes(bad=UNMEASURED)
    limits = {"vmin": -SHOWN_UP_TO, "vmax": SHOWN_UP_TO}
    colour_bar(axes, show(axes, plane, residual, cmap=colours, **limits))
    label(axes, plane.title(title), *(f"axis {axis}" for axis in reversed(plane.axes)))
