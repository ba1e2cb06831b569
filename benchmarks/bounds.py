"""Whether the error bound holds, on clean patterns and on spoiled ones.

`python -m benchmarks.bounds tuned` runs the kinds and the seeds that the bound was calibrated on.
"""

import itertools
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import regap
from benchmarks import physics
from benchmarks.answers import image_of
from benchmarks.cases import as_seen, error
from benchmarks.solving import share
from benchmarks.specimens import specimen

FAMILIES = {2: ("lobed", "patchy", "cluster", "soft", "grainy"), 3: ("crystal", "lobed")}
DOSES = {2: (1e6, 1e7, 1e8, 1e9), 3: (5e5, 5e6, 5e7, 5e8)}
"""A fault is given more than the least, under which noise would hide it."""


class Design(NamedTuple):
    seed: int
    grid: tuple[int, ...]
    kind: physics.Kind | None = None
    is_severe: bool = False

    @property
    def name(self) -> str:
        return self.kind.spoil.__name__.replace("_", " ") if self.kind else "clean"


def designs(
    first_seed: int, kinds: Sequence[physics.Kind], grids: dict[int, int], repeats: int
) -> Iterator[Design]:
    """Each kind, mild and severe, in as many dimensions as it has; and as many clean objects."""
    spoiled = [(n, kind, s) for kind in kinds for n in kind.axes for s in (False, True)] * repeats
    clean = [(n, None, False) for n, *_ in spoiled]
    for seed, (ndim, kind, is_severe) in zip(itertools.count(first_seed), spoiled + clean):
        yield Design(seed, (grids[ndim],) * ndim, kind, is_severe)


def make(design: Design) -> tuple[np.ndarray, np.ndarray, dict]:
    """The object as the detector can see it, the counts, and the options."""
    seed, grid, kind, is_severe = design
    rng, ndim = np.random.default_rng(seed), len(grid)
    zoom, phase = rng.choice([1, 1, 3]), "gentle" if ndim == 3 or rng.random() < 0.2 else None
    width, family = zoom * (grid[0] * rng.integers(36, 48) // 128), rng.choice(FAMILIES[ndim])
    drawn = specimen(seed, tuple(zoom * n for n in grid), width, family, phase)
    box = (slice(zoom * grid[0] // 2 - width // 2, None),) * ndim
    scene = physics.Scene(drawn[box][(slice(width),) * ndim], zoom, grid, rng)
    mean = kind.spoil(scene, kind.strengths[is_severe]) if kind else scene.mean()
    counts = rng.poisson(mean * rng.choice(DOSES[ndim][bool(kind) :]) / mean.sum())
    # No pattern can tell a moved centre from a tilted phase, which would count as an error.
    options = {"object": "complex", "center": "middle"} if phase else {}
    return as_seen(drawn, grid), counts, options


class Outcome(NamedTuple):
    design: Design
    error: float
    estimate: float
    bound: float
    trust: str
    is_confirmed: bool
    has_margin: bool
    followed: float | None
    """The error with the suggested options, if there are any."""


def solved(pattern: np.ndarray, options: dict, words: Sequence[str] = ()) -> regap.Result:
    """`words` are those of a command line."""
    for word, following in zip(words, [*words[1:], "--"], strict=False):
        if word.startswith("--"):
            options = options | {word[2:].replace("-", "_"): following[:2] == "--" or following}
    with warnings.catch_warnings(action="ignore"):
        return regap.reconstruct(pattern, threads=1, **options)


def outcome(design: Design) -> Outcome:
    truth, counts, options = make(design)
    result, followed = solved(counts, options), None
    if result.suggested_options:
        followed = error(image_of(solved(counts, options, result.suggested_options)), truth)
    return Outcome(
        design,
        error(image_of(result), truth),
        result.error_estimate,
        result.error_bound,
        result.trust,
        result.uniqueness == "confirmed",
        "margin" in result.model,
        followed,
    )


def show(title: str, outcomes: list[Outcome]) -> None:
    kept = [each for each in outcomes if each.is_confirmed]
    errors, estimates, bounds = np.reshape([each[1:4] for each in kept], (-1, 3)).T
    medians = (np.median(each) if kept else np.nan for each in (errors, bounds / errors))
    print(
        f"{title:22}{len(outcomes):8}{len(kept):10}{np.sum(bounds >= errors):12}"
        + "{:14.1%}{:15.1f}".format(*medians)
        + f"{np.sum(abs(np.log2(estimates / errors)) < 1):20}"
    )


def main(chosen: Sequence[Design] = ()) -> None:
    chosen = chosen or list(designs(20_000, physics.HELD_OUT, {2: 128, 3: 48}, 2))
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(outcome, chosen))
    print(f"{'':23}objects confirmed bound holds  median error  bound / error  estimate within 2x")
    spoiled = [each for each in outcomes if each.design.kind]
    for name in dict.fromkeys(each.design.name for each in outcomes):
        show(name, [each for each in outcomes if each.design.name == name])
    show("  of these, margin", [e for e in outcomes if e.has_margin and not e.design.kind])
    show("all spoiled", spoiled)
    for ndim in FAMILIES:
        show(f"  {ndim}-D", [each for each in spoiled if len(each.design.grid) == ndim])
    for title, is_severe in (("mild", False), ("severe", True)):
        show(f"  {title}", [each for each in spoiled if each.design.is_severe == is_severe])
    worst = max(each.error for each in outcomes if each.trust == "trusted")
    print(f"The worst trusted image is {worst:.1%} wrong.")
    print(
        "Under 2% wrong, and trusted:",
        share(e.trust == "trusted" for e in outcomes if e.error < 0.02),
    )
    advised = (each.followed < each.error for each in outcomes if each.followed is not None)
    print("Better with the suggested options:", share(advised))
    for each in outcomes:
        if each.is_confirmed and each.bound < each.error:
            print(
                f"Seed {each.design.seed}, {each.design.name}: {each.error:.1%} > {each.bound:.1%}"
            )


if __name__ == "__main__":
    main(list(designs(400, physics.TUNED_ON, {2: 112, 3: 44}, 2)) if "tuned" in sys.argv else ())
