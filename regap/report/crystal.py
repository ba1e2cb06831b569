"""Pictures of a Bragg result in the laboratory frame: slices, the surface, and the strain."""

from functools import partial

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from regap.arrays import Array
from regap.crystal.of_result import crystal_from
from regap.crystal.strain import Crystal
from regap.crystal.surface import surface_view
from regap.crystal.wording import figures
from regap.errors import InputError
from regap.report.curves import PALETTE, plain_axes
from regap.report.layout import IMAGE, INK, MUTED, Panel, Section, label
from regap.report.scales import colour_bar, scale_bar
from regap.result import Result

NANOMETRE = 1e-9
STRAIN_UNIT, STRAIN_NAME = 1e-4, "strain (10⁻⁴)"
STRAIN_COLOURS = colormaps["RdBu_r"].with_extremes(bad="0.8")
PLANES = ((0, 1), (2, 1), (2, 0))
"""Of x, y and z, those that point right and up in each slice."""
LIGHT = np.array([-0.4, 0.5, 0.77])
SLICES = (
    "Slices through the middle of the crystal, on an orthogonal grid: z lies along the beam, y up "
    "and x outboard. The arrow is the part of Q in the slice. Red is stretched along Q."
)


def crystal_sections(result: Result) -> list[Section]:
    """Empty for a result without a Bragg geometry, or with no crystal to show."""
    try:
        crystal = crystal_from(result)
    except InputError:
        return []
    # The surface's few noisy voxels must not set the scale.
    limit = np.percentile(np.abs(crystal.strain[crystal.inside]), 98) / STRAIN_UNIT or 1.0
    colours = ScalarMappable(Normalize(-limit, limit), STRAIN_COLOURS)
    slices: list[Panel] = [
        *(partial(_density, crystal, plane) for plane in PLANES),
        *(partial(_strain, crystal, plane, colours) for plane in PLANES),
    ]
    sides: list[Panel] = [
        *(partial(_surface, crystal, *side, colours) for side in _sides(crystal).items()),
        partial(_histogram, crystal, limit),
    ]
    facts = " ".join(f"{name}: {text}." for name, text in figures(crystal).items())
    surface = f"The surface lies at {crystal.threshold:g} of the typical density."
    return [
        Section("Crystal", f"{facts} {SLICES}", slices, IMAGE, 3),
        Section("Surface and strain", " ".join([surface, *crystal.notes]), sides, IMAGE, 3),
    ]


def _density(crystal: Crystal, plane: tuple[int, int], axes: Axes) -> None:
    top = np.percentile(crystal.density[crystal.inside], 99.5)
    colours = ScalarMappable(Normalize(0, top), colormaps["gray"])
    _slice(axes, crystal, crystal.density, plane, colours, "Density", "white")


def _strain(crystal: Crystal, plane: tuple[int, int], colours: ScalarMappable, axes: Axes) -> None:
    values = crystal.strain / STRAIN_UNIT
    _slice(axes, crystal, values, plane, colours, STRAIN_NAME.capitalize(), INK)


def _slice(
    axes: Axes,
    crystal: Crystal,
    values: Array,
    plane: tuple[int, int],
    colours: ScalarMappable,
    title: str,
    ink: str,
) -> None:
    (across,) = {0, 1, 2} - set(plane)
    right, up = plane
    cut = values.T.transpose(across, up, right)
    cut = cut[len(cut) // 2]
    height, width = np.array(cut.shape) * crystal.voxel / NANOMETRE / 2
    axes.imshow(
        colours.to_rgba(cut), origin="lower", interpolation="nearest",
        extent=(-width, width, -height, height),
    )  # fmt: skip
    axes.set_facecolor("black" if ink == "white" else "0.8")
    label(axes, f"{title} at {'xyz'[across]} = 0", f"{'xyz'[right]} (nm)", f"{'xyz'[up]} (nm)")
    _finish(axes, max(values.shape) * crystal.voxel / 2, colours, ink)
    _arrow(axes, _along(crystal)[[right, up]], ink)


def _sides(crystal: Crystal) -> dict[str, Array]:
    """Each view's right, up and towards the viewer."""
    along = _along(crystal)
    side = np.cross(np.eye(3)[1 if abs(along[1]) < 0.9 else 0], along)
    side /= np.linalg.norm(side)
    third = np.cross(along, side)
    return {
        "Surface, from the tip of Q": np.array([side, third, along]),
        "Surface, from the side": np.array([side, along, -third]),
    }


def _surface(
    crystal: Crystal, title: str, basis: Array, colours: ScalarMappable, axes: Axes
) -> None:
    view = surface_view(crystal, basis)
    picture = colours.to_rgba(view.strain / STRAIN_UNIT)
    picture[..., :3] *= 0.35 + 0.65 * np.clip(np.tensordot(LIGHT, view.normal, 1), 0, 1)[..., None]
    picture[np.isnan(view.strain)] = 1
    reach = view.reach / NANOMETRE
    axes.imshow(picture, origin="lower", extent=(-reach, reach, -reach, reach))
    axes.set(xticks=[], yticks=[])
    label(axes, title, f"coloured by {STRAIN_NAME}")
    _finish(axes, view.reach, colours, INK)
    _arrow(axes, basis @ _along(crystal), INK)


def _histogram(crystal: Crystal, limit: float, axes: Axes) -> None:
    strain = crystal.strain[crystal.inside] / STRAIN_UNIT
    counts, edges = np.histogram(strain, 61, (-1.5 * limit, 1.5 * limit))
    axes.stairs(100 * counts / strain.size, edges, fill=True, color=PALETTE[0])
    axes.axvline(0, color=MUTED, linewidth=0.8)
    plain_axes(axes)
    label(axes, "Histogram of the strain", STRAIN_NAME, "share of the volume (%)")


def _finish(axes: Axes, reach: float, colours: ScalarMappable, ink: str) -> None:
    limits = (-reach / NANOMETRE, reach / NANOMETRE)
    axes.set(xlim=limits, ylim=limits)
    scale_bar(axes, NANOMETRE, ink)
    colour_bar(axes, colours)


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
