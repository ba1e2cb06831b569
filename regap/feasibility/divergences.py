"""The three divergences, each as one pixel's term f(r).

Here r is the pixel's modulus and s = √b its measured modulus, so z = r². The terms go through
q = r/s and q − 1, which is exact: the textbook forms lose every digit at high counts in float32.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from regap.arrays import Array, as_numbers
from regap.errors import InputError
from regap.feasibility.pointwise import FOUR, HALF, ONE, SIX, TINY, TWO, ZERO, larger, log, select

Formula = Callable[[Array, Array], Array]


class Divergence(NamedTuple):
    """A divergence d = Σ f(r), with the formulas in r and s that the step rules need of it."""

    name: str
    term: Formula
    slope: Formula
    """f′(r)."""
    curvature: Formula
    """f″(r), which is monotone in r."""
    proximal_guess: Callable[[Array, Array, np.floating], Array]
    """From (a, s, μ), a start from which Newton's method on r − a + μ f′(r) = 0 is monotone."""
    compromise: Callable[[Array, Array], tuple[Array, Array | float]]
    """For two measured moduli s and t, the g and c with f(r; s) + f(r; t) = 2c f(r; g) + const."""
    degree: int
    """Scaling r and s by c scales the term by c to this power."""

    def term_and_slope(self, r: Array, s: Array) -> tuple[Array, Array]:
        """Give f(r) and f′(r) together, which for `kl` takes one logarithm and not two."""
        return kl_term_and_slope(r, s) if self is KL else (self.term(r, s), self.slope(r, s))


def ratio(r: Array, s: Array) -> Array:
    """Give r/s. Where s = 0 it gives r, for a branch that the caller then discards."""
    return r / (s + (s == ZERO))


def kl_term(r: Array, s: Array) -> Array:
    """Give z log(z/b) + b − z, which is the paper's term. It is z where b = 0."""
    return kl_term_and_slope(r, s)[0]


def kl_slope(r: Array, s: Array) -> Array:
    """Give f′ = 4r log(r/s) for `kl`. It is 2r where b = 0."""
    return r * select(s > ZERO, FOUR * log(larger(ratio(r, s), TINY)), TWO)


def kl_term_and_slope(r: Array, s: Array) -> tuple[Array, Array]:
    """Give f and f′ for `kl`, as f = ½ r f′ − (z − b). The last part drops out where b = 0."""
    q = larger(ratio(r, s), TINY)
    slope = r * select(s > ZERO, FOUR * log(q), TWO)
    return HALF * r * slope - s * (q - ONE) * (r + s), slope


def kl_curvature(r: Array, s: Array) -> Array:
    """Give f″ = 4 log(r/s) + 4 for `kl`. It is 2 where b = 0."""
    return select(s > ZERO, FOUR * log(larger(ratio(r, s), TINY)) + FOUR, TWO)


def kl_proximal_guess(a: Array, s: Array, mu: np.floating) -> Array:
    """Give Newton's step from r = s. The root is a Wright omega value, but SciPy's is slow."""
    return (a + FOUR * mu * s) / (ONE + FOUR * mu)


def kl_compromise(s: Array, t: Array) -> tuple[Array, Array]:
    """Pool two measurements into z = √(b b′), and give the weight of that target.

    Where only b′ is 0, one logarithm of the two is left. The target is then b/e, at half the
    weight.
    """
    lone = (s > 0) != (t > 0)
    return np.where(lone, (s + t) * np.exp(-0.5), np.sqrt(s * t)), 1 - lone / 2


def poisson_term(r: Array, s: Array) -> Array:
    """Give b log(b/z) + z − b, the negative log-likelihood of counts less its least value."""
    q = select(s > ZERO, ratio(r, s), ONE)
    return select(s > ZERO, s * ((q - ONE) * (r + s) - TWO * s * log(q)), r * r)


