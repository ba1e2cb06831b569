"""What is missed when a stage of a run is turned off, or one of its numbers is halved.

`python -m benchmarks.ablate [WORD ...]` tries those whose name holds a WORD. A run is repeatable,
so a frame is not solved again if an ablation of its preparation has left it as it was.
"""

import importlib
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import regap
from benchmarks import cameras, faults, variety
from benchmarks.answers import image_of
from benchmarks.cases import error_with_any_centre
from regap.instrument.terms import TERMS
from regap.runs.plan import make_plan
from regap.search import recipes
from regap.settings import Settings

SLOW = ("bandwidth", "spectrum")
DRAWS = [("variety", seed) for seed in range(24)]
FRAMES = [
    (row.shoot.__name__, 4000 + 10 * number + copy)
    for number, row in enumerate(cameras.CLEAN + cameras.SPOILED)
    for copy in range(2)
    if row.shoot.__name__ not in SLOW
]
FAULTS = [(name, 3000 + number) for number, name in enumerate(faults.ROWS)]

CASES_OF_PACKAGE = {
    "regap.detector": DRAWS + FRAMES,
    "regap.instrument": DRAWS + FRAMES,
    "regap.instrument.terms": FAULTS + FRAMES,
    "regap.search": DRAWS,
}
PREPARING = ("regap.detector", "regap.instrument")
CHANGED = 1.3
NEAR_ONE = (0.85, 1.5)
"""Of a factor in this range, the distance from 1 is halved."""


def nothing(*_, **__):
    return None


def no_pixel(values, *_):
    return np.zeros(values.shape, bool)


STAGES = {
    "detector.darkness._wide_regions": no_pixel,
    "detector.darkness._thin_regions": no_pixel,
    "detector.darkness.find_blank_areas": no_pixel,
    "detector.darkness.find_empty_planes": lambda values, _, axis, *__: np.zeros(
        values.shape[axis], bool
    ),
    "detector.darkness.has_nodal_planes": nothing,
    "detector.darkness.find_beamstop_shadow": nothing,
    "detector.screening.find_wires": no_pixel,
    "detector.screening.find_streaks": no_pixel,
    "detector.screening.find_ceiling": nothing,
    "detector.spots.find_hot_pixels": no_pixel,
    "detector.spots.find_aliens": lambda *_: [],
    "detector.spots.find_unlike_mates": no_pixel,
    "detector.offsets._coherence": lambda *_: (0.0, 1),
    "detector.offsets._panel_edges": lambda *_: [[], []],
    "detector.prepare.count_photons": lambda frame, _: frame,
    "detector.prepare.streak_axis": nothing,
    "detector.diagnosis.is_a_response": nothing,
    "instrument.noise._from_mates": nothing,
    "search.solve.resolve_twins": lambda _, found, __: found,
    "search.solve.fit_hidden_modes": lambda _, found, __: found,
    "search.multigrid.average": lambda _, found, __: found,
    "search.hypotheses._other_kind": nothing,
    "search.hypotheses._finer_pixels": lambda _: (),
    "search.hypotheses._further_searches": lambda *_: (),
    "search.calibration.Calibration._guess": nothing,
    "search.calibration.Calibration._tighten_support": lambda _, fit: fit,
}
"""Each stage, with what takes its place when it is turned off."""


class Ablation(NamedTuple):
    package: str
    patches: Callable[[], list]
    terms: tuple[str, ...] = ()
    """A number of a term is tried only on the cases that keep one of these."""


class Outcome(NamedTuple):
    error: float
    iterations: int
    is_interior: bool
    is_trusted: bool
    is_misled: bool
    prepared: int
    """A hash of all that the solver was given."""
    terms: tuple[str, ...]


def assigned(module) -> set[str]:
    """Give the names that a module defines at its top level."""
    lines = Path(module.__file__).read_text("utf-8").splitlines()
    return {name for line in lines if " = " in line for name in line.split(" = ")[0].split(", ")}


def with_number(module, name, value):
    """Patch a number in its module, and wherever it was imported from there."""
    old = getattr(module, name)
    users = (each for key, each in sys.modules.items() if key.startswith("regap."))
    importers = [u for u in users if vars(u).get(name) is old and name not in assigned(u)]
    return [mock.patch.object(each, name, value) for each in (module, *importers)]


def without_strategy(strategy):
    """Patch every schedule of rounds so that it lacks this strategy."""
    patches = []
    for name, schedule in vars(recipes).items():
        if isinstance(schedule, recipes.Schedule):
            tables = {
                field: tuple(s for s in table if s._replace(pooled=strategy.pooled) != strategy)
                for field, table in schedule._asdict().items()
                if isinstance(table, tuple)
            }
            patches.append(mock.patch.object(recipes, name, schedule._replace(**tables)))
    return patches


def without_stage(name):
    return [mock.patch(f"regap.{name}", STAGES[name])]


