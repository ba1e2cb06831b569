"""The step rules: how far to go from x towards M_ε."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from regap.arrays import Array
from regap.feasibility.roots import level_crossing
from regap.feasibility.sets import FattenedSet, Move, Position


class Step(NamedTuple):
    """One step from x towards M_ε, with what the log records of it."""

    divergence: float
    """d at the point that the step leaves."""
    move: Move
    length: float
    """λ; NaN for the exact projection, which leaves the segment."""
    gamma: float = math.nan
    hint: float = 0.0
    """What the next root search starts from: μ, or λ over its first guess."""


@dataclass(frozen=True)
class StepRule:
    """A rule for the step's length. `kind` is "extrapolated", "surface", "exact", or a fixed λ."""

    kind: str | float
    epsilon: float
    diagnostics: bool = False

    @property
    def is_full(self) -> bool:
        """Whether λ = 1, so that the iterates do not depend on ε."""
        return self.kind in ("extrapolated", 1) or self.epsilon == 0

    def take(self, fattened: FattenedSet, point: Array, last: Step | None) -> Step:
        """Give the step from `point`. The `last` step only warms up the root finder."""
        tolerance = math.sqrt(fattened.rounding)
        if self.is_full:
            step = Step(*fattened.full_step(point), 1.0)
            if not self.diagnostics or step.divergence <= self.epsilon:
                return step
            return step._replace(gamma=self._gamma(fattened.locate(point), tolerance))

        position = fattened.locate(point)
        divergence, slope = position.along(0.0)
        if not divergence > self.epsilon:
            return Step(divergence, Move(point, 0.0), 0.0)
        if self.kind == "exact":
            multiplier = self._multiplier(position, last.hint if last else 0.0, tolerance)
            # A true projection runs along the normal.
            gamma = 0.0 if self.diagnostics else math.nan
            return Step(divergence, position.relaxed(), math.nan, gamma, multiplier)

        # √d is nearly linear in λ, so its tangent at 0 is a good first guess.
        guess = 2 * (math.sqrt(self.epsilon * divergence) - divergence) / slope if slope else 0.5
        if not 0 < guess < 1:
            guess = 0.5
        corrected = guess * (last.hint if last else 0.0)
        surface = self._surface(position, corrected if 0 < corrected < 1 else guess, tolerance)
        length = surface if isinstance(self.kind, str) else max(self.kind, surface)
        gamma = position.gamma(surface) if self.diagnostics else math.nan
        return Step(divergence, position.move(length), length, gamma, surface / guess)

    def _surface(self, position: Position, guess: float, tolerance: float) -> float:
        """Find the least λ with d = ε."""
        return level_crossing(
            position.along, self.epsilon, guess, power=0.5, limit=1.0, tolerance=tolerance
        )

    def _multiplier(self, position: Position, guess: float, tolerance: float) -> float:
        """Find the μ with d = ε. As in a trust-region problem, 1/√d is nearly linear in μ."""
        multiplier = level_crossing(
            position.relax, self.epsilon, guess, power=-0.5, limit=math.inf, tolerance=tolerance
        )
        position.relax(multiplier)
        return multiplier

    def _gamma(self, position: Position, tolerance: float) -> float:
        """Give γ where the segment crosses the boundary. Any such direction is normal to M₀."""
        return position.gamma(self._surface(position, 0.5, tolerance)) if self.epsilon else 0.0
