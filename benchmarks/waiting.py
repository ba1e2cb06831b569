"""The time to an answer for a crystal, beside cohere's usual 620 iterations."""

import time
from pathlib import Path

import numpy as np
import tifffile
from scipy import fft

import regap
from benchmarks import peers
from benchmarks.answers import image_of
from benchmarks.cases import as_seen, designs, error, make_case
from benchmarks.specimens import PHASES, specimen
from regap.imaging.pixels import recentred

APS = Path(__file__).parents[2] / "shared" / "data" / "aps-bragg"
CRYSTALS = designs(20_000, 8, ("crystal", "lobed"), ("none",), phases=PHASES, grid=(64,) * 3)
BRIGHT = 1000
"""A pixel counts as bright if it has seen more photons than this over the whole scan."""


def run(source: object, **options: object) -> tuple[float, regap.Result]:
    """Reconstruct, and return the seconds that it took with the result."""
    began = time.perf_counter()
    result = regap.reconstruct(source, **options)
    return time.perf_counter() - began, result


def simulated() -> None:
    """Print the times and errors of cohere and regap on the simulated crystals."""
    print("Seconds and error: cohere, regap, and regap with two threads")
    seconds = []
    for design in CRYSTALS:
        truth, intensity, options, _ = make_case(design)
        theirs, found = peers.cohere_solve(intensity)
        runs = [run(intensity, threads=threads, **options) for threads in (1, 2)]
        seconds.append([theirs, *(spent for spent, _ in runs)])
        images = [found, *(image_of(result) for _, result in runs)]
        errors = [error(image, truth) for image in images]
        cells = (f"{s:7.1f}{e:7.1%}" for s, e in zip(seconds[-1], errors, strict=True))
        print(f"{design.family:8}{design.phase:12}", *cells, flush=True)
    theirs, one_thread, two_threads = np.sum(seconds, axis=0)
    print(f"cohere / regap: {theirs / one_thread:.2f}")
    print(f"one thread / two: {one_thread / two_threads:.2f}")


def empty_pixels() -> None:
    """Time one measurement on a detector that just holds its light, and on ten times the pixels."""
    print("Seconds and error on the small detector, and on the large one")
    for name, grid, width, small, bins, photons in (
        ("A dim crystal, 72³ in 160³", (160,) * 3, 55, 72, 1, 3e5),
        ("A smooth object, 320² in 1024²", (1024,) * 2, 350, 320, 1, 1e6),
        ("Wide speckles, 640² from 1920²", (1920,) * 2, 40, 640, 3, 1e8),
    ):
        family, phase = ("crystal", "gentle") if len(grid) == 3 else ("cluster", None)
        truth = specimen(1, grid, width, family, phase)
        mean = fft.fftshift(abs(fft.fftn(truth)) ** 2)
        counts = np.random.default_rng(0).poisson(mean * photons / mean.sum())
        options = {"object": "complex", "center": "middle"} if phase else {}
        cells = []
        seconds = []
        for more in ({"crop": small * bins, "bin": bins}, {}):
            spent, result = run(counts, threads=1, **options, **more)
            seen = recentred(truth, (small,) * len(grid)) if bins > 1 and more else truth
            miss = error(image_of(result), as_seen(seen, result.object.shape))
            cells.append(f"{spent:7.1f}{miss:7.1%} (bound {result.error_bound:.1%})")
            seconds.append(spent)
        print(f"{name:34}", *cells, f"ratio {seconds[1] / seconds[0]:.1f}", flush=True)


def measured() -> None:
    """Print the times on the APS crystal, and how well its seeds and its fitted gains agree."""
    stack = APS / "scan54_stack.tif"
    runs = {f"seed {seed}": run(stack, crop=96, seed=seed, threads=1) for seed in (0, 1)}
    first, second = (result for _, result in runs.values())
    runs["seed 0, two threads"] = run(stack, crop=96, threads=2)
    theirs = peers.cohere_solve(first.intensity)[0]
    print(f"The APS crystal at 96³. cohere: {theirs:.1f} s")
    runs["raw, no --crop"] = run(stack, threads=1)
    for name, (seconds, result) in runs.items():
        print(
            f"{name:28}{seconds:6.1f} s, ratio {theirs / seconds:.2f}, misfit {result.misfit:.2f}, "
            f"{result.uniqueness}, bound {result.error_bound:.0%}, {result.model}"
        )
    print(f"The two seeds differ by {error(first.object, second.object):.1%}")
    window = tuple(slice(int(c) - 48, int(c) + 48) for c in first.center[1:])
    white = tifffile.imread(APS / "whitefield.tif")[window]
    bright = (first.intensity.sum(axis=0) > BRIGHT) & (white > 0)
    correlation = np.corrcoef(first._fitted.terms["gain"][bright], white[bright])[0, 1]
    print(f"The gain and the white field correlate at {correlation:.2f} on {bright.sum()} pixels")


def main() -> None:
    """Compile the kernels, and then print each table."""
    run(regap.simulate(shape=(64,) * 3, object="complex").intensity, model="blur")
    simulated()
    empty_pixels()
    if APS.is_dir():
        measured()
