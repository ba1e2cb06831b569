"""MATLAB files up to version 7. Version 7.3 is HDF5."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat
from scipy.sparse import issparse

from regap.arrays import Array
from regap.io import members
from regap.io.formats.framing import check_mat_variable
from regap.io.memo import recall
from regap.io.stored import Request, Stored
from regap.limits import OTHER_FORMAT, check_size

NUMERIC = {"double": "f8", "single": "f4", "logical": "?", "sparse": "f8"} | {
    name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")
}


def open_array(request: Request) -> Stored:
    slot, load = ("MATLAB", request.role), partial(_loaded, request)
    return recall(slot, request.content, load, request.member, keep=request.by_frame).copy()


def _loaded(request: Request) -> Stored:
    stream = request.stream()
    variables = {name: (shape, kind) for name, shape, kind in whosmat(stream)}

    @cache
    def variable(name: str) -> Any:
        check_size(str(request.path), variables[name][0], 16, OTHER_FORMAT)
        check_mat_variable(stream, list(variables).index(name))
        return loadmat(stream, variable_names=[name])[name]

    shapes = {
        name: shape
        for name, (shape, kind) in variables.items()
        if kind in NUMERIC and not name.startswith("__")
    }
    fields = {
        path: values
        for name, (_, kind) in variables.items()
        if kind in ("struct", "cell") and request.member not in shapes
        for path, values in _fields(name, variable(name))
    }
    shapes |= {path: values.shape for path, values in fields.items()}
    named = request.member and request.member.strip("/").replace("/", ".")
    member, notes = members.choose(replace(request, member=named), shapes)
    # Only the values tell whether a variable is complex, and the format has no partial reads.
    values: Any = fields[member] if member in fields else variable(member)
    values = values.toarray() if issparse(values) else values
    if member in variables and values.dtype.kind != "c":
        # MATLAB stores whole-numbered doubles in the smallest integer type that holds them.
        values = values.astype(NUMERIC[variables[member][1]], copy=False)
    warnings = members.unused_masks(request, member, shapes)
    return Stored(
        "MATLAB",
        values.shape,
        values.dtype,
        lambda box: values[box].copy(),  # the caller may write to it
        member,
        notes=notes,
        warnings=warnings,
    )


def _fields(path: str, value: Any) -> Iterator[tuple[str, Array]]:
    """The numeric arrays inside a struct or a cell array, whose elements count from 1."""
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.kind in "biufc":
        yield path, value
    elif value.dtype.hasobject:
        for number, element in enumerate(value.ravel(order="F"), start=1):
            place = path if value.dtype.names and value.size == 1 else f"{path}.{number}"
            if value.dtype.names:
                for name in value.dtype.names:
                    yield from _fields(f"{place}.{name}", element[name])
            else:
                yield from _fields(place, element)
