"""From specimens to crystals: their fields on an orthogonal grid, and all that is measured there.

Facets and dislocations are found once, in the laboratory's axes and on voxels as fine as the
result's. So they do not depend on `--voxel`, and the facets can decide the crystal's own axes.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, shape_text
from regap.crystal.axes import Frame, frames_of
from regap.crystal.crystal import Crystal
from regap.crystal.dislocations import Dislocation, dislocations_of
from regap.crystal.error_bars import BLUR, density_error, displacement_error, with_errors
from regap.crystal.facets import Facet, facets_of
from regap.crystal.grid import OrthogonalGrid
from regap.crystal.profile import LineProfile, line_through, profile_along
from regap.crystal.regions import regions_of, surface_and_bulk
from regap.crystal.remarks import notes_on, warnings_of
from regap.crystal.specimen import Specimen, common_grids, the_right_way_round
from regap.crystal.strain import Resampled
from regap.errors import InputError
from regap.settings.crystal import Resampling
from regap.verdict.smooth_image import SmoothImage

FEWEST_VOXELS = 12
"""The least width of a crystal on the grid where its facets are sought, for enough normals."""


@dataclass(frozen=True, eq=False)
class Request:
    """The options of a measurement, with the user's masks read in."""

    resampling: Resampling = field(default_factory=Resampling)
    masks: Mapping[str, Array] = field(default_factory=dict)
    surface_depth: float | None = None
    profile: str | tuple[float, ...] | None = None


class Survey(NamedTuple):
    """What does not depend on the grid, in the laboratory's axes."""

    facets: list[Facet]
    dislocations: list[Dislocation]


def crystal_from(image: SmoothImage) -> Crystal:
    """Give the crystal of a result's image, as `regap strain` does without options."""
    return crystals_of([Specimen.of(image)], Request())[0]


def crystals_of(specimens: Sequence[Specimen], request: Request) -> list[Crystal]:
    """Measure one or more scans of a crystal, which are the same twin, on one grid."""
    options = request.resampling
    recorded = the_right_way_round(specimens, options)
    corrected = [each.without_refraction(options.refraction) for each in recorded]
    surveys = [survey(each, options) for each in corrected]
    frames = frames_of(corrected, surveys[0].facets, options.axes or "lab", options.hkl)
    turned = [each.turned(frame.turn) for each, frame in zip(corrected, frames, strict=True)]
    crystals = []
    for number, grid in enumerate(common_grids(turned, options)):
        crystal = _measured(turned[number], grid, request)
        crystal = _with_survey(crystal, surveys[number], frames[number])
        notes = notes_on(crystal, recorded[number], options)
        warnings = (*warnings_of(crystal, recorded[number]), *frames[number].warnings)
        crystals.append(dataclasses.replace(crystal, notes=notes, warnings=warnings))
    return crystals


def survey(specimen: Specimen, options: Resampling) -> Survey:
    """Find a specimen's facets and dislocations."""
    cell = abs(np.linalg.det(specimen.voxel_vectors))
    volume = np.count_nonzero(abs(specimen.objects[0]) >= options.threshold) * cell
    width = float(np.cbrt(volume * 6 / np.pi))
    voxel = min(specimen.grid(options.threshold).voxel, width / FEWEST_VOXELS)
    images = specimen.resampled(specimen.grid(options.threshold, voxel), options.threshold)
    crystal = _with_fields(images, specimen, options)
    excess = crystal.density - crystal.threshold
    facets = facets_of(excess, crystal.strain, crystal._error, crystal.voxel, crystal.bragg_vector)
    return Survey(facets, dislocations_of([each.level for each in images], images[0].grid))


def _with_fields(images: Sequence[Resampled], specimen: Specimen, options: Resampling) -> Crystal:
    crystal = images[0].crystal(options.zero or specimen.zero, specimen.is_absolute)
    crystal = dataclasses.replace(crystal, smooth_period=specimen.period, trust=specimen.trust)
    return with_errors(crystal, images, specimen) if len(images) > 1 else crystal


def _measured(specimen: Specimen, grid: OrthogonalGrid, request: Request) -> Crystal:
    """Give the crystal on this grid, with its regions and its profile."""
    images = specimen.resampled(grid, request.resampling.threshold)
    crystal = _with_fields(images, specimen, request.resampling)
    depth = request.surface_depth or max(BLUR * grid.skewed * grid.voxel, specimen.period / 2)
    masks = surface_and_bulk(crystal.inside, depth / grid.voxel)
    for name, mask in request.masks.items():
        _check_mask(name, mask, crystal)
        masks[name] = mask
    regions = regions_of(masks, crystal.strain, crystal._error, grid.voxel)
    profile = None
    if request.profile is not None:
        profile = _profile(crystal, images, specimen.from_model, request.profile)
    return dataclasses.replace(crystal, regions=regions, surface_depth=depth, profile=profile)


def _check_mask(name: str, mask: Array, crystal: Crystal) -> None:
    if mask.shape != crystal.density.shape:
        raise InputError(
            f"The --region {name} is {shape_text(mask.shape)}, but the crystal's arrays are "
            f"{shape_text(crystal.density.shape)}. Write the crystal with -o and the same "
            "options, and draw the mask on its grid."
        )
    if not (mask & crystal.inside).any():
        raise InputError(f"The --region {name} holds no voxel of the crystal. Check the mask.")


def _profile(
    crystal: Crystal, images: Sequence[Resampled], from_model: float, line: str | tuple[float, ...]
) -> LineProfile:
    fields = crystal._fields
    if len(images) > 1:
        fields["density_error"] = density_error(images, from_model).total
        fields["displacement_error"] = displacement_error(images, from_model).total
    ends = line_through(line, crystal.inside, crystal.voxel, crystal.bragg_vector)
    return profile_along(ends, fields, crystal.voxel, crystal.threshold)


def _with_survey(crystal: Crystal, found: Survey, frame: Frame) -> Crystal:
    """Add the facets and the dislocations, in the crystal's axes and with any Miller indices."""
    lattice = frame.orientation
    facets = []
    for facet in found.facets:
        indices = None if lattice is None else lattice.indices(facet.normal)
        facets.append(facet.turned(frame.turn, indices))
    return dataclasses.replace(
        crystal,
        facets=facets,
        dislocations=[line.turned(frame.turn) for line in found.dislocations],
        frame=frame.name,
        hkl=None if lattice is None else lattice.hkl,
    )
