"""A strained ellipsoid on a diffractometer, summed cell by cell with each pixel's exact q.

No Fourier transform, no linearised step, no phase and no voxel vector: nothing of regap's.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

WAVELENGTH, PIXEL = 1.4e-10, 55e-6
SEMI_AXES = np.array([150e-9, 190e-9, 120e-9])
TILT = Rotation.from_euler("xyz", [20, 35, -15], degrees=True)
CELLS = 30


def unit(text):
    return np.eye(3)["xyz".index(text[0])] * {"+": 1, "-": -1}[text[1]]


def turned(circles, angles):
    """The innermost circle acts first, about its fixed axis; the outer ones then carry it."""
    total = Rotation.identity()
    for motor, axis in (each.split(":") for each in reversed(circles)):
        total = Rotation.from_rotvec(unit(axis) * angles[motor], degrees=True) * total
    return total


@dataclass
class Experiment:
    sample: list
    detector: list
    rows: str
    columns: str
    angles: dict
    motor: str
    step: float
    distance: float
    shape: tuple = (32, 36, 40)

    def q(self, frame, row, column):
        """From the peak, in the frame that the crystal has at the middle of the scan."""
        across = np.multiply.outer(row, unit(self.rows))
        across = across + np.multiply.outer(column, unit(self.columns))
        now = self.angles | {self.motor: self.angles.get(self.motor, 0) + frame * self.step}
        ray = (PIXEL * across + [0, 0, self.distance]) @ turned(self.detector, now).as_matrix().T
        direction = ray / np.linalg.norm(ray, axis=-1, keepdims=True)
        q = 2 * np.pi / WAVELENGTH * (direction - [0, 0, 1])
        if self.motor == "energy":
            return q * (1 + frame * self.step * WAVELENGTH / 1.239841984e-6)
        motion = turned(self.sample, now) * turned(self.sample, self.angles).inv()
        return q @ motion.as_matrix()

    @property
    def peak(self):
        return self.q(0, 0.0, 0.0)

    def options(self):
        return {
            "angles": self.angles,
            "rocking": f"energy:{self.step}eV"
            if self.motor == "energy"
            else (self.motor, self.step),
            "wavelength": WAVELENGTH,
            "distance": self.distance,
            "pixel_size": PIXEL,
        }

    def shifts(self, x):
        """How far the cells at x, y and z move along Q. Their sum is the displacement."""
        s = x / 150e-9
        size = 2 / np.linalg.norm(self.peak)
        signs = np.sign(self.peak)
        # Stretched in the middle and squeezed at both ends, which the twin shares, and
        # more on one side, which it does not.
        return [size * sign * (0.4 * s - 0.5 * s**3 + 0.45 * s**2) for sign in signs]

    def strain(self, points):
        """The relative stretch of a short line along Q, at points given as x, y, z."""
        along, h = self.peak / np.linalg.norm(self.peak), 1e-9
        moved = [
            sum(self.shifts(ends[..., axis])[axis] for axis in range(3))
            for ends in (points + h * along, points - h * along)
        ]
        return (moved[0] - moved[1]) / (2 * h)

    def counts(self, photons=2e7, seed=0):
        x = (np.arange(CELLS) - (CELLS - 1) / 2) * 2 * SEMI_AXES.max() / CELLS
        filled = inside(np.stack(np.meshgrid(x, x, x, indexing="ij"), -1)).astype(np.complex64)
        frames, rows, columns = (np.arange(n) - n // 2 for n in self.shape)
        along = self.peak / np.linalg.norm(self.peak)
        intensity = []
        for frame in frames:
            q = self.q(frame, rows[:, None], columns[None, :]).reshape(-1, 3)
            # Unmoved cells scatter in step at the peak. A cell's wave is a product over x, y, z.
            paths = (
                np.outer(q[:, axis] - self.peak[axis], x) + np.outer(q @ along, shift)
                for axis, shift in enumerate(self.shifts(x))
            )
            wx, wy, wz = (np.exp(1j * path).astype(np.complex64) for path in paths)
            partial = (wx @ filled.reshape(CELLS, -1)).reshape(-1, CELLS, CELLS)
            intensity.append(np.abs(np.einsum("pyz,py,pz->p", partial, wy, wz)) ** 2)
        expected = np.reshape(intensity, self.shape).astype(float)
        return np.random.default_rng(seed).poisson(expected * photons / expected.sum())


def inside(points, swell=1.0):
    return ((points @ TILT.as_matrix() / SEMI_AXES) ** 2).sum(-1) <= swell**2


APS = Experiment(
    ["theta:y+", "chi:z-", "phi:y+"], ["delta:y+", "gamma:x-"], "y-", "x+",
    {"theta": 5, "chi": 90, "phi": -5, "delta": 32, "gamma": 12}, "theta", 0.019, 0.3,
)  # fmt: skip
INNER_CIRCLE = Experiment(
    ["eta:x-", "phi:y-"], ["nu:y-", "delta:x-"], "y-", "x+",
    {"eta": 16, "phi": 20, "nu": 28, "delta": 22}, "phi", -0.021, 0.3,
)  # fmt: skip
ON_ITS_SIDE = Experiment(
    ["mu:y+", "om:x-"], ["gam:y+", "del:x-"], "x+", "y+",
    {"mu": 10, "om": 14, "gam": 15, "del": 30}, "om", -0.019, 0.3,
)  # fmt: skip
