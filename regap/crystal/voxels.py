"""What a crystal and a strain tensor share: a density on cubic voxels, and a surface in it."""

from functools import cached_property

from regap.arrays import Array
from regap.crystal.grid import axes_of
from regap.notebook import Displayed


class OnVoxels(Displayed):
    """A body whose surface lies where its `density` reaches the `threshold`."""

    density: Array
    threshold: float
    voxel: float

    @cached_property
    def inside(self) -> Array:
        """True in the voxels whose density reaches the threshold."""
        return self.density >= self.threshold

    @property
    def axes(self) -> tuple[Array, ...]:
        """The voxels' z, y and x in metres, from the middle of the crystal."""
        return axes_of(self.density.shape, self.voxel)

    @property
    def volume(self) -> float:
        """The volume of the voxels inside, in m³."""
        return int(self.inside.sum()) * self.voxel**3