def poisson_slope(r: Array, s: Array) -> Array:
    """Give f′ = 2(r − b/r) for `poisson`."""
    return TWO * (r - s * s / larger(r, TINY))


def poisson_curvature(r: Array, s: Array) -> Array:
    """Give f″ = 2 + 2b/z for `poisson`."""
    inverse = s / larger(r, TINY)
    return TWO + TWO * inverse * inverse


def poisson_proximal_guess(a: Array, s: Array, mu: np.floating) -> Array:
    """Give the root itself, since it solves (1 + 2μ) r² − a r − 2μ b = 0."""
    leading = ONE + TWO * mu
    half = HALF * a / leading
    return half + np.sqrt(half * half + TWO * mu / leading * s * s)


def euclidean_term(r: Array, s: Array) -> Array:
    """Give ½ (z − b)²."""
    excess = (r - s) * (r + s)
    return HALF * excess * excess


def euclidean_slope(r: Array, s: Array) -> Array:
    """Give f′ = 2r (z − b) for `euclidean`."""
    return TWO * r * (r - s) * (r + s)


def euclidean_curvature(r: Array, s: Array) -> Array:
    """Give f″ = 6z − 2b for `euclidean`."""
    return SIX * r * r - TWO * s * s


def euclidean_proximal_guess(a: Array, s: Array, mu: np.floating) -> Array:
    """Give Newton's step from r = s towards the root of r − a + μ f′(r)."""
    stiffness = FOUR * mu * s * s
    return (a + stiffness * s) / (ONE + stiffness)


def mean_intensity(s: Array, t: Array) -> tuple[Array, float]:
    """Pool two measurements into their mean intensity z = (b + b′)/2, at full weight."""
    return np.sqrt((s * s + t * t) / 2), 1.0


def likelihood_term_and_slope(z: Array, b: Array, c: np.floating) -> tuple[Array, Array]:
    """Give (z − b) − (b + c) log((z + c)/(b + c)), and its derivative in z.

    This is `poisson` with both intensities raised by c, which bounds its curvature.
    """
    q = (z + c) / (b + c)
    return (b + c) * ((q - ONE) - log(q)), (z - b) / (z + c)


KL = Divergence("kl", kl_term, kl_slope, kl_curvature, kl_proximal_guess, kl_compromise, 2)
POISSON = Divergence(
    "poisson",
    poisson_term,
    poisson_slope,
    poisson_curvature,
    poisson_proximal_guess,
    mean_intensity,
    2,
)
EUCLIDEAN = Divergence(
    "euclidean",
    euclidean_term,
    euclidean_slope,
    euclidean_curvature,
    euclidean_proximal_guess,
    mean_intensity,
    4,
)
DIVERGENCES = {divergence.name: divergence for divergence in (KL, POISSON, EUCLIDEAN)}


def kl(predicted: ArrayLike, measured: ArrayLike) -> float:
    """Give the paper's divergence Σ z log(z/b) + b − z of intensities z from measured ones b.

    A pixel with b = 0 adds z.
    """
    return _total(KL, predicted, measured)


def poisson(predicted: ArrayLike, measured: ArrayLike) -> float:
    """Give the divergence Σ b log(b/z) + z − b of intensities z from measured counts b."""
    return _total(POISSON, predicted, measured)


def euclidean(predicted: ArrayLike, measured: ArrayLike) -> float:
    """Give the divergence ½ Σ (z − b)² of intensities z from measured ones b."""
    return _total(EUCLIDEAN, predicted, measured)


def _total(divergence: Divergence, predicted: ArrayLike, measured: ArrayLike) -> float:
    z = as_numbers("predicted", predicted)
    b = as_numbers("measured", measured)
    if z.shape != b.shape or any(np.iscomplexobj(each) or each.min() < 0 for each in (z, b)):
        raise InputError("Give two arrays of one shape, with real intensities of 0 or more.")
    with np.errstate(divide="ignore"):
        return float(divergence.term(np.sqrt(z), np.sqrt(b)).sum())
