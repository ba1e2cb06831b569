"""What is missed when a stage of the search is turned off, or one of its numbers is halved.

`python -m benchmarks.ablate [WORD ...]` tries those whose name holds a WORD. `A+B` tries two at
once. A run is repeatable, so a case that never calls the code in question is not run again.
"""

import importlib
import math
import os
import pkgutil
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np

import regap
from benchmarks import faults
from benchmarks.answers import image_of
from benchmarks.cases import designs, error, make_case
from benchmarks.solving import UNAIDED, UNDERSTATED, WRONG
from benchmarks.specimens import PHASES
from regap.instrument.terms import background
from regap.search import calibration, policy, recipes, shrinkwrap

DATA = Path(__file__).parents[2] / "shared" / "data"
SMALL, CUBE = (80, 80), (32, 32, 32)
PLAIN = [
    *designs(2000, 10, photons=(1e7, 1e8), settings=("none", "beamstop"), grid=SMALL),
    *designs(2100, 10, photons=(4e5,), settings=("loose", "none"), grid=SMALL),
    *designs(2200, 12, phases=PHASES, grid=SMALL, **UNAIDED),
    *designs(
        2300, 4, ("crystal", "lobed"), photons=(1e6, 1e8), phases=PHASES[:1], grid=CUBE, **UNAIDED
    ),
]
SPOILED = [
    *("fine object", "blur 0.7, 1e7 photons", "blur 0.8 x 0.3", "background, halo", "offset 0.35"),
    *("background, pedestal 300", "two: blur, fine", "two: blur, halo", "wrong: support too small"),
    *("frames, flicker 25%", "frames, attenuator", "gain 25%", "two: gain, flicker"),
    "strong blur",
]
ROWS = faults.ROWS | {"strong blur": faults.Row(SMALL, ("blur",), (faults.gaussian(1.0, 1.0),))}
MEASURED = {
    "coffee-cup/intensity.tif": {},
    "virus-shot/pattern.bin": {"raw": "float64:123x123", "mask": DATA / "virus-shot/pat_mask.npy"},
    "aps-bragg/scan54_stack.tif": {"crop": 48, "object": "complex"},
}
CASES = [*PLAIN, *SPOILED, *(name for name in MEASURED if (DATA / name).exists())]

PACKAGES = ("regap.search", "regap.instrument.terms")
OF_TERMS = ("calibration", "trials", "terms.")
NOT_TUNED = {"AVERAGING", "USUAL_STEPS", "EXPECTED_STEPS", "LOGGED_EVERY"}
"""Labels, forecasts and limits, which do not steer a run that has its budget."""
NOT_TUNED |= {"PAPERS_STEPS", "PAPERS_SHARE", "FINAL_STEPS", "LEAST_FOR_A_CHECK", "RECIPE_SHARE"}
NOT_TUNED |= {"SHORTEST_RESTART", "USUAL_BETA", "SAMPLED_PIXELS", "EXTREME"}
CHANGED = 1.3
NEAR_ONE = (0.85, 1.5)
"""Of a factor in this range, the distance from 1 is halved."""


class Ablation(NamedTuple):
    place: str
    """The module, or the function, that a case must have called to be affected."""
    patches: Callable[[], list]


class Outcome(NamedTuple):
    error: float
    """For measured data, the misfit times the error estimate."""
    iterations: int
    confirmed: bool
    misjudged: bool
    called: frozenset[str] = frozenset()


def assigned(module) -> set[str]:
    """The names that it defines at its top level."""
    lines = Path(module.__file__).read_text("utf-8").splitlines()
    return {name for line in lines if " = " in line for name in line.split(" = ")[0].split(", ")}


def setting(module, name, value):
    """Patches it there, and wherever it was imported from there."""
    users = (each for key, each in sys.modules.items() if key.startswith("regap.search"))
    old = getattr(module, name)
    same = {each for each in users if vars(each).get(name, users) is old}
    same = {module, *(each for each in same if name not in assigned(each))}
    return [mock.patch.object(each, name, value) for each in same]


