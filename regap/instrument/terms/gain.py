"""`gain`: detector pixels differ. A rocking curve sees each in every frame, and so can tell how."""

from regap.arrays import Array
from regap.instrument.terms.scale import Scale


class Gain(Scale):
    name = "gain"
    shared = (0,)
    dim_share = 0.9

    def describe(self, z: Array) -> str:
        return f"The pixels' gains differed by {100 * self.spread(z):.2g}%."
