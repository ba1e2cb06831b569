"""One case, answered by this checkout or by the last release, and how good the answer is."""

import pickle
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

import regap
from benchmarks.cases import Case, as_seen, error

RELEASE = "6cdd83d"
ROOT = Path(__file__).parents[1]
WITHIN, SMALL = 1.5, 0.02

SERVER = """import pickle, sys, time, regap
while sys.stdin.buffer.peek(1):
    intensity, options = pickle.load(sys.stdin.buffer)
    began = time.process_time()
    result = regap.reconstruct(intensity, threads=1, **options)
    seconds, finer = time.process_time() - began, result._fitted and result._fitted.object
    found = result.object if finer is None else finer
    verdict = result.status, result.uniqueness, result.error_estimate
    pickle.dump((found, seconds, verdict), sys.stdout.buffer)
    sys.stdout.flush()"""


class Answer(NamedTuple):
    error: float
    limit: float
    seconds: float
    """Of the processor, on one thread, preparation included."""
    status: str = ""
    uniqueness: str = "unchecked"
    estimate: float | None = None
    terms: tuple[str, ...] = ()

    @property
    def near_the_limit(self) -> bool:
        return self.error <= WITHIN * self.limit

    @property
    def solved(self) -> bool:
        return self.near_the_limit or self.error < SMALL


def image_of(result: regap.Result) -> np.ndarray:
    """The object that the verdict is about, as the detector can see it."""
    finer = None if result._fitted is None else result._fitted.object
    return result.object if finer is None else as_seen(finer, result.object.shape)


def with_regap(case: Case) -> Answer:
    began = time.process_time()
    result = regap.reconstruct(case.intensity, threads=1, **case.options)
    seconds = time.process_time() - began
    verdict = result.status, result.uniqueness, result.error_estimate, tuple(result.model)
    return Answer(error(image_of(result), case.truth), case.limit, seconds, *verdict)


@contextmanager
def release() -> Iterator[str]:
    """A folder with the release, taken from the repository's history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder, "release.zip")
        subprocess.run(["git", "archive", "-o", archive, RELEASE, "regap"], cwd=ROOT, check=True)
        shutil.unpack_archive(archive, folder)
        yield folder


def with_release(folder: str, case: Case) -> Answer:
    server = _server(folder)
    pickle.dump((case.intensity, case.options), server.stdin)
    server.stdin.flush()
    found, seconds, verdict = pickle.load(server.stdout)
    miss = error(as_seen(found, case.truth.shape), case.truth)
    return Answer(miss, case.limit, seconds, *verdict)


@cache
def _server(folder: str) -> subprocess.Popen:
    """It ends with this process, which closes its input."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", SERVER], cwd=folder, **pipes)
