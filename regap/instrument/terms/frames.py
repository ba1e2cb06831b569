"""`frames`: the beam varied from one frame of a rocking curve to the next."""

import itertools
import math
from typing import TYPE_CHECKING, Self

import numpy as np
import scipy

from regap.arrays import Array, Shape, percent_text
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred
from regap.imaging.refocusing import refocusing_filter
from regap.instrument.terms.scale import Scale

if TYPE_CHECKING:
    from regap.instrument.noise import Noise

LIT = 10
"""A jump is judged on pixels that hold more than this many photons in both frames."""
FEW_PIXELS = 20
"""It takes at least this many such pixels."""
LEAST_JUMP = 0.3
"""A smaller step in the logarithm of the beam's strength is no jump."""
ATTENUATED = math.log(3)
"""The steep fringes of a crystal seldom make a larger jump than this."""
WILDER = 1.5
"""A shorter object that needs a beam this much less steady has only had its edges sharpened."""


class Frames(Scale):
    """One factor for each frame of a rocking curve: the strength of the beam while it was taken."""

    name = "frames"
    order = 4
    shared = (1, 2)

    @classmethod
    def is_evident(cls, pattern: Pattern, noise: "Noise") -> bool:
        """Tell whether the beam flickers, or jumps as it does where an attenuator goes in."""
        return super().is_evident(pattern, noise) or abs(_jumps(pattern, noise)).max() > ATTENUATED

    def guessed(self, pattern: Pattern, noise: "Noise", unit: float) -> Self | None:
        """Give a beam that is steady but for its jumps, if it makes any."""
        beam = np.append(0, np.cumsum(_jumps(pattern, noise)))
        return self.varied(beam - np.median(beam)) if beam.any() else None

    def refocused(self, point: Array, grid: Shape) -> tuple[Self, Array] | None:
        """Give the shortest object that makes the same pattern, with the beam that it needs.

        Convolving the object with any kernel along the rocking axis only scales each frame, so no
        fit can tell the two apart. Returns None if the object is as short as it can be, or if the
        shorter one needs a much less steady beam.
        """
        factors = refocusing_filter(point, grid[0])
        if factors is None:
            return None
        scale = recentred(scipy.fft.fftshift(abs(factors)), (len(self.parameters),))
        beam = self.parameters.ravel() - 2 * np.log(scale + 1e-30)
        level = float(np.median(beam))
        other = self.varied(beam - level)
        if other.unsteadiness > WILDER * self.unsteadiness:
            return None
        # An eigenvector's phase is arbitrary, and a real object has to stay real.
        factors = factors * (math.exp(level / 2) * np.exp(-1j * np.angle(factors[0])))
        factors = factors.astype(np.result_type(point, np.complex64))[:, None, None]
        return other, scipy.fft.ifft(scipy.fft.fft(point, grid[0], axis=0) * factors, axis=0)

    def widest(self, estimate: Array) -> float:
        """Give the variance that the steps between frames imply, as the limit of the prior's.

        A smooth swell is far more likely the object's doing.
        """
        return float(np.sum(np.diff(estimate) ** 2)) / (2 * estimate.size) + 1e-8

    @property
    def unsteadiness(self) -> float:
        """The mean absolute deviation of the beam's logarithm from its median."""
        return float(np.mean(abs(self.parameters - np.median(self.parameters))))

    def describe(self, z: Array) -> str:
        """Say how much the frames' factors vary, and what may have caused that."""
        return (
            f"The fit scaled the frames by {percent_text(self.spread(z))} rms. A varying beam "
            "calls for that, but so do uneven steps or a drift."
        )


def _jumps(pattern: Pattern, noise: "Noise") -> Array:
    """Give the step in the beam's logarithm after each frame, where all pixels jump together."""
    least = LIT * max(noise.photon, noise.read)
    slopes = np.zeros(len(pattern.intensity) - 1)
    for index, (before, after) in enumerate(itertools.pairwise(pattern.intensity)):
        lit = (before > least) & (after > least)
        if np.count_nonzero(lit) >= FEW_PIXELS:
            slopes[index] = np.median(np.log(after[lit] / before[lit]))
    jumps = slopes - scipy.ndimage.median_filter(slopes, 5, mode="nearest")
    return jumps * (abs(jumps) > LEAST_JUMP)
