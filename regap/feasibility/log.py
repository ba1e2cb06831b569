"""The residual log, which also counts a run's iterations against its budget."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regap.arrays import Array

Observer = Callable[[int, float], bool]
"""Hears k and d(x_k), NaN if unknown, at every iterate. Returning True interrupts the run."""


class Row(NamedTuple):
    """One line of the residual log: the iterate x_k, and the step that was taken from it."""

    phase: str
    divergence: float = math.nan
    gap: float = math.nan
    change: float = math.nan
    step: float = math.nan
    gamma: float = math.nan
    condition_a: float = math.nan
    """‖y_k − x_k‖ / ‖x_k − y_{k−1}‖; the condition holds where this is at most 1."""


@dataclass
class Log:
    """The rows of a run so far, and the `budget` of iterations that it may take in all."""

    budget: int
    observer: Observer | None = None
    rows: list[Row] = field(default_factory=list)
    interrupted: bool = False
    divergence: float = math.nan
    """The last that was measured, for the rows of a search, which measures it now and then."""

    @property
    def remaining(self) -> int:
        """The iterations that are left. An interrupted run has none."""
        return 0 if self.interrupted else self.budget - len(self.rows)

    def add(self, row: Row) -> None:
        """Record one iteration, and tell the observer, which may interrupt the run."""
        self.rows.append(row)
        if self.observer is not None and self.observer(len(self.rows), row.divergence):
            self.interrupted = True

    def parts(self, count: int) -> list["Log"]:
        """Give logs that share what is left of the budget, and may be filled at the same time.

        The observer hears their total as they grow.
        """

        def relay(_: int, divergence: float) -> bool:
            total = len(self.rows) + sum(len(part.rows) for part in parts)
            if self.observer is not None and self.observer(total, divergence):
                self.interrupted = True
            return self.interrupted

        share = self.remaining // count
        observer = None if self.observer is None else relay
        parts = [Log(share, observer, divergence=self.divergence) for _ in range(count)]
        return parts

    def join(self, parts: Sequence["Log"]) -> None:
        """Add the rows of the logs that `parts` gave, in their order."""
        self.rows += [row for part in parts for row in part.rows]
        self.divergence = parts[-1].divergence


def columns(rows: list[Row], diagnostics: bool) -> dict[str, Array]:
    """Give the rows as a column for each field. γ and the condition need `diagnostics`."""
    table = dict(zip(Row._fields, map(np.array, zip(*rows, strict=True)), strict=True))
    if not diagnostics:
        del table["gamma"], table["condition_a"]
    return table
