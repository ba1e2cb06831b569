"""Seeded patterns whose centre is known exactly."""

import tracemalloc

import numpy as np

from regap.detector.prepare import prepare
from regap.detector.recording import Recording
from regap.imaging.pattern import Pattern
from regap.runs.reading.preparing import prepare_input
from regap.settings import Preparation, Settings


def textured(rng, widths, phase=0.0):
    """An irregular textured blob."""
    axes = np.meshgrid(*(np.linspace(-1, 1, width) for width in widths), indexing="ij")
    radius = sum((axis + rng.uniform(-0.2, 0.2)) ** 2 for axis in axes)
    waves = [sum(rng.normal(0, 3) * axis for axis in axes) + rng.uniform(0, 6) for _ in range(3)]
    blob = (radius < 0.8 + 0.3 * np.sin(waves[0])) * (1.5 + np.sin(waves[1]) + rng.random(widths))
    return blob * np.exp(1j * phase * np.sin(waves[2]))


def pattern(shape, center=None, photons=None, seed=0, share=1 / 3, phase=0.0):
    """|F|² sampled about `center` by a direct transform; Poisson counts if `photons` is given."""
    rng = np.random.default_rng(seed)
    center = np.array(shape) // 2 if center is None else center
    field = textured(rng, [max(5, int(n * share)) for n in shape], phase)
    for length, origin in zip(shape, center, strict=True):
        turns = np.outer(np.arange(len(field)), np.arange(length) - origin) / length
        field = np.tensordot(field, np.exp(-2j * np.pi * turns), (0, 0))
    intensity = np.abs(field) ** 2
    intensity *= (photons or 1e8) / intensity.sum()
    return rng.poisson(intensity).astype(np.int32) if photons else intensity


def disc(shape, center, radius):
    offsets = np.moveaxis(np.indices(shape), 0, -1) - center
    return (offsets**2).sum(-1) <= radius**2


def prepared(values, real=True, **options):
    """Prepare an array or a Recording; mask, dark and flat are arrays."""
    recording = values if isinstance(values, Recording) else Recording(values, "frame.tif")
    others = {
        role: Recording(options.pop(role), f"{role}.tif")
        for role in ("mask", "dark", "flat")
        if role in options
    }
    return prepare(recording, Preparation(**options), real=real, **others)


def floor(result):
    """The least `kl` of a symmetric pattern: z = √(b(k) b(−k)), or b/e beside a zero."""
    b = result.intensity.astype(float)
    mates = np.ix_(*((2 * (n // 2) - np.arange(n)) % n for n in b.shape))
    z = np.where(b * b[mates] > 0, np.sqrt(b * b[mates]), (b + b[mates]) / np.e)
    terms = np.where(b * b[mates] > 0, b - z, (b + b[mates]) / 2 - z / 2)
    return terms[result.measured & result.measured[mates]].sum()


def judged(values, kind="auto", **options):
    """The pattern and the kind, as a run with `--epsilon auto` prepares them."""
    return prepare_input(values, Settings.from_options(options), kind)


def said(source):
    """Join the notes and warnings of a pattern, a plan or a result."""
    remarks = source.remarks if isinstance(source, Pattern) else source
    return " ".join((*remarks.notes, *remarks.warnings))


def with_peak_bytes(function, *arguments):
    function(*arguments)  # Whatever it imports is not to count.
    tracemalloc.start()
    try:
        return function(*arguments), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
