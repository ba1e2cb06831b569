"""Pictures of an object."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy
from matplotlib import colormaps
from matplotlib.axes import Axes

from regap.arrays import Array, Window, other_axes
from regap.imaging.smoothing import mean_pixel
from regap.imaging.support import SupportSet, bounding_box, typical
from regap.imaging.unwrapping import unwrapped_phase
from regap.report.curves import PALETTE, plain_axes
from regap.report.layout import INK, Panel, label
from regap.report.planes import OUTLINE, Plane, around, is_intricate, outline, planes, show
from regap.report.scales import colour_bar, scale_bar
from regap.result import Result
from regap.verdict.smooth_image import SmoothImage
from regap.wording import period_text

PHASE_SHOWN_FROM = 0.1
"""The share of the largest modulus under which a phase is mostly noise."""
PHASE = (
    "The phase is relative to its mean, and hidden where the modulus is under "
    f"{PHASE_SHOWN_FROM:.0%} of its peak."
)
FAINT = 0.05
"""The share of the typical modulus under which the far parts of a support are not shown."""
PARTS = {"value": "", "modulus": ", modulus", "phase": ", relative phase"}
"""What each part of an object adds to a panel's title."""


@dataclass(frozen=True, eq=False)
class View:
    """One plane of an object, cut out so that no panel holds on to a whole grid."""

    plane: Plane
    values: Array
    inside: Array
    kind: str
    pixel: tuple[float, ...]
    """The pixel's size in metres on each axis of the plane, and NaN where it is unknown."""
    aspect: float = 1.0
    """A pixel's height over its width, where `pixel` is unknown."""

    @property
    def peak(self) -> float:
        """The largest modulus in the plane."""
        return float(np.abs(self.values).max())

    @property
    def parts(self) -> tuple[str, ...]:
        """The parts that get a panel each: the modulus and the phase, or a real object's value."""
        return ("modulus", "phase") if self.kind == "complex" else ("value",)


def views(
    values: Array, support: SupportSet, window: Window, pixel_size: tuple[float, ...] | None
) -> list[View]:
    """Give one view of the object in `window`, or three through a volume's centre of mass."""
    values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    if support.kind == "complex":
        # The data leave the overall phase open, and the colours are clearest around zero.
        values[window] *= np.exp(-1j * np.angle(values[window].sum()))
    weights = np.abs(values[window]).astype(float) + np.finfo(float).tiny
    through = [
        round(np.average(np.arange(part.start, part.stop), weights=_profile(weights, axis)))
        for axis, part in enumerate(window)
    ]
    inside = support.mask()
    sizes = pixel_size or (math.nan,) * values.ndim
    return [
        View(
            plane=plane,
            values=values[plane.at].copy(),
            inside=inside[plane.at].copy(),
            kind=support.kind,
            pixel=tuple(sizes[axis] for axis in plane.axes),
        )
        for plane in planes(window, through)
    ]


def result_views(values: Array, result: Result, among: Sequence[Result]) -> list[View]:
    """Give the views of an image of this result, in a window that holds every object `among`."""
    window = around([_extent(each) for each in among], values.shape)
    return _true_to_shape(views(values, result._support, window, result.pixel_size), result)


def _true_to_shape(shown: list[View], result: Result) -> list[View]:
    """Set the views' aspect for a 2-D result with no geometry, as for square detector pixels.

    The object's pixel is then the shorter along the axis on which the detector is longer.
    """
    shape = result._support.grid
    if result.pixel_size or len(shape) != 2:
        return shown
    bins = result.options.get("bin")
    rows, columns = np.multiply(shape, bins if isinstance(bins, list | tuple) else 1)
    return [replace(view, aspect=columns / rows) for view in shown]


def subject_of(image: SmoothImage) -> str:
    """Give the title of an image's panels."""
    if image.period == 0:
        return "Pupil" if image.result._wavefront else "Object"
    pixel = mean_pixel(image.result._pattern)
    metres = None if pixel is None else pixel * image.period
    return f"Smoothed to {period_text(image.period, metres)}"


def _extent(result: Result) -> Window:
    """Give the support's box, without any part of a loose support that is far from the object."""
    box = result._support.window
    modulus = np.nan_to_num(abs(result._point), posinf=0)
    body = scipy.ndimage.uniform_filter(modulus, 3) > FAINT * typical(modulus)
    if not body.any():
        return box
    parts = zip(box, around([bounding_box(body)], body.shape), strict=True)
    return tuple(slice(own.start + part.start, own.start + part.stop) for own, part in parts)


def difference_panels(result: Result, image: Array, truth: Array) -> list[Panel]:
    """Give panels of the truth, and then of |image − truth| on the same planes."""
    modulus = np.abs(truth)
    support = result._support
    body = bounding_box(modulus >= PHASE_SHOWN_FROM * modulus.max())
    if np.abs(truth.imag).max() > PHASE_SHOWN_FROM * modulus.max():
        support = SupportSet(result.support, "complex")
    shown = views(
        truth.copy(), support, around([support.window, body], truth.shape), result.pixel_size
    )
    shown = _true_to_shape(shown, result)
    difference = np.abs(image - truth)
    apart = [replace(v, values=difference[v.plane.at].copy(), kind="nonnegative") for v in shown]
    return object_panels(shown, "Truth") + object_panels(apart, "Difference")


