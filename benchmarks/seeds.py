"""Whether the verdict on measured data holds from one seed to the next.

`python -m benchmarks.seeds [NAME ...]` runs only these sets.
"""

import itertools
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.answers import image_of
from benchmarks.bounds import solved
from benchmarks.cases import error, error_with_any_centre, smoothed

DATA = Path(__file__).parents[2] / "shared" / "data"
SEEDS = 5
LOGO = "esrf-logo/logo5mu_20sec.edf"
ANNULUS = DATA / "hawk-ring/annulus.npy"
WHITE = "white-light/Example_whitelight_experiment.npz"
SETS = {
    "cup": ("coffee-cup/intensity.tif", {}),
    "logo": (LOGO, {"support": DATA / "esrf-logo/mask_logo5mu_20sec.edf"}),
    "unaided": (LOGO, {}),
    "ring": ("hawk-ring/ring.h5", {}),
    "raw": (
        "hawk-ring/raw_ring.h5.gz",
        {"saturation": 55000, "crop": 784, "bin": 8, "support": "disc:17", "shrinkwrap": True},
    ),
    "virus": (
        "virus-shot/pattern.bin",
        {"raw": "float64:123x123", "mask": DATA / "virus-shot/pat_mask.npy"},
    ),
    "crystal": (
        "aps-bragg/scan54_stack.tif",
        {"beamline": "34idc", "scan": f"{DATA}/aps-bragg/scans.spec::54", "pixel_size": "55um"}
        | {"crop": 96},
    ),
    "bright": ("nn-bragg/ft_crop_64.tif", {}),
    "slits": ("slits/planar_data.tif", {}),
    "shot": ("pnccd-shots/test_adu.npy", {"frame": 1, "mask": DATA / "pnccd-shots/mask.npy"}),
    "white": (f"{WHITE}::B", {"spectrum": f"{DATA / WHITE}::spect_lambda,spect_I"}),
}


class Outcome(NamedTuple):
    image: np.ndarray
    bound: float
    misfit: float
    misfit_bright: float
    smooth_trust: str
    smooth_bound: float
    period: float
    """In pixels."""
    lowest: tuple[float, float]
    """The statistical and the systematic part of the lowest bound that may earn a grade."""
    ring_error: float | None
    """The error against the known annulus, at the period."""


def run(name: str, seed: int) -> Outcome:
    file, options = SETS[name]
    result = solved(DATA / file, options | {"seed": seed})
    curve, period, ring_error = result._curve, result.smooth_period_pixels, None
    at = curve.bound[curve.period <= curve.coarsest].argmin()
    if name == "ring" and ANNULUS.exists():
        annulus = smoothed(np.load(ANNULUS), period)
        ring_error = error_with_any_centre(result.smoothed(), annulus)
    return Outcome(
        *(image_of(result), result.error_bound, result.misfit, result.misfit_bright),
        *(result.smooth_trust, result.smooth_bound, period),
        (curve.statistical[at], curve.systematic[at]),
        ring_error,
    )


def show(name: str, outcomes: list[Outcome]) -> None:
    def span(field: str, form: str) -> str:
        values = [getattr(each, field) for each in outcomes]
        return f"{min(values):{form}} to {max(values):{form}}"

    pairs = itertools.combinations(outcomes, 2)
    worst = max(error(a.image, b.image) / (a.bound + b.bound) for a, b in pairs)
    grades = Counter(each.smooth_trust for each in outcomes)
    misfits = np.median([(each.misfit, each.misfit_bright) for each in outcomes], axis=0)
    parts = np.median([each.lowest for each in outcomes], axis=0)
    print(
        f"{name}: {', '.join(f'{grade} {count}' for grade, count in grades.items())}; "
        f"period {span('period', '.1f')}, bound {span('smooth_bound', '.0%')}; "
        f"unsmoothed {span('bound', '.0%')}; "
        "at best {:.0%} statistical and {:.0%} systematic; ".format(*parts)
        + "misfits {:.3g} and {:.3g}; ".format(*misfits)
        + f"furthest pair over its bounds {worst:.2f}",
        flush=True,
    )
    for each in outcomes:
        if each.ring_error is not None:
            print(f"  against the annulus {each.ring_error:.0%}, bound {each.smooth_bound:.0%}")


def main(names: tuple[str, ...] = tuple(SETS)) -> None:
    names = [name for name in names if (DATA / SETS[name][0]).parent.exists()]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        runs = {name: pool.map(run, [name] * SEEDS, range(SEEDS)) for name in names}
        for name, outcomes in runs.items():
            show(name, list(outcomes))


if __name__ == "__main__":
    main(tuple(sys.argv[1:] or SETS))
