"""Compiles the functions of `kernels` with Numba, which keeps their machine code on disk."""

import hashlib
import importlib
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numpy as np

from regap import memory
from regap.arrays import address
from regap.imaging.compiled.kernels.language import OPTIONS

PACKAGE = Path(__file__).parents[2]
SOURCES = (
    "imaging/compiled/job.py",
    "imaging/compiled/loading.py",
    "imaging/compiled/kernels/*.py",
    "feasibility/*.py",
)
"""The patterns of all the files of regap from which a kernel takes code or constants."""
COMPILER_BYTES = 96 * memory.MIB
"""The address space that LLVM may need for one kernel. It aborts the process if it finds less."""

_lock = threading.Lock()
_loaded: dict[tuple[Any, ...], Any] = {}


def kernel(name: str, dtype: np.dtype, *variant: str) -> Callable[..., Any]:
    """Return the kernel "module.function" of `kernels`, compiled for a real dtype.

    `variant` is the name of a divergence, for the kernels that need one. The kernel takes
    contiguous arrays, or their addresses, and lets other threads run while it works.
    """
    compiled = _load(_as_python_function, name, dtype, variant)

    def call(*arguments: Any) -> Any:
        return compiled(
            *[address(each) if isinstance(each, np.ndarray) else each for each in arguments]
        )

    return call


def rule_address(name: str, dtype: np.dtype, *variant: str) -> int:
    """Return the address of a function of `kernels.rules`, compiled as a C function.

    A sweep calls its rule by address, so that one compiled sweep serves every rule.
    """
    return _load(_as_c_function, f"rules.{name}", dtype, variant).address


def _as_python_function(function: Any, arguments: tuple[Any, ...], is_cached: bool) -> Any:
    return numba.njit(arguments, cache=is_cached, nogil=True, **OPTIONS)(function)


def _as_c_function(function: Any, arguments: tuple[Any, ...], is_cached: bool) -> Any:
    return numba.cfunc(numba.void(*arguments), cache=is_cached, **OPTIONS)(function)


def _load(
    compiler: Callable[..., Any], name: str, dtype: np.dtype, variant: tuple[str, ...]
) -> Any:
    """Compile a kernel, or read it from Numba's cache, once in each process."""
    key = (name, dtype, variant)
    if key not in _loaded:
        with _lock:
            if key not in _loaded:
                _loaded[key] = _compile(compiler, name, dtype, variant)
    return _loaded[key]


def _compile(
    compiler: Callable[..., Any], name: str, dtype: np.dtype, variant: tuple[str, ...]
) -> Any:
    module_name, function_name = name.split(".")
    module = importlib.import_module(f"{__package__}.kernels.{module_name}")
    function, arguments = getattr(module, function_name)(dtype.type, *variant)
    # Numba names its files after the function, and watches only the function's own source file.
    # The digest makes it notice the other sources too. With files of their own, two variants
    # cannot be mixed up by processes that write them at the same time.
    function.__qualname__ = "_".join([function_name, dtype.name, *variant, _digest_of_sources()])
    if memory.address_room() < COMPILER_BYTES:
        raise MemoryError
    try:
        return compiler(function, arguments, is_cached=True)
    except Exception:
        # No folder is writable, the disk is full, or a file is damaged. Any other error recurs.
        return compiler(function, arguments, is_cached=False)


@cache
def _digest_of_sources() -> str:
    """Return a short text that changes with the sources, and with rocket-fft's version."""
    import rocket_fft

    digest = hashlib.sha256(rocket_fft.__version__.encode())
    for pattern in SOURCES:
        for path in sorted(PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]
