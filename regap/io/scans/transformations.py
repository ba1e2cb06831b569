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


def read_chains(entry: h5py.Group) -> tuple[Chains | None, dict[str, h5py.Dataset]]:
    """Read an entry's chains, and give the dataset of each rotation's angle by its motor's name.

    There are no chains unless both are whole, and the detector has exactly one module.
    """
    modules = [
        group
        for device in _groups(entry.get("instrument"))
        for group in _groups(device)
        if "fast_pixel_direction" in group and "slow_pixel_direction" in group
    ]
    try:
        (module,) = modules
        slow = module["slow_pixel_direction"]
        fast = module["fast_pixel_direction"]
        sample = _chain(entry["sample"], entry["sample/depends_on"])
        detector = _chain(module, fast.attrs["depends_on"])
        names = _names(sample + detector)
        chains = Chains(
            sample=_motions(sample, names),
            detector=_motions(detector, names),
            row=_shift(slow),
            column=_shift(fast),
        )
    except (LookupError, ValueError):
        return None, {}
    return chains, {names[each.name]: each for each in sample + detector if _is_rotation(each)}


def _groups(parent: Any) -> list[h5py.Group]:
    members = map(parent.get, parent) if isinstance(parent, h5py.Group) else ()
    return [each for each in members if isinstance(each, h5py.Group)]


def _chain(group: h5py.Group, depends_on: Any) -> list[h5py.Dataset]:
    """Follow `depends_on` from a group, and give the transformations from the outermost."""
    chain: list[h5py.Dataset] = []
    while (path := text(depends_on)) not in ("", "."):
        # Some writers leave out the first slash of a whole path.
        node = group[path] if path in group else group.file[path]
        if not is_numeric(node) or len(chain) > LONGEST_CHAIN:
            raise ValueError(path)
        chain.insert(0, node)
        group = node.parent
        depends_on = node.attrs.get("depends_on")
    return chain


def _motions(chain: list[h5py.Dataset], names: dict[str, str]) -> list[Motion]:
    """Turn transformations into motions. A rotation with no axis is left out.

    An offset is a motion of its own, between its transformation and the one that carries that.
    """
    motions = []
    for node in chain:
        name = names[node.name]
        offset = node.attrs.get("offset", 0)
        if np.any(offset):
            unit = text(node.attrs.get("offset_units", node.attrs.get("units")))
            motions.append(Motion(name, is_rotation=False, vector=_vector(offset) * METRES[unit]))
        if _is_rotation(node):
            axis = _vector(node.attrs["vector"])
            length = np.linalg.norm(axis)
            if length:
                motions.append(Motion(name, is_rotation=True, vector=axis / length))
        else:
            motions.append(Motion(name, is_rotation=False, vector=_shift(node)))
    return motions


def _shift(node: h5py.Dataset) -> Array:
    """Give a translation's vector in metres, at the middle of the scan."""
    values = numbers(node)
    unit = METRES[text(node.attrs["units"])]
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
