"""`--repeat`: each further measurement is prepared as the first was, and added to it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from regap.arrays import Array, Shape, percent_text, shape_text
from regap.detector.grid import first_pixel, nearest, point_text
from regap.detector.repeats import UNLIKE, displacement, mismatch, resample_onto, sum_repeats
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.instrument.noise import estimate_noise
from regap.runs.reading.inputs import Source, raw_shape
from regap.settings import Preparation

Preparer = Callable[[Source, Preparation], Pattern]


def add_repeats(
    first: Pattern,
    shape: Shape,
    repeats: dict[str, Source],
    options: Preparation,
    prepare: Preparer,
    keeps_weight: bool,
) -> Pattern:
    """Align each repeat with the first pattern, and give the sum of them all.

    `repeats` holds the sources under the names that messages use, and `shape` is the raw shape that
    each must have. A repeat whose speckles differ from the first pattern's is left out, with a
    warning.
    """
    noise = estimate_noise(first, real=False)
    patterns = [first]
    as_counted = [first]  # The same patterns, before any shift by a fraction of a pixel.
    notes = list(first.remarks.notes)
    warnings = list(first.remarks.warnings)
    unlike = []
    for name, source in repeats.items():
        own = raw_shape(source, options)
        if own != shape:
            raise InputError(
                f"The repeat {name} is {shape_text(own)}, but the pattern is {shape_text(shape)}. "
                "Give a measurement of the same frames, or take a slice such as FILE::[0:64]."
            )
        repeat = prepare(source, options)
        # The shift is first made in whole raw pixels, which keeps the counts as they are.
        bins = options.given_bins or 1
        apart = _grid_corner(repeat, bins) - _grid_corner(first, bins)
        shift = nearest(apart + displacement(first, repeat, noise) * bins)
        center = np.clip(first.center + shift, 0, np.subtract(shape, 1))
        if not np.array_equal(center, repeat.center):
            repeat = prepare(source, replace(options, center=tuple(map(float, center))))
        if np.array_equal(repeat.intensity, first.intensity):
            raise InputError(f"The repeat {name} is the pattern itself. Give another measurement.")
        noises = noise, estimate_noise(repeat, real=False)
        difference = mismatch(first, repeat, noises)
        if difference.speckles > UNLIKE:
            unlike.append(name)
            continue
        as_counted.append(repeat)
        if difference.shift_shows:
            repeat, fractions = resample_onto(first, repeat, noises)
            shift = shift + fractions * bins
        patterns.append(repeat)
        both = first.measured & repeat.measured
        strength = repeat.intensity[both].sum(dtype=float) / first.intensity[both].sum(dtype=float)
        notes.append(
            f"Added the repeat {name}, which lay {point_text(shift)} pixels from the pattern and "
            f"has {percent_text(strength)} of its light."
        )
        warnings += [
            f"In the repeat {name}: {each}"
            for each in repeat.remarks.warnings
            if each not in warnings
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
    total = sum_repeats(patterns, keeps_weight)
    if patterns != as_counted:
        # Resampling smooths the noise, which is judged from the sum by whole pixels instead.
        total = replace(total, pristine=sum_repeats(as_counted, keeps_weight))
    if total.halves:
        notes.append("The check compares two sets of the separate measurements.")
    corrections = tuple(
        dict.fromkeys(name for each in patterns for name in each.remarks.corrections)
    )
    return total.with_remarks(corrections=corrections, notes=tuple(notes), warnings=tuple(warnings))


def _grid_corner(pattern: Pattern, bins: Shape | int) -> Array:
    """Give the raw coordinate at which a grid begins. It is whole unless it was resampled."""
    center = np.array(pattern.center)
    start = first_pixel(center, pattern.shape, tuple(np.broadcast_to(bins, center.shape)))
    is_resampled = pattern.offset is None and (center % 1).any()
    return start if is_resampled else nearest(start)
