"""Whether the verdict on measured data holds from one seed to the next.

`python -m benchmarks.seeds [NAME ...]` runs only these sets.
"""

import itertools
import os
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks.answers import image_of
from benchmarks.bounds import solved
from benchmarks.cases import error

DATA = Path(__file__).parents[2] / "shared" / "data"
SEEDS = 5
LOGO = "esrf-logo/logo5mu_20sec.edf"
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
    "shot": ("pnccd-shots/test_adu.npy", {"frame": 1, "mask": DATA / "pnccd-shots/mask.npy"}),
    "white": (f"{WHITE}::B", {"spectrum": f"{DATA / WHITE}::spect_lambda,spect_I"}),
}


def run(name: str, seed: int) -> tuple[np.ndarray, float, str, float, float]:
    file, options = SETS[name]
    result = solved(DATA / file, options | {"seed": seed})
    return image_of(result), result.error_bound, result.trust, result.misfit, result.misfit_bright


def main(names: tuple[str, ...] = tuple(SETS)) -> None:
    print(f"{'':10}misfit  bright       bounds  furthest pair  over its bounds  trust")
    names = [name for name in names if (DATA / SETS[name][0]).parent.exists()]
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        runs = {name: pool.map(run, [name] * SEEDS, range(SEEDS)) for name in names}
        for name, found in runs.items():
            images, bounds, trusts, *misfits = zip(*found, strict=True)
            pairs = list(itertools.combinations(range(SEEDS), 2))
            apart = np.array([error(images[a], images[b]) for a, b in pairs])
            worst = max(apart / [bounds[a] + bounds[b] for a, b in pairs])
            print(
                "{:8}{:8.3g}{:8.3g}".format(name, *np.median(misfits, axis=1))
                + f"{min(bounds):6.0%} to{max(bounds):4.0%}{apart.max():15.0%}{worst:17.2f}  "
                + ", ".join(f"{trust} {count}" for trust, count in Counter(trusts).items()),
                flush=True,
            )


if __name__ == "__main__":
    main(tuple(sys.argv[1:] or SETS))
