"""CXI files, among them PyNX's and regap's own results."""

import posixpath
import re
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.io.formats.geometry import stated_geometry
from regap.io.formats.hdf5_data import stored_dataset
from regap.io.formats.hdf5_tree import child, is_numeric, number, numbers, text
from regap.io.members import listing
from regap.io.stored import Refusal, Request, Role, Stored, add_mask

BAD_BITS = 0x69F
"""The bits of a CXI mask that make a pixel unmeasured."""
SUPPORT_BIT = 0x10000
DETECTOR = "instrument_1/detector_1"
DATA = ("data_1/data", f"{DETECTOR}/data", "image_1/data")
PLACES: dict[Role, tuple[str, ...]] = {
    "pattern": DATA,
    "start": ("image_1/data", "data_1/data"),
    "support": ("image_1/support", "image_1/mask", "data_1/data"),
    "mask": (f"{DETECTOR}/mask", "data_1/mask", "image_1/mask"),
    "dark": (f"{DETECTOR}/data_dark", *DATA),
    "flat": (f"{DETECTOR}/data_white", *DATA),
}
"""Where in an entry the array for each role is sought, in this order."""
RESULT_PLACES = PLACES | {"pattern": ("image_2/data",), "mask": ("image_2/mask",)}
"""The same places for a result of regap, which keeps the prepared pattern as its second image."""
IN_GROUP = {"support": "support", "mask": "mask", "dark": "data_dark", "flat": "data_white"}
"""The name of each role's array, directly within a group that the user names."""


def is_cxi(file: h5py.File) -> bool:
    """Return whether the file declares itself as CXI or as a result, or has CXI's groups."""
    marked = "cxi_version" in file or "regap_format" in file.attrs
    return marked or any(f"entry_1/{name}" in file for name in ("data_1", "image_1", DETECTOR))


def default_member(file: h5py.File, group: str, role: Role) -> str | None:
    """Return the path of the array for this role within a group, or None if CXI defines none."""
    if group == "/":
        entries = _numbered_groups(file, "/", "entry")
        defaults = (default_member(file, entry, role) for entry in entries)
        found = {path: file[path].shape for path in defaults if path}
        # The entries of a sweep share their pattern.
        if len({file[path].id for path in found}) > 1:
            raise Refusal(
                f"it holds several entries: {listing(found)}. Name one, as in FILE::{entries[0]}"
            )
        return next(iter(found), None)
    places = (RESULT_PLACES if "regap_format" in file.attrs else PLACES)[role]
    paths = (f"{group}/{place}" for place in (*places, IN_GROUP.get(role, "data"), "data"))
    return next((path for path in paths if is_numeric(child(file, path))), None)


def open_member(request: Request, file: h5py.File, member: str) -> Stored:
    """Open a dataset, with the mask, geometry and layout that its groups state."""
    dataset = child(file, member)
    stored = stored_dataset(dataset, member, file)
    is_result = "regap_format" in file.attrs
    stored.format = "regap result" if is_result else "CXI"
    entry = "/" + member.split("/")[1]
    groups = _describing_groups(file, entry, member)
    real_space = text(_field(groups, "data_space")) == "real"
    if request.role in ("start", "support") and not is_result:
        stored.stated["cropped"] = True  # PyNX keeps only a box around the support
    if posixpath.basename(member) == "mask":
        if request.role == "support":
            return _support_in(stored)
        if request.role == "mask" and real_space:
            raise Refusal(f"{member} is the support of an object. Give a detector's mask.")
        return stored.mapped(_is_bad) if request.role == "mask" else stored
    if request.role in ("start", "support", "mask"):
        return stored
    if real_space:
        raise Refusal(f"{member} is a real-space object, not a {request.role}. Give it as --start.")
    _find_frames(stored, dataset, groups)
    for group in groups:
        mask = child(group, "mask")
        if is_numeric(mask):
            add_mask(stored, stored_dataset(mask, "mask", file).mapped(_is_bad))
            break
    if request.role == "flat" and posixpath.basename(member) == "data_white":
        stored.warnings.append(
            "In CXI, data_white is the background, recorded without the sample. It is no flat "
            "field, and dividing by it distorts the pattern. To subtract it, give it as "
            f"--dark {request.path}::{member}."
        )
    _state_geometry(stored, groups, file.get(f"{entry}/instrument_1", {}))
    if kind := text(_field(groups, "data_type")):
        stored.stated["amplitude"] = "amplitude" in kind
    _state_center(stored, groups, is_result)
    plots = _numbered_groups(file, entry, "data")
    if len(plots) > 1 and request.member is None and not is_result:
        others = ", ".join(path for path in plots if f"{path}/data" != member)
        stored.warnings.append(f"Read {member}. The file also holds {others}.")
    return stored


