"""Under `ulimit`, a command ends with a result or with one line that names memory."""

import errno
import re
import sys
from functools import partial

import numpy as np
import pytest

from regap import memory
from regap.errors import InputError
from regap.io.guard import guarded
from regap.runs import resources
from regap.settings import Resources
from tests.runs.commands import SHORT, finish

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")


def limited(processes, megabytes, line, kind="RLIMIT_AS"):
    """The exit code, and the lines on stderr besides warnings."""
    import resource

    limit = partial(resource.setrlimit, getattr(resource, kind), (megabytes * 10**6,) * 2)
    code, _, said = finish(processes.regap(f"{line} --quiet -o out.h5", preexec_fn=limit))
    return code, [each for each in said.splitlines() if not each.startswith("Warning:")]


@pytest.mark.parametrize(
    ("kind", "megabytes"),
    [*(("RLIMIT_AS", each) for each in (100, 200, 240, 300, 400)), ("RLIMIT_DATA", 150)],
)
def test_libraries_that_do_not_fit_are_refused(folder, processes, monkeypatch, kind, megabytes):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    monkeypatch.delenv("REGAP_BACKEND", raising=False)
    np.save("large.npy", np.pad(np.load("pattern.npy"), 200))
    before = set(folder.iterdir())
    code, [line] = limited(processes, megabytes, "reconstruct large.npy", kind)
    assert code in (1, 2) and line.startswith("Error:") and "memory" in line
    assert set(folder.iterdir()) == before


def test_a_small_run_fits_in_350_megabytes(folder, processes):
    assert limited(processes, 350, f"reconstruct pattern.npy {SHORT} --epsilon 0") == (0, [])


def test_a_grid_that_fits_only_without_the_libraries_is_refused_unread(folder, processes):
    # Nothing but zeros, which would be refused for another reason once they were read.
    np.lib.format.open_memmap("large.npy", "w+", np.uint8, (2048, 2048))
    code, [line] = limited(processes, 600, "reconstruct large.npy")
    assert code == 2 and re.search(r"2048x2048 needs .* of memory", line)


@pytest.mark.parametrize(
    "error",
    [
        MemoryError(),
        OSError(errno.ENOMEM, "No room"),
        ImportError("libhdf5.so: failed to map segment from shared object"),
        RuntimeError("can't start new thread"),
        OSError("Can't synchronously read data (memory allocation failed for chunk)"),
    ],
)
def test_a_file_is_not_blamed_for_a_lack_of_memory(monkeypatch, error):
    monkeypatch.setattr(memory, "address_room", lambda: 10**8)
    with pytest.raises(InputError, match="too little memory"), guarded("a.h5"):
        raise ValueError("no codec") from error
    with pytest.raises(InputError, match="corrupt"), guarded("a.h5"):
        raise ValueError("no signature")


@pytest.mark.parametrize(("room", "threads"), [(5e8, 1), (2.5e9, 3), (float("inf"), 8)])
def test_threads_need_room(monkeypatch, room, threads):
    monkeypatch.setattr(resources, "usable_cores", lambda: 8)
    monkeypatch.setattr(memory, "address_room", lambda: room)
    assert resources.share_cores(Resources()).threads == threads
