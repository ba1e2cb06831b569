"""What the options give to begin from: a support, an object, or all that a result holds."""

import math

import numpy as np

from regap.arrays import Array, Shape, shape_text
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
from regap.runs.reading.inputs import Source, load_on_grid, load_recording
from regap.search.problem import FirstSupport, Start
from regap.settings import Method
from regap.settings.notation import Outline

CUT_SHORT = ("interrupted", "budget")
"""A run with one of these statuses was stopped before it had ended by itself."""
BRIGHTEST_START = 1e6
"""A start's largest value may be at most this many times the pattern's largest modulus."""


def earlier_result(method: Method) -> Result | None:
    """Give the result that `--start` names, or None if the start is anything else."""
    if isinstance(method.start, Result):
        return method.start
    name = method.files().get("start")
    if name is None or not is_result(name):
        return None
    source = parse_source(name)
    return read_results(source.path, entry_number(source) or 1)[0]


def infer_object_kind(method: Method, earlier: Result | None) -> str:
    """Give the kind that `--object` names, or for auto the kind of the given start.

    Without a given start the answer stays "auto", and the pattern has to decide.
    """
    if method.object != "auto" or _is_random_or_flat(method.start):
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
    """Choose the support that a run begins with, and whether shrink-wrap may change it.

    It is the outline, file or array of `--support`, or else comes from an `earlier` result on the
    same grid. Failing both, the search will take it from the autocorrelation.
    """
    given = method.support
    if isinstance(given, Outline):
        mask = draw(_outline_on_grid(given, grid), grid)
    elif not (isinstance(given, str) and given == "auto"):
        mask = _read_support(given, grid, notes)
    elif earlier is not None and earlier.intensity.shape == grid:
        notes.append(f"The support is that of {method.files().get('start', 'the start')}.")
        return _support_of_result(earlier, method, kind)
    else:
        return FirstSupport(None, shrinkwrap=method.shrinkwrap is not False)
    return FirstSupport(SupportSet(mask, kind), shrinkwrap=bool(method.shrinkwrap), bounded=True)


def _read_support(source: Source, grid: Shape, notes: list[str]) -> Array:
    """Read a support as a mask, which is true where the values are neither 0 nor NaN."""
    recording = load_on_grid(source, "support", grid)
    notes += recording.notes
    mask = (recording.values != 0) & ~np.isnan(recording.values)
    if not mask.any():
        raise InputError(
            f"The support ({recording.name}) is empty. Make it non-zero where the object is."
        )
    return mask


def _support_of_result(earlier: Result, method: Method, kind: str) -> FirstSupport:
    """Choose the first support of a run that starts from a result, and has no `--support`."""
    was_wrapped = bool(earlier.options["shrinkwrap"])
    bound = _users_support(earlier)
    if bound is not None:
        bound = SupportSet(bound.mask(), kind)
    if bound is not None and not was_wrapped:
        return FirstSupport(bound, shrinkwrap=bool(method.shrinkwrap), bounded=True)
    if method.epsilon == method.search == "auto" and method.shrinkwrap is not False:
        return FirstSupport(bound, shrinkwrap=True, bounded=bound is not None)
    shrinkwrap = method.shrinkwrap
    if shrinkwrap is None:
        # A search for the support that was cut short is taken up again.
        shrinkwrap = was_wrapped and earlier.status in CUT_SHORT and method.search != "none"
    return FirstSupport(
        SupportSet(earlier.support, kind),
        shrinkwrap=shrinkwrap,
        bounded=earlier.options["support"] != "auto",
        is_fitted=True,
    )


def given_start(
    method: Method, pattern: Pattern, support: SupportSet | None, kind: str, notes: list[str]
) -> Start | None:
    """Read and check the object that `--start` gives. A random or flat start gives None.

    Of a result this takes only the object; `resume_from` takes the rest. An object that is zero on
    at least half the grid also brings its outline.
    """
    if _is_random_or_flat(method.start):
        return None
    source = method.start.object if isinstance(method.start, Result) else method.start
    recording = load_on_grid(source, "start", pattern.shape)
    start = recording.values
    name = recording.name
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


