"""A diffractometer and its detector's place, from a NeXus scan's own transformations."""

from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import BEAM, Circle, Diffractometer, rotation
from regap.errors import InputError
from regap.io.scans.scan import Scan
from regap.runs.scans.motors import degrees_of

GRAZING = 0.05
"""The sine of the angle under which the arm would meet the detector's face."""


class Mounting(NamedTuple):
    """A diffractometer with the place of its detector, as a NeXus file describes them."""

    circles: Diffractometer
    distance: float
    pixel: tuple[float, float]
    direct_beam: tuple[float, float]


def mounting_of(scan: Scan | None, axes: Array) -> Mounting:
    """Follow a scan's chains of transformations to its sample and its detector.

    The arm's circles end at its first translation, or at a fixed rotation that is called an offset.
    All within them only places the detector. `axes` turns the file's frame into regap's.
    """
    if scan is None or scan.chains is None:
        raise InputError(
            "This --beamline takes its circles from a NeXus file, in which NXtransformations lead "
            "to the sample and to one detector module. Give such a file as --scan, or describe the "
            "circles in a TOML file."
        )
    detector = []
    corner = np.zeros(3)
    turn = np.eye(3)
    is_fixed = False
    for name, is_rotation, vector in scan.chains.detector:
        if not is_rotation:
            corner = corner + turn @ axes @ vector
            is_fixed = is_fixed or bool(vector.any())
            continue
        circle = Circle(name, axes @ vector)
        angles = degrees_of(scan, name)
        if is_fixed and np.ptp(angles):
            raise InputError(
                f"In {scan.name}, {name} turns the detector about another point than the sample. "
                "regap cannot follow that: describe the circles in a TOML file."
            )
        if "offset" in name.lower() and not np.ptp(angles):
            is_fixed = True
        if is_fixed:
            turn = turn @ rotation([circle], {name: angles.mean()})
        else:
            detector.append(circle)
    steps = [scan.chains.row, scan.chains.column]
    pixel = np.linalg.norm(steps, axis=1)
    rows, columns = np.array(steps) @ (turn @ axes).T / pixel.clip(1e-30)[:, None]
    face = np.transpose([-rows, -columns, BEAM])
    place = np.linalg.solve(face, corner) if abs(np.linalg.det(face)) > GRAZING else np.zeros(3)
    if place[2] <= 0:
        raise InputError(
            f"The transformations of {scan.name} do not put the detector's face on its arm. "
            "Describe the circles in a TOML file, and give --distance and --pixel-size."
        )
    turning = tuple(
        Circle(name, axes @ vector) for name, turns, vector in scan.chains.sample if turns
    )
    circles = Diffractometer(turning, tuple(detector), rows, columns)
    row, column = (place[:2] / pixel).tolist()
    return Mounting(circles, float(place[2]), (float(pixel[0]), float(pixel[1])), (row, column))