def halved(value):
    if isinstance(value, int):
        return max(value // 2, 1)
    return (1 + value) / 2 if NEAR_ONE[0] <= value <= NEAR_ONE[1] and value != 1 else value / 2


def terms_of(module) -> tuple[str, ...]:
    """Name the terms that a module defines, or defines the base class of."""
    defines = (
        name
        for name, term in TERMS.items()
        if any(base.__module__ == module.__name__ for base in term.__mro__)
    )
    return tuple(defines)


def numbers() -> Iterator[tuple[str, Ablation]]:
    for package in CASES_OF_PACKAGE:
        for found in pkgutil.iter_modules(importlib.import_module(package).__path__, f"{package}."):
            module = importlib.import_module(found.name)
            for name in sorted(assigned(module) & set(vars(module))):
                if type(value := getattr(module, name)) in (int, float):
                    title = f"{found.name[6:]}.{name} {value:g} to {halved(value):g}"
                    patches = partial(with_number, module, name, halved(value))
                    yield title, Ablation(package, patches, terms_of(module))


def stages() -> Iterator[tuple[str, Ablation]]:
    for name in STAGES:
        package = "instrument.terms" if "calibration" in name else name.partition(".")[0]
        yield f"no {name}", Ablation(f"regap.{package}", partial(without_stage, name))
    scheduled = {*recipes.COMPLEX_PLANE.exploring, *recipes.COMPLEX_VOLUME.improving}
    for name, value in vars(recipes).items():
        if isinstance(value, recipes.Strategy) and value in scheduled:
            yield f"no search.{name}", Ablation("regap.search", partial(without_strategy, value))


@cache
def ablations() -> dict[str, Ablation]:
    return dict(stages()) | dict(numbers())


@cache
def made(case) -> tuple[np.ndarray, np.ndarray, dict]:
    """Give the truth, the readings and the options."""
    name, seed = case
    if name == "variety":
        return variety.make(seed)[1:4]
    if name in faults.ROWS:
        return faults.make(faults.ROWS[name], seed)
    rows = {row.shoot.__name__: row for row in cameras.CLEAN + cameras.SPOILED}
    return cameras.make(rows[name], seed)


def forget_tables():
    """Clear the instrument's caches, which may hold what was computed from another number."""
    for name, module in list(sys.modules.items()):
        if name.startswith("regap.instrument"):
            for each in vars(module).values():
                if hasattr(each, "cache_clear"):
                    each.cache_clear()


@contextmanager
def ablated(name: str | None):
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for patch in ablations()[name].patches() if name else ():
            stack.enter_context(patch)
        forget_tables()
        yield


def prepared_hash(readings, options) -> int:
    plan = make_plan(readings, Settings.from_options(options))
    pattern = plan.pattern
    arrays = pattern.intensity.tobytes(), pattern.measured.tobytes()
    choices = (
        pattern.offset,
        pattern.streak,
        pattern.remarks.asymmetry,
        pattern.remarks.corrections,
        plan.kind,
    )
    return hash((*arrays, *choices, repr(plan.noise)))


def solved(case, base: Outcome | None = None, name: str | None = None, seed: int = 0) -> Outcome:
    truth, readings, options = made(case)
    with ablated(name):
        prepared = prepared_hash(readings, options)
        if base and name and ablations()[name].package in PREPARING and prepared == base.prepared:
            return base
        result = regap.reconstruct(readings, threads=1, seed=seed, **options)
    miss = error_with_any_centre(image_of(result), truth)
    is_usable = result.trust in ("trusted", "use with care")
    is_misled = is_usable and miss > 1.5 * result.error_bound + 0.005
    verdict = result.status == "interior", result.trust == "trusted", is_misled
    return Outcome(miss, result.iterations, *verdict, prepared, tuple(result.model))


def show(title: str, before: list[Outcome], after: list[Outcome]) -> None:
    pairs = [(old, new) for old, new in zip(before, after, strict=True) if old != new]
    ratios = np.array([new.error / old.error for old, new in pairs] or [1.0])
    steps = sum(e.iterations for e in after) / (sum(e.iterations for e in before) or 1)
    interior = sum(new.is_interior - old.is_interior for old, new in pairs)
    trusted = sum(new.is_trusted - old.is_trusted for old, new in pairs)
    misled = sum(new.is_misled - old.is_misled for old, new in pairs)
    worse, better = np.sum(ratios > CHANGED), np.sum(ratios < 1 / CHANGED)
    counts = f"{len(pairs):4}/{len(before):<4}{worse:5}{better:7}"
    verdicts = f"{interior:+9}{trusted:+8}{misled:+7}"
    print(f"{title:56}{counts}{ratios.max():8.1f}{steps:7.2f}{verdicts}", flush=True)


def main(words: tuple[str, ...] = ("",)) -> None:
    chosen = {name: each for name, each in ablations().items() if any(w in name for w in words)}
    cases = list(dict.fromkeys(c for e in chosen.values() for c in CASES_OF_PACKAGE[e.package]))
    print(f"Cases that changed, and whose error did by a factor of {CHANGED}; the largest ratio")
    print("of errors, and that of all iterations; how many more are interior, trusted, misled.")
    print(f"{'':56}  changed worse better largest steps interior trusted misled")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        base = dict(zip(cases, pool.map(solved, cases), strict=True))
        show("another seed", list(base.values()), list(pool.map(partial(solved, seed=1), cases)))
        for name, ablation in chosen.items():
            own = CASES_OF_PACKAGE[ablation.package]
            if ablation.terms:
                own = [case for case in own if set(ablation.terms) & set(base[case].terms)]
            before = [base[case] for case in own]
            show(name, before, list(pool.map(partial(solved, name=name), own, before)))


if __name__ == "__main__":
    main(tuple(sys.argv[1:]) or ("",))
