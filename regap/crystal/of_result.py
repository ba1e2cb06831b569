"""A result's object as a crystal, with what a reader must know before believing it."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regap.arrays import Array, Shape
from regap.crystal.crystal import Crystal
from regap.crystal.error_bars import with_errors
from regap.crystal.grid import MARGIN, OrthogonalGrid, cut_out, default_voxel
from regap.crystal.refraction import refraction_phase
from regap.crystal.setup import Setup
from regap.crystal.strain import Resampled, typical_density
from regap.errors import InputError
from regap.imaging.alignment import align_cut
from regap.imaging.periods import FINEST
from regap.imaging.smoothing import mean_pixel
from regap.settings.geometry import Resampling
from regap.verdict.smooth_image import SmoothImage
from regap.wording import length_text

CLEARLY_LESS = 0.8
AXES = ("rocking step", "detector's rows", "detector's columns")
ZERO = {
    "mean": "Zero strain is the crystal's mean lattice spacing. Against the pattern's centre, "
    "add {offset:.2g}.",
    "center": "Zero strain is the lattice spacing at the pattern's centre. If that centre is off, "
    "all the strain shifts by a constant.",
    "reference": "Zero strain is the spacing that you gave. The crystal's mean is {mean:+.2e}.",
}
SPACING = (
    "The lattice spacing is only nominal: the detector's angles are taken to point at the peak. "
    "Give --direct-beam for the true one.",
    "The lattice spacing is the crystal's mean. Its error takes the energy, the angles, the "
    "distance and the direct beam as exact.",
)
SMOOTHED = (
    "The crystal is smoothed to a period of {}, and the errors are those of the smoothed crystal. "
    "--smooth none gives the raw one."
)
TWIN = (
    "The pattern cannot tell this crystal from its twin, which is inverted through the middle "
    "and has strain of the same sign."
)


@dataclass(frozen=True, eq=False)
class Specimen:
    """What a crystal needs of its result."""

    objects: tuple[Array, ...]
    """The whole and any halves, aligned, cut out, and of typical density 1."""
    voxel_vectors: Array
    bragg_vector: Array
    setup: Setup | None
    from_model: float
    zero: str
    """Unless one is asked for."""
    warnings: tuple[str, ...]
    period: float
    """The period in metres to which the objects were smoothed, or 0."""
    unsmoothed: "Specimen | None" = None
    """The same without smoothing, if there was any."""

    @classmethod
    def of(cls, image: SmoothImage) -> "Specimen":
        """Take the crystal, its halves and its errors from a result's image at one period."""
        result, values = image.result, image.whole()
        pattern = result._pattern
        if pattern.voxel_vectors is None or pattern.bragg_vector is None:
            raise InputError(
                "This result has no Bragg geometry, so its voxels have no size and its phase is "
                "no displacement. Give --beamline and --scan, or --angles and --rocking."
            )
        if not (np.isfinite(values).all() and values.any()):
            raise InputError("This result's object is all zero or not finite. Reconstruct it.")
        objects = [cut_out(values).astype(complex)]
        objects += [align_cut(half.astype(complex), objects[0]) for half in image.halves]
        return cls(
            tuple(each / typical_density(abs(each)) for each in objects),
            pattern.voxel_vectors,
            pattern.bragg_vector,
            Setup.of(pattern),
            image.standard_errors[1],
            # A centre that regap found says nothing of the lattice; one that the user gave may.
            "mean" if result.options["center"] == "auto" else "center",
            tuple(_doubts(image)),
            image.period * (mean_pixel(pattern) or 0),
            cls.of(SmoothImage.of(result, "none")) if image.period else None,
        )

    def twin(self) -> "Specimen":
        objects = tuple(np.flip(each).conj() for each in self.objects)
        unsmoothed = self.unsmoothed and self.unsmoothed.twin()
        return dataclasses.replace(self, objects=objects, unsmoothed=unsmoothed)

    def grid(self, options: Resampling) -> OrthogonalGrid:
        inside = abs(self.objects[0]) >= options.threshold
        voxel = options.voxel or default_voxel(inside, self.voxel_vectors)
        return OrthogonalGrid.around(inside, self.voxel_vectors, voxel)

    def resampled(self, options: Resampling, shape: Shape | None = None) -> list[Resampled]:
        grid, waves = self.grid(options), np.ones(1)
        grid = dataclasses.replace(grid, shape=shape or grid.shape)
        if options.refraction:
            geometry = self.voxel_vectors, self.bragg_vector, self.setup and self.setup.wavelength
            phase = refraction_phase(abs(self.objects[0]), *geometry)  # type: ignore[arg-type]
            waves = np.exp(-1j * options.refraction * phase)
        on_grid = grid, self.bragg_vector, options.threshold
        return [Resampled(each * waves, *on_grid) for each in self.objects]

    def spread(self, options: Resampling) -> float:
        """The strain's standard deviation."""
        whole = self.resampled(options)[0]
        return float(whole.strain[whole.inside].std())

    def crystal(self, options: Resampling, shape: Shape | None = None) -> Crystal:
        own, other = (self.twin(), self) if options.twin else (self, self.twin())
        whole, *halves = own.resampled(options, shape)
        is_absolute = bool(self.setup and self.setup.direct_beam)
        crystal = whole.crystal(options.zero or self.zero, is_absolute)
        if halves:
            crystal = with_errors(crystal, whole, halves, self.from_model, is_absolute)
        if own.unsmoothed and crystal.d_spacing_error:
            # Smoothing favours the middle of the pattern, which pulls the mean spacing towards it.
            sharp = own.unsmoothed.resampled(options)[0].crystal(
                options.zero or self.zero, is_absolute
            )
            error = math.hypot(crystal.d_spacing_error, crystal.d_spacing - sharp.d_spacing)
            crystal = dataclasses.replace(crystal, d_spacing_error=error)
        mean = np.nanmean(crystal.strain)
        notes = [ZERO[crystal.zero].format(offset=crystal.strain_offset, mean=mean)]
        notes += [SPACING[is_absolute], TWIN]
        if self.period:
            notes.append(SMOOTHED.format(length_text(self.period)))
        if options.refraction:
            notes.append(
                "The refraction differs for the twin. Corrected, this crystal's strain varies by "
                f"{np.nanstd(crystal.strain):.2e} and its twin's by {other.spread(options):.2e}. "
                "The wrong one usually has more, so one with clearly less is the default. --twin "
                "gives the other."
            )
        warnings = (*self.warnings, *_of_the_strain(crystal, is_absolute))
        return dataclasses.replace(
            crystal, smooth_period=self.period, notes=tuple(notes), warnings=warnings
        )


