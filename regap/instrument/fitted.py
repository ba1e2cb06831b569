"""The conversion of a `Model` into the `FittedModel` that a result stores, and back."""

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
    """Give the model as a result stores it, in the data's units; None for a perfect instrument.

    `point` is the object on the support's box. `degree` is that of the divergence, which decides
    how a pixel's known response weights its term.
    """
    if not model.terms and pattern.weight is None and model.fields is None:
        return None
    prediction = Prediction(model, point.astype(np.result_type(point, float)))
    lines = [term.describe(z) for term, z in prediction.inputs()]
    expected = prediction.expected * model.unit**2
    del prediction
    return FittedModel(
        expected=expected,
        weight=weights(pattern, float) ** (degree // 2),
        terms={term.name: term.values(model.unit**2) for term in reversed(model.terms)},
        lines=tuple(lines),
        object=support.embed(point) if model.grid != model.shape else None,
    )


def restored_model(known: Model, values: dict[str, Array], support: SupportSet) -> Model:
    """Add to `known` the terms whose `values` a result stores. Those that the user gave stay."""
    given = [term.name for term in known.terms if term.is_given]
    restored = []
    for name, stored in values.items():
        if name not in given:
            neutral = TERMS[name].neutral(known.shape, support)
            restored.append(neutral.restored(stored, known.unit**2))
    return known.with_terms(*restored)
