"""The support, start and kind of object that the options name."""

import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet, draw
from regap.io.reading import is_result, parse_source
from regap.io.result_reading import entry_number, read_results
from regap.result import Result
from regap.runs.inputs import load_on_grid, load_recording
from regap.settings import Method
from regap.settings.notation import Outline

BRIGHTEST_START = 1e6


class FirstSupport(NamedTuple):
    support: SupportSet | None
    shrinkwrap: bool
    bounded: bool = False
    inherited: bool = False


def earlier_result(method: Method) -> Result | None:
    """The result that is given as the start, if one is."""
    if isinstance(method.start, Result):
        return method.start
    name = method.files().get("start")
    if name is None or not is_result(name):
        return None
    source = parse_source(name)
    return read_results(source.path, entry_number(source) or 1)[0]


def asked_kind(method: Method, earlier: Result | None) -> str:
    """`--object`, or for auto the start's kind. Still auto if the pattern has to tell."""
    if method.object != "auto" or _is_word(method.start):
        return method.object
    if earlier is not None:
        return earlier.object_kind
    assert not isinstance(method.start, Result)
    values = load_recording(method.start, "start").values
    # Rounding leaves a trace of an imaginary or negative part in many a real, positive object.
    trace = 1e-3 * np.abs(values).max()
    if np.abs(values.imag).max() > trace:
        return "complex"
    return "real" if values.real.min() < -trace else "nonnegative"


def first_support(
    method: Method, earlier: Result | None, grid: Shape, kind: str, notes: list[str]
) -> FirstSupport:
    given, asked = method.support, method.shrinkwrap
    if isinstance(given, Outline):
        return FirstSupport(SupportSet(draw(_fitted(given, grid), grid), kind), bool(asked), True)
    if not (isinstance(given, str) and given == "auto"):
        recording = load_on_grid(given, "support", grid)
        notes += recording.notes
        mask = (recording.values != 0) & ~np.isnan(recording.values)
        if not mask.any():
            raise InputError(
                f"The support ({recording.name}) is empty. Make it non-zero where the object is."
            )
        return FirstSupport(SupportSet(mask, kind), bool(asked), True)
    if earlier is None or earlier.intensity.shape != grid:
        return FirstSupport(None, asked is not False)

    notes.append(f"The support is that of {method.files().get('start', 'the start')}.")
    wrapped, bounded = earlier.options["shrinkwrap"], earlier.options["support"] != "auto"
    # A search for the support that was cut short is taken up again.
    resumed = wrapped and earlier.status in ("interrupted", "budget") and method.search != "none"
    shrinkwrap = bool(resumed) if asked is None else asked
    return FirstSupport(
        SupportSet(earlier.support, kind), shrinkwrap, bounded, wrapped or not bounded
    )


def checked_start(
    method: Method,
    pattern: Pattern,
    support: SupportSet | None,
    kind: str,
    notes: list[str],
) -> Array | None:
    """None for a random or flat start."""
    if _is_word(method.start):
        return None
    source = method.start.object if isinstance(method.start, Result) else method.start
    recording = load_on_grid(source, "start", pattern.shape)
    start, name = recording.values, recording.name
    notes += recording.notes
    if not np.isfinite(start).all():
        raise InputError(f"The start ({name}) holds NaN or infinity. Give finite values.")
    constraint = support or SupportSet(np.ones(pattern.shape, bool), kind)
    largest = float(np.abs(constraint.project(start[constraint.window])).max())
    if largest == 0:
        raise InputError(
            f"The start ({name}) is zero once it is cut to the support and made {kind}, "
            "so it has no phases. Give another, or --start random."
        )
    if largest > BRIGHTEST_START * math.sqrt(pattern.intensity.max()):
        raise InputError(
            f"The start ({name}) is over a million times too bright for the pattern. "
            "Rescale it, or give --start random."
        )
    return start


def _is_word(start: object) -> bool:
    return isinstance(start, str) and start in ("random", "flat")


def _fitted(outline: Outline, grid: Shape) -> Outline:
    widths = outline.widths
    if len(widths) > len(grid):
        widths = tuple(width for width in widths if width > 1)
    if len(widths) == 1:
        widths *= len(grid)
    if len(widths) != len(grid) or any(w > n for w, n in zip(widths, grid, strict=True)):
        raise InputError(
            f"--support {outline} does not fit the prepared pattern, which is {shape_text(grid)}. "
            "Give one width, or one for each axis, no larger than the pattern."
        )
    return Outline(outline.kind, widths)
