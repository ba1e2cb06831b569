"""NeXus's NXtransformations: the chains that carry the sample and the detector."""

import posixpath
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.formats.hdf5_tree import is_numeric, numbers, text
from regap.io.scans.scan import Chains, Motion
from regap.settings.values import METRES

LONGEST_CHAIN = 50


def chains_of(entry: h5py.Group) -> tuple[Chains | None, dict[str, h5py.Dataset]]:
    """And the angles of their rotations. None unless they are whole, and of one detector module."""
    modules = [
        group
        for device in _groups(entry.get("instrument"))
        for group in _groups(device)
        if "fast_pixel_direction" in group and "slow_pixel_direction" in group
    ]
    try:
        (module,) = modules
        slow, fast = (module[f"{each}_pixel_direction"] for each in ("slow", "fast"))
        sample = _chain(entry["sample"], entry["sample/depends_on"])
        detector = _chain(module, fast.attrs["depends_on"])
        names = _names(sample + detector)
        motions = _motions(sample, names), _motions(detector, names)
        chains = Chains(*motions, _shift(slow), _shift(fast))
    except (LookupError, ValueError):
        return None, {}
    return chains, {names[each.name]: each for each in sample + detector if _is_rotation(each)}


def _groups(parent: Any) -> list[h5py.Group]:
    members = map(parent.get, parent) if isinstance(parent, h5py.Group) else ()
    return [each for each in members if isinstance(each, h5py.Group)]


def _chain(group: h5py.Group, depends_on: Any) -> list[h5py.Dataset]:
    chain: list[h5py.Dataset] = []
    while (path := text(depends_on)) not in ("", "."):
        # Some writers leave out the first slash of a whole path.
        node = group[path] if path in group else group.file[path]
        if not is_numeric(node) or len(chain) > LONGEST_CHAIN:
            raise ValueError(path)
        chain.insert(0, node)
        group, depends_on = node.parent, node.attrs.get("depends_on")
    return chain


def _motions(chain: list[h5py.Dataset], names: dict[str, str]) -> list[Motion]:
    """An offset lies between a transformation and the one that carries it."""
    motions = []
    for node in chain:
        if np.any(offset := node.attrs.get("offset", 0)):
            unit = text(node.attrs.get("offset_units", node.attrs.get("units")))
            motions.append(Motion(names[node.name], False, _vector(offset) * METRES[unit]))
        if not _is_rotation(node):
            motions.append(Motion(names[node.name], False, _shift(node)))
        elif length := np.linalg.norm(axis := _vector(node.attrs["vector"])):
            motions.append(Motion(names[node.name], True, axis / length))
    return motions


def _shift(node: h5py.Dataset) -> Array:
    values, unit = numbers(node), METRES[text(node.attrs["units"])]
    return _vector(node.attrs["vector"]) * values[len(values) // 2] * unit


def _vector(values: Any) -> Array:
    return np.asarray_chkfinite(values, float).reshape(3)


def _is_rotation(node: h5py.Dataset) -> bool:
    return text(node.attrs.get("transformation_type")) == "rotation"


def _names(nodes: list[h5py.Dataset]) -> dict[str, str]:
    """Give the name of the motor at each path.

    That is the path's last part. But if two motors are called alike and stand differently, each
    goes by its whole path within the entry.
    """
    names = {}
    for node in nodes:
        short = posixpath.basename(node.name)
        namesakes = [each for each in nodes if posixpath.basename(each.name) == short]
        if all(numbers(each) == numbers(node) for each in namesakes):
            names[node.name] = short
        else:
            names[node.name] = node.name.split("/", 2)[-1]
    return names
