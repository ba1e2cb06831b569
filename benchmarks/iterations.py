"""What one iteration costs, on each back end, beside the peers."""

import math
import os
import time
from collections.abc import Callable
from functools import cache, partial
from unittest import mock

import numpy as np
import scipy.fft

from benchmarks import peers
from regap.feasibility.divergences import KL
from regap.imaging.backends import LONG, paying_steps
from regap.imaging.compiled import fftw
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.imaging.transform import FEWEST_THREADED_PIXELS
from regap.instrument.model import Model
from regap.instrument.modelled import modulus_set
from regap.instrument.terms.blur import Blur
from regap.runs.plan import make_plan
from regap.runs.solving.solve import solve
from regap.settings import Settings

ROUNDS = 7
BLUR = (0.33, 0.005, 1e-5)
"""The parameters of a Gaussian of 0.6 pixel."""
Shape = tuple[int, ...]
Timer = Callable[[], float]


@cache
def pattern(grid: Shape, kind: str = "nonnegative") -> tuple[np.ndarray, np.ndarray]:
    """Counts from a random object on a third of each axis, and that support."""
    rng, thirds = np.random.default_rng(0), [n // 3 for n in grid]
    values = rng.random(thirds, np.float32)
    if kind == "complex":
        values = values * np.exp(1j * rng.random(thirds, np.float32))
    mean = abs(scipy.fft.fftn(values, grid)) ** 2
    mean *= 1e3 / mean.mean(dtype=float)
    support = np.zeros(grid, bool)
    support[
        tuple(
            slice(n // 2 - w // 2, n // 2 - w // 2 + w) for n, w in zip(grid, thirds, strict=True)
        )
    ] = True
    return scipy.fft.fftshift(rng.poisson(mean).astype(np.float32)), support


def steps_for(grid: Shape) -> int:
    return max(4, 10_000_000 // math.prod(grid))


def regap_step(
    grid: Shape, kind: str = "nonnegative", threads: int = 1, **options: object
) -> Timer:
    """A timer for whole iterations of a real run, divergence and log included."""
    intensity, support = pattern(grid, kind)
    # A small grid takes its first steps in NumPy.
    early = math.ceil(paying_steps(grid)) if intensity.size < FEWEST_THREADED_PIXELS else 1
    fixed = {"support": support, "object": kind, "center": "middle", "search": "none"}
    fixed |= {"epsilon": intensity.size / 2, "max_iterations": early + steps_for(grid)}
    problem = make_plan(intensity, Settings.from_options(fixed | options))

    def timer() -> float:
        stamps: list[float] = []
        solve(problem, threads, lambda *_: bool(stamps.append(time.perf_counter())))
        return float(np.median(np.diff(stamps[early - 1 :])))

    return timer


def set_step(grid: Shape, work: str, kind: str = "nonnegative", blur: bool = False) -> Timer:
    """A timer for the set's part of one step: "full", "likelihood", "hio" or "raar"."""
    intensity, mask = pattern(grid, kind)
    prepared, support = Pattern(intensity, np.ones(grid, bool), grid), SupportSet(mask, kind)
    model = Model.of(prepared).with_terms(*[Blur(np.tile(BLUR, (len(grid), 1)))] * blur)

    def timer() -> float:
        modulus = modulus_set(model, prepared, KL, kind != "complex", expected_steps=LONG)
        iterate = (np.random.default_rng(1).random(grid) * mask).astype(modulus.dtype)
        point = iterate[support.window].copy()
        step = {
            "full": partial(modulus.full_step, point),
            "likelihood": partial(modulus.likelihood, point, 0.5),
        }.get(work) or partial(modulus.advance, work, iterate, support, 0.9)
        return float(np.median([peers.timed(step) for _ in range(steps_for(grid))]))

    return timer


def installed_backends() -> list[str]:
    return ["ducc", "fftw"] if fftw.is_installed() else ["ducc"]


def on(backend: str, timer: Timer) -> Timer:
    return mock.patch.dict(os.environ, REGAP_BACKEND=backend)(lambda: timer())


def compare(work: str, target: str, slow: Timer, fast: Timer) -> None:
    """The two take turns, so that a busy moment on the machine falls on both."""
    show(work, target, *np.array([(slow(), fast()) for _ in range(ROUNDS)]).T)


def show(work: str, target: str, slow: np.ndarray, fast: np.ndarray) -> None:
    first, second, ratio = 1e3 * np.median(slow), 1e3 * np.median(fast), np.median(slow / fast)
    print(f"{work:52}{first:10.3f}{second:10.3f}{ratio:8.2f}  {target}", flush=True)


def label(grid: Shape) -> str:
    return f"{grid[0]}{'²³'[len(grid) - 2]}" if len(set(grid)) == 1 else "×".join(map(str, grid))


def against_peers(title: str, targets: dict[str, str], peer: Timer, own: Timer) -> None:
    """One row for each back end that is installed. The peer's times serve both."""
    names = installed_backends()
    timers = [peer, *(on(name, own) for name in names)]
    slow, *fast = np.array([[timer() for timer in timers] for _ in range(ROUNDS)]).T
    for name, times in zip(names, fast, strict=True):
        show(f"{title}, {name}", targets.get(name, ""), slow, times)


def main() -> None:
    small, square, large, cube = (128, 128), (512, 512), (1024, 1024), (128, 128, 128)
    print(f"{'':52}{'ms':>10}{'ms':>10}{'ratio':>8}  target")
    for grid in (square, cube):
        peer = partial(peers.textbook, *pattern(grid), 4)
        against_peers(f"textbook / regap, {label(grid)}", {"ducc": "≥ 10"}, peer, regap_step(grid))
    for grid, target in ((small, "≥ 3"), (square, "≥ 8"), (large, "≥ 8")):
        peer = partial(peers.solvephase_step, *pattern(grid), 2 * steps_for(grid), "er")
        title = f"solvephase ER / regap, {label(grid)}"
        against_peers(title, {"fftw": target}, peer, regap_step(grid))
    for kind, targets in (("nonnegative", {"fftw": "≥ 25"}), ("complex", {"ducc": "≥ 10"})):
        against_peers(
            f"cohere ER / regap, {label(cube)}, {kind}",
            targets,
            lambda kind=kind: peers.cohere(pattern(cube, kind)[0], "4*ER")[0] / 4,
            regap_step(cube, kind),
        )
    for name in ("hio", "raar"):
        peer = partial(peers.solvephase_step, *pattern(square), steps_for(square), name)
        title = f"solvephase / regap, {name.upper()} at {label(square)}"
        against_peers(title, {"ducc": "≥ 3"}, peer, set_step(square, name))
    for grid, kind in ((small, "nonnegative"), ((64, 64, 64), "complex")):
        for work in ("raar", "likelihood"):
            own = set_step(grid, work, kind)
            against_peers(f"NumPy / compiled, {work}, {label(grid)}", {}, on("numpy", own), own)
    for grid in (small, square, (64, 64, 64)):
        for kind in ("nonnegative", "complex"):
            both = (set_step(grid, "full", kind, blur) for blur in (True, False))
            compare(f"blurred / coherent, {label(grid)}, {kind}", "≤ 2", *both)
    for step, target in (("surface", "≤ 3"), ("exact", "≤ 10")):
        for grid in (small, square, cube):
            own = regap_step(grid, step=step)
            compare(f"{step} / extrapolated, {label(grid)}", target, own, regap_step(grid))
    for grid in ((2048, 2048), (256, 256, 256)):
        one, two = (regap_step(grid, threads=count, max_iterations=12) for count in (1, 2))
        compare(f"one thread / two, {label(grid)}", "≥ 1.6", one, two)
