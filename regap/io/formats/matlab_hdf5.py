"""MATLAB files of version 7.3: HDF5 with the axes reversed."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array, Shape
from regap.io import members
from regap.io.formats.hdf5_data import stored_dataset
from regap.io.formats.hdf5_tree import is_numeric, text
from regap.io.formats.matlab_objects import choose_matrix
from regap.io.stored import Box, Request, Stored, box_shape, truncated

DEEPEST = 16
"""How far nested structs and cells are followed. A damaged reference may lead in a circle."""
PLAIN = ("", "struct", "cell", "char", "logical", "double", "single", "canonical empty")
"""The classes that are no objects, besides the integers."""


def open_variable(request: Request, file: h5py.File) -> Stored:
    """Open a matrix: a variable, a field of a struct, or an element of a cell array."""
    named = (request.member or "").replace(".", "/").strip("/")
    variable = named.split("/")[0]
    if variable in set(file):
        names = [variable]
    else:
        names = [name for name in file if not name.startswith("#")]  # # marks MATLAB's own
    nodes: dict[str, Any] = {}
    for name in names:
        nodes.update(_contents(f"/{name}", file[name], depth=0))
    objects = {path: _matlab_class(node) for path, node in nodes.items() if _is_object(node)}
    shapes = {path: _shape(node) for path, node in nodes.items() if path not in objects}
    member, notes = choose_matrix(replace(request, member=named or None), shapes, objects, "/")
    node = nodes[member]
    if _is_sparse(node):
        stored = _open_sparse(node)
    else:
        stored = stored_dataset(node, member, file).transposed()
    if _matlab_class(node) == "logical":
        stored = stored.mapped(lambda values: values != 0)
    stored.warnings += members.unused_masks(request, member, shapes)
    return replace(stored, format="MATLAB 7.3", member=member, notes=stored.notes + notes)


def _contents(path: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Yield each matrix and object at or below a node, with its path. Elements count from 1."""
    if _is_object(node) or _is_sparse(node) or is_numeric(node):
        yield path, node
    elif depth > DEEPEST:
        return
    elif isinstance(node, h5py.Group):
        for name, field in node.items():
            if _holds_references(field) and not _matlab_class(field):
                # In an array of structs, a field refers to its value in each of them.
                for number, element in _elements(field):
                    yield from _contents(f"{path}/{number}/{name}", element, depth + 1)
            else:
                yield from _contents(f"{path}/{name}", field, depth + 1)
    elif _holds_references(node):
        for number, element in _elements(node):
            yield from _contents(f"{path}/{number}", element, depth + 1)


def _holds_references(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _elements(node: h5py.Dataset) -> Iterator[tuple[int, Any]]:
    """Yield the number and the target of each reference in a dataset."""
    for number, reference in enumerate(np.ravel(node[()]), start=1):
        if reference:
            yield number, node.file[reference]


def _matlab_class(node: Any) -> str:
    return "" if node is None else text(node.attrs.get("MATLAB_class"))


def _is_object(node: Any) -> bool:
    """Return whether a node is an object, whose numbers only point into MATLAB's bookkeeping."""
    kind = _matlab_class(node)
    return kind not in PLAIN and not kind.removeprefix("u").removeprefix("int").isdigit()


def _is_sparse(node: Any) -> bool:
    return isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs


def _shape(node: Any) -> Shape:
    if _is_sparse(node):
        return np.asarray(node.attrs["MATLAB_sparse"]).item(), node["jc"].size - 1
    return tuple(node.shape[::-1])


def _open_sparse(group: h5py.Group) -> Stored:
    """Open a matrix of compressed sparse columns. One of zeros has neither `data` nor `ir`."""
    shape = _shape(group)
    data = stored_dataset(group["data"], "data", group.file) if "data" in group else None
    dtype = np.dtype(float) if data is None else data.dtype

    def load(box: Box) -> Array:
        values = np.zeros(box_shape(box), dtype)
        if data is None:
            return values
        starts = group["jc"][()].ravel().astype(np.int64)
        rows = group["ir"][()].ravel().astype(np.int64)[: starts[-1]]
        if starts[0] or len(rows) < starts[-1] or ((rows < 0) | (rows >= shape[0])).any():
            raise truncated("the indices of a sparse matrix do not fit it")
        columns = np.repeat(np.arange(shape[1]), np.diff(starts))
        in_box = np.ones(len(rows), bool)
        positions = []
        for indices, part in zip((rows, columns), box, strict=True):
            position, remainder = np.divmod(indices - part.start, part.step)
            in_box &= (position >= 0) & (indices < part.stop) & (remainder == 0)
            positions.append(position)
        entries = data.whole().ravel()[: len(rows)]
        values[positions[0][in_box], positions[1][in_box]] = entries[in_box]
        return values

    return Stored("", shape, dtype, load)
