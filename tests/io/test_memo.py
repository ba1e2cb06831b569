"""A batch reads a stack frame by frame: in linear time, never stale, with nothing left open."""

import gzip
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from fabio.edfimage import EdfImage

from regap.errors import InputError
from regap.io import memo, unpacking
from regap.io.formats import matlab
from regap.io.reading import describe, read
from tests.io import writers

STACK = np.arange(6 * 8 * 10, dtype="u2").reshape(6, 8, 10)
# How each is written, and the step that takes time in proportion to all its frames.
STACKS = {
    "folder": (writers.folder, Path, "iterdir"),
    "pages": (writers.appended_tiff, tifffile.TiffFile, "__init__"),
    "one block": (writers.tiff(), tifffile.TiffFile, "__init__"),
    "edf": (writers.edf, EdfImage, "read"),
    "gzip": (writers.packed(gzip, writers.npy), gzip, "open"),
    "npz": (writers.npz, unpacking, "_home"),
    "matlab": (writers.matlab_5(), matlab, "loadmat"),
}


@pytest.fixture
def settled(monkeypatch):
    monkeypatch.setattr(memo, "_is_past", lambda stamp: True)


@pytest.mark.usefixtures("settled")
@pytest.mark.parametrize("name", STACKS)
def test_a_stack_is_gone_through_once_and_left_closed(name, tmp_path, monkeypatch):
    write, owner, step = STACKS[name]
    write(path := tmp_path / "stack@2", STACK)
    calls, original = [], getattr(owner, step)
    monkeypatch.setattr(owner, step, lambda *a, **k: calls.append(1) or original(*a, **k))
    first = read(path, frame=0)
    first.values[:] = 9
    for index in (0, 5, 5, 1):
        assert describe(path).shape == STACK.shape
        frame = read(path, frame=index)
        assert np.array_equal(frame.values, STACK[index]) and frame.notes == first.notes
    assert len(calls) == 1
    held = [file.path for file in psutil.Process().open_files()]
    assert not [each for each in held if str(tmp_path) in each or "regap-" in each]


@pytest.mark.parametrize("name", STACKS)
@pytest.mark.parametrize("age", ["fresh", "old"])
def test_a_changed_stack_is_read_again(name, age, tmp_path, monkeypatch):
    monkeypatch.setattr(memo, "_is_past", lambda stamp: age == "old")
    write, path = STACKS[name][0], tmp_path / "stack"
    write(path, STACK[:5])
    read(path, frame=0)
    if name == "folder":
        tifffile.imwrite(path / "frame_13.tif", STACK[5])
        os.utime(path, (1, 1))
    else:
        write(other := tmp_path / "other", STACK)
        path.write_bytes(other.read_bytes())
    assert np.array_equal(read(path, frame=5).values, STACK[5])


def test_a_file_written_this_instant_is_not_remembered(tmp_path, monkeypatch):
    (path := tmp_path / "a").touch()
    monkeypatch.setattr(memo.time, "time_ns", lambda: path.stat().st_ctime_ns)
    assert [memo.recall("test", path, lambda n=n: n) for n in (1, 2)] == [1, 2]


@pytest.mark.usefixtures("settled")
def test_damage_is_refused_every_time(tmp_path):
    writers.appended_tiff(path := tmp_path / "a.tif", STACK)
    with tifffile.TiffFile(path) as file:
        end = file.pages[4].offset
    path.write_bytes(path.read_bytes()[:end])
    for _ in range(2):
        with pytest.raises(InputError, match="truncated"):
            read(path, frame=0)


def test_what_a_killed_worker_unpacked_is_removed_by_its_parent(tmp_path):
    writers.packed(gzip, writers.npy)(path := tmp_path / "a.gz", STACK)
    use = "import os, sys; from regap.io import memo, reading; memo._is_past = bool; "
    use += "reading.describe(sys.argv[1]); "
    worker = [sys.executable, "-c", use + "os._exit(0)", str(path)]
    parent = use + f"import subprocess; subprocess.run({worker!r}, check=True)"
    scratch = tempfile.mkdtemp(dir=tmp_path)
    environment = os.environ | {"TMPDIR": scratch, unpacking.HOME: ""}
    subprocess.run([sys.executable, "-c", parent, path], env=environment, check=True)
    assert not list(Path(scratch).iterdir())
