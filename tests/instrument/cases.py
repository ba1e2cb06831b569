"""Small models with arbitrary terms, and what they mean, written without regap."""

import numpy as np
import scipy.ndimage

from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.terms import TERMS


def summed(x, shape, terms):
    """The expected pattern from the stored terms, by direct sums. `x` may be cut to any box."""
    margin = terms.get("margin", np.zeros(len(shape)))
    grid = np.rint(shape + 2 * margin).astype(int)
    z = 0
    for wavelength, weight in terms.get("spectrum", [(1, 1)]):
        field = x.astype(complex)
        for n, shift in zip(grid, terms.get("offset", 0 * margin), strict=True):
            k = (np.arange(n) - n // 2) / wavelength - shift
            waves = np.exp(-2j * np.pi * np.outer(np.arange(len(field)), k) / len(k))
            field = np.tensordot(field, waves, (0, 0))
        z = z + weight * abs(field) ** 2 / wavelength ** len(shape)
    if "blur" in terms:
        z = scipy.ndimage.convolve(z, terms["blur"], mode="wrap")
    first = grid // 2 - np.array(shape) // 2
    z = z[tuple(map(slice, first, first + shape))]
    z = (z + terms.get("background", 0) + terms.get("streak", 0)) * terms.get("gain", 1)
    return z * terms["frames"][:, None, None] if "frames" in terms else z


EXACT = [name for name in TERMS if name != "spectrum"]
"""A spectrum is summed over fewer lines than are stored, and only for an oversampled object."""


def arbitrary(shape, names=EXACT, real=True, weighted=True, seed=0):
    """A model, masked counts that follow it, the object, and the terms as they are stored."""
    rng = np.random.default_rng(seed)
    support = SupportSet(np.ones([(n + 1) // 2 for n in shape], bool), "real", shape)
    terms = sorted(TERMS.values(), key=lambda term: term.order)
    terms = [term.neutral(shape, support) for term in terms if not term.obstacle(len(shape))]
    sizes = {"background": 0.05, "streak": 0.05, "spectrum": 0.01}
    terms = [
        term.varied(sizes.get(term.name, 1) * rng.uniform(0.05, 0.4, term.parameters.shape))
        for term in terms
        if term.name in names
    ]
    model = Model(shape, 64.0).with_terms(*terms)
    box = tuple(n // 3 for n in shape)
    x = rng.random(box) * (1 if real else np.exp(2j * rng.random(box)))
    x *= 30 / np.linalg.norm(x)
    stored = {term.name: term.values(model.unit**2) for term in model.terms}
    weight = rng.uniform(0.5, 2, shape[-1:]) if weighted else None
    known = 1 if weight is None else weight
    measured = rng.random(shape) > 0.1
    intensity = rng.poisson(summed(x, shape, stored) * known) * measured / known
    return model, Pattern(intensity, measured, (0,) * len(shape), weight=weight), x, stored
