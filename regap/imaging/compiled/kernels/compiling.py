"""From a kernel's name to machine code."""

import importlib
import sys
from typing import Any

import numba
from llvmlite import binding

import regap.imaging.compiled.kernels.scalars  # noqa: F401
from regap.imaging.compiled.cache import MachineCode
from regap.imaging.compiled.kernels.pointers import PAIR, loop

C_LIBRARY = {"log", "sqrt", "sqrtf"}


def machine_code(name: str, number: str, variant: tuple[str, ...], machine: Any) -> MachineCode:
    """Compile the kernel that `module.function(number type, *variant)` describes."""
    module_name, function_name = name.split(".")
    describe = getattr(importlib.import_module(f"{__package__}.{module_name}"), function_name)
    function, arguments = describe(getattr(numba, number), *variant)
    kernel = loop(function)
    kernel.compile(PAIR(*arguments))
    (compiled,) = kernel.overloads.values()
    module = binding.parse_assembly(kernel.inspect_llvm(arguments))
    needed = {each.name for each in module.functions if each.is_declaration}
    library = ""
    if any(symbol.startswith("rf_") for symbol in needed):
        library = sys.modules["rocket_fft._native"].LIBRARY_PATH
    return MachineCode(
        machine.emit_object(module),
        compiled.fndesc.mangled_name,
        "".join({numba.float64: "d", numba.int64: "q"}.get(kind, "P") for kind in arguments),
        library,
        all(symbol.startswith(("llvm.", "rf_")) or symbol in C_LIBRARY for symbol in needed),
    )
