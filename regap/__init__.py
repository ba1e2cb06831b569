"""Phase retrieval that knows when to stop.

The public API is the names in `__all__`, and those of `regap.feasibility`. Every other submodule is
internal, and may change.
"""

import importlib
from typing import Any

from regap.errors import InputError, RunError
from regap.version import __version__

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "__version__",
    "batch",
    "inspect",
    "load",
    "reconstruct",
    "save",
    "save_report",
    "simulate",
    "strain",
    "sweep",
]


def __getattr__(name: str) -> Any:
    # On demand, so that a command or a worker loads only what it uses.
    if name == "feasibility":
        return importlib.import_module("regap.feasibility")
    if name not in __all__:
        raise AttributeError(f"module 'regap' has no attribute {name!r}")
    return getattr(importlib.import_module("regap.api"), name)


def __dir__() -> list[str]:
    return __all__
