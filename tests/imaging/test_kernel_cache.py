"""Numba's cache of the kernels is used, is never used once out of date, and never stops a run."""

import ast
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from regap import memory
from regap.imaging.compiled import loading

SMALL_KERNEL = """
import sys, numpy as np
from regap.imaging.compiled import loading
values = np.full(3, 2, sys.argv[1])
run = loading.kernel("penalty.logarithm", values.dtype)
(total,) = run(values, np.empty_like(values), 3, False, 1.0, 1.0)
[compiled] = loading._loaded.values()
print((round(total, 3), bool(compiled.stats.cache_hits)))
"""
TOTAL = round(3 * np.log(5), 3)
COMPILED = (TOTAL, False)
FROM_CACHE = (TOTAL, True)


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of regap with nothing compiled, which the processes of a test import."""
    copy = tmp_path / "regap"
    shutil.copytree(loading.PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    return copy


def start(script, *arguments):
    line = [sys.executable, "-c", script, *arguments]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def printed(process):
    """Return the value that a process printed. It must succeed, and warn of nothing."""
    output, errors = process.communicate(timeout=300)
    assert (process.returncode, errors) == (0, "")
    return ast.literal_eval(output)


def run_small_kernel(dtype="float32"):
    return printed(start(SMALL_KERNEL, dtype))


def test_first_runs_at_once_fill_the_cache_and_damage_to_it_only_costs_a_compilation(package):
    together = [start(SMALL_KERNEL, dtype) for dtype in ("float32", "float32", "float64")]
    assert [printed(process)[0] for process in together] == [TOTAL] * 3
    assert run_small_kernel("float32") == FROM_CACHE
    assert run_small_kernel("float64") == FROM_CACHE
    [path] = package.rglob("*float32*.nbc")
    path.write_bytes(path.read_bytes()[:40])
    assert run_small_kernel("float32") == COMPILED


def test_a_change_to_a_formula_in_another_file_is_noticed(package):
    assert run_small_kernel() == COMPILED
    with (package / "feasibility" / "pointwise.py").open("a") as file:
        file.write("ONE = np.float32(0)\n")
    total, _ = run_small_kernel()
    assert total != TOTAL


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not find its cache through HOME")
def test_a_kernel_runs_where_no_cache_can_be_written(package, tmp_path, monkeypatch):
    # A file in a folder's place stops even root, whom permissions would not.
    blocker = package / "imaging" / "compiled" / "kernels" / "__pycache__"
    blocker.touch()
    monkeypatch.setenv("HOME", str(blocker))
    monkeypatch.setenv("XDG_CACHE_HOME", str(blocker))
    assert run_small_kernel() == COMPILED
    assert not list(tmp_path.rglob("*.nbi"))


def test_the_compiler_is_not_started_without_room(monkeypatch):
    monkeypatch.setattr(memory, "address_room", lambda: loading.COMPILER_BYTES // 2)
    monkeypatch.setattr(loading, "_loaded", {})
    with pytest.raises(MemoryError):
        loading.kernel("penalty.logarithm", np.dtype(np.float32))


def test_every_module_that_a_kernel_imports_is_watched():
    watched = {path for pattern in loading.SOURCES for path in loading.PACKAGE.glob(pattern)}
    modules = {
        node.module
        for path in loading.PACKAGE.glob("imaging/compiled/kernels/*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("regap.")
    }
    paths = {Path(loading.PACKAGE.parent, *name.split(".")).with_suffix(".py") for name in modules}
    assert len(paths) > 5
    assert {path for path in paths if path.exists()} <= watched


EVERY_KERNEL = """
import numpy as np
from regap.imaging.compiled import loading
single = np.dtype(np.float32)
for name in (
    "sweep.sweep", "convolution.convolve", "convolution.correlate", "blurring.fill_halo",
    "comparisons.likelihood", "passes.pull", "penalty.logarithm",
):
    loading.kernel(name, single)
for name in ("blurring.compare", "comparisons.shortfall", "passes.along", "passes.relax"):
    loading.kernel(name, single, "kl")
missed = [key[0] for key, each in loading._loaded.items() if not each.stats.cache_hits]
loading._loaded.clear()
for name in (
    "projection", "likelihood", "to_polar", "from_polar", "store", "stretch", "stretch_under_blur"
):
    loading.rule_address(name, single)
loading.rule_address("projection", single, "kl")
missed += [key[0] for key, each in loading._loaded.items() if not each.cache_hits]
print(missed)
"""


def test_a_later_process_compiles_no_kernel():
    printed(start(EVERY_KERNEL))
    assert printed(start(EVERY_KERNEL)) == []


SHORT_THEN_LONG = """
import sys, numpy as np
from regap.feasibility.divergences import KL
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
pattern = Pattern(np.arange(256.0).reshape(16, 16), np.ones((16, 16), bool), (8, 8))
loaded = []
for steps in (4, 10**6):
    ModulusSet(pattern, KL, True, expected_steps=steps).project(np.eye(3, dtype="f4"))
    loaded.append("numba" in sys.modules)
print(loaded)
"""


def test_only_a_long_run_on_a_small_grid_loads_numba(monkeypatch):
    monkeypatch.delenv("REGAP_BACKEND", raising=False)
    assert printed(start(SHORT_THEN_LONG)) == [False, True]