def resume_from(
    earlier: Result,
    method: Method,
    pattern: Pattern,
    first: FirstSupport,
    kind: str,
    terms: set[str],
) -> Start:
    """Make the start of a run that goes on from an earlier result on the same grid.

    The start has the result's object and support, and those of its fitted terms that are among the
    allowed `terms`. If the pattern has changed, they are kept only if they fit it no worse than the
    plain model. A default run on the very same problem also takes over the result's check.
    """
    is_same_pattern = pattern.is_same(earlier._pattern)
    start = Start(earlier.object, SupportSet(earlier.support, kind), model=Model.of(pattern))
    if earlier._fitted and terms & set(earlier.model):
        candidates = _starts_with_terms(start, earlier, terms)
        if not is_same_pattern:
            candidates.append(start)
        start = min(candidates, key=lambda each: _divergence(each, pattern))
    assert start.model is not None

    is_same_problem = is_same_pattern and _has_same_constraints(earlier, method, first, kind)
    if not (is_same_problem and method.search == method.epsilon == "auto"):
        return start
    return start._replace(
        check=earlier._check if method.checks else None,
        is_finished=_is_finished(earlier, method, start.model),
    )


def _has_same_constraints(earlier: Result, method: Method, first: FirstSupport, kind: str) -> bool:
    """Tell whether a run has a result's kind of object, shrink-wrap and given support."""
    if kind != earlier._support.kind or method.object not in ("auto", earlier.object_kind):
        return False
    if first.shrinkwrap != earlier.options["shrinkwrap"]:
        return False
    bound = _users_support(earlier)
    if first.support is None or bound is None:
        return first.support is None and bound is None
    return np.array_equal(first.support.mask(), bound.mask())


def _is_finished(earlier: Result, method: Method, model: Model) -> bool:
    """Tell whether a whole search with the same aims and terms has confirmed the result."""
    is_complete = earlier._check.is_complete if earlier._check else earlier.status not in CUT_SHORT
    aims = ("epsilon", "search", "divergence", "model_error")
    return (
        is_complete
        and earlier.uniqueness == "confirmed"
        and all(earlier.options.get(name) == getattr(method, name) for name in aims)
        and set(model.names) == set(earlier.model)
        and set(method.asked_terms) <= set(earlier.model)
    )


def _starts_with_terms(plain: Start, earlier: Result, terms: set[str]) -> list[Start]:
    """Give a start for each model that the result's stored values of these terms can stand for."""
    assert earlier._fitted and plain.model and plain.support
    values = {name: each for name, each in earlier._fitted.terms.items() if name in terms}
    try:
        model = restored_model(plain.model, values, plain.support)
    except (ValueError, IndexError):
        raise InputError(
            "The terms of the start do not match its pattern. Give --model coherent to drop them."
        ) from None
    finer = earlier._fitted.object
    if finer is not None and finer.shape == model.grid and finer.any():
        plain = Start(finer, SupportSet(finer != 0, plain.support.kind))
    return [plain._replace(model=each) for each in (model, *model.alternatives())]


def _divergence(start: Start, pattern: Pattern) -> float:
    """Give the Kullback–Leibler divergence between the pattern and what a start predicts."""
    assert start.model and start.support
    expected = start.model.expected(start.values[start.support.window]) / start.model.unit**2
    return Readings(pattern, start.model.unit, float).divergence(expected, KL)


def _users_support(earlier: Result) -> SupportSet | None:
    """Give the support that the user gave to an earlier run, if its result still holds it."""
    is_given = earlier.options["support"] != "auto" and not earlier.options["shrinkwrap"]
    return earlier._bound or (earlier._support if is_given else None)


def _is_random_or_flat(start: object) -> bool:
    return isinstance(start, str) and start in ("random", "flat")


def _outline_on_grid(outline: Outline, grid: Shape) -> Outline:
    """Give the outline with a width for each axis of the grid, or refuse one that cannot fit."""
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
