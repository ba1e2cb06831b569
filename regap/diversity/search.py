"""The search for a stack's object: restarts in each half, until both have found the same one.

Within a restart, each plane has a wave of its own. The planes' moduli constrain each wave by
itself, and the support set C asks that all stem from one object. Letting the waves disagree for a
while leads out of most local minima.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, norm
from regap.diversity.pupil import polynomial_phase
from regap.diversity.stack import Estimate, Freedom, Stack
from regap.diversity.terms import Exposures, Floors
from regap.feasibility.log import Log, Row
from regap.imaging.light import Light
from regap.imaging.mirroring import smoother_twin, twin_under
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.result import LARGE_MISFIT
from regap.search.candidate import ALIKE
from regap.search.session import Session

MOST_STEPS = 150
"""One fit takes no more steps than this."""
SEARCH_STEPS = (40, 100, 200)
"""The first, the second and every later restart take this many steps of RAAR."""
FIRST_FIT_STEPS = 40
"""The fit that ends a restart takes no more steps than this."""
MOST_ROUNDS = 16
"""Each half gets no more restarts than this."""
ROUNDS_WITH_A_MISFIT = 4
"""Where the halves agree but do not fit, the search goes on for at least this many rounds.

Halves that share their planes may share a false minimum.
"""
SEARCHED_PLANES = 5
"""More planes than these make a search slower, and no surer."""
START_ORDER = 4
"""The highest radial order in the phase of a random pupil."""
START_RMS = 1.0
"""The rms phase of a random pupil, in radians."""
FEEDBACK = 0.9
"""RAAR's parameter β."""
SETTLING = 0.2
"""The share of a restart's steps, at its end, that are plain projections."""


class BestRestart(NamedTuple):
    """The best that the restarts in one half have given so far."""

    estimate: Estimate
    """The fit with the least deviance."""
    free: Array
    """The best object that RAAR has ended at, before it was reduced to polynomials."""
    free_deviance: float
    """The deviance of that free object."""

    def at(self, point: Array) -> "BestRestart":
        """Give the same result with this object in the place of its estimate's."""
        return self._replace(estimate=self.estimate._replace(point=point))

    @property
    def fits(self) -> bool:
        """Whether the estimate's misfit is so near the noise that it is no false minimum."""
        return self.estimate.score.misfit < LARGE_MISFIT


def search_each_part(
    parts: Sequence[Stack], freedom: Freedom, seed: int, session: Session
) -> list[BestRestart]:
    """Search each part of a stack from its own starts, until their best objects agree.

    The parts are the two halves, or the whole stack alone. A round gives each part one restart.
    """

    def improve(job: tuple[int, int, BestRestart | None], log: Log) -> BestRestart:
        index, number, old = job
        if old and old.fits and number < ROUNDS_WITH_A_MISFIT:
            return old
        rng = np.random.default_rng((seed, index, number))
        new = _restart(parts[index], freedom, number, rng, log)
        if old is None:
            return new
        estimate = min(old.estimate, new.estimate, key=lambda each: each.score.deviance)
        return min(old, new, key=lambda each: each.free_deviance)._replace(estimate=estimate)

    restarts: list[BestRestart] = []
    for number in range(MOST_ROUNDS):
        jobs = [
            (index, number, restarts[index] if restarts else None) for index in range(len(parts))
        ]
        restarts = session.side_by_side(improve, jobs, parts[0].data.pixels)
        if session.log.remaining <= 0 or _are_settled(parts, restarts, number + 1):
            break
    return restarts


def _are_settled(parts: Sequence[Stack], restarts: Sequence[BestRestart], rounds: int) -> bool:
    """Tell whether the halves agree on an object that is unlikely to be a shared false minimum."""
    first = restarts[0]
    last = restarts[-1]
    distance = min(
        aligned_distance(parts[0], first.estimate.point, last.estimate.point),
        aligned_distance(parts[0], first.free, last.free),
    )
    are_separate = not np.array_equal(parts[0].planes, parts[-1].planes)
    all_fit = all(each.fits for each in restarts)
    return distance < ALIKE and (all_fit or are_separate or rounds >= ROUNDS_WITH_A_MISFIT)


