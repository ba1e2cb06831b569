"""What a reader must know before believing a crystal's figures."""

import math

import numpy as np

from regap.crystal.crystal import Crystal
from regap.crystal.specimen import Specimen
from regap.settings.crystal import Resampling
from regap.wording import length_text

PLATINUM, AT_WAVELENGTH = 4e-5, 1.3776e-10
"""The δ of platinum at 9 keV. It grows as the square of the wavelength."""
ZERO = {
    "mean": "Zero strain is the crystal's mean lattice spacing. Against the pattern's centre, "
    "add {offset:.2g}.",
    "center": "Zero strain is the lattice spacing at the pattern's centre. If that centre is off, "
    "all the strain shifts by a constant.",
    "reference": "Zero strain is the spacing that you gave. The crystal's mean is {mean:+.2e}.",
}
NOMINAL_SPACING = (
    "The lattice spacing is only nominal: the detector's angles are taken to point at the peak. "
    "Give --direct-beam for the true one."
)
TRUE_SPACING = (
    "The lattice spacing is the crystal's mean. Its error takes the energy, the angles, the "
    "distance and the direct beam as exact."
)
SMOOTHED = (
    "The crystal is smoothed to a period of {}, and the errors are those of the smoothed crystal. "
    "--smooth none gives the raw one."
)
WOUND = (
    "Around a dislocation the displacement must jump by whole spacings somewhere. Where it does is "
    "arbitrary, and its errors leave the jump out. The strain has no such jump."
)
TWIN = (
    "The pattern cannot tell this crystal from its twin, which is inverted through the middle "
    "and has strain of the same sign."
)


def notes_on(crystal: Crystal, specimen: Specimen, options: Resampling) -> tuple[str, ...]:
    """Say what was assumed. `specimen` is in the laboratory's axes, and not yet corrected."""
    notes = [
        *specimen.notes,
        ZERO[crystal.zero].format(offset=crystal.strain_offset, mean=np.nanmean(crystal.strain)),
        TRUE_SPACING if specimen.is_absolute else NOMINAL_SPACING,
        TWIN,
    ]
    if specimen.period:
        notes.append(SMOOTHED.format(length_text(specimen.period)))
    notes.append(refraction_note(specimen, options.refraction))
    if crystal.dislocations:
        notes.append(WOUND)
    if crystal.hkl is not None:
        edge = crystal.d_spacing * math.hypot(*crystal.hkl)
        notes.append(f"With these --hkl, the cubic cell has an edge of {edge * 1e10:.4f} Å.")
    return tuple(notes)


def refraction_note(specimen: Specimen, delta: float) -> str:
    """Say what the correction for this δ has done, or how large the uncorrected effect may be."""
    if delta:
        return (
            "The refraction differs for the twin. Corrected, this crystal's strain varies by "
            f"{specimen.corrected_spread(delta):.2e} and its twin's by "
            f"{specimen.twin().corrected_spread(delta):.2e}. The wrong one usually has more, so "
            "one with clearly less is the default. --twin gives the other."
        )
    wavelength = specimen.setup.wavelength if specimen.setup else AT_WAVELENGTH
    dense = PLATINUM * (wavelength / AT_WAVELENGTH) ** 2
    false = specimen.strain_of_refraction(dense)
    return (
        "The strain is not corrected for refraction, and its errors leave that out. If this "
        f"crystal is as dense as platinum, with δ = {dense:.0e}, refraction shifts its spacing by "
        f"{false.mean():+.0e} of itself and adds a false strain of {false.std():.0e} rms. Both "
        "are in proportion to δ. Give --refraction with the δ of your material."
    )


def warnings_of(crystal: Crystal, specimen: Specimen) -> list[str]:
    """Say what looks wrong with a crystal's strain, and with the result that it stems from."""
    warnings = list(specimen.warnings)
    if crystal.zero == "reference" and not specimen.is_absolute:
        warnings.append(
            "Without --direct-beam the spacing is nominal, so the strain against --zero may be "
            "off by a constant of 1e-2."
        )
    if crystal._error is not None:
        error = crystal._error.of_a_voxel().total
        # What is found holds its own error too.
        if crystal.strain_rms < math.sqrt(2) * error:
            warnings.append(
                f"The strain, {crystal.strain_rms:.1e} rms, is not clearly above its error, "
                f"{error:.1e}. Its pattern may be no more than noise and blur."
            )
    return warnings
