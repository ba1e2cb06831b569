"""One crystal in several scans: on one grid, about its centroid, and as the same twin."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from regap.arrays import Array
from regap.crystal.crystal import Crystal
from regap.crystal.of_result import Specimen, the_right_way_round
from regap.crystal.strain import Resampled
from regap.settings.geometry import Resampling

SHAPE_OVER_STRAIN = 2
"""A strain may change its sign in a series, whereas a shape changes slowly."""
FAINT = 0.15
"""An odd part under this share of the whole may be no more than noise."""
UNDECIDED = 0.15
"""The mean correlation with the others under which a twin is a guess."""
TURNED = 2
"""Degrees between two Q that are too many for one reflection of a crystal that stays put."""


def series_of(specimens: Sequence[Specimen], options: Resampling) -> list[Crystal]:
    """The first decides which twin all are, unless refraction does."""
    voxel = options.voxel or min(each.grid(options).voxel for each in specimens)
    options = dataclasses.replace(options, voxel=voxel)
    shape = tuple(np.max([each.grid(options).shape for each in specimens], axis=0).tolist())
    plain = dataclasses.replace(options, refraction=0)
    odd = np.array([_odd_parts(each.resampled(plain, shape)[0]) for each in specimens])
    alike = odd @ odd.T / (1 + SHAPE_OVER_STRAIN)
    np.fill_diagonal(alike, 0)
    # The signs that agree best with all pairs at once, so that no poor scan breaks the chain.
    signs = np.where(np.linalg.eigh(alike)[1][:, -1] < 0, -1, 1)
    support = signs * (alike @ signs) / max(len(signs) - 1, 1)
    crystals, first = [], specimens[0].bragg_vector
    turned = [s if sign == signs[0] else s.twin() for s, sign in zip(specimens, signs, strict=True)]
    for each, backing in zip(the_right_way_round(turned, options), support, strict=True):
        crystal = each.crystal(options, shape)
        cosine = (
            first @ each.bragg_vector / np.linalg.norm([first, each.bragg_vector], axis=1).prod()
        )
        doubts = {
            "It is too like its own twin, or too unlike the other scans, to be sure that they are "
            "the same way round.": backing < UNDECIDED / (1 + SHAPE_OVER_STRAIN) and len(signs) > 1,
            "Its Q points elsewhere than the first scan's, so it may be another reflection. The "
            "crystal is not turned back.": cosine < np.cos(np.radians(TURNED)),
        }
        warnings = (*crystal.warnings, *(text for text, applies in doubts.items() if applies))
        crystals.append(dataclasses.replace(crystal, warnings=warnings))
    return crystals


def _odd_parts(own: Resampled) -> Array:
    """Of the density and of the strain, each of length up to 1. The twin has their negative."""
    inside = own.inside
    both = inside & np.flip(inside)
    strain = (own.strain - own.strain[inside].sum() / max(inside.sum(), 1)) * both
    parts = []
    for field, weight in ((own.density, SHAPE_OVER_STRAIN), (strain, 1)):
        odd = (field - np.flip(field)).ravel() / 2
        size = np.hypot(np.linalg.norm(odd), FAINT * np.linalg.norm(field))
        parts.append(odd * np.sqrt(weight) / (size or 1))
    return np.concatenate(parts).astype(np.float32)
