"""Where a search may look for the object."""

from typing import NamedTuple

from regap.arrays import Array
from regap.imaging.regridding import carried, carried_support
from regap.imaging.support import SupportSet


class Region(NamedTuple):
    first: SupportSet
    shrinkwrap: bool
    bounded: bool
    """Whether every support must lie inside the first."""

    def confined(self, support: SupportSet, point: Array) -> tuple[SupportSet, Array]:
        """Back on a support that the user allows, from one on which the instrument was fitted."""
        if self.shrinkwrap and not self.bounded:
            return support, point
        allowed = carried_support(self.first, support.grid)
        if self.shrinkwrap and (common := allowed.mask() & support.mask()).any():
            if common.sum() == support.size:
                return support, point
            allowed = support.redrawn(common)
        return allowed, carried(support, point, allowed)
