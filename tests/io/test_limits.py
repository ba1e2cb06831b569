import subprocess
import sys

import h5py
import pytest

from regap import limits
from regap.errors import InputError
from regap.io.reading import describe, read


def test_the_limit_is_well_above_512_cubed():
    assert limits.MAX_PIXELS >= 8 * 512**3
    with pytest.raises(InputError, match=r"big: 2048x2048x2048 .*limit"):
        limits.check_size("big", (2048,) * 3, 0)


def test_a_huge_file_is_refused_from_its_header_but_a_frame_is_read(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**6, 100, 100), "f8", chunks=(1, 100, 100))
    assert describe(path).shape == (10**6, 100, 100)
    with pytest.raises(InputError, match="too large"):
        read(path)
    assert read(path, frame=5).values.shape == (100, 100)


@pytest.mark.parametrize(
    ("membership", "file"),
    [("0::/job/step", "job/memory.max"), ("4:memory:/job", "memory/memory.limit_in_bytes")],
)
def test_a_control_group_limits_memory(tmp_path, monkeypatch, membership, file):
    (tmp_path / "membership").write_text(f"1:cpu:/\n{membership}\n")
    (tmp_path / file).parent.mkdir()
    (tmp_path / file).write_text(f"{2**28}\n")
    monkeypatch.setattr(limits, "CGROUP_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(limits, "CGROUP_ROOT", tmp_path)
    limits.check_size("grid", (512,) * 3, 1)
    with pytest.raises(InputError, match=r"needs 0.50 GiB.*has 0.16 GiB to spare"):
        limits.check_size("grid", (512,) * 3, 4)
    held = (tmp_path / file).with_name("memory.stat")
    held.write_text(f"file {2**27}\ntotal_cache {2**27}\n")
    limits.check_size("grid", (512,) * 3, 1)
    held.write_text(f"{'anon' if membership[0] == '0' else 'total_rss'} {2**27}\n")
    with pytest.raises(InputError, match="memory"):
        limits.check_size("grid", (512,) * 3, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_ulimit_limits_memory():
    script = (
        "import resource; from regap.limits import usable_memory;"
        "resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30)); print(usable_memory())"
    )
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 2**30
