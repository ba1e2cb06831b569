"""A crystal's figures in words, for the terminal and the report alike."""

from regap.crystal.strain import Crystal
from regap.wording import length_text


def figures(crystal: Crystal) -> dict[str, str]:
    summary = crystal.summary()
    low, high = summary["strain_range"]
    return {
        "Size along x, y, z": " × ".join(map(length_text, crystal.size)),
        "Diameters of the like ellipsoid": ", ".join(map(length_text, crystal.diameters)),
        "Volume": f"{crystal.volume * 1e18:.3g} µm³",
        "Lattice spacing": f"{crystal.d_spacing * 1e10:.4g} Å",
        "Strain": f"rms {crystal.strain_rms:.2e}; 98% lies from {low:.2e} to {high:.2e}",
        "Voxel": length_text(crystal.voxel),
    }
