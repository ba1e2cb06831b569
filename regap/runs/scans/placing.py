"""A prepared pattern's voxels and Q under a setup, which is checked and described."""

import numpy as np

from regap.crystal.setup import Setup
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.runs.scans.motors import steps_text
from regap.wording import length_text

COPLANAR, OBLIQUE = 0.05, 10
"""Degrees out of the detector's plane under which the frames are refused, and warned of."""


def placed(pattern: Pattern, setup: Setup, remarks: Remarks) -> Pattern:
    """Give the pattern with the voxels and the Q of this setup, and a note that describes them."""
    warnings = (*remarks.warnings, *_flatness(setup))
    vectors = setup.voxel_vectors(pattern.shape)
    edges = tuple(np.linalg.norm(vectors, axis=1).tolist())
    deciding = setup.circles.deciding(list(setup.steps))
    angles = ", ".join(f"{motor} {setup.angles[motor]:g}°" for motor in deciding)
    spacing = 2e10 * np.pi / np.linalg.norm(setup.bragg_vector)
    centre = (
        f"The pattern's centre lies at a lattice spacing of {spacing:.5f} Å."
        if setup.direct_beam
        else f"These angles are taken to point at the pattern's centre, which gives a nominal "
        f"lattice spacing of {spacing:.4g} Å."
    )
    described = (
        f"The scan moves {steps_text(setup.steps)}, with {angles}. {centre} The voxels are skewed, "
        f"with edges of {', '.join(map(length_text, edges))}."
    )
    pattern = pattern.with_geometry(
        voxel_vectors=vectors,
        bragg_vector=setup.bragg_vector,
        setup=setup.as_json(),
        pixel_size=edges,
    )
    return pattern.with_added_remarks((*remarks.notes, described), warnings)


def too_coarse(setup: Setup) -> str:
    """Give the warning that the frames may lie too far apart for the crystal."""
    depth = 2 * np.pi / np.linalg.norm(setup.q_steps[0]) / setup.bins[0]
    remedy = (
        "Use no --bin on the first axis" if setup.bins[0] > 1 else "Measure with a smaller step"
    )
    return (
        "The intensity jumps from frame to frame. Unless the beam did, the rocking step "
        f"undersamples the crystal: it suits one up to {length_text(depth / 2)} across, and a "
        f"larger one may come out wrong. {remedy}."
    )


def _flatness(setup: Setup) -> list[str]:
    """Refuse a scan whose frames span no volume, and warn of one that spans little."""
    if np.linalg.norm(setup.bragg_vector) < np.linalg.norm(setup.q_steps[1]):
        raise InputError(
            "The detector's angles put it in the direct beam, so Q is zero and the pattern's "
            "three axes are coplanar. Give its --angles at the Bragg peak."
        )
    angle = setup.elevation
    rocked = " and ".join(setup.steps)
    if angle < COPLANAR:
        raise InputError(
            f"The pattern's three axes are coplanar: at these angles, moving {rocked} only "
            "slides the peak across the detector or turns it about Q, so the frames span no "
            "volume. Check --rocking, --angles and --beamline."
        )
    if angle < OBLIQUE:
        return [
            f"The pattern's three axes are nearly coplanar: moving {rocked} leaves the "
            f"detector's plane at only {angle:.2g}°. Check --rocking, --angles and --beamline."
        ]
    return []
