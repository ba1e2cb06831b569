"""From a model to what a result holds, and back."""

import numpy as np

from regap.arrays import Array
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.model import Model, Prediction
from regap.instrument.readings import weights
from regap.instrument.terms import TERMS
from regap.result import FittedModel


def fitted_model(
    model: Model, pattern: Pattern, support: SupportSet, point: Array, degree: int = 2
) -> FittedModel | None:
    """None for a perfect instrument. `degree` is the divergence's."""
    if not model.terms and pattern.weight is None and model.fields is None:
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


def restored_model(known: Model, values: dict[str, Array], support: SupportSet) -> Model:
    """`known`, with the terms whose values a result holds."""
    given = [term.name for term in known.terms if term.is_given]
    neutral = (TERMS[name].neutral(known.shape, support) for name in values if name not in given)
    return known.with_terms(*(each.restored(values[each.name], known.unit**2) for each in neutral))
