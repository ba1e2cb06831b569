"""NeXus files, and Eiger's master and data files."""

import posixpath
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array, Shape
from regap.io.formats import nexus_pixels
from regap.io.formats.geometry import stated_geometry
from regap.io.formats.hdf5_data import stored_dataset
from regap.io.formats.hdf5_tree import child, followed, is_numeric, text, walk
from regap.io.members import USUAL_NAMES, base_name
from regap.io.stored import Box, Refusal, Request, Role, Stored, by_plane

EIGER_PART = re.compile(r"data_\d{6}")


def default_member(file: h5py.File, group: str, role: Role) -> str | None:
    """Return the path of the signal that a group points to, or None if it points to none.

    For an Eiger master file, this is the group that links its data files.
    """
    if role == "mask":  # the numbered masks of one detector are a single one
        paths = [path for path, node in walk(file[group], group) if is_numeric(node)]
        masks = [path for path in paths if nexus_pixels.MASK_NAME.fullmatch(base_name(path))]
        in_one_group = len(set(map(posixpath.dirname, masks))) == 1
        if in_one_group and base_name(masks[-1]) != "pixel_mask":
            return masks[0]
        return None
    if role in ("support", "start"):
        return None
    if role != "pattern":
        # A detector's `flatfield` is its own calibration, not the exposure that the file records.
        own = USUAL_NAMES[role] - {"flatfield"}
        for path, node in walk(file[group], group):
            if base_name(path) in own and is_numeric(node) and node.ndim > 1:
                return None
    for _ in range(8):  # `default` attributes may run in a circle
        default = posixpath.join(group, text(file[group].attrs.get("default")))
        is_same_group = default.rstrip("/") == group.rstrip("/")
        if is_same_group or not isinstance(child(file, default), h5py.Group):
            break
        group = default
    if signal := _signal(file, group):
        return signal
    groups = [path for path, node in walk(file[group], group) if isinstance(node, h5py.Group)]
    candidates = (_signal(file, path) for path in groups)
    # Several groups may link the same dataset.
    signals = {child(file, signal).id: signal for signal in candidates if signal}
    return next(iter(signals.values())) if len(signals) == 1 else None


def _signal(file: h5py.File, path: str) -> str | None:
    """Return the path of the image that the group at `path` names as its signal, or None."""
    group = file[path]
    if _eiger_parts(group) and "data" not in group:
        return path
    names = [text(group.attrs.get("signal"))]
    if _nexus_class(group) == "NXdata":
        for name in group:  # older files mark the dataset itself
            node = followed(group, name)
            if is_numeric(node) and text(node.attrs.get("signal")) == "1":
                names.append(name)
        names.append("data")
    for name in filter(None, names):
        # A scan's default plot is often a counter, not the detector.
        signal = child(group, name)
        if is_numeric(signal) and signal.ndim > 1:
            return posixpath.join(path, name)
    return None


def open_member(request: Request, file: h5py.File, member: str) -> Stored | None:
    """Open a member with its detector's mask, geometry and scaling. Return None for plain HDF5."""
    node = child(file, member)
    entry = file["/" + member.split("/")[1]]
    parent = file[posixpath.dirname(member)]
    if request.role == "mask" and nexus_pixels.MASK_NAME.fullmatch(posixpath.basename(member)):
        if request.member is None:
            return replace(nexus_pixels.whole_mask(parent), format="NeXus", member=member)
        mask = stored_dataset(node, member, file).mapped(nexus_pixels.is_bad)
        return replace(mask, format="NeXus")
    if not isinstance(entry, h5py.Group) and _nexus_class(file) == "NXdata":
        entry = file
    if isinstance(node, h5py.Group):
        stored = _eiger_series(file, member)
    elif isinstance(entry, h5py.Group):
        stored = stored_dataset(node, member, file)
    else:
        return None
    eiger = _is_eiger(request.path, entry, member, node)
    groups = dict(_groups(entry)) if isinstance(entry, h5py.Group) else {}
    detectors = [
        group
        for name, group in groups.items()
        if _nexus_class(group) == "NXdetector" or name == "instrument/detector"
    ]
    has_nexus_marks = _nexus_class(entry) or _nexus_class(parent) or "signal" in parent.attrs
    if not (eiger or detectors or has_nexus_marks):
        return None
    stored.format = "Eiger" if eiger else "NeXus"
    owners = [one for one in detectors if any(followed(one, name) == node for name in one)]
    detector = None
    if owners:
        detector = owners[0]
    elif len(detectors) == 1:
        detector = detectors[0]
    stored.stack = len(stored.shape) > 2 and (eiger or bool(owners) or _counts_frames(file, member))
    if request.role in ("mask", "support", "start"):
        return stored
    beams = [
        group
        for name, group in groups.items()
        if _nexus_class(group) in ("NXbeam", "NXmonochromator")
        or posixpath.basename(name) == "beam"
    ]
    stored.stated = stated_geometry(detector, beams, stored.notes, si=False)
    if detector is not None:
        nexus_pixels.mark_bad_pixels(stored, detector, request.role)
    elif eiger and (master := _master_of(request.path)):
        stored.notes.append(
            f"The pixel mask and the geometry are in {master}, which was not given."
        )
    nexus_pixels.mark_gaps(stored, detector, eiger)
    if isinstance(node, h5py.Group):
        return nexus_pixels.scaled(stored, [(node, "data")])
    holders = [(parent, posixpath.basename(member))]
    for group in groups.values():
        if group != parent and _nexus_class(group) in ("NXdata", "NXdetector"):
            holders += [(group, name) for name in group if followed(group, name) == node]
    return nexus_pixels.scaled(stored, holders)