def uncertainty_panels(image: SmoothImage, shown: list[View]) -> list[Panel]:
    """Give panels of each pixel's standard error, in percent of the object's typical modulus.

    They show the same planes as the views. An image whose error is unknown gets none.
    """
    error = image.error()
    if error is None:
        return []
    error *= 100 / (typical(image.values) or 1)
    maps = [replace(v, values=error[v.plane.at].copy(), kind="uncertainty") for v in shown]
    return object_panels(maps, "Uncertainty, %")


def light_panels(result: Result) -> list[Panel]:
    """Give panels of the transmission under a known illumination, or of an unwrapped phase.

    The phase is shown for a pupil or a phase object. Any other result without known light gets no
    panel.
    """
    if result._wavefront is not None:
        return _phase_panels(result, result._support.embed(result._wavefront.phase))
    if result._frame.illumination is None and result.object_kind != "phase":
        return []
    values = result._transmission
    window = around([_extent(result)], values.shape)
    if result.object_kind != "phase":
        own = SupportSet(result.support, result.object_kind)
        if own.kind != "complex":
            values = values.real
        return object_panels(views(values, own, window, result.pixel_size), "Transmission")
    return _phase_panels(result, unwrapped_phase(values, result.support))


def _phase_panels(result: Result, phase: Array) -> list[Panel]:
    window = around([_extent(result)], phase.shape)
    shown = views(phase, SupportSet(result.support, "real"), window, result.pixel_size)
    return object_panels(
        _true_to_shape(shown, result), f"Unwrapped phase, {result.phase_rms:.3g} rad rms"
    )


def finer_panels(result: Result) -> list[Panel]:
    """Give panels of the object on the finer grid of a fitted margin, if there is one."""
    values = result._fitted.object if result._fitted else None
    if values is None or not values.any():
        return []
    support = SupportSet(values != 0, result._support.kind)
    ratios = np.divide(result.intensity.shape, values.shape)
    pixel = tuple(ratios * result.pixel_size) if result.pixel_size else None
    shown = views(values.copy(), support, around([support.window], values.shape), pixel)
    return object_panels(shown[:1], "Finer object")


def object_panels(shown: list[View], subject: str) -> list[Panel]:
    """Give a panel for each part of each view, all on one colour scale."""
    peak = max(view.peak for view in shown)
    return [
        partial(_panel, view, part, peak, subject + PARTS[part])
        for part in shown[0].parts
        for view in shown
    ]


def tile(view: View, part: str, peak: float, title: str, size: float, axes: Axes) -> None:
    """Draw one part of a view without ticks or a colour bar, for a row of many."""
    _draw(axes, view, part, peak)
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, size=size, color=INK, pad=4)


def _panel(view: View, part: str, peak: float, title: str, axes: Axes) -> None:
    """Draw one part of a view with its labels and its colour bar."""
    _draw(axes, view, part, peak)
    names = [f"axis {axis}" for axis in view.plane.axes]
    if view.values.ndim == 1:
        label(axes, title, "pixel")
        return
    if math.isnan(view.pixel[0]) and not math.isnan(view.pixel[1]):
        names[0] += " (not to scale)"
    if view.aspect != 1:
        names[1] += " (to scale for square detector pixels)"
    label(axes, view.plane.title(title), names[1], names[0])
    bar = colour_bar(axes, axes.images[0])
    if part == "phase":
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def _draw(axes: Axes, view: View, part: str, peak: float) -> None:
    """Draw one part of a view with its support and a scale bar, on a scale that ends at `peak`."""
    peak = peak or 1.0
    values = np.abs(view.values)
    limits = (0.0, peak)
    colours = colormaps["gray"]
    if part == "phase":
        values = np.ma.masked_where(values < PHASE_SHOWN_FROM * peak, np.angle(view.values))
        limits = (-np.pi, np.pi)
        colours = colormaps["twilight_shifted"].with_extremes(bad="0.45")
    elif view.kind == "real":
        values = view.values.real
        limits = (-peak, peak)
        colours = colormaps["RdBu_r"]
    elif view.kind == "uncertainty":
        colours = colormaps["magma"]
    elif view.kind == "nonnegative":
        values = view.values.real  # A smoothed image may ring below zero.
    if values.ndim == 1:
        _line(axes, view, values, limits)
    else:
        aspect = view.pixel[0] / view.pixel[1]
        if math.isnan(aspect):
            aspect = view.aspect
        show(axes, view.plane, values, aspect, cmap=colours, vmin=limits[0], vmax=limits[1])
        if view.kind == "uncertainty" or not is_intricate(view.inside):
            outline(axes, view.plane, view.inside)
    if not math.isnan(view.pixel[-1]):
        on_white = values.ndim == 1 or view.kind == "real"
        scale_bar(axes, view.pixel[-1], INK if on_white else "white")


def _line(axes: Axes, view: View, values: Array, limits: tuple[float, float]) -> None:
    """Draw a 1-D object as a curve, with its support shaded."""
    (part,) = view.plane.window
    pixels = np.arange(part.start, part.stop)
    room = 0.05 * (limits[1] - limits[0])
    axes.plot(pixels, values, drawstyle="steps-mid", color=PALETTE[0], linewidth=1.3)
    frame = axes.get_xaxis_transform()
    axes.fill_between(pixels, view.inside, step="mid", color=OUTLINE, alpha=0.13, transform=frame)
    axes.set(xlim=(part.start - 0.5, part.stop - 0.5), ylim=(limits[0] - room, limits[1] + room))
    plain_axes(axes)


def _profile(weights: Array, axis: int) -> Array:
    """Sum the weights over every axis but this one."""
    return weights.sum(axis=other_axes(weights, axis))
