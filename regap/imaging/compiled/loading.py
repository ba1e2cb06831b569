"""Kernels as functions that Python can call. A call releases the interpreter's lock."""

import ctypes
import threading
from typing import Any

import numpy as np
from llvmlite import binding

from regap import memory
from regap.arrays import address
from regap.imaging.compiled.cache import MachineCode, fetch, stored

Pair = ctypes.c_double * 2
ARGUMENTS: dict[str, Any] = {"d": ctypes.c_double, "q": ctypes.c_int64, "P": ctypes.c_void_p}
COMPILER_BYTES = 96 * memory.MIB
"""What LLVM may take for one kernel. It aborts the process if it cannot have it."""

_lock = threading.Lock()
_loaded: dict[tuple[Any, ...], "Kernel"] = {}


class Kernel:
    def __init__(self, built: MachineCode) -> None:
        memory.require(0)
        if built.library:
            binding.load_library_permanently(built.library)
        self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine())
        self._engine.add_object_file(binding.ObjectFileRef.from_data(built.code))
        self._engine.finalize_object()
        self.address: int = self._engine.get_function_address(built.symbol)
        # Numba's convention: a status, from the places for the result and an error, then the rest.
        # It is not public, so tests/imaging/test_calling_convention.py watches it.
        kinds = [ARGUMENTS[letter] for letter in "PP" + built.arguments]
        self._function = ctypes.CFUNCTYPE(ctypes.c_int32, *kinds)(self.address)

    def __call__(self, *arguments: Any) -> tuple[float, float]:
        """An array, which must be contiguous, stands for its address."""
        result, given = (
            Pair(),
            [address(it) if isinstance(it, np.ndarray) else it for it in arguments],
        )
        if self._function(result, Pair(), *given):
            # Only DUCC allocates, and nothing else can fail.
            raise MemoryError("There is no memory left for a Fourier transform.")
        return result[0], result[1]


def kernel(name: str, dtype: np.dtype, *variant: str) -> Kernel:
    """The kernel `module.function` of the package `kernels`, for a real dtype."""
    key = name, dtype, *variant
    if found := _loaded.get(key):
        return found
    with _lock:
        if key not in _loaded:

            def build() -> MachineCode:
                from regap.imaging.compiled.kernels.compiling import machine_code

                memory.require(COMPILER_BYTES)
                return machine_code(name, dtype.name, variant, _machine())

            _loaded[key] = Kernel(fetch(*_label(name, dtype, *variant), build))
        return _loaded[key]


def is_stored(name: str, dtype: np.dtype) -> bool:
    return stored(*_label(name, dtype)) is not None


def _label(name: str, dtype: np.dtype, *variant: str) -> tuple[str, str]:
    return "-".join([name, dtype.name, *variant]), " ".join(_processor())


def _processor() -> tuple[str, str, str]:
    try:
        features = binding.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return binding.get_process_triple(), binding.get_host_cpu_name(), features


def _machine() -> Any:
    """This processor, with the settings that Numba gives it."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, name, features = _processor()
    target = binding.Target.from_triple(triple)
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)
