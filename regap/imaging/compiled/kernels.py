"""The compiled pieces of the λ = 1 step. The transforms are DUCC's, through rocket-fft."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import rocket_fft

from regap.feasibility.divergences import Divergence
from regap.feasibility.pointwise import HALF, ONE, ZERO
from regap.imaging.compiled.scalars import kernel
from regap.imaging.full_step import FAINTEST

AXES = [np.array([axis]) for axis in range(3)]
FIRST_AXIS = AXES[0]
FAINT = np.float32(FAINTEST)


@kernel
def real_forward(source: Any, target: Any, axis: Any, factor: float) -> None:
    rocket_fft.r2c(source, target, axis, True, factor, 1)


@kernel
def real_inverse(source: Any, target: Any, axis: Any, factor: float) -> None:
    rocket_fft.c2r(source, target, axis, False, factor, 1)


@kernel
def complex_transform(source: Any, target: Any, axis: Any, forward: bool, factor: float) -> None:
    rocket_fft.c2c(source, target, axis, forward, factor, 1)


@cache
def column_pass(divergence: Divergence) -> Callable[..., tuple[float, float]]:
    term = divergence.term

    def columns(
        rows: Any, first: int, block: Any, mean: Any, best: Any, doubled: Any, damping: Any
    ) -> tuple[float, float]:
        """Transform some columns of `rows`, set their moduli and transform back, all in cache."""
        height, width = rows.shape[0], block.shape[1]
        for row in range(height):
            source, target = rows[row, first:], block[row]
            for i in range(width):
                target[i] = source[i]
        padding = block[height:].ravel()
        for i in range(padding.size):
            padding[i] = 0
        rocket_fft.c2c(block, block, FIRST_AXIS, True, 1.0, 1)

        parts = block.ravel().view(mean.dtype)
        fit_weight, gap_weight, pulls = doubled[0], doubled[1], doubled[2]
        value = squared_gap = mean.dtype.type(0)
        for i in range(mean.size):
            re, im = parts[2 * i], parts[2 * i + 1]
            squared = re * re + im * im
            vanishing = squared < FAINT * FAINT
            re, im = (FAINT if vanishing else re), (ZERO if vanishing else im)
            a = np.sqrt(FAINT * FAINT if vanishing else squared)
            value += np.float32(fit_weight[i]) * term(a, best[i])
            squared_gap += np.float32(gap_weight[i]) * (mean[i] - a) * (mean[i] - a)
            pull = HALF * np.float32(pulls[i])
            factor = (ONE - pull) + pull * mean[i] / a if pull > ZERO else damping
            parts[2 * i], parts[2 * i + 1] = re * factor, im * factor

        rocket_fft.c2c(block, block, FIRST_AXIS, False, 1.0, 1)
        for row in range(height):
            source, target = block[row], rows[row, first:]
            for i in range(width):
                target[i] = source[i]
        return value / 2, squared_gap / 2

    return kernel(columns, divergence.name)
