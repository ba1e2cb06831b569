"""Which terms a residual points to. These tests need no transform beyond the fit's own."""

import math

import numpy as np

from regap.arrays import Array, inner
from regap.errors import InputError
from regap.imaging.support import SupportSet
from regap.instrument.fitting import Fit
from regap.instrument.model import TERMS, Model
from regap.instrument.noise import Noise
from regap.instrument.terms.background import Background
from regap.instrument.terms.blur import Blur
from regap.instrument.terms.frames import Frames
from regap.instrument.terms.gain import Gain
from regap.instrument.terms.margin import Margin, recentred
from regap.instrument.terms.offset import Offset
from regap.instrument.terms.term import Term

BORDER, INNER = 0.88, 0.6
"""Shares of the way to the detector's edge. A missing margin shows beyond the first."""
LARGE = 1 << 22
"""From this many pixels the terms are tested one at a time, to save memory."""


def applicable(ndim: int, real: bool) -> list[str]:
    """A complex object takes up an offset itself, as a ramp in its phase."""
    unknowable = ([] if ndim == 3 else ["frames", "gain"]) + ([] if real else ["offset"])
    return [name for name in TERMS if name not in unknowable]


def check_asked(names: tuple[str, ...], ndim: int, step: str | float) -> None:
    for name in names:
        if name in ("frames", "gain") and ndim != 3:
            raise InputError(
                f"--model {name} needs a rocking curve, in which every pixel is seen in many "
                f"frames, but this pattern is {ndim}-D. Leave it out"
                + (", and give the gains as --flat." if name == "gain" else ".")
            )
        if name in ("blur", "background") and step == "exact":
            raise InputError(f"--step exact cannot be taken under {name}. Use --step surface.")


def neutral(name: str, model: Model, support: SupportSet) -> Term:
    """The term as a perfect instrument has it."""
    shape = model.shape
    if name == "blur":
        # A blur much wider than a speckle leaves nothing to reconstruct.
        speckle = max(np.divide(support.grid, support.inside.shape))
        return Blur.neutral(len(shape), int(min(np.clip(round(speckle), 2, 8), min(shape) // 2)))
    if name == "offset":
        return Offset(np.zeros(len(shape)))
    if name == "margin":
        return Margin.around(shape)
    kinds: dict[str, type[Background | Frames | Gain]]
    kinds = {"background": Background, "frames": Frames, "gain": Gain}
    return kinds[name].neutral(shape)


def promises(fit: Fit, names: list[str], noise: Noise) -> dict[str, float]:
    """By how much each new term would lower the likelihood at least, beyond what noise gives it.

    This is Rao's score test: one step of Newton's method in the term, with the object held fixed.
    """
    if len(names) > 1 and fit.expected.size > LARGE:
        return {name: promises(fit, [name], noise)[name] for name in names}
    scatter = fit.scatter
    added = [neutral(name, fit.model, fit.support) for name in names if name != "margin"]
    model = fit.model.with_terms(*added)
    trial = Fit(model, fit.support, fit.point, fit.readings, fit.threads)
    prediction = trial.predict()
    gradients = trial.gradients(prediction, scatter.offset)[1][1:]
    informations = trial.informations(prediction, scatter.offset)[1:]
    precision = fit.readings.weight / (prediction.expected + scatter.offset)

    found: dict[str, float] = {}
    for term, gradient, information in zip(model.terms, gradients, informations, strict=True):
        if term.name not in names:
            continue
        step = np.maximum(-gradient / np.where(information > 0, information, 1), term.lowest)
        fall, count = -float(np.sum(gradient * step)), np.count_nonzero(step)
        if term.name in ("blur", "background") and fall > 0:
            # These parameters overlap, so the step's curvature is not the sum of theirs.
            moved = model.with_terms(term.varied(step)).apply(prediction.coherent)
            change = (moved - prediction.expected).ravel()
            fall *= fall / max(inner(change * precision.ravel(), change), fall * 1e-3)
        found[term.name] = (fall - int(count) * scatter.dispersion) / 2
    if "margin" in names:
        found["margin"] = _at_the_border(fit, prediction.expected, precision, noise)
    return found


def _at_the_border(fit: Fit, expected: Array, precision: Array, noise: Noise) -> float:
    """How much worse the detector's border is fitted than the band inside it, or than noise."""
    unit = fit.model.unit**2

    def bands(array: Array) -> Array:
        sizes = (tuple(math.ceil(share * n) for n in array.shape) for share in (INNER, BORDER, 1))
        return np.diff([recentred(array, size).sum(dtype=float) for size in sizes])

    seen = bands(np.square(fit.readings.intensity - expected) * precision)
    due = bands(noise.variance(expected.astype(float) * unit) / unit**2 * precision)
    misfit = max(1.0, seen[0] / due[0]) if due[0] else 1.0
    return float(seen[1] - misfit * due[1]) / 4
