"""What one iteration costs, beside the peers and the bare transforms."""

import math
import time
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy.fft

from benchmarks import peers
from regap.feasibility.divergences import KL
from regap.imaging.modulus import ModulusSet
from regap.runs.problem import pose
from regap.runs.solve import solve
from regap.settings import Settings

ROUNDS = 7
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
    fixed = {"support": support, "object": kind, "center": "middle", "search": "none"}
    fixed |= {"epsilon": intensity.size / 2, "max_iterations": steps_for(grid) + 1}
    problem = pose(intensity, Settings.from_options(fixed | options))

    def timer() -> float:
        stamps: list[float] = []
        solve(problem, threads, lambda *_: bool(stamps.append(time.perf_counter())))
        return float(np.median(np.diff(stamps)))

    return timer


def bare_transforms(grid: Shape, library: str) -> Timer:
    """The pruned half-spectrum transforms there and back, with no arithmetic between."""
    intensity, _ = pattern(grid)
    prepared = pose(intensity, Settings.from_options({"center": "middle", "epsilon": 0})).pattern
    modulus, point = ModulusSet(prepared, KL, True), np.ones([n // 3 for n in grid], np.float32)
    if library == "scipy":
        transform = modulus.transform

        def work() -> None:
            transform.inverse(transform.forward(point), point.shape)
    else:
        # The compiled step itself, with no pixels in its tables.
        step = modulus._full_step
        step.blocks = [block._replace(mean=block.mean[:0]) for block in step.blocks]
        work = partial(step, point, False, 1.0)
    return lambda: float(np.median([peers.timed(work) for _ in range(steps_for(grid))]))


def compare(work: str, target: str, slow: Timer, fast: Timer) -> None:
    """The two take turns, so that a busy moment on the machine falls on both."""
    times = np.array([(slow(), fast()) for _ in range(ROUNDS)])
    first, second = np.median(times, axis=0) * 1e3
    ratio = np.median(times[:, 0] / times[:, 1])
    print(f"{work:52}{first:10.3f}{second:10.3f}{ratio:8.2f}  {target}", flush=True)


def label(grid: Shape) -> str:
    return f"{grid[0]}{'²³'[len(grid) - 2]}" if len(set(grid)) == 1 else "×".join(map(str, grid))


def main() -> None:
    small, square, large, cube = (128, 128), (512, 512), (1024, 1024), (128, 128, 128)
    print(f"{'':52}{'ms':>10}{'ms':>10}{'ratio':>8}  target")
    for grid in (square, cube):
        plain = partial(peers.textbook, *pattern(grid), 4)
        compare(f"textbook / regap, {label(grid)}", "≥ 10", plain, regap_step(grid))
    for grid, target in ((small, "≥ 3"), (square, "≥ 8"), (large, "≥ 8")):
        peer = partial(peers.solvephase_step, *pattern(grid), 2 * steps_for(grid), "er")
        compare(f"solvephase ER / regap, {label(grid)}", target, peer, regap_step(grid))
    for kind, target in (("nonnegative", "≥ 25"), ("complex", "≥ 10")):
        compare(
            f"cohere ER / regap, {label(cube)}, {kind}",
            target,
            lambda kind=kind: peers.cohere(pattern(cube, kind)[0], "4*ER")[0] / 4,
            regap_step(cube, kind),
        )
    for name in ("hio", "raar"):
        peer = partial(peers.solvephase_step, *pattern(square), steps_for(square), name)
        own = regap_step(square, search=f"{name}:1000")
        compare(f"solvephase / regap, {name.upper()} at {label(square)}", "≥ 3", peer, own)
    for library, name in (("ducc", "its own"), ("scipy", "SciPy's")):
        for grid in (square, large, (2048, 2048), cube):
            bare = bare_transforms(grid, library)
            compare(
                f"regap / {name} bare transforms, {label(grid)}", "≤ 1.3", regap_step(grid), bare
            )
    for step, target in (("surface", "≤ 3"), ("exact", "≤ 10")):
        for grid in (small, square, cube):
            own = regap_step(grid, step=step)
            compare(f"{step} / extrapolated, {label(grid)}", target, own, regap_step(grid))
    for grid in ((2048, 2048), (256, 256, 256)):
        one, two = (regap_step(grid, threads=count, max_iterations=12) for count in (1, 2))
        compare(f"one thread / two, {label(grid)}", "≥ 1.6", one, two)
