"""A crystal's figures in words and tables, for the terminal and the report alike."""

import math
from collections.abc import Sequence

from regap.crystal.change import CLEAR, Change
from regap.crystal.crystal import Crystal
from regap.crystal.profile import LineProfile
from regap.crystal.regions import Region
from regap.crystal.tensor import COMPONENTS, StrainTensor
from regap.crystal.uncertainty import Error
from regap.wording import length_text, with_error

STRAIN_UNIT = 1e-4
STRAIN_HEADINGS = ("Strain, 10⁻⁴", "Noise", "Systematic")

Table = list[tuple[str, ...]]
"""The headings, and then the rows."""


def main_figures(crystal: Crystal) -> dict[str, str]:
    """Give the volume, the spacing and the strain, each with its error."""
    strain = f"rms {crystal.strain_rms:.2e}"
    if crystal._error is not None:
        strain += f", with an error of {crystal._error.of_a_voxel().total:.1e}"
    return _volume_and_spacing(crystal) | {"Strain": strain}


def figures(crystal: Crystal | StrainTensor) -> dict[str, str]:
    """Give all the figures that describe the crystal as a whole."""
    if isinstance(crystal, StrainTensor):
        return _figures_of_a_tensor(crystal)
    low, high = crystal.strain_range
    sizes = zip(crystal.size, crystal.size_error or (0, 0, 0), strict=True)
    named = {
        "Size along x, y, z": ", ".join(with_error(a * 1e9, b * 1e9, " nm", 4) for a, b in sizes),
        "Diameters of the matching ellipsoid": ", ".join(map(length_text, crystal.diameters)),
        **main_figures(crystal),
    }
    if crystal._error is not None:
        noise, systematic = crystal._error.of_a_voxel()
        named["Parts of that error"] = f"{noise:.1e} of noise, {systematic:.1e} systematic"
    named["98% of the strain"] = f"from {low:.2e} to {high:.2e}"
    named["Depth of the surface"] = length_text(crystal.surface_depth)
    named["Facets"] = str(len(crystal.facets) or "none found")
    named["Dislocations"] = str(len(crystal.dislocations) or "none found")
    named["Voxel"] = length_text(crystal.voxel)
    if crystal.change is not None:
        for name, text in _volume_and_spacing(crystal.change).items():
            named[f"Change of {name.lower()}"] = text
        named["Change of strain"] = change_text(crystal.change)
    return named


def change_text(change: Change) -> str:
    """Say how much the strain has changed, and whether that is more than its error."""
    text = f"rms {change.strain_rms:.2e}"
    if change.significance is None:
        return text
    verdict = "significant" if change.significance > CLEAR else "not significant"
    return f"{text}, {change.significance:.1f} times its error: {verdict}"


def tables(crystal: Crystal | StrainTensor) -> dict[str, Table]:
    """Give the tables that have any rows, by their titles."""
    if isinstance(crystal, StrainTensor):
        return {"Components": _component_table(crystal)}
    found = {
        "Regions": _region_table(crystal.regions, STRAIN_HEADINGS[0]),
        "Facets": _facet_table(crystal),
        "Dislocations": _dislocation_table(crystal),
    }
    if crystal.change is not None:
        found["Changes"] = _region_table(crystal.change.regions, "Change of strain, 10⁻⁴")
    if crystal.profile is not None:
        found["Profile"] = _profile_table(crystal.profile)
    return {title: table for title, table in found.items() if len(table) > 1}


def indices_text(hkl: Sequence[int] | None) -> str:
    """Write Miller indices as in (1 -1 1), or nothing if they are not known."""
    return "" if hkl is None else f"({' '.join(map(str, hkl))})"


def _volume_and_spacing(own: Crystal | Change) -> dict[str, str]:
    volume_error = own.volume_error or 0
    spacing_error = own.d_spacing_error or 0
    return {
        "Volume": with_error(own.volume * 1e18, volume_error * 1e18, " µm³"),
        "Lattice spacing": with_error(own.d_spacing * 1e10, spacing_error * 1e10, " Å", 5),
    }


