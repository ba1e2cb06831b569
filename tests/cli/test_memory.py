"""From a `ulimit` of 1 GB up, a command gives a result, or one line that names memory."""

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
    """Run a command under a limit. Return its exit code, and its stderr without the warnings."""
    import resource

    limit = partial(resource.setrlimit, getattr(resource, kind), (megabytes * 10**6,) * 2)
    code, _, said = finish(processes.regap(f"{line} --quiet -o out.h5", preexec_fn=limit))
    return code, [each for each in said.splitlines() if not each.startswith("Warning:")]


def test_a_small_run_fits_in_350_megabytes(folder, processes):
    assert limited(processes, 350, f"reconstruct pattern.npy {SHORT} --epsilon 0") == (0, [])


def test_a_first_run_compiles_within_a_gigabyte(folder, processes, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "8")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "cache"))
    monkeypatch.delenv("REGAP_BACKEND", raising=False)
    np.save("large.npy", np.pad(np.load("pattern.npy"), 200))
    line = "reconstruct large.npy --support box:150 --search none --epsilon 0 --max-iterations 3"
    code, said = limited(processes, 1000, line)
    assert code in (0, 3) and said == []
    assert list(folder.rglob("*.nbc"))


@pytest.mark.parametrize(("kind", "side"), [("RLIMIT_AS", 3200), ("RLIMIT_DATA", 4096)])
def test_a_grid_that_fits_only_without_the_libraries_is_refused_unread(
    folder, processes, kind, side
):
    # Nothing but zeros, which would be refused for another reason once they were read.
    np.lib.format.open_memmap("large.npy", "w+", np.uint8, (side, side))
    before = set(folder.iterdir())
    code, [line] = limited(processes, 1000, "reconstruct large.npy", kind)
    assert code == 2 and re.search(rf"{side}x{side} needs .* of memory", line)
    assert set(folder.iterdir()) == before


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
