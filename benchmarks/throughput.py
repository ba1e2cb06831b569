"""How sweeps and batches scale, timed as whole processes."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import psutil

from regap.imaging.simulation import simulate_pattern

REPEATS = 2

PLAIN = "--support support.npy --search none --tolerance 0"


class Cost(NamedTuple):
    """The time and memory that one command took, and what it printed."""

    seconds: float
    megabytes: float
    """The peak of the resident memory of the process and its workers together."""
    printed: str


def measure(folder: Path, line: str, repeats: int) -> Cost:
    """Return the cost of the fastest of several runs, each into an output of its own."""
    return min(_run_once(folder, line) for _ in range(repeats))


def _run_once(folder: Path, line: str) -> Cost:
    with tempfile.TemporaryDirectory(dir=folder) as place, tempfile.TemporaryFile("w+") as printed:
        command = [sys.executable, "-m", "regap", *line.split(), "-o", f"{place}/out", "--quiet"]
        began = time.perf_counter()
        peak = 0
        process = psutil.Popen(command, cwd=folder, stdout=printed)
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children()]
                peak = max(peak, sum(member.memory_info().rss for member in family))
            with suppress(subprocess.TimeoutExpired):
                process.communicate(timeout=0.1)
        seconds = time.perf_counter() - began
        if process.returncode not in (0, 3):
            sys.exit(f"regap {line} exited with {process.returncode}")
        printed.seek(0)
        return Cost(seconds, peak / 1e6, printed.read())


def sweep(folder: Path, repeats: int) -> None:
    """Compare a sweep over 50 values of ε with one run."""
    sample = simulate_pattern((512, 512), (170, 170), "nonnegative", 1e10, 0, 0, seed=0)
    np.save(folder / "pattern.npy", sample.intensity)
    np.save(folder / "support.npy", sample.support)
    options = f"pattern.npy {PLAIN} --max-iterations 500"
    # This first run also fills the cache of compiled kernels.
    first = _run_once(folder, f"reconstruct {options} --epsilon 0 --json")
    reached = json.loads(first.printed)["divergence"]
    one = measure(folder, f"reconstruct {options} --epsilon 0", repeats)
    # The smallest ε is out of reach, so the sweep takes all 500 iterations too.
    many = measure(folder, f"sweep {options} --epsilon {0.9 * reached}:{5 * reached}:50", repeats)
    report("sweep of 50 / one run, 512², 500 iterations", many.seconds, one.seconds, "s")


def batches(folder: Path, repeats: int) -> None:
    """Compare a batch of 1,000 frames with one of 100, and one job with two."""
    sample = simulate_pattern((64, 64), (22, 22), "nonnegative", 1e7, 0, 0, seed=0)
    frames = np.random.default_rng(0).poisson(sample.intensity, (1000, 64, 64)).astype(np.uint32)
    np.save(folder / "support.npy", sample.support)
    for count in (100, 1000):
        with h5py.File(folder / f"{count}.h5", "w") as file:
            file["frames"] = frames[:count]
    options = f"--frame each {PLAIN} --epsilon 0 --max-iterations 200"
    few = measure(folder, f"batch 100.h5 {options} --jobs 1", repeats)
    many = measure(folder, f"batch 1000.h5 {options} --jobs 1", repeats)
    report("1,000 / 100 frames of 64², time", many.seconds, few.seconds, "s")
    report("1,000 / 100 frames of 64², memory", many.megabytes, few.megabytes, "MB")
    two = measure(folder, f"batch 1000.h5 {options} --jobs 2", repeats)
    report("one job / two jobs, 1,000 frames", many.seconds, two.seconds, "s")


def report(title: str, above: float, below: float, unit: str) -> None:
    """Print the ratio of two measurements, and both of them."""
    print(f"{title:46}{above / below:6.2f}   ({above:.4g} / {below:.4g} {unit})", flush=True)


def main() -> None:
    """Time the sweep and the batches, in a temporary folder."""
    with tempfile.TemporaryDirectory() as scratch:
        sweep(Path(scratch), REPEATS)
        batches(Path(scratch), REPEATS)
