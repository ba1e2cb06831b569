"""A reconstructed object with its geometry, from which a crystal is measured."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from regap.arrays import Array, Shape
from regap.crystal.grid import MARGIN, OrthogonalGrid, cut_out, default_voxel
from regap.crystal.refraction import refraction_phase
from regap.crystal.setup import Setup
from regap.crystal.strain import SURFACE, Resampled, typical_density
from regap.errors import InputError
from regap.imaging.alignment import align_cropped
from regap.imaging.smoothing import FINEST, mean_pixel
from regap.settings.crystal import Resampling
from regap.verdict.smooth_image import SmoothImage

CLEARLY_LESS = 0.8
"""A twin is preferred if the correction of refraction leaves it under this share of the strain."""
AXES = ("rocking step", "detector's rows", "detector's columns")


@dataclass(frozen=True, eq=False)
class Specimen:
    """An object on its skewed voxels, with all else that a crystal needs of its result."""

    objects: tuple[Array, ...]
    """The whole and any halves, aligned, cut out, and of typical density 1."""
    voxel_vectors: Array
    bragg_vector: Array
    setup: Setup | None
    trust: str = "unchecked"
    from_model: float = 0.0
    """The image's relative error from what its fit leaves unexplained."""
    zero: str = "mean"
    """What has no strain, unless the user asks for another zero."""
    period: float = 0.0
    """The period in metres to which the objects were smoothed, or 0."""
    pull: float = 0.0
    """By what share of itself the smoothing has changed the mean lattice spacing."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, image: SmoothImage) -> Self:
        """Take the crystal, its halves and its errors from a result's image at one period."""
        result = image.result
        values = image.whole()
        pattern = result._pattern
        if pattern.geometry.voxel_vectors is None or pattern.geometry.bragg_vector is None:
            raise InputError(
                "This result has no Bragg geometry, so its voxels have no size and its phase is "
                "no displacement. Give --beamline and --scan, or --angles and --rocking."
            )
        specimen = cls(
            normalised(values, image.halves),
            pattern.geometry.voxel_vectors,
            pattern.geometry.bragg_vector,
            Setup.of(pattern),
            trust=image.trust,
            from_model=image.standard_errors[1],
            # A centre that regap found says nothing of the lattice; one that the user gave may.
            zero="mean" if result.options["center"] == "auto" else "center",
            period=image.period * (mean_pixel(pattern) or 0),
            warnings=(*_doubts(image), *undersampling(result.object)),
        )
        if image.period == 0:
            return specimen
        # Smoothing favours the middle of the pattern, which pulls the mean spacing towards it.
        sharp = dataclasses.replace(specimen, objects=normalised(result.object))
        pull = abs(specimen._strain().mean() - sharp._strain().mean())
        return dataclasses.replace(specimen, pull=float(pull))

    @property
    def is_absolute(self) -> bool:
        """Whether the direct beam is known, without which the lattice spacing is only nominal."""
        return bool(self.setup and self.setup.direct_beam)

    def twin(self) -> Self:
        """Give the inverted specimen, which has the same pattern."""
        objects = tuple(np.flip(each).conj() for each in self.objects)
        return dataclasses.replace(self, objects=objects)

    def turned(self, turn: Array) -> Self:
        """Give the specimen in other axes. The matrix `turn` takes a vector into those."""
        vectors = self.voxel_vectors @ turn.T
        q = turn @ self.bragg_vector
        return dataclasses.replace(self, voxel_vectors=vectors, bragg_vector=q)

    def without_refraction(self, delta: float) -> Self:
        """Take off the phase that an index of 1 − δ adds. The axes must be the laboratory's."""
        if delta == 0:
            return self
        waves = np.exp(-1j * delta * self._refraction_phase())
        return dataclasses.replace(self, objects=tuple(each * waves for each in self.objects))

    def strain_of_refraction(self, delta: float) -> Array:
        """Give the false strain that an index of 1 − δ adds, in the voxels of the crystal."""
        refracted = abs(self.objects[0]) * np.exp(1j * delta * self._refraction_phase())
        return dataclasses.replace(self, objects=(refracted,))._strain()

    def corrected_spread(self, delta: float) -> float:
        """Give the standard deviation of the strain after the correction of refraction."""
        return float(self.without_refraction(delta)._strain().std())

    def grid(self, threshold: float, voxel: float | None = None) -> OrthogonalGrid:
        """Give the cubic voxels about the crystal. By default they are as fine as the result's."""
        inside = abs(self.objects[0]) >= threshold
        voxel = voxel or default_voxel(inside, self.voxel_vectors)
        return OrthogonalGrid.around(inside, self.voxel_vectors, voxel)

    def resampled(self, grid: OrthogonalGrid, threshold: float) -> list[Resampled]:
        """Give the whole and any halves on this grid."""
        return [Resampled(each, grid, self.bragg_vector, threshold) for each in self.objects]

    def _refraction_phase(self) -> Array:
        wavelength = self.setup.wavelength if self.setup else None
        modulus = abs(self.objects[0])
        return refraction_phase(modulus, self.voxel_vectors, self.bragg_vector, wavelength)

    def _strain(self) -> Array:
        """Give the strain against the pattern's centre, in the voxels of the crystal."""
        whole = self.resampled(self.grid(SURFACE), SURFACE)[0]
        return whole.strain[whole.density >= min(SURFACE, whole.density.max())]


