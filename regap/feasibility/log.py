"""The residual log, which also counts a run's iterations against its budget."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from regap.arrays import Array

Observer = Callable[[int, float], bool]
"""Hears k and d(x_k), NaN if unknown, at every iterate. Returning True interrupts the run."""


class Row(NamedTuple):
    """Iterate k, and the step taken from it."""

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
    budget: int
    observer: Observer | None = None
    rows: list[Row] = field(default_factory=list)
    interrupted: bool = False

    @property
    def remaining(self) -> int:
        return 0 if self.interrupted else self.budget - len(self.rows)

    def add(self, row: Row) -> None:
        self.rows.append(row)
        if self.observer is not None and self.observer(len(self.rows), row.divergence):
            self.interrupted = True


def columns(rows: list[Row], diagnostics: bool) -> dict[str, Array]:
    table = dict(zip(Row._fields, map(np.array, zip(*rows, strict=True)), strict=True))
    if not diagnostics:
        del table["gamma"], table["condition_a"]
    return table
