"""The machine code on disk never stops a run, and is never used once it is out of date."""

import ast
import errno
import subprocess
import sys
from pathlib import Path

import pytest

from regap.imaging.compiled import cache
from regap.imaging.compiled.cache import MachineCode

CODE = MachineCode(b"\0machine\0code\0" * 9, "symbol", "Pqd", "")


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Fetches a kernel, and tells whether it had to be built."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def fetch(processor="zen", code=CODE):
        built = []
        assert cache.fetch("kernel", processor, lambda: built.append(1) or code) == code
        return bool(built)

    return fetch


def test_each_processor_builds_once(builds):
    assert [builds(), builds("other"), builds(), builds("other")] == [True, True, False, False]


def test_code_that_needs_numba_is_not_kept(builds):
    code = CODE._replace(is_standalone=False)
    assert [builds(code=code), builds(code=code)] == [True, True]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[:40], lambda old: old[:-1], lambda old: old[:-1] + b"x"],
)
def test_a_damaged_file_is_replaced(builds, tmp_path, damage):
    builds()
    (path,) = tmp_path.rglob("*.nbc")
    path.write_bytes(damage(path.read_bytes()))
    assert [builds(), builds()] == [True, False]


def test_a_full_disk_leaves_nothing_behind(builds, tmp_path, monkeypatch):
    def fail(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fail)
    assert [builds(), builds()] == [True, True]
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_the_next_folder_serves_if_one_cannot_be_made(builds, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "file" / "under", tmp_path / "next"])
    assert [builds(), builds()] == [True, False]


def test_a_changed_formula_is_compiled_anew(builds, tmp_path, monkeypatch):
    formula = tmp_path / "formula.py"
    monkeypatch.setattr(cache, "sources", lambda: [formula])
    monkeypatch.setattr(cache, "_origin", cache._origin.__wrapped__)
    formula.write_text("1")
    assert [builds(), builds()] == [True, False]
    formula.write_text("2")
    assert builds()


def test_every_module_that_a_kernel_imports_is_watched():
    root, watched = cache.HERE.parents[2], set(cache.sources())
    modules = {
        node.module
        for path in cache.HERE.glob("kernels/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("regap.")
    }
    paths = {root.joinpath(*name.split(".")).with_suffix(".py") for name in modules}
    assert len(paths) > 5
    assert {path for path in paths if path.exists()} <= watched


SCRIPT = """
import os, sys, numpy as np
from regap.feasibility.divergences import KL
from regap.imaging.modulus import ModulusSet, Pattern
pattern = Pattern(np.arange(256.0).reshape(16, 16), np.ones((16, 16), bool), (8, 8))
def gap(steps):
    return ModulusSet(pattern, KL, True, expected_steps=steps).project(np.eye(3, dtype="f4")).gap
gaps = [gap(4)]
loaded = ["llvmlite" in sys.modules]
for os.environ["REGAP_BACKEND"] in ("", "ducc"):
    gaps.append(gap(10**6))
loaded += ["llvmlite" in sys.modules, "numba" in sys.modules]
"""


def test_a_later_process_runs_the_kernels_without_numba(monkeypatch):
    monkeypatch.setenv("REGAP_BACKEND", "")
    exec(SCRIPT, {})
    monkeypatch.setenv("REGAP_BACKEND", "")
    line = [sys.executable, "-c", SCRIPT + "print((gaps, loaded))"]
    done = subprocess.run(line, check=True, capture_output=True, text=True)
    gaps, loaded = ast.literal_eval(done.stdout)
    assert loaded == [False, True, False]
    assert gaps == pytest.approx([gaps[0]] * 3, 1e-5)