def _field(groups: list[h5py.Group], name: str) -> Any:
    """Return the field from the first of the groups that has it, or None."""
    return next((group[name] for group in groups if name in group), None)


def _find_frames(stored: Stored, dataset: h5py.Dataset, groups: list[h5py.Group]) -> None:
    """Record which axis counts frames, if the file says that one does."""
    per_frame = [_field(groups, "translation"), _field(groups, "experiment_identifier")]
    stored.stack = _is_stack(dataset, per_frame)
    if number(_field(groups, "dimensionality")) == dataset.ndim - 1 and dataset.shape[-1] > 1:
        stored.stack = True
    axes = re.split("[:,]", text(dataset.attrs.get("axes")))
    has_other_axis = {"x", "y"} < set(axes) - {"z"}
    if len(axes) == dataset.ndim == 3 and not stored.stack and has_other_axis:
        stored.frame_axis = next(axis for axis, name in enumerate(axes) if name not in ("x", "y"))


def _state_geometry(stored: Stored, groups: list[h5py.Group], instrument: Any) -> None:
    """Record the geometry, from the dataset's own groups or else from the entry's instrument."""
    detectors = [group for group in groups if "detector" in posixpath.basename(group.name)]
    if detectors:
        detector = detectors[0]
    else:
        detector = _field(groups, "detector_1") or instrument.get("detector_1")
    candidates = (_field(groups, "source_1"), instrument.get("source_1"))
    sources = [source for source in candidates if source is not None]
    stored.stated = stated_geometry(detector, sources, stored.notes, si=True)


def _state_center(stored: Stored, groups: list[h5py.Group], is_result: bool) -> None:
    """Record where the zero frequency lies."""
    axes = len(stored.shape) - 1 if stored.stack else len(stored.shape)
    center = numbers(_field(groups, "image_center"))[:axes]
    if stored.shape[-1] == 1 and center and center[0] > 1:  # so x is not that last axis
        center = center[: axes - 1]
    if number(_field(groups, "is_fft_shifted")):
        stored.stated |= {"origin": "corner", "center": None}
    elif is_result:
        stored.stated["origin"] = "centered"
    elif any(center):  # x, y, z, from the outer edge of the first pixel
        stored.stated["center"] = tuple(position - 0.5 for position in reversed(center))


def _numbered_groups(file: h5py.File, group: str, stem: str) -> list[str]:
    """Return the paths of `stem_1`, `stem_2` and so on within a group, in numerical order."""
    node = file.get(group)
    if not isinstance(node, h5py.Group):
        return []
    names = [name for name in node if re.fullmatch(rf"{stem}_\d+", name)]
    names.sort(key=lambda name: (len(name), name))
    return [posixpath.join(group, name) for name in names]


def _describing_groups(file: h5py.File, entry: str, member: str) -> list[h5py.Group]:
    """Return the groups that describe a dataset: its own, and those in which it is linked."""
    places = _numbered_groups(file, entry, "image") + _numbered_groups(file, entry, "data")
    for instrument in _numbered_groups(file, entry, "instrument"):
        places += _numbered_groups(file, instrument, "detector")
    linked = [place for place in places if file.get(f"{place}/data") == file[member]]
    if len(linked) == 1 and "/data_" in linked[0] and f"{entry}/{DETECTOR}" in file:
        linked.append(f"{entry}/{DETECTOR}")  # data stored in data_1 itself
    return [file[place] for place in dict.fromkeys([posixpath.dirname(member), *linked])]


def _is_stack(dataset: h5py.Dataset, per_frame: list[Any]) -> bool:
    """Return whether axis 0 counts frames, by its name or by fields with one entry a frame."""
    if axes := text(dataset.attrs.get("axes")):
        first = re.split("[:,]", axes)[0]
        return dataset.ndim > 1 and first not in ("x", "y", "z")
    listed = [node for node in per_frame if isinstance(node, h5py.Dataset)]
    # A lone translation of three numbers belongs to one image.
    lengths = [node.shape[0] for node in listed if node.shape and (node.ndim > 1 or node.size != 3)]
    return dataset.ndim > 2 and dataset.shape[0] in lengths


def _is_bad(bits: Array) -> Array:
    return np.asarray(bits.astype(np.int64) & BAD_BITS != 0)


def _support_in(mask: Stored) -> Stored:
    """Return the support that a mask holds. CXI marks it by one bit, and PyNX by 0 and 1."""

    def inside(values: Array) -> Array:
        marked = values.astype(np.int64) & SUPPORT_BIT != 0
        return np.asarray(marked if marked.any() else values != 0)

    return mask.mapped(inside)
