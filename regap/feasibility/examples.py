"""The paper's two small examples: an affine set, and the corners of a box."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from regap.arrays import Array, as_numbers, norm
from regap.errors import InputError
from regap.feasibility.certificate import certify_moduli
from regap.feasibility.divergences import DIVERGENCES
from regap.feasibility.moduli import ModulusPosition, Passes, Targets
from regap.feasibility.sets import Move, Position


class BoxSet:
    """The corners of a box, M₀ = {x : |x_j|² = b_j}, for the array b of `squares`.

    The `divergence` between |x|² and b is "euclidean", as in the paper's example, "kl" or
    "poisson". Points may be complex, and M₀ is then a product of circles.
    """

    def __init__(self, squares: ArrayLike, divergence: str = "euclidean") -> None:
        squares = as_numbers("squares", squares)
        if np.iscomplexobj(squares) or (squares < 0).any():
            raise InputError("The squares must be real, and none may be negative.")
        if divergence not in DIVERGENCES:
            raise InputError(f"divergence cannot be {divergence!r}: give {', '.join(DIVERGENCES)}.")
        self._shape = squares.shape
        self._targets = Targets(np.sqrt(squares).ravel(), np.ones(squares.size))
        self._divergence = DIVERGENCES[divergence]

    def project(self, point: ArrayLike) -> Array:
        """Give the nearest point of M₀, which has the same signs or phases."""
        return self._locate(point).move(1.0).point

    def divergence(self, point: ArrayLike) -> float:
        """Give the divergence between |x|² and b."""
        return self._locate(point).along(0.0)[0]

    def radius(self, point: ArrayLike, epsilon: float) -> float:
        """Give the radius of a ball around the point that lies in M_ε, by Taylor's theorem."""
        moduli = abs(_of_shape(point, self._shape)).ravel()
        return certify_moduli(lambda: [(moduli, *self._targets)], self._divergence, epsilon).radius

    def _locate(self, point: ArrayLike) -> Position:
        point = _of_shape(point, self._shape)
        moduli = abs(point)
        phases = np.divide(point, moduli, out=np.ones_like(point), where=moduli > 0)

        def rebuild(moved: Array) -> Array:
            return phases * moved.reshape(self._shape)

        return ModulusPosition(moduli.ravel(), [self._targets], Passes(self._divergence), rebuild)


class AffineSet:
    """The solutions of linear equations, M₀ = {x : Ax = b}, with d(x) = ½‖Ax − b‖².

    The `matrix` A must have independent rows, and `values` is b. Both may be complex.
    """

    def __init__(self, matrix: ArrayLike, values: ArrayLike) -> None:
        matrix = as_numbers("matrix", matrix)
        values = as_numbers("values", np.atleast_1d(values))
        if matrix.ndim != 2 or values.shape != matrix.shape[:1]:
            raise InputError(
                f"The matrix has the shape {matrix.shape}, and the values {values.shape}. "
                "Give a matrix with two axes, and one value for each of its rows."
            )
        if np.linalg.matrix_rank(matrix) < len(matrix):
            raise InputError(
                "Some rows of the matrix follow from the others, so Ax = b may have no solution. "
                "Leave those rows out, or write a set whose projection is a least-squares fit."
            )
        left, self._gains, self._normals = np.linalg.svd(matrix, full_matrices=False)
        self._offsets = left.conj().T @ values / self._gains

    def project(self, point: ArrayLike) -> Array:
        """Give the nearest solution of Ax = b."""
        return self._locate(point).move(1.0).point

    def divergence(self, point: ArrayLike) -> float:
        """Give ½‖Ax − b‖²."""
        return self._locate(point).along(0.0)[0]

    def radius(self, point: ArrayLike, epsilon: float) -> float:
        """Give the radius of a ball that lies in M_ε, from ‖A(x + h) − b‖ ≤ ‖Ax − b‖ + ‖A‖‖h‖."""
        slack = math.sqrt(2 * epsilon) - math.sqrt(2 * self.divergence(point))
        return max(0.0, slack / float(self._gains[0]))

    def _locate(self, point: ArrayLike) -> Position:
        point = _of_shape(point, self._normals.shape[1:])
        heights = self._normals @ point - self._offsets
        return _AffinePosition(self._gains, self._normals, point, heights)


def _of_shape(point: ArrayLike, shape: tuple[int, ...]) -> Array:
    point = as_numbers("point", point)
    if point.shape != shape:
        raise InputError(f"The point has the shape {point.shape}. Give this set one of {shape}.")
    return point


@dataclass
class _AffinePosition:
    """A `Position` for the affine set, in the coordinates of A's singular vectors."""

    gains: Array
    """The singular values of A."""
    normals: Array
    point: Array
    heights: Array
    """x − P_M₀ x, along the right singular vectors."""
    _multiplier: float = 0.0

    def along(self, length: float) -> tuple[float, float]:
        squared = norm(self.gains * self.heights) ** 2
        return (1 - length) ** 2 * squared / 2, (length - 1) * squared

    def move(self, length: float) -> Move:
        return self._descend(length * self.heights)

    def gamma(self, length: float) -> float:
        normal = self.gains**2 * self.heights
        cosine = np.vdot(normal, self.heights).real / (norm(normal) * norm(self.heights))
        return math.sqrt(max(0.0, 1 - cosine**2))

    def relax(self, multiplier: float) -> tuple[float, float]:
        self._multiplier = multiplier
        stiffness = self.gains**2
        terms = stiffness * (abs(self.heights) / (1 + multiplier * stiffness)) ** 2
        return terms.sum() / 2, -(terms * stiffness / (1 + multiplier * stiffness)).sum()

    def relaxed(self) -> Move:
        pull = self._multiplier * self.gains**2
        return self._descend(self.heights * pull / (1 + pull))

    def _descend(self, drop: Array) -> Move:
        return Move(self.point - drop @ self.normals.conj(), norm(drop))
