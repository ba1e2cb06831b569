"""The panels of a crystal: cuts through its fields, its surface, and a line profile."""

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
from regap.crystal.profile import LineProfile
from regap.crystal.surface import surface_view
from regap.crystal.tensor import COMPONENTS, StrainTensor
from regap.crystal.wording import STRAIN_UNIT, indices_text
from regap.errors import InputError
from regap.report.curves import PALETTE, plain_axes
from regap.report.layout import IMAGE, INK, MUTED, Panel, Section, label
from regap.report.scales import colour_bar, scale_bar
from regap.settings.crystal import Look
from regap.wording import length_text

NANOMETRE = 1e-9
STRAIN_NAME = "strain (10⁻⁴)"
PLANES = ((0, 1), (2, 1), (2, 0))
"""Of x, y and z, those that point right and up in each cut."""
LIGHT = np.array([-0.4, 0.5, 0.77])
OUTSIDE, DISLOCATION = "0.85", "#00b050"
NEEDS = {"error": "a checked result", "change": "--minus", "profile": "--profile"}
"""What a crystal must have for these panels."""


class Field(NamedTuple):
    """An array that is indexed z, y, x, and how it is drawn."""

    title: str
    values: Array
    colours: ScalarMappable
    ink: str = INK


def crystal_section(crystal: Crystal, look: Look) -> Section:
    """Give the rows that `--panels` names, or else an overview with four panels in each row."""
    fields = crystal_fields(crystal, look)
    basis = view_basis(crystal, look.view)
    strain = fields["strain"]
    middle = _cut_voxel(crystal, look)
    rows: dict[str, list[Panel]] = {
        name: [partial(cut, crystal, field, plane, middle) for plane in PLANES]
        for name, field in fields.items()
    }
    rows["surface"] = [
        partial(surface, crystal, "Surface", basis, strain),
        partial(surface, crystal, "From behind", basis * [[-1], [1], [-1]], strain),
        partial(_histogram, crystal, strain),
    ]
    if crystal.profile is not None:
        names = ("density", "displacement", "strain")
        rows["profile"] = [partial(_profile, crystal.profile, name) for name in names]
    if look.panels is not None:
        for name in look.panels:
            if name not in rows:
                raise InputError(f"--panels {name} needs {NEEDS[name]}. Leave that panel out.")
        return Section("", "", [panel for name in look.panels for panel in rows[name]], IMAGE, 3)
    front, back, histogram = rows["surface"]
    panels = [*rows["density"], front, *rows["displacement"], back, *rows["strain"]]
    panels.append(rows["error"][0] if "error" in rows else histogram)
    if "change" in rows:
        panels += [*rows["change"], partial(_histogram, crystal, fields["change"])]
    return Section("", "", [*panels, *rows.get("profile", [])], IMAGE, 4)


def tensor_section(tensor: StrainTensor, look: Look) -> Section:
    """Give three cuts through each of the six components, all on one scale."""
    strains = tensor.strain_tensor / STRAIN_UNIT
    colours = _strain_colours(strains, look)
    middle = _cut_voxel(tensor, look)
    panels: list[Panel] = []
    for name, (a, b) in COMPONENTS.items():
        field = Field(f"ε{name} (10⁻⁴)", strains[..., a, b], colours)
        panels += [partial(cut, tensor, field, plane, middle) for plane in PLANES]
    # Each row of three becomes a column, so that a row shows one plane of three components.
    order = np.arange(len(panels)).reshape(2, 3, 3).transpose(2, 0, 1).ravel()
    return Section("", "", [panels[n] for n in order], IMAGE._replace(left=0.5, right=0.5), 6)


