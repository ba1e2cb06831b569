"""Several reflections of one crystal, joined into its displacement vector and strain tensor.

Reflection i gives the gradient gᵢ of the displacement along its own Q̂ᵢ. In each voxel the
equations Q̂ᵢ · ∇u = gᵢ are solved by weighted least squares. That needs no unwrapping.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.crystal.axes import frames_of, to_the_sample, unknown_circles
from regap.crystal.dislocations import dislocations_of
from regap.crystal.error_bars import displacement_error, model_slope, slope_error
from regap.crystal.grid import OrthogonalGrid
from regap.crystal.measuring import survey
from regap.crystal.remarks import SMOOTHED, TWIN, refraction_note
from regap.crystal.specimen import Specimen, common_grids, the_right_way_round
from regap.crystal.strain import Resampled
from regap.crystal.tensor import StrainTensor
from regap.crystal.uncertainty import rms
from regap.errors import InputError
from regap.imaging.alignment import shift_onto
from regap.imaging.pixels import fill_from_nearest
from regap.settings.crystal import Resampling
from regap.wording import length_text

MOST_PEAKS = 16
"""Every choice of their twins is tried."""
COPLANAR, OBLIQUE = 0.05, 0.25
"""The least singular values of the unit Qs under which they are refused, and warned of."""
DECISIVE = 1.25
"""The factor by which every other choice of twins must fit worse, for the best to be sure."""
SAME_SHAPE = 0.75
"""The least overlap of a reflection's shape with the mean one."""
LARGE_MISFIT = 1.0
"""Most of an error is the resolution's, which all reflections share. So they agree better."""
MEAN_LATTICE = (
    "The tensor is the strain against the crystal's mean lattice. A diffractometer's small errors "
    "tilt each reflection as a whole, so each one's mean gradient is taken off."
)


class _Reflection(NamedTuple):
    """One reflection on the common grid. The errors are None if it is unchecked."""

    gradients: Array
    """Those of the whole and of any halves, indexed image, z, y, x, component."""
    displacement: Array
    weight: Array
    model: float | None
    displacement_error: Array | None


def tensor_of(specimens: Sequence[Specimen], options: Resampling) -> StrainTensor:
    """Join three or more reflections, which are given in the laboratory's axes."""
    warnings = [each for specimen in specimens for each in unknown_circles(specimen)]
    in_the_sample = [each.turned(to_the_sample(each)) for each in specimens]
    warnings += _check_the_directions(in_the_sample)
    is_twin, is_sure = _twins(in_the_sample, options)
    if not is_sure:
        warnings.append(
            "The crystal is too like its own twin to be sure that all reflections are the same way "
            "round, and the tensor may be wrong. Four reflections would tell, if no three of them "
            "lie in one plane."
        )
    alike = [each.twin() if turns else each for each, turns in zip(specimens, is_twin, strict=True)]
    recorded = the_right_way_round(alike, options)
    corrected = [each.without_refraction(options.refraction) for each in recorded]
    facets = survey(corrected[0], options).facets if options.hkl else []
    frames = frames_of(corrected, facets, options.axes or "sample", options.hkl)
    turned = [each.turned(frame.turn) for each, frame in zip(corrected, frames, strict=True)]
    grids = _registered(turned, options)
    images = [e.resampled(grid, options.threshold) for e, grid in zip(turned, grids, strict=True)]
    tensor = _solved(turned, images, frames[0].name)
    notes = [MEAN_LATTICE, TWIN, refraction_note(recorded[0], options.refraction)]
    if tensor.smooth_period:
        notes.append(SMOOTHED.format(length_text(tensor.smooth_period)))
    warnings += [*frames[0].warnings, *_doubts(tensor, images)]
    return dataclasses.replace(tensor, notes=tuple(notes), warnings=tuple(dict.fromkeys(warnings)))


