"""From a model to what a result holds, and between the object's grid and the pattern's."""

import numpy as np

from regap.arrays import Array, Shape
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.model import Model, Prediction
from regap.instrument.readings import weights
from regap.instrument.terms.margin import resampled, resampled_mask
from regap.result import FittedModel


def fitted_model(
    model: Model, pattern: Pattern, support: SupportSet, point: Array, degree: int = 2
) -> FittedModel | None:
    """None for a perfect instrument. `degree` is the divergence's."""
    if not model.terms and pattern.weight is None:
        return None
    prediction = Prediction(model, point.astype(np.result_type(point, float)))
    lines = [term.describe(z) for term, z in prediction.inputs()]
    expected = prediction.expected * model.unit**2
    del prediction
    return FittedModel(
        expected,
        weights(pattern, float) ** (degree // 2),
        {term.name: term.values(model.unit**2) for term in reversed(model.terms)},
        tuple(lines),
        support.embed(point) if model.grid != model.shape else None,
    )


def carried_support(support: SupportSet, grid: Shape) -> SupportSet:
    """The same region, on a grid of finer or coarser pixels."""
    if grid == support.grid:
        return support
    return SupportSet(resampled_mask(support.mask(), grid), support.kind)


def carried(support: SupportSet, point: Array, onto: SupportSet) -> Array:
    """The same object, resampled to the grid of another support and projected on it."""
    whole = support.embed(point)
    if onto.grid != support.grid:
        whole = resampled(whole, onto.grid)
    return onto.project(whole[onto.window]).astype(point.dtype)


def moved(support: SupportSet, point: Array, grid: Shape) -> tuple[SupportSet, Array]:
    """Both, on this grid."""
    onto = carried_support(support, grid)
    return onto, point if onto is support else carried(support, point, onto)
