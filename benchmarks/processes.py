"""Whole commands: start-up, signals, memory limits, and the cost of large grids. Needs Unix."""

import math
import random
import resource
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable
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
SAMPLE = Path(__file__).parents[1] / "data" / "sample" / "intensity.tif"
ENDLESS = "--support box:40 --search none --epsilon 0 --tolerance 0 --max-iterations 1000000000"
PATIENCE = 120
"""The seconds after which a command under a limit counts as hung."""
# A small go-between starts the command, since a child inherits its parent's peak memory.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def peak_bytes(grid: Shape, folder: Path, *options: str) -> int:
    """Return the peak of the resident memory of one `regap reconstruct` on a grid."""
    np.save(folder / "pattern.npy", pattern(grid)[0])
    line = [*REGAP, "reconstruct", folder / "pattern.npy", "-o", folder / "out.h5", *options]
    line += ["--quiet", "--overwrite"]
    done = subprocess.run([sys.executable, "-c", PEAK, *line], check=True, stdout=subprocess.PIPE)
    return int(done.stdout) * (1 if sys.platform == "darwin" else 1024)


def start_up(folder: Path) -> None:
    """Compare a short command with the time that its libraries take to load."""
    line = [*REGAP, "reconstruct", CUP / "intensity.tif", "--support", CUP / "support.png"]
    line += ["--start", CUP / "start.npy", "--center", "middle", "--search", "none"]
    line += ["--epsilon", "1.2", "-o", folder / "cup.h5", "--quiet", "--overwrite"]
    imports = [sys.executable, "-c", "import numpy, scipy.fft, h5py, click"]
    own = partial(timed, partial(subprocess.run, line, check=True))
    bare = partial(timed, partial(subprocess.run, imports, check=True))
    compare("the coffee-cup command / four imports", "≤ 1.5", own, bare)


def under_limit(megabytes: int, *arguments: object) -> tuple[str, float]:
    """Return how a command ends under `ulimit -v`, and after how many seconds."""
    limit = partial(resource.setrlimit, resource.RLIMIT_AS, (megabytes * 10**6,) * 2)
    line = [*REGAP, *map(str, arguments)]
    began = time.perf_counter()
    try:
        done = subprocess.run(
            line, preexec_fn=limit, capture_output=True, text=True, timeout=PATIENCE
        )
    except subprocess.TimeoutExpired:
        return "FAULT: hung", PATIENCE
    said = [each for each in done.stderr.splitlines() if not each.startswith(("Warning:", "Note:"))]
    if done.returncode in (0, 3) and not said:
        ending = "result"
    elif done.returncode in (1, 2) and len(said) == 1 and "memory" in said[0]:
        ending = "refused" if said[0].startswith("Error: ") else f"FAULT: {said[0]}"
    else:
        ending = f"FAULT: exit {done.returncode}, {len(said)} lines, {said[-1:]}"
    return ending, time.perf_counter() - began


def scan_limits(title: str, limits: Iterable[int], *arguments: object) -> None:
    """Raise the limit until the command has given two results."""
    refusals = []
    results = []
    for megabytes in limits:
        ending, seconds = under_limit(megabytes, *arguments)
        if ending == "refused":
            refusals.append(seconds)
        elif ending == "result":
            results.append(megabytes)
        else:
            print(f"{title}, {megabytes} MB: {ending}")
        if len(results) == 2:
            break
    print(
        f"{title}: {len(refusals)} refusals, the slowest in {max(refusals, default=0):.1f} s; "
        f"results at {results} MB",
        flush=True,
    )


def memory_limits(folder: Path, step: int = 50) -> None:
    """From 1 GB up, every command must end with a result, or with one line that names memory."""
    limits = range(1000, 4000, step)
    run = ["reconstruct", "-o", folder / "out.h5", "--quiet", "--overwrite"]
    scan_limits("the sample", limits, *run, SAMPLE)
    scan_limits("with --plot", limits, *run, SAMPLE, "--plot", folder / "out.png")
    scan_limits("with two jobs", limits, *run, SAMPLE, "--starts", 2, "--jobs", 2)
    scan_limits(
        "report", limits, "report", folder / "out.h5", "-o", folder / "out.html", "--overwrite"
    )
    for grid, kind in (((3072, 3072), "nonnegative"), ((192,) * 3, "complex")):
        source = folder / "pattern.npy"
        np.save(source, pattern(grid, kind)[0])
        scan_limits(f"{label(grid)}, {kind}", limits, *run, source, "--max-iterations", 100)


def early_signals(folder: Path, tries: int = 220) -> None:
    """Send Ctrl-C and SIGTERM by turns, at random times during start-up, and count the endings."""
    line = [*REGAP, "reconstruct", SAMPLE, "-o", folder / "out.h5", "--overwrite", *ENDLESS.split()]
    seconds = timed(partial(subprocess.run, [*line[:-1], "1"], capture_output=True))
    # A job in the background of a script would inherit a deafness to Ctrl-C.
    hearing = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    rng = random.Random(0)
    endings = Counter[str]()
    for number in (signal.SIGINT, signal.SIGTERM) * (tries // 2):
        with subprocess.Popen(
            line, preexec_fn=hearing, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        ) as process:
            time.sleep(rng.uniform(0, seconds))
            process.send_signal(number)
            try:
                said = process.communicate(timeout=10 * seconds)[1]
            except subprocess.TimeoutExpired:
                process.kill()
                endings["lost"] += 1
                continue
        # A shell gives 128 more than the signal also for one that came before regap's first line.
        code = process.returncode
        ending = f"exit {code}" if code >= 0 else f"exit {128 - code} by Python itself"
        if "Traceback" in said:
            ending += " with a traceback"
        endings[ending] += 1
    print(f"Signals during start-up: {dict(sorted(endings.items()))}")


def main() -> None:
    """Run each of the above, and then print the time and memory of each grid."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if CUP.is_dir():
            start_up(folder)
        early_signals(folder)
        if sys.platform == "linux":
            memory_limits(folder)
        print("grid                ms  ns/(n log₂n)   peak MB  bytes/pixel")
        for grid in GRIDS:
            size = math.prod(grid)
            timer = regap_step(grid)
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
