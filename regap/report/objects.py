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


@dataclass(frozen=True, eq=False)
class View:
    """One plane of an object, cut out so that no panel holds on to a whole grid."""

    plane: Plane
    values: Array
    inside: Array
    kind: str
    pixel: tuple[float, ...]
    """In metres on each axis of the plane; NaN where unknown."""
    aspect: float = 1.0
    """A pixel's height over its width, where `pixel` is unknown."""

    @property
    def peak(self) -> float:
        return float(np.abs(self.values).max())

    @property
    def parts(self) -> tuple[str, ...]:
        return ("modulus", "phase") if self.kind == "complex" else ("value",)


def views(
    values: Array, support: SupportSet, window: Window, pixel_size: tuple[float, ...] | None
) -> list[View]:
    """The object in `window`; of a volume, three slices through its centre of mass."""
    values = np.nan_to_num(values, nan=0, posinf=0, neginf=0)
    if support.kind == "complex":
        # The data leave the overall phase open, and the colours are clearest around zero.
        values[window] *= np.exp(-1j * np.angle(values[window].sum()))
    weights = np.abs(values[window]).astype(float) + np.finfo(float).tiny
    through = [
        round(np.average(np.arange(part.start, part.stop), weights=_profile(weights, axis)))
        for axis, part in enumerate(window)
    ]
    inside, sizes = support.mask(), pixel_size or (math.nan,) * values.ndim
    return [
        View(
            plane,
            values[plane.at].copy(),
            inside[plane.at].copy(),
            support.kind,
            tuple(sizes[axis] for axis in plane.axes),
        )
        for plane in planes(window, through)
    ]


def result_views(values: Array, result: Result, among: Sequence[Result]) -> list[View]:
    """In a window that holds the objects of all of `among`."""
    window = around([_extent(each) for each in among], values.shape)
    return _true_to_shape(views(values, result._support, window, result.pixel_size), result)


def _true_to_shape(shown: list[View], result: Result) -> list[View]:
    """Without a geometry, take the detector's pixels as square.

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
    return f"Smoothed to {period_text(image.period, pixel and pixel * image.period)}"


def _extent(result: Result) -> Window:
    """The support's box, but for what a loose one holds far from the object."""
    modulus, box = np.nan_to_num(abs(result._point), posinf=0), result._support.window
    if not (body := scipy.ndimage.uniform_filter(modulus, 3) > FAINT * typical(modulus)).any():
        return box
    parts = zip(box, around([bounding_box(body)], body.shape), strict=True)
    return tuple(slice(own.start + part.start, own.start + part.stop) for own, part in parts)


def difference_panels(result: Result, image: Array, truth: Array) -> list[Panel]:
    """The truth, and the modulus of its difference from the image, on the same planes."""
    modulus, support = np.abs(truth), result._support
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
    """On the planes of the object's views, as a share of its typical value."""
    if (error := image.error()) is None:
        return []
    error *= 100 / (typical(image.values) or 1)
    maps = [replace(v, values=error[v.plane.at].copy(), kind="uncertainty") for v in shown]
    return object_panels(maps, "Uncertainty, %")


def light_panels(result: Result) -> list[Panel]:
    """The transmission under a known illumination, and a phase object's unwrapped phase."""
    if result._wavefront is not None:
        return _phase_panels(result, result._support.embed(result._wavefront.phase))
    if result._frame.illumination is None and result.object_kind != "phase":
        return []
    values = result._transmission
    window = around([_extent(result)], values.shape)
    if result.object_kind != "phase":
        own = SupportSet(result.support, result.object_kind)
        values = values if own.kind == "complex" else values.real
        return object_panels(views(values, own, window, result.pixel_size), "Transmission")
    return _phase_panels(result, unwrapped_phase(values, result.support))


def _phase_panels(result: Result, phase: Array) -> list[Panel]:
    window = around([_extent(result)], phase.shape)
    shown = views(phase, SupportSet(result.support, "real"), window, result.pixel_size)
    return object_panels(
        _true_to_shape(shown, result), f"Unwrapped phase, {result.phase_rms:.3g} rad rms"
    )