def _is_eiger(path: Path, entry: Any, member: str, node: Any) -> bool:
    """Return whether the member belongs to the master file or a data file of an Eiger."""
    return (
        isinstance(node, h5py.Group)
        or "image_nr_low" in node.attrs
        or bool(EIGER_PART.fullmatch(posixpath.basename(member)))
        or bool(re.search(r"_data_\d{6}\.h5", path.name.lower()))
        or "instrument/detector/detectorSpecific" in entry
    )


def _nexus_class(node: Any) -> str:
    return text(node.attrs.get("NX_class"))


def _groups(group: h5py.Group, path: str = "", depth: int = 3) -> Iterator[tuple[str, h5py.Group]]:
    """Yield each group of an entry that may describe the instrument, with its relative path."""
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            continue
        if depth and group.get(name, getclass=True) is h5py.Group:
            yield path + name, group[name]
            yield from _groups(group[name], f"{path}{name}/", depth - 1)


def _counts_frames(file: h5py.File, member: str) -> bool:
    """Return whether the first axis is named for frames or for time."""
    axes = text(file[posixpath.dirname(member)].attrs.get("axes", file[member].attrs.get("axes")))
    return bool(re.match("(?i)frame|time|image_?n|shot|pulse", axes))


def _master_of(path: Path) -> str | None:
    """Return the name of the master file for an Eiger's data file, or None for any other file."""
    master = re.sub(r"_data_\d{6}(?=\.h5)", "_master", path.name)
    return master if master != path.name else None


def _eiger_parts(group: h5py.Group) -> list[str]:
    return sorted(name for name in group if EIGER_PART.fullmatch(name))


def _eiger_series(file: h5py.File, member: str) -> Stored:
    """Open the frames of all data files as one stack."""
    names = [posixpath.join(member, name) for name in _eiger_parts(file[member])]
    parts = [stored_dataset(child(file, name), name, file) for name in names]
    first = parts[0]
    if any((part.shape[1:], part.dtype) != (first.shape[1:], first.dtype) for part in parts):
        raise Refusal(f"its data files differ in shape or type. Name one, as in FILE::{names[0]}")
    starts = np.cumsum([0, *(part.shape[0] for part in parts)])
    shape = (int(starts[-1]), *first.shape[1:])

    def joined(layers: list[Stored | None], dtype: np.dtype[Any]) -> Stored:
        def plane(position: Shape, rest: Box) -> Array:
            part = int(np.searchsorted(starts, position[0], side="right")) - 1
            layer = layers[part]
            if layer is None:  # a data file without a mask
                return np.zeros((), dtype)
            frame = position[0] - int(starts[part])
            return np.asarray(layer.load((slice(frame, frame + 1, 1), *rest))[0])

        return Stored(first.format, shape, dtype, by_plane(1, dtype, plane), member)

    masks = [part.mask for part in parts]
    return replace(
        joined(list(parts), first.dtype),
        mask=joined(masks, np.dtype(bool)) if any(masks) else None,
        linked=tuple(path for part in parts for path in part.linked),
        warnings=[warning for part in parts for warning in part.warnings],
    )