def crystal_fields(crystal: Crystal, look: Look) -> dict[str, Field]:
    """Give the fields that this crystal has, by their names in `--panels`."""
    brightest = _most(crystal.density[crystal.inside])
    shifts = crystal.displacement * 1e10
    strain = crystal.strain / STRAIN_UNIT
    wrapped = np.angle(np.exp(1j * crystal.phase))
    fields = {
        "density": Field("Density", crystal.density, _colours("gray", 0, 1.05 * brightest), "w"),
        "displacement": Field("Displacement (Å)", shifts, _about_zero("PuOr_r", shifts)),
        "phase": Field("Phase (rad)", wrapped, _colours("twilight", -np.pi, np.pi)),
        "strain": Field(STRAIN_NAME.capitalize(), strain, _strain_colours(strain, look)),
    }
    if crystal.strain_error is not None:
        error = crystal.strain_error / STRAIN_UNIT
        top = max(_most(error), np.ptp(fields["strain"].colours.get_clim()) / 4)
        fields["error"] = Field("Error (10⁻⁴)", error, _colours("magma", 0, top))
    if crystal.change is not None:
        change = crystal.change.strain / STRAIN_UNIT
        fields["change"] = Field("Change of strain (10⁻⁴)", change, fields["strain"].colours)
    return fields


def _most(values: Array) -> float:
    """The surface's few noisy voxels must not set the scale."""
    return float(np.nanpercentile(abs(values), 98)) or 1.0


def _colours(name: str, low: float, high: float) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), colormaps[name].with_extremes(bad=OUTSIDE))


def _about_zero(name: str, values: Array) -> ScalarMappable:
    return _colours(name, -_most(values), _most(values))


def _strain_colours(strain: Array, look: Look) -> ScalarMappable:
    if look.strain_range is None:
        return _about_zero("RdBu_r", strain)
    return _colours("RdBu_r", *np.divide(look.strain_range, STRAIN_UNIT))


def _cut_voxel(crystal: Crystal | StrainTensor, look: Look) -> Array:
    """Give the voxel that the cuts pass through, as steps along x, y and z from the middle one."""
    steps = np.rint(np.divide(look.cuts or (0, 0, 0), crystal.voxel))
    reach = np.array(crystal.density.shape[::-1]) // 2
    if (abs(steps) > reach).any():
        widths = ", ".join(length_text(each * crystal.voxel) for each in reach)
        raise InputError(
            f"--cuts lies outside the crystal's grid, which reaches {widths} from the middle along "
            "x, y and z. Give each length with its unit, as in 0,50nm,0."
        )
    return steps.astype(int)


