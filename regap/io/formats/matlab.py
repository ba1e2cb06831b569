"""MATLAB files up to version 7. Version 7.3 is HDF5."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabFunction, MatlabOpaque
from scipy.sparse import issparse

from regap.arrays import Array
from regap.io import members
from regap.io.formats.matlab_objects import choose_matrix
from regap.io.formats.matlab_tags import check_variable, list_variables
from regap.io.memo import recall
from regap.io.stored import Box, Request, Stored
from regap.limits import OTHER_FORMAT, check_size

NUMERIC = {
    "double": "f8", "single": "f4", "logical": "?", "sparse": "f8", "int8": "i1", "uint8": "u1",
    "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "int64": "i8", "uint64": "u8",
}  # fmt: skip
"""NumPy's type for each of MATLAB's numeric classes."""
CONTAINERS = ("struct", "cell", "object")


def open_array(request: Request) -> Stored:
    """Open a matrix: a variable, a field of a struct, or an element of a cell array."""
    slot = ("MATLAB", request.role)
    open_matrix = partial(_open_matrix, request)
    return recall(slot, request.content, open_matrix, request.member, keep=request.by_frame).copy()


def _open_matrix(request: Request) -> Stored:
    variables = list_variables(request.stream())

    @cache
    def load_variable(name: str) -> Any:
        """Load a whole variable, since the format has no partial reads."""
        with request.content.open("rb") as stream:
            if variables[name].kind != "sparse":
                check_size(str(request.path), variables[name].shape, 16, OTHER_FORMAT)
            check_variable(stream, variables[name])
            return loadmat(stream, variable_names=[name])[name]

    named = request.member.strip("/").replace("/", ".") if request.member else None
    shapes = {name: each.shape for name, each in variables.items() if each.kind in NUMERIC}
    plain = (*NUMERIC, *CONTAINERS, "char")
    objects = {name: each.kind for name, each in variables.items() if each.kind not in plain}
    fields = {}
    for name, each in variables.items():
        if each.kind in CONTAINERS and named not in shapes:
            for path, value in _fields(name, load_variable(name)):
                if isinstance(value, MatlabOpaque | MatlabFunction):
                    objects[path] = "object"
                else:
                    fields[path] = value
                    shapes[path] = value.shape
    member, notes = choose_matrix(replace(request, member=named), shapes, objects, ".")
    if member in fields:
        dtype = fields[member].dtype
    elif variables[member].is_complex is None:  # in version 4, only the values tell
        dtype = np.result_type(load_variable(member).dtype, NUMERIC[variables[member].kind])
    else:
        # MATLAB stores whole-numbered doubles in the smallest integer type that holds them.
        dtype = np.dtype(NUMERIC[variables[member].kind])
        if variables[member].is_complex:
            dtype = np.result_type(dtype, np.complex64)

    def load(box: Box) -> Array:
        values = fields[member] if member in fields else load_variable(member)
        if issparse(values):
            values = values.tocsc()
            values.check_format()  # SciPy's compiled code trusts the indices
            return np.asarray(values[box].toarray(), dtype)
        return np.array(values[box], dtype)

    warnings = members.unused_masks(request, member, shapes)
    return Stored("MATLAB", shapes[member], dtype, load, member, notes=notes, warnings=warnings)


def _fields(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Yield each matrix and object inside a struct or a cell array, with its path.

    Elements are numbered as in MATLAB: from 1, and down the columns.
    """
    if issparse(value) or isinstance(value, MatlabOpaque | MatlabFunction):
        yield path, value
    elif not isinstance(value, np.ndarray):
        return
    elif value.dtype.kind in "biufc":
        yield path, value
    elif value.dtype.hasobject:
        for number, element in enumerate(value.ravel(order="F"), start=1):
            place = path if value.dtype.names and value.size == 1 else f"{path}.{number}"
            if value.dtype.names:
                for name in value.dtype.names:
                    yield from _fields(f"{place}.{name}", element[name])
            else:
                yield from _fields(place, element)
