"""One crystal in several scans: on one grid, as the same twin, and with its changes."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from regap.arrays import Array
from regap.crystal.axes import to_the_sample
from regap.crystal.change import Change
from regap.crystal.crystal import Crystal
from regap.crystal.measuring import Request, crystals_of
from regap.crystal.regions import regions_of
from regap.crystal.remarks import TRUE_SPACING
from regap.crystal.specimen import Specimen, common_grids
from regap.crystal.strain import Resampled
from regap.settings.crystal import Resampling

SHAPE_OVER_STRAIN = 2
"""A strain may change its sign in a series, whereas a shape changes slowly."""
FAINT = 0.15
"""An odd part under this share of the whole may be no more than noise."""
UNDECIDED = 0.05
"""The mean likeness to the others under which a twin is a guess."""
ANOTHER_Q = 0.035
"""The share of Q by which it may move in one reflection of a crystal that stays put: 2°."""
GUESSED_TWIN = (
    "It is too like its own twin, or too unlike the other scans, to be sure that they are the "
    "same way round."
)
RELATIVE = (
    "Without --direct-beam the first scan's spacing is taken as nominal. The others are measured "
    "from it, and the errors are those of the changes."
)
ANOTHER_REFLECTION = (
    "Its Q is not the first scan's, so it may be another reflection, which a series cannot "
    "compare. For three or more reflections of one crystal, give --peaks."
)


def series_of(specimens: Sequence[Specimen], request: Request) -> list[Crystal]:
    """Measure each scan, and its change since the first.

    The first decides which twin all are, unless refraction does.
    """
    is_relative = not specimens[0].is_absolute and specimens[0].setup is not None
    if is_relative:
        specimens = [_measured_from(specimens[0], each) for each in specimens]
    alike, backings = _as_one_twin(specimens, request.resampling)
    crystals = crystals_of(alike, request)
    if is_relative:
        for number, crystal in enumerate(crystals):
            notes = tuple(RELATIVE if each == TRUE_SPACING else each for each in crystal.notes)
            crystals[number] = dataclasses.replace(crystal, notes=notes)
    series = crystals[:1]
    for crystal, specimen, backing in zip(crystals[1:], specimens[1:], backings[1:], strict=True):
        warnings = list(crystal.warnings)
        change = None
        if _is_another_reflection(specimen, specimens[0]):
            warnings.append(ANOTHER_REFLECTION)
        else:
            change = _change(crystal, crystals[0])
        if backing < UNDECIDED:
            warnings.append(GUESSED_TWIN)
        series.append(dataclasses.replace(crystal, change=change, warnings=tuple(warnings)))
    if len(series) > 1 and backings[0] < UNDECIDED:
        series[0] = dataclasses.replace(series[0], warnings=(*series[0].warnings, GUESSED_TWIN))
    return series


def _measured_from(first: Specimen, specimen: Specimen) -> Specimen:
    """Let the first scan's centre stand in for the direct beam, which makes the changes true."""
    if first.setup is None or specimen.setup is None or specimen.is_absolute:
        return specimen
    beam = np.add(first.setup.origin[1:], first.setup.corner) - specimen.setup.corner
    setup = dataclasses.replace(specimen.setup, direct_beam=beam.tolist())
    return dataclasses.replace(specimen, setup=setup, bragg_vector=setup.bragg_vector)


def _as_one_twin(
    specimens: Sequence[Specimen], options: Resampling
) -> tuple[list[Specimen], Array]:
    """Give each specimen as the same twin as the first, and its mean likeness to the others."""
    grids = common_grids(specimens, dataclasses.replace(options, voxel=None))
    odd = np.array([
        _odd_parts(specimen.resampled(grid, options.threshold)[0])
        for specimen, grid in zip(specimens, grids, strict=True)
    ])  # fmt: skip
    likeness = odd @ odd.T / (1 + SHAPE_OVER_STRAIN)
    np.fill_diagonal(likeness, 0)
    # The signs that agree best with all pairs at once, so that no poor scan breaks the chain.
    signs = np.where(np.linalg.eigh(likeness)[1][:, -1] < 0, -1, 1)
    backings = signs * (likeness @ signs) / max(len(signs) - 1, 1)
    pairs = zip(specimens, signs, strict=True)
    return [each if sign == signs[0] else each.twin() for each, sign in pairs], backings


def _odd_parts(own: Resampled) -> Array:
    """Give the odd parts of the density and the strain as one vector. The twin has its negative."""
    inside = own.inside
    both = inside & np.flip(inside)
    strain = (own.strain - own.strain[inside].sum() / max(inside.sum(), 1)) * both
    parts = []
    for field, weight in ((own.density, SHAPE_OVER_STRAIN), (strain, 1)):
        odd = (field - np.flip(field)).ravel() / 2
        size = np.hypot(np.linalg.norm(odd), FAINT * np.linalg.norm(field))
        parts.append(odd * np.sqrt(weight) / (size or 1))
    return np.concatenate(parts).astype(np.float32)


def _is_another_reflection(specimen: Specimen, first: Specimen) -> bool:
    """Two reflections of one family may have the same Q in the laboratory, at other angles."""
    in_the_lab = specimen.bragg_vector - first.bragg_vector
    own, other = (to_the_sample(each) @ each.bragg_vector for each in (specimen, first))
    moved = max(np.linalg.norm(in_the_lab), np.linalg.norm(own - other))
    return bool(moved > ANOTHER_Q * np.linalg.norm(first.bragg_vector))


def _change(crystal: Crystal, first: Crystal) -> Change | None:
    """Give the change since the `first` crystal, or None if the two share no voxel."""
    strain = crystal.strain - first.strain
    if np.isnan(strain).all():
        return None
    error = None
    volume_error = None
    spacing_error = None
    if crystal._error is not None and first._error is not None:
        error = crystal._error.minus(first._error)
        volume_error = math.hypot(crystal.volume_error or 0, first.volume_error or 0)
        spacing_error = math.hypot(crystal.d_spacing_error or 0, first.d_spacing_error or 0)
    masks = {region.name: region.mask for region in crystal.regions}
    return Change(
        strain,
        crystal.volume - first.volume,
        volume_error,
        crystal.d_spacing - first.d_spacing,
        spacing_error,
        regions_of(masks, strain, error, crystal.voxel),
        error,
    )