def finer_panels(result: Result) -> list[Panel]:
    """The object on the finer grid of a margin, if there is one."""
    values = result._fitted.object if result._fitted else None
    if values is None or not values.any():
        return []
    support, ratios = (
        SupportSet(values != 0, result._support.kind),
        np.divide(result.intensity.shape, values.shape),
    )
    pixel = tuple(ratios * result.pixel_size) if result.pixel_size else None
    shown = views(values.copy(), support, around([support.window], values.shape), pixel)
    return object_panels(shown[:1], "Finer object")


def object_panels(shown: list[View], subject: str) -> list[Panel]:
    peak = max(view.peak for view in shown)
    return [
        partial(_panel, view, part, peak, subject + PARTS[part])
        for part in shown[0].parts
        for view in shown
    ]


def tile(view: View, part: str, peak: float, title: str, size: float, axes: Axes) -> None:
    """A picture without ticks or colour bar, for a row of many."""
    _draw(axes, view, part, peak)
    axes.set(xticks=[], yticks=[])
    axes.set_title(title, size=size, color=INK, pad=4)


def _panel(view: View, part: str, peak: float, title: str, axes: Axes) -> None:
    _draw(axes, view, part, peak)
    names = [f"axis {axis}" for axis in view.plane.axes]
    if view.values.ndim == 1:
        return label(axes, title, "pixel")
    if math.isnan(view.pixel[0]) and not math.isnan(view.pixel[1]):
        names[0] += " (not to scale)"
    if view.aspect != 1:
        names[1] += " (to scale for square detector pixels)"
    label(axes, view.plane.title(title), names[1], names[0])
    bar = colour_bar(axes, axes.images[0])
    if part == "phase":
        bar.set_ticks([-np.pi, 0, np.pi], labels=["−π", "0", "π"])


def _draw(axes: Axes, view: View, part: str, peak: float) -> None:
    peak = peak or 1.0
    values, limits, colours = np.abs(view.values), (0.0, peak), colormaps["gray"]
    if part == "phase":
        values = np.ma.masked_where(values < PHASE_SHOWN_FROM * peak, np.angle(view.values))
        limits, colours = (-np.pi, np.pi), colormaps["twilight_shifted"].with_extremes(bad="0.45")
    elif view.kind == "real":
        values, limits, colours = view.values.real, (-peak, peak), colormaps["RdBu_r"]
    elif view.kind == "uncertainty":
        colours = colormaps["magma"]
    elif view.kind == "nonnegative":
        values = view.values.real  # A smoothed image may ring below zero.
    if values.ndim == 1:
        _line(axes, view, values, limits)
    else:
        aspect = view.pixel[0] / view.pixel[1]
        aspect = view.aspect if math.isnan(aspect) else aspect
        show(axes, view.plane, values, aspect, cmap=colours, vmin=limits[0], vmax=limits[1])
        if view.kind == "uncertainty" or not is_intricate(view.inside):
            outline(axes, view.plane, view.inside)
    if not math.isnan(view.pixel[-1]):
        on_white = values.ndim == 1 or view.kind == "real"
        scale_bar(axes, view.pixel[-1], INK if on_white else "white")


def _line(axes: Axes, view: View, values: Array, limits: tuple[float, float]) -> None:
    (part,) = view.plane.window
    pixels, room = np.arange(part.start, part.stop), 0.05 * (limits[1] - limits[0])
    axes.plot(pixels, values, drawstyle="steps-mid", color=PALETTE[0], linewidth=1.3)
    frame = axes.get_xaxis_transform()
    axes.fill_between(pixels, view.inside, step="mid", color=OUTLINE, alpha=0.13, transform=frame)
    axes.set(xlim=(part.start - 0.5, part.stop - 0.5), ylim=(limits[0] - room, limits[1] + room))
    plain_axes(axes)


def _profile(weights: Array, axis: int) -> Array:
    return weights.sum(axis=other_axes(weights, axis))
