"""Restarts in each half of a stack, until both have found the same object."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, norm
from regap.diversity.pupil import polynomial_phase
from regap.diversity.search import search
from regap.diversity.stack import Estimate, Freedom, Stack
from regap.feasibility.log import Log
from regap.imaging.light import Light
from regap.imaging.mirroring import smoother_twin, twin_under
from regap.result import LARGE_MISFIT
from regap.search.candidate import ALIKE
from regap.search.session import Session

MOST_STEPS = 150
"""Of one fit."""
SEARCH_STEPS = (40, 100, 200)
"""Of the first, the second and every later restart."""
FIRST_FIT_STEPS = 40
MOST_ROUNDS = 16
ROUNDS_WITH_A_MISFIT = 4
"""Halves that share their planes may share a false minimum. Where they agree but do not fit, the
search goes on for at least so many rounds."""
SEARCHED_PLANES = 5
"""More planes than these make a search slower, and no surer."""
START_ORDER, START_RMS = 4, 1.0
"""The radial order of a random pupil's phase, and its rms in radians."""


class Find(NamedTuple):
    """The best that the restarts in one half have given."""

    estimate: Estimate
    free: Array
    """The object of a search, before it was reduced to polynomials."""
    free_deviance: float

    def at(self, point: Array) -> "Find":
        """Give the find with this point in the place of its estimate's."""
        return self._replace(estimate=self.estimate._replace(point=point))

    @property
    def fits(self) -> bool:
        """Whether it is so near the noise that it is no false minimum."""
        return self.estimate.score.misfit < LARGE_MISFIT


def find_in_each(
    parts: Sequence[Stack], freedom: Freedom, seed: int, session: Session
) -> list[Find]:
    """Search each part from its own starts, in rounds, until their best objects agree."""

    def improve(job: tuple[int, int, Find | None], log: Log) -> Find:
        index, number, old = job
        if old and old.fits and number < ROUNDS_WITH_A_MISFIT:
            return old
        new = _restart(
            parts[index], freedom, number, np.random.default_rng((seed, index, number)), log
        )
        if old is None:
            return new
        estimate = min(old.estimate, new.estimate, key=lambda each: each.score.deviance)
        return min(old, new, key=lambda each: each.free_deviance)._replace(estimate=estimate)

    finds: list[Find] = []
    for number in range(MOST_ROUNDS):
        jobs = [(index, number, finds[index] if finds else None) for index in range(len(parts))]
        finds = session.side_by_side(improve, jobs, parts[0].data.pixels)
        if session.log.remaining <= 0 or _are_settled(parts, finds, number + 1):
            break
    return finds


def _are_settled(parts: Sequence[Stack], finds: Sequence[Find], rounds: int) -> bool:
    first, last = finds[0], finds[-1]
    pairs = (first.estimate.point, last.estimate.point), (first.free, last.free)
    agree = min(aligned_distance(parts[0], *pair) for pair in pairs) < ALIKE
    are_separate = not np.array_equal(parts[0].planes, parts[-1].planes)
    fit = all(each.fits for each in finds)
    return agree and (fit or are_separate or rounds >= ROUNDS_WITH_A_MISFIT)


def _restart(
    part: Stack, freedom: Freedom, number: int, rng: np.random.Generator, log: Log
) -> Find:
    """Search from a random object, and fit what that gives with this freedom."""
    count, support, modulus = len(part.planes), part.support, part.even_object
    few = part.only(np.unique(np.linspace(0, count - 1, SEARCHED_PLANES).round().astype(int)))
    if freedom.phase_order is None:
        start = support.project(
            modulus * (rng.random(modulus.shape) + 1j * rng.random(modulus.shape))
        )
    else:
        # An even amplitude is a strong constraint, and nearly true of most pupils.
        if number % 3 < 2 or count == 1:
            support = support.lit(Light("phase", support.embed(modulus)))
        modes = part.modes(START_ORDER)[:, 3:]
        amounts = rng.normal(
            0, START_RMS * min(number + 0.1, 1) / modes.shape[1] ** 0.5, modes.shape[1]
        )
        start = _with_phase(part, modes @ amounts)
    model, size = few.first_model(freedom.terms)
    steps = SEARCH_STEPS[min(number, len(SEARCH_STEPS) - 1)]
    free = search(few, model, support, start * (size / norm(start)), steps, log)
    if count == 1:
        free = smoother_twin(support, free, part.diversity.fields[0])

    model, size = part.first_model(freedom.terms)
    point = free = (free * (size / norm(free))).astype(part.dtype)
    if freedom.phase_order is not None:
        modes = part.modes(freedom.phase_order)
        point = _with_phase(part, polynomial_phase(free, support.inside, modes))
        point *= size / norm(point)
    estimate = part.fit(model, point, freedom, log, FIRST_FIT_STEPS)
    return Find(estimate, free, part.assess(model, free, freedom).score.deviance)


def _with_phase(part: Stack, phase: Array) -> Array:
    """Give the object of an even pupil that has this phase in its pixels."""
    point = np.zeros(part.support.inside.shape, part.dtype)
    point[part.support.inside] = np.exp(1j * phase)
    return (point * part.even_object).astype(part.dtype)


def aligned(stack: Stack, point: Array, reference: Array) -> Array:
    """Give the point with the scale and the overall phase of the reference.

    Known fields fix the object's place, so unlike in one pattern no shift is open. A single
    plane may leave the twin open.
    """
    copies, field = [point], stack.diversity.fields[0]
    if len(stack.planes) == 1 and (twin := twin_under(stack.support, point, field)) is not None:
        copies.append(twin)
    nearest = max(copies, key=lambda each: abs(np.vdot(each, reference)))
    turn = np.exp(1j * np.angle(np.vdot(nearest, reference)))
    return nearest * (turn * norm(reference) / norm(nearest))


def aligned_distance(stack: Stack, first: Array, second: Array) -> float:
    """Give the relative distance between two objects of this stack."""
    return norm(aligned(stack, first, second) - second) / norm(second)
