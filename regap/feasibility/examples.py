"""The paper's two small examples, both with the Euclidean divergence."""

import math
from dataclasses import dataclass

import numpy as np

from regap.arrays import Array, norm
from regap.feasibility.certificate import certify_moduli
from regap.feasibility.divergences import EUCLIDEAN
from regap.feasibility.moduli import ModulusPosition, Passes, Targets
from regap.feasibility.sets import Certificate, Move, Position


class _Example:
    """What both examples share: their full step and their projection follow from a position."""

    rounding = float(np.finfo(float).eps)

    def locate(self, point: Array) -> Position:
        """Give the set as it is seen from this point."""
        raise NotImplementedError

    def full_step(self, point: Array) -> tuple[float, Move]:
        """Give d(x), and the move to the projection of x onto M₀."""
        position = self.locate(point)
        return position.along(0.0)[0], position.move(1.0)

    def project(self, point: Array) -> Array:
        """Give the projection onto M₀, so that either example can also be the constraint."""
        return self.locate(point).move(1.0).point


class BoxSet(_Example):
    """The corners of a box, M₀ = {x : x_j² = b_j}, with d(x) = ½ Σ (x_j² − b_j)²."""

    def __init__(self, squares: Array) -> None:
        self.targets = Targets(np.sqrt(squares), np.ones(len(squares)))

    def locate(self, point: Array) -> Position:
        """Give the set as it is seen from this point. A step keeps the signs of its coordinates."""
        signs = np.where(point < 0, -1.0, 1.0)
        return ModulusPosition(abs(point), [self.targets], Passes(EUCLIDEAN), signs.__mul__)

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """Give d(x), and the radius of a ball about x that lies in M_ε."""
        return certify_moduli(lambda: [(abs(point), *self.targets)], EUCLIDEAN, epsilon)


class AffineSet(_Example):
    """An affine set M₀ = {x : Ax = b} for A of full row rank, with d(x) = ½‖Ax − b‖²."""

    def __init__(self, matrix: Array, values: Array) -> None:
        left, self.gains, self.normals = np.linalg.svd(matrix, full_matrices=False)
        self.offsets = left.T @ values / self.gains

    def locate(self, point: Array) -> Position:
        """Give the set as it is seen from this point."""
        return _AffinePosition(self, point, self.normals @ point - self.offsets)

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """Give d(x) and a radius within M_ε, from ‖A(x + h) − b‖ ≤ ‖Ax − b‖ + ‖A‖‖h‖."""
        divergence = self.locate(point).along(0.0)[0]
        slack = math.sqrt(2 * epsilon) - math.sqrt(2 * divergence)
        return Certificate(divergence, max(0.0, slack / self.gains[0]))


@dataclass
class _AffinePosition:
    """A `Position` for the affine set, in the coordinates of A's singular vectors."""

    affine: AffineSet
    point: Array
    heights: Array
    """x − P_M₀ x, along the right singular vectors."""
    _multiplier: float = 0.0

    def along(self, length: float) -> tuple[float, float]:
        squared = norm(self.affine.gains * self.heights) ** 2
        return (1 - length) ** 2 * squared / 2, (length - 1) * squared

    def move(self, length: float) -> Move:
        return self._descend(length * self.heights)

    def gamma(self, length: float) -> float:
        normal = self.affine.gains**2 * self.heights
        cosine = normal @ self.heights / (norm(normal) * norm(self.heights))
        return math.sqrt(max(0.0, 1 - cosine**2))

    def relax(self, multiplier: float) -> tuple[float, float]:
        self._multiplier = multiplier
        stiffness = self.affine.gains**2
        terms = stiffness * (self.heights / (1 + multiplier * stiffness)) ** 2
        return terms.sum() / 2, -(terms * stiffness / (1 + multiplier * stiffness)).sum()

    def relaxed(self) -> Move:
        pull = self._multiplier * self.affine.gains**2
        return self._descend(self.heights * pull / (1 + pull))

    def _descend(self, drop: Array) -> Move:
        return Move(self.point - drop @ self.affine.normals, norm(drop))