def _directions(specimens: Sequence[Specimen]) -> Array:
    vectors = np.array([each.bragg_vector for each in specimens])
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def _check_the_directions(specimens: Sequence[Specimen]) -> list[str]:
    """Refuse reflections that leave a component open, and warn of those that nearly do."""
    if not 3 <= len(specimens) <= MOST_PEAKS:
        raise InputError(
            f"--peaks needs from 3 to {MOST_PEAKS} reflections of one crystal, and got "
            f"{len(specimens)}. Give a folder with one result for each."
        )
    _, extents, axes = np.linalg.svd(_directions(specimens))
    normal = ", ".join(f"{each:.2f}" for each in axes[-1].round(2) + 0)
    if extents[-1] < COPLANAR:
        raise InputError(
            "The Qs of these reflections lie in one plane, so the component of the displacement "
            f"along ({normal}) is left open. Add a reflection out of that plane. If there is one, "
            "check that each result has the angles of all the sample's circles."
        )
    if extents[-1] < OBLIQUE:
        return [
            "The Qs of these reflections lie nearly in one plane, so the component of the "
            f"displacement along ({normal}) has a large error."
        ]
    return []


def _twins(specimens: Sequence[Specimen], options: Resampling) -> tuple[Array, bool]:
    """Tell which specimens are the first one's twin, and whether that choice is a sure one.

    The shapes must agree, and so must the gradients, as far as there are more reflections than
    three. The variance of each kind of residual is unknown, so their product is the misfit.
    """
    grids = common_grids(specimens, dataclasses.replace(options, voxel=None))
    pairs = zip(specimens, grids, strict=True)
    wholes = [each.resampled(grid, options.threshold)[0] for each, grid in pairs]
    signs = np.array(list(itertools.product((1, -1), repeat=len(wholes) - 1)))
    signs = np.insert(signs, 0, 1, axis=1)
    densities = np.array([each.density for each in wholes])
    misfits = _residuals(densities, np.ones((len(wholes), 1)), signs)
    core = np.all([each.inside & np.flip(each.inside) for each in wholes], axis=0)
    if len(wholes) > 3 and core.any():
        gradients = np.array([_about_its_mean(each.gradient(), core) for each in wholes])
        misfits *= _residuals(gradients * core[..., None], _directions(specimens), signs)
    best, second = np.argsort(misfits)[:2]
    return signs[best] < 0, bool(misfits[second] > DECISIVE * misfits[best])


def _residuals(fields: Array, design: Array, signs: Array) -> Array:
    """Give for each row of `signs` the squares that least squares in each voxel leaves.

    `fields` are indexed reflection, z, y, x. A sign of −1 inverts one, which negates its odd part.
    """
    leftover = np.eye(len(design)) - design @ np.linalg.pinv(design)
    inverted = np.flip(fields, (1, 2, 3))
    even = (fields + inverted).reshape(len(fields), -1).astype(float)
    odd = (fields - inverted).reshape(len(fields), -1).astype(float)
    of_the_odd = np.einsum("si,ij,sj->s", signs, leftover * (odd @ odd.T), signs)
    return np.sum(leftover * (even @ even.T)) + of_the_odd


def _registered(specimens: Sequence[Specimen], options: Resampling) -> list[OrthogonalGrid]:
    """Give each specimen a grid on which its shape lies best on that of the first."""
    grids = common_grids(specimens, options)
    pairs = zip(specimens, grids, strict=True)
    shapes = [
        each.resampled(grid, options.threshold)[0].density.clip(max=1) for each, grid in pairs
    ]
    return [grid.moved(shift_onto(s, shapes[0])) for grid, s in zip(grids, shapes, strict=True)]


def _about_its_mean(gradient: Array, inside: Array) -> Array:
    return gradient - gradient[inside].mean(axis=0)


def _reflection(images: Sequence[Resampled], specimen: Specimen, inside: Array) -> _Reflection:
    whole = images[0]
    gradients = np.array([_about_its_mean(each.gradient(), inside) for each in images])
    displacement = fill_from_nearest(whole.crystal("mean", False).displacement, whole.inside)
    # Where a reflection shows no density, its phase says nothing.
    weight = whole.density.clip(0.01, 1) ** 2
    if len(images) == 1:
        return _Reflection(gradients, displacement, weight, None, None)
    model = model_slope(whole, specimen)
    errors = [
        slope_error(list(each), inside, whole.grid.skewed, model).total
        for each in np.moveaxis(gradients, -1, 0)
    ]
    variance = np.mean(np.square(errors, dtype=float), axis=0).clip(1e-20)
    of_displacement = fill_from_nearest(
        displacement_error(images, specimen.from_model).total, whole.inside
    )
    return _Reflection(gradients, displacement, weight / variance, model, of_displacement)


