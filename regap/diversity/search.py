"""The search for a stack's object, in which each plane has a wave of its own.

The planes' moduli constrain each wave by itself, and C asks that all stem from one object. Letting
the waves disagree for a while leads out of most local minima.
"""

import math

import numpy as np
import scipy

from regap.arrays import Array, norm
from regap.diversity.stack import Stack
from regap.diversity.terms import Exposures, Floors
from regap.feasibility.log import Log, Row
from regap.imaging.support import SupportSet
from regap.instrument.model import Model

FEEDBACK = 0.9
SETTLING = 0.2
"""The share of the steps, at the end, that are plain projections."""


def search(
    stack: Stack, model: Model, support: SupportSet, start: Array, steps: int, log: Log
) -> Array:
    """Take so many steps of RAAR from the object `start`, and give the object that they end at."""
    assert model.fields is not None
    fields, box = model.fields, (slice(None), *support.window)
    power = np.mean(np.abs(fields) ** 2, axis=0).clip(1e-6)
    wanted, floor = (scipy.fft.ifftshift(each, (1, 2)) for each in _goals(stack, model))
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


def _goals(stack: Stack, model: Model) -> tuple[Array, Array]:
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