def normalised(values: Array, halves: Sequence[Array] = ()) -> tuple[Array, ...]:
    """Give an object and its halves as `Specimen.objects` holds them."""
    if not (np.isfinite(values).all() and values.any()):
        raise InputError("This result's object is all zero or not finite. Reconstruct it.")
    whole = cut_out(values).astype(complex)
    objects = [whole, *(align_cropped(half.astype(complex), whole) for half in halves)]
    return tuple(each / typical_density(abs(each)) for each in objects)


def the_right_way_round(specimens: Sequence[Specimen], options: Resampling) -> list[Specimen]:
    """Give these specimens or all their twins, as the refraction and `--twin` decide.

    Correcting the wrong twin doubles the false strain of refraction, which tells the two apart.
    """
    twins = [each.twin() for each in specimens]
    takes_twins = False
    if options.refraction:
        own = sum(each.corrected_spread(options.refraction) for each in specimens)
        other = sum(each.corrected_spread(options.refraction) for each in twins)
        takes_twins = other < CLEARLY_LESS * own
    return twins if takes_twins != options.twin else list(specimens)


def common_grids(specimens: Sequence[Specimen], options: Resampling) -> list[OrthogonalGrid]:
    """Give grids of one voxel and one shape, each centred on its own crystal."""
    voxel = options.voxel or min(each.grid(options.threshold).voxel for each in specimens)
    grids = [each.grid(options.threshold, voxel) for each in specimens]
    shape: Shape = tuple(np.max([grid.shape for grid in grids], axis=0).tolist())
    return [dataclasses.replace(grid, shape=shape) for grid in grids]


def undersampling(values: Array) -> list[str]:
    """Give a warning for each axis along which the object spans over half of its grid."""
    modulus = np.abs(values)
    body = cut_out(modulus >= SURFACE * typical_density(modulus))
    warnings = []
    for name, width, length in zip(AXES, body.shape, modulus.shape, strict=True):
        oversampling = length / (width - 2 * MARGIN)
        if oversampling < 2:
            warnings.append(
                f"The crystal is undersampled along the {name}: its oversampling there is "
                f"{oversampling:.2g}, and should be 2 or more."
            )
    return warnings


def _doubts(image: SmoothImage) -> list[str]:
    result = image.result
    doubts = []
    if image.trust != "trusted":
        doubts.append(
            f'The verdict on the reconstruction is "{image.trust}". Read it, with regap inspect, '
            "before you rely on this strain."
        )
    if not image.halves:
        doubts.append(
            "There are no error bars, since the result is unchecked. Reconstruct it with --check."
        )
    if result._support.kind != "complex":
        doubts.append("The object was made real, so it shows no strain. Use --object complex.")
    if result._curve and image.period > max(result._curve.coarsest, FINEST):
        doubts.append(
            "The period of the smoothing is over a quarter of the crystal's width, so the size and "
            "the shape are largely those of the blur. Give a shorter --smooth."
        )
    return doubts
