"""A lens's pupil on the grid of the frames that were recorded about its focus."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape


class Edge(NamedTuple):
    """A pupil on the grid, with one form of its edge."""

    places: Array
    """Each pixel's place in the pupil, as column + i · row in units of the pupil's radius."""
    amplitude: Array
    """The share of each pixel that lies within the aperture."""


class Lens(NamedTuple):
    """The optics of a focal series. Lengths are in metres."""

    wavelength: float
    """The wavelength in vacuum."""
    aperture: float
    """The numerical aperture."""
    refraction: float
    """The index of refraction about the focus."""
    pixel: tuple[float, ...]
    """A frame's pixel in the focal space, along the rows and the columns."""

    @property
    def oversampling(self) -> float:
        """The grid's width over the pupil's. From 2 on, the pixels resolve the intensity."""
        return self.wavelength / (2 * self.aperture * max(self.pixel))

    def places(self, shape: Shape) -> Array:
        """Give each pixel's place in the pupil as column + i · row, which is 1 on the rim."""
        rows, columns = (
            (np.arange(n) - n // 2) / (n * pixel) * self.wavelength / self.aperture
            for n, pixel in zip(shape, self.pixel, strict=True)
        )
        return columns + 1j * rows[:, None]

    def edges(self, shape: Shape) -> list[Edge]:
        """Give the pupil with a stepped edge, and with a round one.

        A simulation keeps or drops each whole pixel. A real rim cuts through pixels, and the light
        of such a pixel comes from the middle of the part that lies inside.
        """
        places = self.places(shape)
        radius = np.abs(places).clip(1e-9)
        step = np.hypot(*np.gradient(radius)).clip(1e-9)
        covered = np.clip(0.5 + (1 - radius) / step, 0, 1)
        inwards = (1 - covered) * step / 2
        stepped = Edge(places, amplitude=1.0 * (radius < 1))
        rounded = Edge(places * (1 - inwards / radius), amplitude=covered)
        return [stepped, rounded]

    def defocus_fields(self, places: Array, distances: Sequence[float]) -> Array:
        """Give exp(2πi z (√(n² − (λk)²) − n) / λ) at these places, for each distance z."""
        across = np.minimum(np.abs(places), 1) * self.aperture
        path = np.sqrt(self.refraction**2 - across**2) - self.refraction
        return np.exp(2j * np.pi / self.wavelength * np.multiply.outer(distances, path))
