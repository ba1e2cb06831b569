"""`frames`: the beam varied from one frame of a rocking curve to the next."""

import numpy as np

from regap.arrays import Array
from regap.instrument.terms.scale import Scale


class Frames(Scale):
    name = "frames"
    shared = (1, 2)

    def widest(self, estimate: Array) -> float:
        """From the jumps between frames. A smooth swell is far more likely the object's doing."""
        return float(np.sum(np.diff(estimate) ** 2)) / (2 * estimate.size) + 1e-8

    @property
    def unsteadiness(self) -> float:
        """The mean absolute deviation of the logarithm."""
        return float(np.mean(abs(self.parameters - np.median(self.parameters))))

    def describe(self, z: Array) -> str:
        return f"The beam varied by {100 * self.spread(z):.2g}% from frame to frame."