def the_right_way_round(specimens: Sequence[Specimen], options: Resampling) -> Sequence[Specimen]:
    """Or all their twins. Correcting the wrong twin doubles the false strain of refraction."""
    if not options.refraction:
        return specimens
    twins = [each.twin() for each in specimens]
    own, other = (sum(each.spread(options) for each in side) for side in (specimens, twins))
    return twins if other < CLEARLY_LESS * own else specimens


def crystal_from(image: SmoothImage) -> Crystal:
    return Specimen.of(image).crystal(Resampling())


def _of_the_strain(crystal: Crystal, is_absolute: bool) -> list[str]:
    doubts = [
        "Without --direct-beam the spacing is nominal, so the strain against --zero may be off by "
        "a constant of 1e-2."
    ] * (crystal.zero == "reference" and not is_absolute)
    if crystal.strain_error is None:
        return [
            *doubts,
            "There are no error bars, since the result is unchecked. Run it with --check.",
        ]
    # What is found holds its own error too.
    if crystal.strain_rms < math.sqrt(2) * (error := crystal._rms(crystal.strain_error)):
        doubts.append(
            f"The strain, {crystal.strain_rms:.1e} rms, is not clearly above its error, "
            f"{error:.1e}. Its pattern may be no more than noise and blur."
        )
    return doubts


def _doubts(image: SmoothImage) -> list[str]:
    result, doubts = image.result, []
    if image.trust != "trusted":
        doubts.append(
            f'The verdict on the reconstruction is "{image.trust}". Read it, with regap inspect, '
            "before you rely on this strain."
        )
    if result._support.kind != "complex":
        doubts.append("The object was made real, so it shows no strain. Use --object complex.")
    if result._curve and image.period > max(result._curve.coarsest, FINEST):
        doubts.append(
            "The period of the smoothing is over a quarter of the crystal's width, so the size and "
            "the shape are largely those of the blur. Give a shorter --smooth."
        )
    modulus = np.abs(result.object)
    body = cut_out(modulus >= typical_density(modulus) / 2)
    for name, width, length in zip(AXES, body.shape, modulus.shape, strict=True):
        if (oversampling := length / (width - 2 * MARGIN)) < 2:
            doubts.append(
                f"The crystal is undersampled along the {name}: its oversampling there is "
                f"{oversampling:.2g}, and should be 2 or more."
            )
    return doubts
