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
from regap.io.formats.matlab_objects import choose
from regap.io.stored import Box, Request, Stored, box_shape, truncated

DEEPEST = 16
PLAIN = ("", "struct", "cell", "char", "logical", "double", "single", "canonical empty")


def open_variable(request: Request, file: h5py.File) -> Stored:
    named = (request.member or "").replace(".", "/").strip("/")
    first = named.split("/")[0]
    names = [first] if first in set(file) else [name for name in file if not name.startswith("#")]
    nodes = dict(entry for name in names for entry in _contents(f"/{name}", file[name], 0))
    objects = {path: _class(node) for path, node in nodes.items() if _is_object(node)}
    shapes = {path: _shape(node) for path, node in nodes.items() if path not in objects}
    member, notes = choose(replace(request, member=named or None), shapes, objects, "/")
    node = nodes[member]
    stored = _sparse(node) if _is_sparse(node) else stored_dataset(node, member, file).transposed()
    if _class(node) == "logical":
        stored = stored.mapped(lambda values: values != 0)
    stored.warnings += members.unused_masks(request, member, shapes)
    return replace(stored, format="MATLAB 7.3", member=member, notes=stored.notes + notes)


def _contents(path: str, node: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """Matrices and objects, also inside structs and cell arrays, whose elements count from 1."""
    if _is_object(node) or _is_sparse(node) or is_numeric(node):
        yield path, node
    elif depth > DEEPEST:
        return
    elif isinstance(node, h5py.Group):
        for name, field in node.items():
            if _refers(field) and not _class(field):  # the field of each struct in an array
                for number, element in _elements(field):
                    yield from _contents(f"{path}/{number}/{name}", element, depth + 1)
            else:
                yield from _contents(f"{path}/{name}", field, depth + 1)
    elif _refers(node):
        for number, element in _elements(node):
            yield from _contents(f"{path}/{number}", element, depth + 1)


def _refers(node: Any) -> bool:
    return isinstance(node, h5py.Dataset) and h5py.check_ref_dtype(node.dtype) is not None


def _elements(node: h5py.Dataset) -> Iterator[tuple[int, Any]]:
    return ((n, node.file[link]) for n, link in enumerate(np.ravel(node[()]), start=1) if link)


def _class(node: Any) -> str:
    return "" if node is None else text(node.attrs.get("MATLAB_class"))


def _is_object(node: Any) -> bool:
    """Its dataset holds only numbers that point into MATLAB's own bookkeeping."""
    kind = _class(node)
    return kind not in PLAIN and not kind.removeprefix("u").removeprefix("int").isdigit()


def _is_sparse(node: Any) -> bool:
    return isinstance(node, h5py.Group) and "MATLAB_sparse" in node.attrs


def _shape(node: Any) -> Shape:
    if _is_sparse(node):
        return np.asarray(node.attrs["MATLAB_sparse"]).item(), node["jc"].size - 1
    return tuple(node.shape[::-1])


def _sparse(group: h5py.Group) -> Stored:
    """Compressed columns. A matrix of zeros has neither `data` nor `ir`."""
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
        kept, at = np.ones(len(rows), bool), []
        for indices, part in zip((rows, columns), box, strict=True):
            number, rest = np.divmod(indices - part.start, part.step)
            kept &= (number >= 0) & (indices < part.stop) & (rest == 0)
            at.append(number)
        values[at[0][kept], at[1][kept]] = data.whole().ravel()[: len(rows)][kept]
        return values

    return Stored("", shape, dtype, load)
