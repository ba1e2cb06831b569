"""Sets that prescribe a modulus for each pixel: the box, and the Fourier modulus set.

Every step keeps the phases, so it is a rule for one new modulus a pixel.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, chunks, inner
from regap.feasibility.divergences import Divergence
from regap.feasibility.sets import Move

NEWTON_STEPS = 100


class Targets(NamedTuple):
    """Flat arrays of each pixel's measured modulus s, and of its weight: 0 if unmeasured."""

    modulus: Array
    weight: Array


@dataclass(frozen=True)
class Passes:
    """Weighted sums over flat arrays of pixels. Each is the inner loop of a root search."""

    divergence: Divergence

    def along(self, a: Array, s: Array, weight: Array, length: float) -> tuple[float, float]:
        """Give Σ f(r) and its derivative in λ, Σ f′(r)(s − a), at r = a + λ(s − a)."""
        shift = s - a
        term, slope = self.divergence.term_and_slope(a + length * shift if length else a, s)
        return inner(weight, term), inner(weight, slope * shift)

    def relax(self, a: Array, s: Array, weight: Array, mu: float, r: Array) -> tuple[float, float]:
        """Solve r − a + μ f′(r) = 0 into `r`; give Σ f(r) and −Σ f′(r)²/(1 + μ f″(r))."""
        f = self.divergence
        r[:] = f.proximal_guess(a, s, a.dtype.type(mu))
        for _ in range(NEWTON_STEPS):
            correction = (r - a + mu * f.slope(r, s)) / (1 + mu * f.curvature(r, s))
            r -= correction
            if not (correction * correction > np.finfo(r.dtype).eps * (r * r + s * s)).any():
                break
        term, slope = f.term_and_slope(r, s)
        rate = slope * slope / (1 + mu * f.curvature(r, s))
        return inner(weight, term), -inner(weight, rate)

    def pull(self, a: Array, goal: Array, weight: Array, share: float, moved: Array) -> float:
        """Add share · (goal − a) to `moved` where it is measured; give Σ (goal − a)²."""
        shift = goal - a
        squared = inner(weight * shift, shift)
        shift *= weight > 0
        shift *= share
        moved += shift
        return squared


@dataclass
class ModulusPosition:
    """A `Position` for the flat moduli `a`.

    A pixel may stand for several measurements, one in each of `sides`; it then moves by the mean
    of their moves. `rebuild` turns new moduli into a point.
    """

    a: Array
    sides: Sequence[Targets]
    passes: Passes
    rebuild: Callable[[Array], Array]
    gap_unit: float = 1.0
    """The length, among points, of a unit change in one modulus."""
    divergence_unit: float = 1.0
    _relaxed: list[Array] = field(default_factory=list)

    def along(self, length: float) -> tuple[float, float]:
        """Give the divergence at λ on the segment, and its derivative in λ."""
        return self._total(lambda _, part, a, s, weight: self.passes.along(a, s, weight, length))

    def move(self, length: float) -> Move:
        """Give the point at λ on the segment."""
        return self._move_towards([side.modulus for side in self.sides], length)

    def relax(self, multiplier: float) -> tuple[float, float]:
        """Find y = argmin ½‖y − x‖² + μ d(y), and give d(y) and its derivative in μ."""
        if not self._relaxed:
            self._relaxed = [np.empty_like(self.a) for _ in self.sides]
        # μ is in the moduli's own units, which is all that a root search needs.
        return self._total(
            lambda side, part, a, s, weight: self.passes.relax(
                a, s, weight, multiplier, self._relaxed[side][part]
            )
        )

    def relaxed(self) -> Move:
        """Give the y of the last call to `relax`."""
        return self._move_towards(self._relaxed, 1.0)

    def gamma(self, length: float) -> float:
        """Give the sine of the angle between the step a − s and the normal f′(r) at λ."""
        mixed = 0.0
        steps = 0.0
        normals = 0.0
        for side in self.sides:
            for part in chunks(self.a.size):
                a, s, weight = (array[part].astype(float) for array in (self.a, *side))
                normal = self.passes.divergence.slope(a + length * (s - a), s)
                mixed += inner(weight * normal, a - s)
                steps += inner(weight * (a - s), a - s)
                normals += inner(weight * normal, normal)
        return math.sqrt(max(0.0, 1 - mixed**2 / (steps * normals))) if steps * normals else 0.0

    def _total(self, sums: Callable[..., tuple[float, float]]) -> tuple[float, float]:
        value = 0.0
        slope = 0.0
        with np.errstate(all="ignore"):
            for index, side in enumerate(self.sides):
                for part in chunks(self.a.size):
                    first, second = sums(index, part, self.a[part], *(row[part] for row in side))
                    value += first
                    slope += second
        return value * self.divergence_unit, slope * self.divergence_unit

    def _move_towards(self, goals: Sequence[Array], length: float) -> Move:
        moved = self.a.copy()
        squared = 0.0
        for part in chunks(self.a.size):
            for goal, side in zip(goals, self.sides, strict=True):
                arrays = self.a[part], goal[part], side.weight[part]
                squared += self.passes.pull(*arrays, length / len(self.sides), moved[part])
        return Move(self.rebuild(moved), length * math.sqrt(squared) * self.gap_unit)
