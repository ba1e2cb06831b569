"""A diffractometer's circles, and how they turn."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regap.arrays import Array

BEAM = np.array([0.0, 0.0, 1.0])
DIRECTIONS = {
    name + sign: factor * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign, factor in (("+", 1), ("-", -1))
}


class Circle(NamedTuple):
    """One rotation of the sample or the detector, with the names that its motor goes by."""

    motor: str
    axis: Array
    """A positive angle is a right-handed turn about this, while the outer circles are at zero."""
    aliases: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Diffractometer:
    """The circles of the sample and of the detector, outermost first. Angles are in degrees."""

    sample: tuple[Circle, ...]
    detector: tuple[Circle, ...]
    rows: Array
    columns: Array
    """The directions in which these indices grow, with the detector's circles at zero."""
    usual: Mapping[str, float] = field(default_factory=dict)
    """The angles of circles that a scan need not record."""

    @property
    def names(self) -> dict[str, tuple[str, ...]]:
        """All the names by which each motor may be called, with its own first."""
        return {each.motor: (each.motor, *each.aliases) for each in self.sample + self.detector}

    @property
    def motors(self) -> list[str]:
        """The names of the motors, with the sample's first."""
        return list(self.names)

    def motor_called(self, name: str) -> str | None:
        """Give the motor that has this name in any letter case, or None."""
        known = {each.casefold(): motor for motor, names in self.names.items() for each in names}
        return known.get(name.casefold())

    def deciding(self, rocked: Sequence[str]) -> list[str]:
        """Give the motors that fix the voxels: the detector's, and any that carry a rocked one."""
        last = max((n for n, each in enumerate(self.sample) if each.motor in rocked), default=0)
        return list(dict.fromkeys(each.motor for each in self.sample[:last] + self.detector))


def rotation(circles: Sequence[Circle], angles: Mapping[str, float]) -> Array:
    """Give the matrix by which these circles turn a vector. One with no angle stands at zero."""
    total = np.eye(3)
    for circle in circles:
        # This is Rodrigues' formula. SciPy's rotations take longer to load than a small run.
        angle = np.radians(angles.get(circle.motor, 0))
        cross = np.cross(np.eye(3), circle.axis)
        total = total @ (np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)
    return total
