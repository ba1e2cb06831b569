"""`compiled/loading.py` calls Numba's machine code directly, by a convention that is not public.

The convention is read from the compiler's output before any call, since a wrong call would crash.
"""

import ctypes
import re
import sys
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from llvmlite import binding

from regap.imaging.compiled import loading
from regap.imaging.compiled.kernels import compiling
from regap.imaging.compiled.kernels.pointers import PAIR, loop

CHANGED = (
    f"Numba {numba.__version__} has changed its calling convention, on which `Kernel` in "
    "regap/imaging/compiled/loading.py relies. Adapt it, or cap numba in pyproject.toml. Expected: "
)


def probe(number):
    def kernel(values, index, factor):
        if index < 0:
            raise MemoryError
        return values[index] * factor, float(index)

    return kernel, (numba.types.CPointer(number), numba.int64, numba.float64)


def check_declaration():
    function, arguments = probe(numba.float64)
    kernel = loop(function)
    kernel.compile(PAIR(*arguments))
    try:
        symbol = kernel.overloads[arguments].fndesc.mangled_name
        module = binding.parse_assembly(kernel.inspect_llvm(arguments))
        compiled = module.get_function(symbol)
    except (AttributeError, KeyError, NameError) as error:
        raise AssertionError(f"{CHANGED}a function called fndesc.mangled_name.") from error
    kinds = ["ptr" if each.type.is_pointer else str(each.type) for each in compiled.arguments]
    assert kinds == ["ptr", "ptr", "ptr", "i64", "double"], (
        f"{CHANGED}the places for the result and for an error, then the kernel's own arguments."
    )
    [before_name] = re.findall(r"^define (.*?)@", str(compiled), re.MULTILINE)
    assert before_name.split()[-1] == "i32", f"{CHANGED}a status of 32 bits."
    assert not re.search(r"cc\b", before_name), f"{CHANGED}C's use of the registers."


def test_numba_calls_as_the_loader_does(monkeypatch):
    check_declaration()
    monkeypatch.setitem(sys.modules, f"{compiling.__package__}.probe", SimpleNamespace(it=probe))
    kernel = loading.Kernel(compiling.machine_code("probe.it", "float64", (), loading._machine()))
    values, result, error = np.array([2.0, 3.0]), loading.Pair(), (ctypes.c_void_p * 64)()
    status = kernel._function(result, error, values.ctypes.data, 1, 0.5)
    assert (status, *result) == (0, 1.5, 1.0), f"{CHANGED}status 0, and the pair in the result."
    status = kernel._function(result, error, values.ctypes.data, -1, 0.5)
    assert status != 0, f"{CHANGED}a status other than 0 after an error."
    assert not any(error[1:]), f"{CHANGED}one pointer in the place for an error."


def test_another_convention_is_named(monkeypatch):
    """A stand-in for a Numba that passes one more argument."""
    inspect = numba.core.dispatcher.Dispatcher.inspect_llvm

    def with_a_context(*arguments):
        return re.sub(r"(?m)^(define .*?@[^(]+\()", r"\1i8 %context, ", inspect(*arguments))

    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "inspect_llvm", with_a_context)
    with pytest.raises(AssertionError, match=r"changed its calling convention.*loading\.py"):
        check_declaration()
