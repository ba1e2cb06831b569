"""A result's object as a crystal, with what a reader must know before believing it."""

import dataclasses

import numpy as np

from regap.arrays import Array
from regap.crystal.grid import MARGIN, cut_out
from regap.crystal.strain import Crystal, crystal_of, typical_density
from regap.errors import InputError
from regap.result import Result
from regap.settings.geometry import Resampling

AXES = ("rocking step", "detector's rows", "detector's columns")
ZERO = {
    "mean": "Zero strain is the crystal's mean lattice spacing. Against the pattern's centre, "
    "add {offset:.2g}.",
    "center": "Zero strain is the lattice spacing at the pattern's centre. If that centre is off, "
    "all the strain shifts by a constant.",
}
TWIN = (
    "The pattern cannot tell this crystal from its twin, which is inverted through the middle "
    "and has strain of the same sign."
)


def crystal_from(
    result: Result, values: Array | None = None, options: Resampling | None = None
) -> Crystal:
    """`values` replace the result's own object."""
    options, pattern = options or Resampling(), result._pattern
    if pattern.voxel_vectors is None or pattern.bragg_vector is None:
        raise InputError(
            "This result has no Bragg geometry, so its voxels have no size and its phase is no "
            "displacement. Reconstruct with --beamline and --scan, or --angles and --rocking; "
            "with this result as --start, that is quick."
        )
    values = result.object if values is None else values
    if not (np.isfinite(values).all() and values.any()):
        raise InputError("This result's object is all zero or not finite. Reconstruct it again.")
    if options.twin:
        values = np.flip(values).conj()
    # A centre that regap found says nothing of the lattice; one that the user gave may.
    zero = options.zero or ("mean" if result.options["center"] == "auto" else "center")
    crystal = crystal_of(
        values, pattern.voxel_vectors, pattern.bragg_vector,
        voxel=options.voxel, threshold=options.threshold, zero=zero,
    )  # fmt: skip
    notes = (ZERO[zero].format(offset=crystal.strain_offset), TWIN)
    return dataclasses.replace(crystal, notes=notes, warnings=tuple(_doubts(result, values)))


def _doubts(result: Result, values: Array) -> list[str]:
    doubts = []
    if result.trust != "trusted":
        doubts.append(
            f'The verdict on the reconstruction is "{result.trust}". Read it, with regap inspect, '
            "before you rely on this strain."
        )
    if result._support.kind != "complex":
        doubts.append("The object was made real, so it shows no strain. Use --object complex.")
    modulus = np.abs(values)
    body = cut_out(modulus >= typical_density(modulus) / 2)
    for name, width, length in zip(AXES, body.shape, values.shape, strict=True):
        if (oversampling := length / (width - 2 * MARGIN)) < 2:
            doubts.append(
                f"The crystal is undersampled along the {name}: its oversampling there is "
                f"{oversampling:.2g}, and should be 2 or more."
            )
    return doubts
