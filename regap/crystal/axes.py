"""The axes in which a crystal is given: the laboratory's, the sample's, or the lattice's own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import rotation
from regap.crystal.facets import Facet
from regap.crystal.indexing import Orientation, orientation_of
from regap.crystal.specimen import Specimen
from regap.errors import InputError

DESCRIPTIONS = {
    "lab": "z lies along the beam, y up and x outboard",
    "sample": "x, y and z are the sample's, which are the laboratory's with all circles at zero",
    "crystal": "x, y and z are the cubic axes [100], [010] and [001], as far as facets fix them",
}


class Frame(NamedTuple):
    """The axes for one specimen."""

    name: str
    turn: Array
    """The matrix that takes a vector of the laboratory into these axes."""
    orientation: Orientation | None
    """How the lattice lies, if the reflection is known."""
    warnings: tuple[str, ...]


def frames_of(
    specimens: Sequence[Specimen], facets: Sequence[Facet], name: str, hkl: tuple[int, ...] | None
) -> list[Frame]:
    """Give the axes of this name for each scan of one crystal.

    The first scan has the reflection `hkl` and these `facets`. It fixes the lattice for all, which
    would otherwise each choose among the axes that symmetry makes alike.
    """
    first = specimens[0]
    frames = []
    lattice = None if hkl is None else orientation_of(facets, first.bragg_vector, hkl)
    for specimen in specimens:
        turn = np.eye(3)
        orientation = None
        warnings = []
        if lattice is not None:
            into_the_first = to_the_sample(first).T @ to_the_sample(specimen)
            orientation = lattice._replace(turn=lattice.turn @ into_the_first)
            warnings += _unfixed(lattice, name)
            if name == "crystal":
                turn = orientation.turn
        if name == "sample":
            turn = to_the_sample(specimen)
            warnings += unknown_circles(specimen)
        frames.append(Frame(name, turn, orientation, tuple(warnings)))
    return frames


def to_the_sample(specimen: Specimen) -> Array:
    """Give the matrix that undoes the sample's circles. An angle that is not known counts as 0."""
    if specimen.setup is None:
        return np.eye(3)
    circles = specimen.setup.circles
    return rotation(circles.sample, {**circles.usual, **specimen.setup.angles}).T


def unknown_circles(specimen: Specimen) -> list[str]:
    """Warn of the sample's circles that have no angle, which its own axes depend on."""
    if specimen.setup is None:
        raise InputError(
            "This result does not store its motors, so the sample's axes are unknown. Give "
            "--beamline, with --scan or --angles."
        )
    circles = specimen.setup.circles
    known = {*circles.usual, *specimen.setup.angles}
    unknown = [each.motor for each in circles.sample if each.motor not in known]
    if not unknown:
        return []
    return [
        f"The geometry has no angle for {' or '.join(unknown)}, so the sample's axes take 0° for "
        "each. Give --angles if that is wrong."
    ]


def _unfixed(lattice: Orientation, name: str) -> list[str]:
    if lattice.doubt is None:
        return []
    warning = (
        f"The facets cannot fix the crystal's turn about Q, since {lattice.doubt}. Only a facet "
        "that faces along Q has indices. Check --hkl."
    )
    if name == "crystal":
        warning += " The axes have Q in its right direction, but their turn about it is arbitrary."
    return [warning]
