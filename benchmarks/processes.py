"""Whole commands: start-up time, and how time and memory grow with the grid. Needs Unix."""

import math
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.iterations import Shape, compare, label, pattern, regap_step
from benchmarks.peers import timed

CUP = Path(__file__).parents[2] / "shared" / "data" / "coffee-cup"
REGAP = [sys.executable, "-m", "regap"]
GRIDS = [(n, n) for n in (128, 256, 512, 1024, 2048, 4096)] + [(1065, 1030)]
GRIDS += [(n, n, n) for n in (64, 128, 256, 512)]
LARGE_RUNS = {"auto": [], "complex": ["--object", "complex"], "blur": ["--model", "blur"]}
# A small go-between starts the command, since a child inherits its parent's peak memory.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def peak_bytes(grid: Shape, folder: Path, *options: str) -> int:
    np.save(folder / "pattern.npy", pattern(grid)[0])
    line = [*REGAP, "reconstruct", folder / "pattern.npy", "-o", folder / "out.h5", *options]
    line += ["--quiet", "--overwrite"]
    done = subprocess.run([sys.executable, "-c", PEAK, *line], check=True, stdout=subprocess.PIPE)
    return int(done.stdout) * (1 if sys.platform == "darwin" else 1024)


def start_up(folder: Path) -> None:
    line = [*REGAP, "reconstruct", CUP / "intensity.tif", "--support", CUP / "support.png"]
    line += ["--start", CUP / "start.npy", "--center", "middle", "--search", "none"]
    line += ["--epsilon", "1.2", "-o", folder / "cup.h5", "--quiet", "--overwrite"]
    imports = [sys.executable, "-c", "import numpy, scipy.fft, h5py, click"]
    own, bare = (
        partial(timed, partial(subprocess.run, each, check=True)) for each in (line, imports)
    )
    compare("the coffee-cup command / four imports", "≤ 1.5", own, bare)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if CUP.is_dir():
            start_up(folder)
        print("grid                ms  ns/(n log₂n)   peak MB  bytes/pixel")
        for grid in GRIDS:
            size, timer = math.prod(grid), regap_step(grid)
            seconds = min(timer() for _ in range(5 if size < 1e7 else 1))
            del timer
            box = "box:" + "x".join(str(n // 3) for n in grid)
            peak = peak_bytes(
                grid, folder, "--support", box, "--search", "none", "--max-iterations", "5"
            )
            pattern.cache_clear()
            scaled = seconds * 1e9 / size / math.log2(size)
            print(
                f"{label(grid):12}{seconds * 1e3:10.2f}{scaled:14.2f}"
                f"{peak / 1e6:10.0f}{peak / size:13.1f}",
                flush=True,
            )
        cube = (256, 256, 256)
        for title, extra in LARGE_RUNS.items():
            peak = peak_bytes(cube, folder, "--max-iterations", "150", *extra)
            print(f"256³, 150 iterations, {title}: {peak / math.prod(cube):.0f} bytes a voxel")
        peak = peak_bytes((192,) * 3, folder, "--max-iterations", "1400")
        print(f"192³, 1400 iterations, with the check: {peak / 192**3:.0f} bytes a voxel")
