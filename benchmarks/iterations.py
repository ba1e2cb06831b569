"""What one iteration costs, beside NumPy's steps and the peers."""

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
"""A function that does some work, and returns the seconds that one step of it took."""


@cache
def pattern(grid: Shape, kind: str = "nonnegative") -> tuple[np.ndarray, np.ndarray]:
    """Return the counts from a random object on a third of each axis, and that support."""
    rng = np.random.default_rng(0)
    thirds = [n // 3 for n in grid]
    values = rng.random(thirds, np.float32)
    if kind == "complex":
        values = values * np.exp(1j * rng.random(thirds, np.float32))
    mean = abs(scipy.fft.fftn(values, grid)) ** 2
    mean *= 1e3 / mean.mean(dtype=float)
    support = np.zeros(grid, bool)
    corner = [n // 2 - width // 2 for n, width in zip(grid, thirds, strict=True)]
    box = tuple(slice(low, low + width) for low, width in zip(corner, thirds, strict=True))
    support[box] = True
    return scipy.fft.fftshift(rng.poisson(mean).astype(np.float32)), support


def steps_for(grid: Shape) -> int:
    """Return how many steps to time: enough to cover ten million pixels."""
    return max(4, 10_000_000 // math.prod(grid))


def regap_step(
    grid: Shape, kind: str = "nonnegative", threads: int = 1, **options: object
) -> Timer:
    """Return a timer for whole iterations of a real run, divergence and log included."""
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
    """Return a timer for the set's part of one step: "full", "likelihood", "hio" or "raar"."""
    intensity, mask = pattern(grid, kind)
    prepared = Pattern(intensity, np.ones(grid, bool), grid)
    support = SupportSet(mask, kind)
    terms = [Blur(np.tile(BLUR, (len(grid), 1)))] if blur else []
    model = Model.of(prepared).with_terms(*terms)

    def timer() -> float:
        modulus = modulus_set(model, prepared, KL, kind != "complex", expected_steps=LONG)
        iterate = (np.random.default_rng(1).random(grid) * mask).astype(modulus.dtype)
        point = iterate[support.window].copy()
        if work == "full":
            step = partial(modulus.full_step, point)
        elif work == "likelihood":
            step = partial(modulus.likelihood, point, 0.5)
        else:
            step = partial(modulus.advance, work, iterate, support, 0.9)
        return float(np.median([peers.timed(step) for _ in range(steps_for(grid))]))

    return timer


def in_numpy(timer: Timer) -> Timer:
    """Return the same timer, with the compiled kernels turned off."""

    def plain_timer() -> float:
        with mock.patch.dict(os.environ, REGAP_BACKEND="numpy"):
            return timer()

    return plain_timer


def compare(work: str, target: str, slow: Timer, fast: Timer) -> None:
    """Print the median times of two timers in ms, and their median ratio.

    The two take turns, so that a busy moment on the machine falls on both.
    """
    times = np.array([(slow(), fast()) for _ in range(ROUNDS)])
    first, second = 1e3 * np.median(times, axis=0)
    ratio = np.median(times[:, 0] / times[:, 1])
    print(f"{work:52}{first:10.3f}{second:10.3f}{ratio:8.2f}  {target}", flush=True)


def label(grid: Shape) -> str:
    """Return a grid's name, such as 512², 64³ or 1065×1030."""
    if len(set(grid)) > 1:
        return "×".join(map(str, grid))
    return f"{grid[0]}²" if len(grid) == 2 else f"{grid[0]}³"


def main() -> None:
    """Print a row for each comparison, with its target if it has one."""
    small = (128, 128)
    square = (512, 512)
    large = (1024, 1024)
    cube = (128, 128, 128)
    print(f"{'':52}{'ms':>10}{'ms':>10}{'ratio':>8}  target")
    for grid in (square, cube):
        peer = partial(peers.textbook, *pattern(grid), 4)
        compare(f"textbook / regap, {label(grid)}", "≥ 10", peer, regap_step(grid))
    for grid in (small, square, large):
        peer = partial(peers.solvephase_step, *pattern(grid), 2 * steps_for(grid), "er")
        compare(f"solvephase ER / regap, {label(grid)}", "", peer, regap_step(grid))
    for kind, target in (("nonnegative", ""), ("complex", "≥ 10")):
        compare(
            f"cohere ER / regap, {label(cube)}, {kind}",
            target,
            lambda kind=kind: peers.cohere(pattern(cube, kind)[0], "4*ER")[0] / 4,
            regap_step(cube, kind),
        )
    for name in ("hio", "raar"):
        peer = partial(peers.solvephase_step, *pattern(square), steps_for(square), name)
        title = f"solvephase / regap, {name.upper()} at {label(square)}"
        compare(title, "≥ 3", peer, set_step(square, name))
    for grid, kind in ((small, "nonnegative"), ((64, 64, 64), "complex")):
        for work in ("raar", "likelihood"):
            own = set_step(grid, work, kind)
            compare(f"NumPy / compiled, {work}, {label(grid)}", "", in_numpy(own), own)
    for grid in (small, square, (64, 64, 64)):
        for kind in ("nonnegative", "complex"):
            blurred = set_step(grid, "full", kind, blur=True)
            coherent = set_step(grid, "full", kind)
            compare(f"blurred / coherent, {label(grid)}, {kind}", "≤ 2", blurred, coherent)
    for step, target in (("surface", "≤ 3"), ("exact", "≤ 10")):
        for grid in (small, square, cube):
            own = regap_step(grid, step=step)
            compare(f"{step} / extrapolated, {label(grid)}", target, own, regap_step(grid))
    for grid in ((2048, 2048), (256, 256, 256)):
        one = regap_step(grid, threads=1, max_iterations=12)
        two = regap_step(grid, threads=2, max_iterations=12)
        compare(f"one thread / two, {label(grid)}", "≥ 1.6", one, two)