def _strain_cells(strain: float | None, error: Error | None) -> tuple[str, ...]:
    if strain is None:
        return "", "", ""
    if error is None:
        return f"{strain / STRAIN_UNIT:+.2f}", "", ""
    mean = f"{strain / STRAIN_UNIT:+.2f} ± {error.total / STRAIN_UNIT:.2f}"
    return mean, *(f"{part / STRAIN_UNIT:.2f}" for part in error)


def _vector_text(vector: Sequence[float]) -> str:
    return " ".join(f"{part:+.2f}" for part in vector)


def _region_table(regions: Sequence[Region], heading: str) -> Table:
    table: Table = [("Region", "Volume, µm³", heading, *STRAIN_HEADINGS[1:])]
    for each in regions:
        volume = f"{each.volume * 1e18:.3g}"
        table.append((each.name, volume, *_strain_cells(each.strain, each._error)))
    return table


def _facet_table(crystal: Crystal) -> Table:
    first = "Facet (h k l)" if any(each.hkl for each in crystal.facets) else "Facet"
    table: Table = [(first, "Normal (x, y, z)", "Area, nm²", "Angle to Q", *STRAIN_HEADINGS)]
    for number, each in enumerate(crystal.facets, 1):
        name = f"{number:<2} {indices_text(each.hkl)}".rstrip()
        shape = _vector_text(each.normal), f"{each.area * 1e18:.0f}", f"{each.angle_to_q:.0f}°"
        table.append((name, *shape, *_strain_cells(each.strain, each._error)))
    return table


def _dislocation_table(crystal: Crystal) -> Table:
    table: Table = [("Dislocation", "Direction (x, y, z)", "Length", "Middle, nm", "Q·b/2π")]
    for number, line in enumerate(crystal.dislocations, 1):
        name = f"{number}, a loop" if line.is_loop else str(number)
        middle = " ".join(f"{part * 1e9:+.0f}" for part in line.points.mean(axis=0))
        direction = _vector_text(line.direction.tolist())
        table.append((name, direction, length_text(line.length), middle, str(line.winding)))
    return table


def _profile_table(profile: LineProfile) -> Table:
    def cell(value: float, error: float, unit: float) -> str:
        if math.isnan(value):
            return ""
        text = f"{value / unit:+.2f}"
        return text if math.isnan(error) else f"{text} ± {error / unit:.2f}"

    table: Table = [("Along the line, nm", "Density", "Displacement, pm", STRAIN_HEADINGS[0])]
    for n, distance in enumerate(profile.distance):
        density = cell(profile.density[n], profile.density_error[n], 1).removeprefix("+")
        displacement = cell(profile.displacement[n], profile.displacement_error[n], 1e-12)
        strain = cell(profile.strain[n], profile.strain_error[n], STRAIN_UNIT)
        table.append((f"{distance * 1e9:.1f}", density, displacement, strain))
    return table


def _figures_of_a_tensor(tensor: StrainTensor) -> dict[str, str]:
    named = {
        "Reflections": str(len(tensor.bragg_vectors)),
        "Volume": with_error(tensor.volume * 1e18, None, " µm³"),
        "Voxel": length_text(tensor.voxel),
    }
    if tensor.misfit is not None:
        named["Disagreement of the reflections"] = f"{tensor.misfit:.1f} times their errors"
    return named


def _component_table(tensor: StrainTensor) -> Table:
    summary = tensor.summary()
    strains = summary["strain_tensor_rms"]
    errors = summary["strain_tensor_error"]
    table: Table = [("Component", "Strain, rms", "Error, rms")]
    for name, (a, b) in COMPONENTS.items():
        table.append((name, f"{strains[a][b]:.2e}", f"{errors[a][b]:.1e}" if errors else ""))
    return table