def rescheduled(change):
    """With `change` applied to each strategy. It gives None to drop one."""

    def changed(schedule):
        tables = [tuple(filter(None, map(change, table))) or table for table in schedule[:3]]
        return recipes.Schedule(*tables, *schedule[3:])

    return [
        mock.patch.object(recipes, n, changed(getattr(recipes, n))) for n in ("PLANE", "VOLUME")
    ]


def halved(value):
    if isinstance(value, int):
        return max(value // 2, 1)
    return (1 + value) / 2 if NEAR_ONE[0] <= value <= NEAR_ONE[1] and value != 1 else value / 2


def numbers() -> Iterator[tuple[str, Ablation]]:
    for package in map(importlib.import_module, PACKAGES):
        for found in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            module = importlib.import_module(found.name)
            for name, value in vars(module).items():
                if name in assigned(module) - NOT_TUNED and type(value) in (int, float):
                    place = found.name.removeprefix("regap.").removeprefix("instrument.")
                    title = f"{place.split('.')[-1]}.{name} {value:g} to {halved(value):g}"
                    yield title, Ablation(place, partial(setting, module, name, halved(value)))


def stages() -> Iterator[tuple[str, Ablation]]:
    def replaced(owner, name, by, place=None):
        return Ablation(place or name, lambda: [mock.patch.object(owner, name, by)])

    def dropped(strategy):
        return lambda each: None if each._replace(pooled=strategy.pooled) == strategy else each

    for name, value in vars(recipes).items():
        if isinstance(value, recipes.Strategy):
            yield f"no {name}", Ablation("search", partial(rescheduled, dropped(value)))
    changes = {
        "no pooled restarts": lambda each: each._replace(pooled=False),
        "shrink-wrap's levels halved": lambda each: each._replace(level=np.divide(each.level, 2)),
        "shrink-wrap's blur halved": lambda each: each._replace(blur=np.divide(each.blur, 2)),
    }
    for name, change in changes.items():
        yield name, Ablation("search", partial(rescheduled, change))
    for name in ("patience", "brief_patience", "effort"):
        half = recipes.PLANE._replace(**{name: getattr(recipes.PLANE, name) / 2})
        yield f"{name} halved", replaced(recipes, "PLANE", half, "search")
    for number in range(len(recipes.POLISH)):
        others = recipes.POLISH[:number] + recipes.POLISH[number + 1 :]
        yield f"no polish {number + 1}", replaced(recipes, "POLISH", others, "search")
    rules = policy.RULES | {policy.Stage.AVERAGE: lambda state: None}
    yield "no averaging", replaced(policy, "RULES", rules, "Performer.average")
    alone = recipes.PLANE._replace(lag=math.inf)
    yield "no borrowed support", replaced(recipes, "PLANE", alone, "search")
    yield "no longer rounds", replaced(policy, "EFFORT_GROWTH", 0, "search")
    yield "no recentring", replaced(shrinkwrap.ShrinkWrap, "recentred", lambda _, s, x: s)
    for name, by in TERM_STAGES.items():
        yield f"no {name.strip('_')}", replaced(calibration.Calibration, name, by, "calibration")
    yield "no refocusing", replaced(calibration, "_refocused", lambda fit: None)
    yield (
        "no cross-validation",
        replaced(calibration.Trials, "cross_validates", calibration.Trials.is_significant),
    )
    yield "no alternatives", replaced(calibration.Model, "alternatives", lambda _: [])
    for term in calibration.TERMS.values():
        if "guessed" in vars(term):
            guess = f"{term.__name__}.guessed"
            yield f"no guess of {term.name}", replaced(term, "guessed", lambda *_: None, guess)


TERM_STAGES = {
    "_tightened": lambda _, fit: fit,
    "settled": lambda _, fit: fit,
}


@cache
def ablations() -> dict[str, Ablation]:
    return dict(stages()) | dict(numbers())


@cache
def made(case) -> tuple[np.ndarray | None, object, dict]:
    """The truth, the pattern and the options."""
    if case in MEASURED:
        return None, DATA / case, MEASURED[case]
    if case in SPOILED:
        row = ROWS[case]
        row = row._replace(grid=SMALL if len(row.grid) == 2 else CUBE, photons=row.photons / 2.5)
        return faults.make(row, 3000 + SPOILED.index(case))
    return make_case(case)[:3]


def solved(case, names: tuple[str, ...] = (), seed: int = 0, traced: bool = False) -> Outcome:
    (truth, pattern, options), called = made(case), set()
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        for name in names:
            for patch in ablations()[name].patches():
                stack.enter_context(patch)
        background._splines.cache_clear()
        sys.settrace((lambda frame, *_: called.add(frame.f_code)) if traced else None)
        result = regap.reconstruct(pattern, threads=1, seed=seed, **options)
        sys.settrace(None)
    estimate, confirmed = result.error_estimate or 1, result.uniqueness == "confirmed"
    miss = result.misfit * estimate if truth is None else error(image_of(result), truth)
    believed = confirmed and result.status == "interior"
    misjudged = believed and truth is not None and miss > max(WRONG, UNDERSTATED * estimate)
    files = (f"{Path(c.co_filename).as_posix().replace('/', '.')}:{c.co_qualname}" for c in called)
    return Outcome(miss, result.iterations, believed, misjudged, frozenset(files))


def is_affected(case, base: Outcome, name: str) -> bool:
    """What concerns the terms is tried on spoiled cases, and the rest on plain ones."""
    place = ablations()[name].place
    files = [each.partition(":")[0] for each in base.called if place in each]
    of_terms = place != "search" and any(word in file for file in files for word in OF_TERMS)
    return bool(files) and (case in MEASURED or (case in SPOILED) == of_terms)


def show(title: str, before: list[Outcome], after: list[Outcome]) -> None:
    pairs = [(old, new) for old, new in zip(before, after, strict=True) if old[:4] != new[:4]]
    ratios = np.array([new.error / old.error for old, new in pairs] or [1.0])
    steps = sum(each.iterations for each in after) / max(sum(e.iterations for e in before), 1)
    believed, misjudged = (sum(new[k] - old[k] for old, new in pairs) for k in (2, 3))
    worse, better = np.sum(ratios > CHANGED), np.sum(ratios < 1 / CHANGED)
    mean = np.prod(ratios) ** (1 / max(len(before), 1))
    counts = f"{len(pairs):4}/{len(before):<4}{worse:5}{better:7}"
    print(f"{title:44}{counts}{mean:7.2f}{steps:7.2f}{believed:+9}{misjudged:+10}", flush=True)


def main(words: tuple[str, ...] = ("",)) -> None:
    chosen = [(name,) for name in ablations() if any(word in name for word in words)]
    for word in (word for word in words if "+" in word):
        chosen.append(tuple(next(n for n in ablations() if w in n) for w in word.split("+")))
    print(
        f"Cases that changed, and whose error did by a factor of {CHANGED}; ratios of the error and"
    )
    print("of the iterations; and how many more are interior and confirmed, or wrongly so.")
    print(f"{'':44}  changed worse better  error  steps believed misjudged")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        base = dict(zip(CASES, pool.map(partial(solved, traced=True), CASES), strict=True))
        for title, cases in (("plain", PLAIN), ("spoiled", SPOILED)):
            again = pool.map(partial(solved, seed=1), cases)
            show(f"another seed, {title}", [base[case] for case in cases], list(again))
        jobs = []
        for names in chosen:
            cases = [c for c in CASES if any(is_affected(c, base[c], name) for name in names)]
            jobs.append((names, cases, pool.map(partial(solved, names=names), cases)))
        for names, cases, outcomes in jobs:
            show(" + ".join(names), [base[case] for case in cases], list(outcomes))


if __name__ == "__main__":
    os.environ.setdefault("REGAP_BACKEND", "ducc")
    main(tuple(sys.argv[1:]) or ("",))