def cut(
    crystal: Crystal | StrainTensor, field: Field, plane: tuple[int, int], steps: Array, axes: Axes
) -> None:
    """Draw the field in a plane through the voxel that lies so many `steps` from the middle."""
    right, up = plane
    across = 3 - right - up
    values = field.values.T.transpose(across, up, right)
    values = values[len(values) // 2 + steps[across]]
    height, width = np.array(values.shape) * crystal.voxel / NANOMETRE / 2
    axes.imshow(
        field.colours.to_rgba(values), origin="lower", interpolation="nearest",
        extent=(-width, width, -height, height),
    )  # fmt: skip
    axes.set_facecolor(OUTSIDE if field.ink == INK else "black")
    place = f"{steps[across] * crystal.voxel / NANOMETRE:.0f} nm" if steps[across] else "0"
    label(axes, f"{field.title} at {'xyz'[across]} = {place}", *(f"{'xyz'[n]} (nm)" for n in plane))
    if isinstance(crystal, Crystal):
        _dislocations(axes, crystal, np.eye(3)[[right, up]])
        _arrow(axes, _along(crystal)[[right, up]], field.ink)
    _finish(axes, max(field.values.shape) * crystal.voxel / 2, field)


def view_basis(crystal: Crystal, view: str | tuple[float, ...]) -> Array:
    """Give right, up and towards the viewer, as rows. Up is y if it can be, and Q from the side."""
    along = _along(crystal)
    named = dict(zip("xyz", np.eye(3), strict=True))
    given = (named | {"q": along, "side": along})[view] if isinstance(view, str) else view
    towards = np.divide(given, np.linalg.norm(given))
    right = np.cross(named["y" if abs(towards[1]) < 0.9 else "x"], towards)
    right /= np.linalg.norm(right)
    up = np.cross(towards, right)
    return np.array([right, towards, -up] if view == "side" else [right, up, towards])


def surface(crystal: Crystal, title: str, basis: Array, strain: Field, axes: Axes) -> None:
    """Draw the lit surface in the colours of its strain, with the names of the facets in view."""
    view = surface_view(crystal, basis)
    picture = strain.colours.to_rgba(view.strain / STRAIN_UNIT)
    picture[..., :3] *= 0.35 + 0.65 * np.clip(np.tensordot(LIGHT, view.normal, 1), 0, 1)[..., None]
    picture[np.isnan(view.strain)] = 1
    reach = view.reach / NANOMETRE
    axes.imshow(picture, origin="lower", extent=(-reach, reach, -reach, reach))
    box: dict[str, Any] = {"boxstyle": "round,pad=0.2", "color": "white", "alpha": 0.7}
    for number, facet in enumerate(crystal.facets, 1):
        normal = basis @ facet.normal
        own = np.tensordot(normal, view.normal, 1) > AROUND
        if normal[2] > 0.25 and own.any():
            y, x = reach * (2 * np.median(np.argwhere(own), axis=0) / (len(own) - 1) - 1)
            name = indices_text(facet.hkl) or str(number)
            axes.text(x, y, name, size=8, ha="center", va="center", color=INK, bbox=box)
    axes.set(xticks=[], yticks=[])
    label(axes, title, f"coloured by {STRAIN_NAME}")
    _dislocations(axes, crystal, basis[:2])
    _finish(axes, 1.12 * view.reach, strain)
    _arrow(axes, basis @ _along(crystal), INK)


def _dislocations(axes: Axes, crystal: Crystal, right_and_up: Array) -> None:
    for line in crystal.dislocations:
        axes.plot(*right_and_up @ line.points.T / NANOMETRE, color=DISLOCATION, linewidth=1.6)


def _histogram(crystal: Crystal, field: Field, axes: Axes) -> None:
    values = field.values[np.isfinite(field.values)]
    counts, edges = np.histogram(values, 61, field.colours.get_clim())
    axes.stairs(100 * counts / len(values), edges, fill=True, color=PALETTE[0])
    axes.axvline(0, color=MUTED, linewidth=0.8)
    plain_axes(axes)
    label(axes, "Histogram", field.title.lower(), "share of the volume (%)")


def _profile(profile: LineProfile, name: str, axes: Axes) -> None:
    """Draw one column of the profile within its band of one standard error."""
    units = {
        "density": (1, ""),
        "displacement": (1e-10, " (Å)"),
        "strain": (STRAIN_UNIT, " (10⁻⁴)"),
    }
    unit, unit_text = units[name]
    value = getattr(profile, name) / unit
    error = getattr(profile, f"{name}_error") / unit
    distance = profile.distance / NANOMETRE
    axes.fill_between(distance, value - error, value + error, color=PALETTE[0], alpha=0.25, lw=0)
    axes.plot(distance, value, color=PALETTE[0], linewidth=1.3)
    axes.set_xlim(0, distance[-1])
    plain_axes(axes)
    start = ", ".join(f"{each[0] / NANOMETRE:.0f}" for each in (profile.x, profile.y, profile.z))
    label(axes, f"{name.capitalize()}{unit_text} along the line", f"nm from ({start})")


def _finish(axes: Axes, reach: float, field: Field) -> None:
    limits = (-reach / NANOMETRE, reach / NANOMETRE)
    axes.set(xlim=limits, ylim=limits)
    scale_bar(axes, NANOMETRE, field.ink)
    colour_bar(axes, field.colours)


def _along(crystal: Crystal) -> Array:
    return crystal.bragg_vector / np.linalg.norm(crystal.bragg_vector)


def _arrow(axes: Axes, direction: Array, ink: str) -> None:
    """`direction` is right, up and perhaps towards the viewer. End on, Q is a dot or a cross."""
    middle = np.array([0.88, 0.88])
    half = 0.08 * direction[:2]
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
