"""`frames`: the beam varied from one frame of a rocking curve to the next."""

from regap.arrays import Array
from regap.instrument.terms.scale import Scale


class Frames(Scale):
    name = "frames"
    shared = (1, 2)

    def describe(self, z: Array) -> str:
        return f"The beam varied by {100 * self.spread(z):.2g}% from frame to frame."
