"""`--repeat`: each further measurement is prepared as the first was, and added to it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regap.arrays import Shape, percent_text, shape_text
from regap.detector.grid import nearest, point_text
from regap.detector.repeats import UNLIKE, displacement, mismatch, summed
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.instrument.noise import estimate_noise
from regap.runs.reading.inputs import Source, raw_shape
from regap.settings import Preparation

Preparer = Callable[[Source, Preparation], Pattern]


def with_repeats(
    first: Pattern,
    shape: Shape,
    repeats: dict[str, Source],
    options: Preparation,
    prepare: Preparer,
    keeps_weight: bool,
) -> Pattern:
    """Add the repeats, by their names, to the first pattern, whose raw frame had this `shape`."""
    noise, patterns = estimate_noise(first, real=False), [first]
    notes, warnings, unlike = list(first.notes), list(first.warnings), []
    for name, source in repeats.items():
        if (own := raw_shape(source, options)) != shape:
            raise InputError(
                f"The repeat {name} is {shape_text(own)}, but the pattern is {shape_text(shape)}. "
                "Give a measurement of the same frames, or take a slice such as FILE::[0:64]."
            )
        repeat = prepare(source, options)
        # Whole pixels of the detector keep the counts as they are.
        moved = displacement(first, repeat, noise) * (options.given_bins or 1)
        shift = nearest(np.subtract(repeat.center, first.center) + moved)
        center = np.clip(first.center + shift, 0, np.subtract(shape, 1))
        if not np.array_equal(center, repeat.center):
            repeat = prepare(source, replace(options, center=tuple(map(float, center))))
        if np.array_equal(repeat.intensity, first.intensity):
            raise InputError(f"The repeat {name} is the pattern itself. Give another measurement.")
        if mismatch(first, repeat, (noise, estimate_noise(repeat, real=False))) > UNLIKE:
            unlike.append(name)
            continue
        patterns.append(repeat)
        strength = repeat.intensity.sum(dtype=float) / first.intensity.sum(dtype=float)
        notes.append(
            f"Added the repeat {name}, which lay {point_text(shift)} pixels from the pattern and "
            f"has {percent_text(strength)} of its light."
        )
        warnings += [
            f"In the repeat {name}: {each}" for each in repeat.warnings if each not in warnings
        ]
    if len(patterns) == 1:
        raise InputError(
            f"No repeat matches the pattern ({', '.join(unlike)}): the speckles differ, as those "
            "of another object do. Give measurements of the same object, or leave out --repeat."
        )
    warnings += [
        f"Left out the repeat {name}: its speckles differ from the pattern's, as those of another "
        "object do."
        for name in unlike
    ]
    total = summed(patterns, keeps_weight)
    if total.halves:
        notes.append("The check compares two sets of the separate measurements.")
    corrections = tuple(dict.fromkeys(name for each in patterns for name in each.corrections))
    return replace(total, corrections=corrections, notes=tuple(notes), warnings=tuple(warnings))
