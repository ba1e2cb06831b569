"""Whether the defaults find an instrument's faults, and invent none.

`python -m benchmarks.faults [COUNT [WORD ...]]` runs COUNT objects for each row that has a WORD,
and three times as many without a fault.
"""

import sys
import time
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

import regap
from benchmarks.answers import image_of
from benchmarks.cases import as_seen, error
from benchmarks.solving import UNDERSTATED, WRONG
from benchmarks.specimens import specimen

FIRST_SEED = 5000
"""The model was developed on lower seeds."""
FLAT, VOLUME = (128, 128), (48, 48, 48)
FAMILIES = {2: ("lobed", "patchy", "cluster", "soft"), 3: ("crystal", "lobed")}
ZOOM = 3
GOOD = 0.03

Fault = Callable[[np.ndarray, np.random.Generator], np.ndarray]


def radius(mean, middle=0.0):
    """As a share of the grid, in the plane of the detector."""
    rows, columns = np.ix_(*((np.arange(n) - n // 2) / n - middle for n in mean.shape[-2:]))
    return np.broadcast_to(np.hypot(rows, columns), mean.shape)


def gaussian(*widths):
    return lambda mean, rng: ndimage.gaussian_filter(mean, widths, mode="wrap")


def long_tails(mean, rng):
    """A detector's spread: round, and so not a product of one kernel for each axis."""
    kernel = (1 + (np.hypot(*np.mgrid[-3:4, -3:4]) / 0.6) ** 2) ** -2
    return ndimage.convolve(mean, kernel / kernel.sum(), mode="wrap")


def slanted(mean, rng):
    rows, columns = np.mgrid[-2:3, -2:3]
    kernel = np.exp(-((rows + columns) ** 2) / 2 - (rows - columns) ** 2 / 0.6)
    return ndimage.convolve(mean, kernel / kernel.sum(), mode="wrap")


def light(share, profile):
    return lambda mean, rng: mean + share * mean.sum() * (shape := profile(mean)) / shape.sum()


def beam(strengths):
    return lambda mean, rng: mean * strengths(len(mean), rng)[:, None, None]


def gains(spread):
    return lambda mean, rng: mean * rng.lognormal(0, spread, mean.shape[1:])


def modules(mean, rng):
    """Readout chips of 12 by 12 pixels."""
    return mean * np.kron(rng.lognormal(0, 0.1, (4, 4)), np.ones((12, 12)))


HALO = light(0.05, lambda mean: np.exp(-radius(mean) / 0.15))
FLICKER = beam(lambda n, rng: rng.lognormal(0, 0.1, n))


class Row(NamedTuple):
    grid: tuple[int, ...]
    terms: tuple[str, ...] = ()
    faults: tuple[Fault, ...] = ()
    photons: float = 1e8
    fine: bool = False
    offset: float = 0.0
    pedestal: float = 0.0
    phase: bool = False
    options: tuple[tuple[str, object], ...] = ()
    cut: int = 0
    """If not 0, the true support is given, less this many layers of pixels."""


ROWS = {
    "clean": Row(FLAT),
    "clean, 1e6 photons": Row(FLAT, photons=1e6),
    "clean, complex": Row(FLAT, phase=True),
    "clean volume": Row(VOLUME),
    "clean volume, 1e6 photons": Row(VOLUME, photons=1e6),
    "fine object": Row(FLAT, ("margin",), fine=True),
    "fine volume": Row(VOLUME, ("margin",), fine=True),
    "blur 0.4": Row(FLAT, ("blur",), (gaussian(0.4, 0.4),)),
    "blur 0.8 x 0.3": Row(FLAT, ("blur",), (gaussian(0.8, 0.3),)),
    "blur 0.7, 1e7 photons": Row(FLAT, ("blur",), (gaussian(0.7, 0.7),), 1e7),
    "blur with long tails": Row(FLAT, ("blur",), (long_tails,)),
    "blur, slanted": Row(FLAT, ("blur",), (slanted,)),
    "blur of a volume": Row(VOLUME, ("blur",), (gaussian(0.3, 0.6, 0.5),)),
    "background, even": Row(FLAT, ("background",), (light(0.01, np.ones_like),)),
    "background, halo": Row(FLAT, ("background",), (HALO,)),
    "background, off centre": Row(
        FLAT, ("background",), (light(0.02, lambda mean: 1 / (0.04 + radius(mean, 0.2) ** 2)),)
    ),
    "background, ring": Row(
        FLAT, ("background",), (light(0.01, lambda m: np.exp(-((radius(m) - 0.35) ** 2) / 0.005)),)
    ),
    "background of a volume": Row(VOLUME, ("background",), (HALO,)),
    "background, pedestal 300": Row(FLAT, ("background",), photons=3e7, pedestal=300),
    "offset 0.35": Row(FLAT, ("offset",), offset=0.35),
    "frames, flicker 3%": Row(VOLUME, ("frames",), (beam(lambda n, r: r.lognormal(0, 0.03, n)),)),
    "frames, flicker 25%": Row(VOLUME, ("frames",), (beam(lambda n, r: r.lognormal(0, 0.25, n)),)),
    "frames, top-up": Row(VOLUME, ("frames",), (beam(lambda n, r: 1 - np.arange(n) % 11 / 40),)),
    "frames, attenuator": Row(
        VOLUME, ("frames",), (beam(lambda n, r: np.where(abs(np.arange(n) - n // 2) < 3, 0.2, 1)),)
    ),
    "gain 5%": Row(VOLUME, ("gain",), (gains(0.05),)),
    "gain 25%": Row(VOLUME, ("gain",), (gains(0.25),)),
    "gain by modules": Row(VOLUME, ("gain",), (modules,)),
    "two: blur, halo": Row(FLAT, ("blur", "background"), (gaussian(0.5, 0.5), HALO)),
    "two: blur, fine": Row(FLAT, ("blur", "margin"), (gaussian(0.5, 0.5),), fine=True),
    "two: halo, offset": Row(FLAT, ("background", "offset"), (HALO,), offset=0.3),
    "two: gain, flicker": Row(VOLUME, ("gain", "frames"), (gains(0.15), FLICKER)),
    "two: blur, flicker, fine": Row(
        VOLUME, ("blur", "frames"), (gaussian(0.5, 0.5, 0.5), FLICKER), fine=True
    ),
    "wrong: complex as non-negative": Row(FLAT, phase=True, options=(("object", "nonnegative"),)),
    "wrong: support too small": Row(FLAT, cut=2),
    "wrong: support too small, volume": Row(VOLUME, cut=1),
}


def make(row: Row, seed: int) -> tuple[np.ndarray, np.ndarray, dict]:
    """The object as the detector can see it, the readings, and the options."""
    rng, grid, zoom = np.random.default_rng(seed), row.grid, ZOOM if row.fine else 1
    families, phase = FAMILIES[len(grid)], "gentle" if row.phase or len(grid) == 3 else None
    fine_grid, width = tuple(zoom * n for n in grid), zoom * (grid[0] * 44 // 128)
    drawn = specimen(seed, fine_grid, width, families[seed % len(families)], phase)
    ramp = np.exp(2j * np.pi * row.offset * np.indices(fine_grid).sum(axis=0) / fine_grid[0])
    mean = fft.fftshift(abs(fft.fftn(as_seen(drawn * ramp, grid))) ** 2)
    mean *= row.photons / mean.sum()
    for fault in row.faults:
        mean = fault(mean, rng)
    readings = rng.poisson(mean)
    if row.pedestal:
        readings += np.rint(rng.normal(row.pedestal, 3, grid)).astype(int)
    # No pattern can tell a moved centre from a tilted phase, which would count as an error.
    options = {"object": "complex", "center": "middle"} if phase else {}
    if row.cut:
        options["support"] = ndimage.binary_erosion(drawn != 0, iterations=row.cut)
    return as_seen(drawn, grid), readings, options | dict(row.options)


def run(row: Row, seed: int, **more: object) -> tuple[regap.Result, float, float]:
    """The result, its error and its CPU time."""
    truth, readings, options = make(row, seed)
    began = time.process_time()
    result = regap.reconstruct(readings, threads=1, **options, **more)
    seconds = time.process_time() - began
    return result, error(image_of(result), truth), seconds


def main(count: int = 4, words: tuple[str, ...] = ("",), first_seed: int = FIRST_SEED) -> None:
    columns = "interior  named  under 3%  misjudged  bounded  trusted  median error  time ratio"
    print(f"{'':34}{columns}  terms kept")
    for name in ("blur 0.4", "clean, complex", "clean volume"):  # Compiles the kernels.
        run(ROWS[name], 0)
    for number, (name, row) in enumerate(ROWS.items()):
        if not any(word in name for word in words):
            continue
        objects = count * (3 if name.startswith("clean") else 1)
        seeds = range(first_seed + 100 * number, first_seed + 100 * number + objects)
        results, errors, seconds = zip(*(run(row, seed) for seed in seeds), strict=True)
        ratio = ""
        if name.startswith("clean"):
            plain = sum(run(row, seed, model="coherent")[2] for seed in seeds)
            ratio = f"{sum(seconds) / plain:.2f}"
        misjudged = sum(
            result.status == "interior" and e > max(WRONG, UNDERSTATED * result.error_estimate)
            for result, e in zip(results, errors, strict=True)
        )
        interior = sum(result.status == "interior" for result in results)
        named = sum(set(result.model) >= set(row.terms) for result in results)
        bounded = sum(e <= r.error_bound for r, e in zip(results, errors, strict=True))
        trusted = sum(result.trust == "trusted" for result in results)
        kept = Counter("+".join(result.model) or "none" for result in results)
        print(
            f"{name:34}{interior:5}/{objects:<3}{named:6}{sum(e < GOOD for e in errors):10}"
            f"{misjudged:11}{bounded:9}{trusted:9}{np.median(errors):14.3f}{ratio:>12}  "
            + ", ".join(f"{terms} {times}" for terms, times in kept.most_common()),
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]), **({"words": tuple(sys.argv[2:])} if sys.argv[2:] else {}))
