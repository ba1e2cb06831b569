"""What the options give to begin from: a support, an object, or all that a result holds."""

import math

import numpy as np

from regap.arrays import Shape, shape_text
from regap.errors import InputError
from regap.feasibility.divergences import KL
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet, draw
from regap.instrument.fitted import restored_model
from regap.instrument.model import Model
from regap.instrument.readings import Readings
from regap.io.reading import is_result, parse_source
from regap.io.result_reading import entry_number, read_results
from regap.result import Result
from regap.runs.reading.inputs import load_on_grid, load_recording
from regap.search.problem import FirstSupport, Start
from regap.settings import Method
from regap.settings.notation import Outline

BRIGHTEST_START = 1e6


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
    wrapped, bound = bool(earlier.options["shrinkwrap"]), _bound(earlier)
    bound = bound and SupportSet(bound.mask(), kind)
    if bound and not wrapped:
        return FirstSupport(bound, bool(asked), True)
    if method.epsilon == method.search == "auto" and asked is not False:
        return FirstSupport(bound, True, bound is not None)
    # A search for the support that was cut short is taken up again.
    resumes = wrapped and earlier.status in ("interrupted", "budget") and method.search != "none"
    shrinkwrap, bounded = resumes if asked is None else asked, earlier.options["support"] != "auto"
    return FirstSupport(SupportSet(earlier.support, kind), shrinkwrap, bounded, is_fitted=True)


def given_start(
    method: Method, pattern: Pattern, support: SupportSet | None, kind: str, notes: list[str]
) -> Start | None:
    """The object alone. None for a random or flat start."""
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
    is_compact = 2 * np.count_nonzero(start) <= start.size
    return Start(start, outline=SupportSet(start != 0, kind) if is_compact else None)


def resumed(
    earlier: Result,
    method: Method,
    pattern: Pattern,
    first: FirstSupport,
    kind: str,
    terms: set[str],
) -> Start:
    """With its support, those of its terms that are allowed, and its check if that holds."""
    is_same = pattern.is_same(earlier._pattern)
    start = Start(earlier.object, SupportSet(earlier.support, kind), model=Model.of(pattern))
    if earlier._fitted and terms & set(earlier.model):
        starts = _with_terms(start, earlier, terms) + ([] if is_same else [start])
        start = min(starts, key=lambda each: _divergence(each, pattern))
    assert start.model is not None

    bound = _bound(earlier)
    is_same &= kind == earlier._support.kind and method.object in ("auto", earlier.object_kind)
    is_same &= first.shrinkwrap == earlier.options["shrinkwrap"]
    if first.support and bound:
        is_same &= np.array_equal(first.support.mask(), bound.mask())
    is_same &= bool(first.support) == bool(bound)
    if not (is_same and method.search == method.epsilon == "auto"):
        return start
    is_over = earlier.status not in ("interrupted", "budget")
    is_finished = earlier._check.is_complete if earlier._check else is_over
    is_finished &= earlier.uniqueness == "confirmed"
    aims = ("epsilon", "search", "divergence", "model_error")
    is_finished &= all(earlier.options.get(name) == getattr(method, name) for name in aims)
    is_finished &= set(start.model.names) == set(earlier.model) >= set(method.asked_terms)
    return start._replace(check=earlier._check if method.checks else None, is_finished=is_finished)


def _with_terms(plain: Start, earlier: Result, terms: set[str]) -> list[Start]:
    """One for each model that has the stored values."""
    assert earlier._fitted and plain.model and plain.support
    values = {name: each for name, each in earlier._fitted.terms.items() if name in terms}
    try:
        model, finer = restored_model(plain.model, values, plain.support), earlier._fitted.object
    except (ValueError, IndexError):
        raise InputError(
            "The terms of the start do not match its pattern. Give --model coherent to drop them."
        ) from None
    if finer is not None and finer.shape == model.grid and finer.any():
        plain = Start(finer, SupportSet(finer != 0, plain.support.kind))
    return [plain._replace(model=each) for each in (model, *model.alternatives())]


def _divergence(start: Start, pattern: Pattern) -> float:
    assert start.model and start.support
    expected = start.model.expected(start.values[start.support.window]) / start.model.unit**2
    return Readings(pattern, start.model.unit, float).divergence(expected, KL)


def _bound(earlier: Result) -> SupportSet | None:
    """The support that its user gave, where that is known."""
    is_given = earlier.options["support"] != "auto" and not earlier.options["shrinkwrap"]
    return earlier._bound or (earlier._support if is_given else None)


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
