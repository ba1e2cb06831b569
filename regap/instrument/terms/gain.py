"""`gain`: detector pixels differ. A rocking curve sees each in every frame, and so can tell how."""

from regap.arrays import Array, percent_text
from regap.instrument.terms.scale import Scale


class Gain(Scale):
    """One factor for each pixel of the detector, which is the same in every frame."""

    name = "gain"
    order = 5
    shared = (0,)
    remedy = "Leave it out, and give the gains as --flat."
    dim_share = 0.9

    def describe(self, z: Array) -> str:
        """Say how much the gains of the well-lit pixels differ."""
        return f"The fit gave the pixels gains that differ by {percent_text(self.spread(z))}."
