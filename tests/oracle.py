"""The method as plainly as it can be written: float64, the full spectrum, SciPy's root finder.

It shares no code with regap.
"""

import numpy as np
from scipy.optimize import brentq
from scipy.special import xlogy


def terms(name, z, b):
    if name == "euclidean":
        return (z - b) ** 2 / 2
    if name == "poisson":
        return xlogy(b, b) - xlogy(b, z) + z - b
    return np.where(b > 0, xlogy(z, z / np.where(b > 0, b, 1)) + b - z, z)


def fitted(x):
    return np.fft.fftshift(np.abs(np.fft.fftn(x.astype(complex))) ** 2)


def divergence(x, b, measured=True, name="kl"):
    return np.sum(terms(name, fitted(x), b.astype(float)), where=measured)


def constrain(y, support, kind):
    y = y if kind == "complex" else y.real
    return (np.maximum(y, 0) if kind == "nonnegative" else y) * support


def iterate(x, b, support, steps, measured=True, kind="nonnegative", name="kl", epsilon=0, step=1):
    """The last point, and (divergence, gap, change, λ, condition a) for each step.

    `step` is the least λ: 1 is the extrapolated rule, and 0 the surface rule.
    """
    b, rows, last = b.astype(float), [], None
    for _ in range(steps):
        spectrum = np.fft.fftshift(np.fft.fftn(x))
        a = np.abs(spectrum)
        towards = np.where(measured, np.sqrt(b) - a, 0)

        def excess(length, a=a, towards=towards):
            return np.sum(terms(name, (a + length * towards) ** 2, b), where=measured) - epsilon

        length = 1 if step == 1 else max(step, brentq(excess, 0, 1, xtol=1e-15))
        y = np.fft.ifftn(np.fft.ifftshift((a + length * towards) * spectrum / a))
        following = constrain(y, support, kind)
        gap = np.linalg.norm(y - x)
        ratio = np.nan if last is None else gap / np.linalg.norm(x - last)
        rows.append((excess(0) + epsilon, gap, np.linalg.norm(following - x), length, ratio))
        x, last = following, y
    return x, np.array(rows)


def awkward_case(shape, kind="nonnegative", photons=1e6, seed=0):
    """An off-centre, ragged support, and counts that are asymmetric, masked and partly zero."""
    rng = np.random.default_rng(seed)
    support = np.zeros(shape, bool)
    support[tuple(slice(n // 4, n // 4 + max(2, n // 3)) for n in shape)] = True
    support &= rng.random(shape) > 0.1

    def draw():
        values = rng.random(shape) - (kind == "real") * 0.3
        x = support * values * (np.exp(2j * rng.random(shape)) if kind == "complex" else 1)
        return x * np.sqrt(photons / x.size) / np.linalg.norm(x)

    b = rng.poisson(fitted(draw()) * rng.uniform(0.9, 1.1, shape)).astype(float)
    b[rng.random(shape) < 0.02] = 0
    measured = rng.random(shape) > 0.1
    return b * measured, measured, support, draw()