def _solved(
    specimens: Sequence[Specimen], images: Sequence[Sequence[Resampled]], frame: str
) -> StrainTensor:
    """Solve for the displacement and its gradient in each voxel of the mean shape."""
    first = images[0][0]
    density = np.mean([each[0].density for each in images], axis=0)
    inside = density >= first.threshold
    if not inside.any():
        raise InputError("The shapes of these results do not overlap. Give those of one crystal.")
    is_checked = all(len(each) > 1 for each in images)
    count = 3 if is_checked else 1
    seen = [_reflection(own[:count], s, inside) for own, s in zip(images, specimens, strict=True)]

    # The indices are v for a voxel inside, i for a reflection, and a and b for components.
    design = _directions(specimens)
    weights = np.array([each.weight[inside] for each in seen], float)
    weighted = np.einsum("iv,ia->vai", weights, design)
    solver = np.linalg.solve(weighted @ design, weighted)
    gradients = np.array([each.gradients[:, inside] for each in seen])
    slopes = np.einsum("vai,ihvb->hvab", solver, gradients)
    tensors = (slopes + slopes.swapaxes(-1, -2)) / 2
    displacement = np.einsum("vai,iv->va", solver, [each.displacement[inside] for each in seen])

    def on_the_grid(values: Array) -> Array:
        whole = np.full((*inside.shape, *values.shape[1:]), np.nan, np.float32)
        whole[inside] = values
        return whole

    of_displacement = None
    of_tensor = None
    misfit = None
    if is_checked:
        along_q = np.array([each.displacement_error for each in seen])[:, inside]
        of_displacement = on_the_grid(np.sqrt(np.einsum("vai,iv->va", solver**2, along_q**2)))
        models = on_the_grid(np.sqrt(solver**2 @ np.square([each.model or 0 for each in seen])))
        skewed = max(each[0].grid.skewed for each in images)
        of_tensor = _tensor_error([on_the_grid(each) for each in tensors], models, inside, skewed)
        if len(seen) > 3:
            residuals = gradients[:, 0] - np.einsum("ia,vab->ivb", design, slopes[0])
            spare = (len(seen) - 3) / len(seen)
            misfit = rms(residuals * np.sqrt(weights)[..., None]) / spare**0.5
    return StrainTensor(
        density=density,
        displacement=on_the_grid(displacement - displacement.mean(axis=0)),
        strain_tensor=on_the_grid(tensors[0] - tensors[0].mean(axis=0)),
        displacement_error=of_displacement,
        strain_tensor_error=of_tensor,
        voxel=first.grid.voxel,
        threshold=first.threshold,
        frame=frame,
        bragg_vectors=np.array([each.bragg_vector for each in specimens]),
        misfit=misfit,
        smooth_period=max(each.period for each in specimens),
    )


def _tensor_error(tensors: Sequence[Array], models: Array, inside: Array, skewed: float) -> Array:
    """Give the error of each component as that of a strain is found, from the whole and its halves.

    `models` holds the model's error in a slope of each component of the displacement.
    """
    error = np.full_like(tensors[0], np.nan)
    models = np.nan_to_num(models)
    for a, b in itertools.combinations_with_replacement(range(3), 2):
        # A shear is the mean of two slopes.
        model = models[..., a] if a == b else np.hypot(models[..., a], models[..., b]) / 2
        fields = [np.nan_to_num(each[..., a, b]) for each in tensors]
        own = slope_error(fields, inside, skewed, model).total
        error[inside, a, b] = error[inside, b, a] = own[inside]
    return error


def _doubts(tensor: StrainTensor, images: Sequence[Sequence[Resampled]]) -> list[str]:
    doubts = []
    inside = tensor.inside
    overlap = min((own[0].inside & inside).sum() / (own[0].inside | inside).sum() for own in images)
    if overlap < SAME_SHAPE:
        doubts.append(
            f"One reflection's shape overlaps the mean one by only {overlap:.0%}. Check that all "
            "are of one crystal, and that the angles of the sample's circles are right."
        )
    if tensor.misfit is not None and tensor.misfit > LARGE_MISFIT:
        doubts.append(
            f"The reflections contradict each other by {tensor.misfit:.1f} times their errors, so "
            "the tensor is less sure than its errors say. Check each reflection by itself."
        )
    if any(dislocations_of([each.level for each in own], own[0].grid) for own in images):
        doubts.append(
            "The crystal has a dislocation. The strain tensor holds around it, but the "
            "displacement vector does not: each reflection's jumps across a surface of its own."
        )
    return doubts
