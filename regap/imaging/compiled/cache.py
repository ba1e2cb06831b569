"""Machine code on disk. A damaged, stale or unwritable file only costs a compilation.

Numba's own cache takes ten times as long to load, as it needs all of Numba. It also misses a change
to a function that a kernel calls, and fails on a damaged file or a full disk.
"""

import contextlib
import hashlib
import importlib.util
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
FORMULAS = ("divergences.py", "moduli.py", "pointwise.py")
COMPILERS = ("llvmlite", "numba", "rocket_fft")


class MachineCode(NamedTuple):
    code: bytes
    """An object file."""
    symbol: str
    arguments: str
    """A letter for each: d for a float, q for an integer, P for an address."""
    library: str
    """The path of a shared library that the code calls, if any."""
    is_standalone: bool = True
    """False if it calls into Numba, so that only a process with Numba loaded can run it."""


def stored(name: str, processor: str) -> MachineCode | None:
    for path in _paths(name, processor):
        with contextlib.suppress(OSError):
            seal, _, content = path.read_bytes().partition(b"\0")
            if seal == _seal(content):
                *texts, code = content.split(b"\0", 3)
                symbol, arguments, library = map(os.fsdecode, texts)
                return MachineCode(code, symbol, arguments, library)
    return None


def fetch(name: str, processor: str, build: Callable[[], MachineCode]) -> MachineCode:
    if found := stored(name, processor):
        return found
    built = build()
    content = b"\0".join([*map(os.fsencode, built[1:4]), built.code])
    for path in _paths(name, processor) if built.is_standalone else []:
        if _write(path, _seal(content) + b"\0" + content):
            break
    return built


def _paths(name: str, processor: str) -> list[Path]:
    """Machines and installations that share a folder keep their own files."""
    owner = hashlib.sha256(os.fsencode(f"{processor} {HERE}")).hexdigest()[:12]
    return [folder / f"{name}-{owner}.nbc" for folder in folders()]


def folders() -> list[Path]:
    """Numba's folder if the user has set one; else beside this file, then the user's cache."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "regap")]
    own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    with contextlib.suppress(RuntimeError):
        return [HERE / "__pycache__", Path(own or Path.home() / ".cache", "regap")]
    return [HERE / "__pycache__"]


def sources() -> list[Path]:
    """Every file of regap that the machine code depends on."""
    formulas = [HERE.parents[1] / "feasibility" / name for name in FORMULAS]
    return [HERE / "job.py", HERE / "cache.py", *sorted(HERE.glob("kernels/*.py")), *formulas]


def _seal(content: bytes) -> bytes:
    return hashlib.sha256(_origin() + content).hexdigest().encode()


@cache
def _origin() -> bytes:
    """Changes with the sources, and when a compiler is installed anew."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources()))
    for spec in map(importlib.util.find_spec, COMPILERS):
        if spec and spec.origin:
            digest.update(os.fsencode(f"{spec.origin} {Path(spec.origin).stat().st_mtime_ns}"))
    return digest.digest()


def _write(path: Path, content: bytes) -> bool:
    partial = path.with_suffix(f".{os.getpid()}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
        return False
    return True
