"""From a diffractometer's circles to the steps of a pattern, and to the object's voxels."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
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
    motor: str
    axis: Array
    """A positive angle is a right-handed turn about this, while the outer circles are at zero."""


@dataclass(frozen=True, eq=False)
class Diffractometer:
    """Circles are listed outermost first. Angles are in degrees, by motor."""

    sample: tuple[Circle, ...]
    detector: tuple[Circle, ...]
    rows: Array
    columns: Array
    """The directions in which these indices grow, with the detector's circles at zero."""
    checked: bool = True
    """False for a description that has not been tried on measured data."""

    @property
    def motors(self) -> list[str]:
        return list(dict.fromkeys(circle.motor for circle in self.sample + self.detector))

    def deciding(self, rocked: Sequence[str]) -> list[str]:
        """The motors whose angles matter: the detector's, and those that carry a rocked circle."""
        last = max((n for n, each in enumerate(self.sample) if each.motor in rocked), default=0)
        return list(dict.fromkeys(each.motor for each in self.sample[:last] + self.detector))

    def bragg_vector(self, angles: Mapping[str, float], wavelength: float) -> Array:
        """Q = k (D ẑ − ẑ), with D the detector's rotation."""
        return 2 * np.pi / wavelength * (_rotation(self.detector, angles) @ BEAM - BEAM)

    def steps(
        self,
        angles: Mapping[str, float],
        rocking: Mapping[str, float],
        wavelength: float,
        pixel_angles: Array,
    ) -> Array:
        """As rows, how q changes in the crystal's frame for one frame, one row and one column.

        A sample circle that turns by Δ about n gives −Δ n × Q, and a detector circle Δ n × k D ẑ.
        `pixel_angles` is the pixel's height and width over the distance.
        """
        k, arm = 2 * np.pi / wavelength, _rotation(self.detector, angles)
        frame = np.cross(_turn(self.detector, angles, rocking), k * arm @ BEAM)
        frame -= np.cross(
            _turn(self.sample, angles, rocking), self.bragg_vector(angles, wavelength)
        )
        height, width = pixel_angles
        return np.array([frame, k * height * arm @ self.rows, k * width * arm @ self.columns])


def voxel_vectors(steps: Array, shape: Sequence[int]) -> Array:
    """As rows a_i, with a_i · b_j = 2π δ_ij / n_i for the steps b_j of a grid of this shape."""
    return 2 * np.pi * np.linalg.inv(steps).T / np.array(shape)[:, None]


def elevation(steps: Array) -> float:
    """The angle in degrees at which the step between frames leaves the detector's plane."""
    lengths = np.linalg.norm(steps, axis=1)
    # Rocking about Q itself leaves a step that is only rounding error, of any direction.
    if lengths[0] <= 1e-9 * lengths.max():
        return 0.0
    return float(np.degrees(np.arcsin(min(abs(np.linalg.det(steps / lengths[:, None])), 1))))


def _rotation(circles: Sequence[Circle], angles: Mapping[str, float]) -> Array:
    total = np.eye(3)
    for motor, axis in circles:
        angle, cross = np.radians(angles[motor]), np.cross(np.eye(3), axis)
        total = total @ (np.eye(3) + np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross)
    return total


def _turn(
    circles: Sequence[Circle], angles: Mapping[str, float], rocking: Mapping[str, float]
) -> Array:
    """Σ Δ n over the rocked circles, each axis n as the circles outside it have turned it."""
    total = np.zeros(3)
    for depth, (motor, axis) in enumerate(circles):
        if motor in rocking:
            total += np.radians(rocking[motor]) * _rotation(circles[:depth], angles) @ axis
    return total