def _restart(
    part: Stack, freedom: Freedom, number: int, rng: np.random.Generator, log: Log
) -> BestRestart:
    """Search from a random object, and fit what that gives with this freedom."""
    count = len(part.planes)
    support = part.support
    modulus = part.even_object
    few = part.only(np.unique(np.linspace(0, count - 1, SEARCHED_PLANES).round().astype(int)))
    if freedom.phase_order is None:
        start = support.project(
            modulus * (rng.random(modulus.shape) + 1j * rng.random(modulus.shape))
        )
    else:
        # An even amplitude is a strong constraint, and nearly true of most pupils.
        if number % 3 < 2 or count == 1:
            support = support.lit(Light("phase", support.embed(modulus)))
        # Piston and tilt are left out, and the first restart begins near a perfect lens.
        modes = part.modes(START_ORDER)[:, 3:]
        rms = START_RMS * min(number + 0.1, 1)
        amounts = rng.normal(0, rms / modes.shape[1] ** 0.5, modes.shape[1])
        start = _with_phase(part, modes @ amounts)
    model, size = few.first_model(freedom.terms)
    steps = SEARCH_STEPS[min(number, len(SEARCH_STEPS) - 1)]
    free = _run_raar(few, model, support, start * (size / norm(start)), steps, log)
    if count == 1:
        free = smoother_twin(support, free, part.diversity.fields[0])

    model, size = part.first_model(freedom.terms)
    free = (free * (size / norm(free))).astype(part.dtype)
    point = free
    if freedom.phase_order is not None:
        modes = part.modes(freedom.phase_order)
        point = _with_phase(part, polynomial_phase(free, support.inside, modes))
        point *= size / norm(point)
    estimate = part.fit(model, point, freedom, log, FIRST_FIT_STEPS)
    return BestRestart(estimate, free, part.assess(model, free, freedom).score.deviance)


def _with_phase(part: Stack, phase: Array) -> Array:
    """Give the object of an even pupil that has this phase in its pixels."""
    point = np.zeros(part.support.inside.shape, part.dtype)
    point[part.support.inside] = np.exp(1j * phase)
    return (point * part.even_object).astype(part.dtype)


def _run_raar(
    stack: Stack, model: Model, support: SupportSet, start: Array, steps: int, log: Log
) -> Array:
    """Take so many steps of RAAR from the object `start`, and give the object that they end at.

    The last steps are plain projections, which is error reduction.
    """
    assert model.fields is not None
    fields = model.fields
    box = (slice(None), *support.window)
    power = np.mean(np.abs(fields) ** 2, axis=0).clip(1e-6)
    wanted, floor = (
        scipy.fft.ifftshift(each, (1, 2)) for each in _target_intensities(stack, model)
    )
    unmeasured = scipy.fft.ifftshift(~stack.data.pattern.measured, (1, 2))

    def project_on_moduli(waves: Array) -> Array:
        spectra = scipy.fft.fft2(waves)
        stretch = np.sqrt(wanted / (np.square(np.abs(spectra)) + floor))
        stretch[unmeasured] = 1
        spectra *= stretch
        return scipy.fft.ifft2(spectra, overwrite_x=True)

    def common_object(waves: Array) -> Array:
        return support.project(np.mean(waves * fields.conj(), axis=0) / power)

    point = start / stack.unit
    waves = np.zeros(model.shape, stack.dtype)
    waves[box] = fields * point
    steps = min(steps, log.remaining)
    for step in range(steps):
        fitting = project_on_moduli(waves)
        gap = norm(fitting - waves) * stack.unit / math.sqrt(len(waves))
        point = common_object(fitting[box])
        if step < (1 - SETTLING) * steps:
            reflected = common_object(2 * fitting[box] - waves[box])
            waves = FEEDBACK * waves + (1 - 2 * FEEDBACK) * fitting
            waves[box] += FEEDBACK * fields * reflected
            log.add(Row("raar", log.divergence, gap))
        else:
            waves = np.zeros_like(waves)
            waves[box] = fields * point
            log.add(Row("er", log.divergence, gap, step=1.0))
        if log.interrupted:
            break
    return point * stack.unit


def _target_intensities(stack: Stack, model: Model) -> tuple[Array, Array]:
    """Give each pixel's intensity and the floor under it, as the object's own scale has them.

    The projection stretches a wave by √(intensity / (|wave|² + floor)). So where there is only
    background and noise it changes little, and does not fill the wave with that noise.
    """
    readings = stack.readings
    floor = np.full(model.shape, readings.least_offset + 1e-12, readings.intensity.dtype)
    wanted = readings.intensity + floor
    if background := model.term(Floors.name):
        floor = background.apply(floor)
    if exposures := model.term(Exposures.name):
        return exposures.undo(wanted, readings.weight), exposures.undo(floor, readings.weight)
    return wanted, floor


def align(stack: Stack, point: Array, reference: Array) -> Array:
    """Give the point with the scale and the overall phase of the reference.

    Known fields fix the object's place, so unlike in one pattern no shift is open. A single
    plane may leave the twin open.
    """
    copies = [point]
    if len(stack.planes) == 1:
        twin = twin_under(stack.support, point, stack.diversity.fields[0])
        if twin is not None:
            copies.append(twin)
    nearest = max(copies, key=lambda each: abs(np.vdot(each, reference)))
    turn = np.exp(1j * np.angle(np.vdot(nearest, reference)))
    return nearest * (turn * norm(reference) / norm(nearest))


def aligned_distance(stack: Stack, first: Array, second: Array) -> float:
    """Give the relative distance between two objects of this stack."""
    return norm(align(stack, first, second) - second) / norm(second)
