"""A crystal's figures in words, for the terminal and the report alike."""

from regap.crystal.crystal import Crystal
from regap.wording import length_text, with_error

FACET_HEADINGS = ("Facet", "Normal (x, y, z)", "Area, nm²", "Angle to Q", "Strain")


def main_figures(crystal: Crystal) -> dict[str, str]:
    volume, spacing, strain = crystal.volume_error, crystal.d_spacing_error, crystal.strain_error
    return {
        "Volume": with_error(crystal.volume * 1e18, volume and volume * 1e18, " µm³"),
        "Lattice spacing": with_error(
            crystal.d_spacing * 1e10, spacing and spacing * 1e10, " Å", 5
        ),
        "Strain": f"rms {crystal.strain_rms:.2e}"
        + ("" if strain is None else f", with an error of {crystal._rms(strain):.1e}"),
    }


def figures(crystal: Crystal) -> dict[str, str]:
    low, high = crystal.strain_range
    sizes = zip(crystal.size, crystal.size_error or (0, 0, 0), strict=True)
    return {
        "Size along x, y, z": ", ".join(with_error(a * 1e9, b * 1e9, " nm", 4) for a, b in sizes),
        "Diameters of the like ellipsoid": ", ".join(map(length_text, crystal.diameters)),
        **main_figures(crystal),
        "98% of the strain": f"from {low:.2e} to {high:.2e}",
        "Voxel": length_text(crystal.voxel),
    }


def facet_rows(crystal: Crystal) -> list[tuple[str, ...]]:
    return [
        (
            str(number),
            " ".join(f"{part:+.2f}" for part in normal),
            f"{area * 1e18:.0f}",
            f"{angle:.0f}°",
            f"{strain:+.1e}",
        )
        for number, (normal, area, angle, strain) in enumerate(crystal.facets, 1)
    ]
