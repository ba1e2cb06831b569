"""Pictures of a Bragg result in the laboratory frame: cuts, the surface, and the strain."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from regap.arrays import Array
from regap.crystal.crystal import Crystal
from regap.crystal.facets import AROUND
from regap.crystal.of_result import crystal_from
from regap.crystal.surface import surface_view
from regap.crystal.wording import figures, main_figures
from regap.errors import InputError
from regap.report.curves import PALETTE, plain_axes
from regap.report.layout import IMAGE, INK, MUTED, Panel, Section, compose, encode, label
from regap.report.scales import colour_bar, scale_bar
from regap.settings.geometry import Look
from regap.verdict.smooth_image import SmoothImage

NANOMETRE = 1e-9
STRAIN_UNIT, STRAIN_NAME = 1e-4, "strain (10⁻⁴)"
PLANES = ((0, 1), (2, 1), (2, 0))
"""Of x, y and z, those that point right and up in each cut."""
LIGHT = np.array([-0.4, 0.5, 0.77])
OUTSIDE = "0.85"
CUTS = (
    "Cuts through the middle of the crystal: z lies along the beam, y up and x outboard. The arrow "
    "is the part of Q in the cut. Red is stretched along Q. Facets are numbered by their size."
)


class Field(NamedTuple):
    title: str
    values: Array
    colours: ScalarMappable
    ink: str = INK


def crystal_sections(image: SmoothImage) -> list[Section]:
    """Empty for a result without a Bragg geometry, or with no crystal to show."""
    try:
        crystal = crystal_from(image)
    except InputError:
        return []
    facts = [f"{name}: {text}." for name, text in figures(crystal).items()]
    caption = " ".join([*facts, CUTS, *crystal.notes])
    return [Section("Crystal", caption, _panels(crystal, Look()), IMAGE, 4)]


def shape_and_strain(image: SmoothImage) -> list[Panel]:
    """The rows of the density and of the strain; none where `crystal_sections` has none."""
    return [
        panel for own in crystal_sections(image) for panel in (*own.panels[:4], *own.panels[8:])
    ]


def crystal_figure(crystal: Crystal, look: Look, suffix: str) -> bytes:
    title = "    ".join(f"{name}: {text}" for name, text in main_figures(crystal).items())
    section = Section("", "", _panels(crystal, look), IMAGE, 4)
    small_print = [CUTS, *(f"Warning: {each}" for each in crystal.warnings)]
    return encode(compose([section], "Crystal", [title], small_print), suffix[1:].lower())


def crystal_fields(crystal: Crystal, look: Look) -> list[Field]:
    """The density, the displacement and the strain."""

    def most(values: Array) -> float:
        # The surface's few noisy voxels must not set the scale.
        return float(np.percentile(abs(values[crystal.inside]), 98)) or 1.0

    shifts, strain = crystal.displacement * 1e10, crystal.strain / STRAIN_UNIT
    limits = np.divide(look.strain_range, STRAIN_UNIT) if look.strain_range else None
    low, high = (-most(strain), most(strain)) if limits is None else limits
    return [
        Field("Density", crystal.density, _colours("gray", 0, 1.05 * most(crystal.density)), "w"),
        Field("Displacement (Å)", shifts, _colours("PuOr_r", -most(shifts), most(shifts))),
        Field(STRAIN_NAME.capitalize(), strain, _colours("RdBu_r", low, high)),
    ]


def _panels(crystal: Crystal, look: Look) -> list[Panel]:
    fields = crystal_fields(crystal, look)
    strain, basis = fields[-1], view_basis(crystal, look.view)
    last: list[Panel] = [
        partial(surface, crystal, "Surface", basis, strain),
        partial(surface, crystal, "From behind", basis * [[-1], [1], [-1]], strain),
        partial(_histogram, crystal, strain),
    ]
    if crystal.strain_error is not None:
        error = crystal.strain_error / STRAIN_UNIT
        top = max(np.nanpercentile(error, 98), np.ptp(strain.colours.get_clim()) / 4)
        field = Field("Error (10⁻⁴)", error, _colours("magma", 0, top))
        last[-1] = partial(cut, crystal, field, PLANES[0])
    panels: list[Panel] = []
    for own, end in zip(fields, last, strict=True):
        panels += [*(partial(cut, crystal, own, plane) for plane in PLANES), end]
    return panels


def _colours(name: str, low: float, high: float) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), colormaps[name].with_extremes(bad=OUTSIDE))


def cut(crystal: Crystal, field: Field, plane: tuple[int, int], axes: Axes) -> None:
    (across,), (right, up) = {0, 1, 2} - set(plane), plane
    values = field.values.T.transpose(across, up, right)
    values = values[len(values) // 2]
    height, width = np.array(values.shape) * crystal.voxel / NANOMETRE / 2
    axes.imshow(
        field.colours.to_rgba(values), origin="lower", interpolation="nearest",
        extent=(-width, width, -height, height),
    )  # fmt: skip
    axes.set_facecolor(OUTSIDE if field.ink == INK else "black")
    label(axes, f"{field.title} at {'xyz'[across]} = 0", *(f"{'xyz'[n]} (nm)" for n in plane))
    _finish(axes, max(field.values.shape) * crystal.voxel / 2, field)
    _arrow(axes, _along(crystal)[[right, up]], field.ink)


def view_basis(crystal: Crystal, view: str | tuple[float, ...]) -> Array:
    """Right, up and towards the viewer. Up is y where it can be, and Q from the side."""
    along, named = _along(crystal), dict(zip("xyz", np.eye(3), strict=True))
    given = (named | {"q": along, "side": along})[view] if isinstance(view, str) else view
    towards = np.divide(given, np.linalg.norm(given))
    right = np.cross(named["y" if abs(towards[1]) < 0.9 else "x"], towards)
    right /= np.linalg.norm(right)
    up = np.cross(towards, right)
    return np.array([right, towards, -up] if view == "side" else [right, up, towards])


def surface(crystal: Crystal, title: str, basis: Array, strain: Field, axes: Axes) -> None:
    view = surface_view(crystal, basis)
    picture = strain.colours.to_rgba(view.strain / STRAIN_UNIT)
    picture[..., :3] *= 0.35 + 0.65 * np.clip(np.tensordot(LIGHT, view.normal, 1), 0, 1)[..., None]
    picture[np.isnan(view.strain)] = 1
    reach = view.reach / NANOMETRE
    axes.imshow(picture, origin="lower", extent=(-reach, reach, -reach, reach))
    box: dict[str, Any] = {"boxstyle": "circle,pad=0.15", "color": "white", "alpha": 0.7}
    for number, facet in enumerate(crystal.facets, 1):
        normal = basis @ facet.normal
        if normal[2] > 0.25 and (own := np.tensordot(normal, view.normal, 1) > AROUND).any():
            y, x = reach * (2 * np.median(np.argwhere(own), axis=0) / (len(own) - 1) - 1)
            axes.text(x, y, str(number), size=8, ha="center", va="center", color=INK, bbox=box)
    axes.set(xticks=[], yticks=[])
    label(axes, title, f"coloured by {STRAIN_NAME}")
    _finish(axes, 1.12 * view.reach, strain)
    _arrow(axes, basis @ _along(crystal), INK)


def _histogram(crystal: Crystal, strain: Field, axes: Axes) -> None:
    counts, edges = np.histogram(strain.values[crystal.inside], 61, strain.colours.get_clim())
    axes.stairs(100 * counts / crystal.inside.sum(), edges, fill=True, color=PALETTE[0])
    axes.axvline(0, color=MUTED, linewidth=0.8)
    plain_axes(axes)
    label(axes, "Histogram of the strain", STRAIN_NAME, "share of the volume (%)")


def _finish(axes: Axes, reach: float, field: Field) -> None:
    limits = (-reach / NANOMETRE, reach / NANOMETRE)
    axes.set(xlim=limits, ylim=limits)
    scale_bar(axes, NANOMETRE, field.ink)
    colour_bar(axes, field.colours)


def _along(crystal: Crystal) -> Array:
    return crystal.bragg_vector / np.linalg.norm(crystal.bragg_vector)


def _arrow(axes: Axes, direction: Array, ink: str) -> None:
    """`direction` is right, up and perhaps towards the viewer. End on, Q is a dot or a cross."""
    middle, half = np.array([0.88, 0.88]), 0.08 * direction[:2]
    text = "Q"
    if np.linalg.norm(direction[:2]) > 0.1:
        style = {"arrowstyle": "-|>", "color": ink, "shrinkA": 0, "shrinkB": 0}
        axes.annotate(
            "", tuple(middle + half), tuple(middle - half), "axes fraction", arrowprops=style
        )
    elif len(direction) == 3:
        text += " ⊙" if direction[2] > 0 else " ⊗"
    axes.text(
        0.77 if text == "Q" else 0.85, 0.92, text, color=ink, size=10, transform=axes.transAxes
    )
