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
RESULT_PLACES = PLACES | {"pattern": ("image_2/data",), "mask": ("image_2/mask",)}
IN_GROUP = {"support": "support", "mask": "mask", "dark": "data_dark", "flat": "data_white"}


def is_cxi(file: h5py.File) -> bool:
    marked = "cxi_version" in file or "regap_format" in file.attrs
    return marked or any(f"entry_1/{name}" in file for name in ("data_1", "image_1", DETECTOR))


def default_member(file: h5py.File, group: str, role: Role) -> str | None:
    if group == "/":
        entries = _numbered(file, "/", "entry")
        found = {
            path: file[path].shape for one in entries if (path := default_member(file, one, role))
        }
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
    dataset = child(file, member)
    stored = stored_dataset(dataset, member, file)
    is_result = "regap_format" in file.attrs
    stored.format = "regap result" if is_result else "CXI"
    entry = "/" + member.split("/")[1]
    groups = _owners(file, entry, member)

    def field(name: str) -> Any:
        return next((group[name] for group in groups if name in group), None)

    real_space = text(field("data_space")) == "real"
    if request.role in ("start", "support") and not is_result:
        stored.stated["cropped"] = True  # PyNX keeps only a box around the support
    if posixpath.basename(member) == "mask":
        if request.role == "support":
            return _support_in(stored)
        if request.role == "mask" and real_space:
            raise Refusal(f"{member} is the support of an object. Give a detector's mask.")
        return stored.mapped(_bad) if request.role == "mask" else stored
    if request.role in ("start", "support", "mask"):
        return stored
    if real_space:
        raise Refusal(f"{member} is a real-space object, not a {request.role}. Give it as --start.")
    stored.stack = _is_stack(dataset, field("translation"), field("experiment_identifier"))
    stored.stack |= number(field("dimensionality")) == dataset.ndim - 1 and dataset.shape[-1] > 1
    axes = re.split("[:,]", text(dataset.attrs.get("axes")))
    if len(axes) == dataset.ndim == 3 and not stored.stack and {"x", "y"} < set(axes) - {"z"}:
        stored.frame_axis = next(n for n, name in enumerate(axes) if name not in ("x", "y"))
    masks = (mask for group in groups if is_numeric(mask := child(group, "mask")))
    if (mask := next(masks, None)) is not None:
        add_mask(stored, stored_dataset(mask, "mask", file).mapped(_bad))
    if request.role == "flat" and posixpath.basename(member) == "data_white":
        stored.warnings.append(
            "In CXI, data_white is the background, recorded without the sample. It is no flat "
            "field, and dividing by it distorts the pattern. To subtract it, give it as "
            f"--dark {request.path}::{member}."
        )
    instrument = file.get(f"{entry}/instrument_1", {})
    detectors = [group for group in groups if "detector" in posixpath.basename(group.name)]
    detector = next(iter(detectors), field("detector_1") or instrument.get("detector_1"))
    sources = [one for one in (field("source_1"), instrument.get("source_1")) if one is not None]
    stored.stated = stated_geometry(detector, sources, stored.notes, si=True)
    if kind := text(field("data_type")):
        stored.stated["amplitude"] = "amplitude" in kind
    center = numbers(field("image_center"))[: len(stored.shape) - stored.stack]
    if stored.shape[-1] == 1 and center and center[0] > 1:  # so x is not that last axis
        center = center[: len(stored.shape) - stored.stack - 1]
    if number(field("is_fft_shifted")):
        stored.stated |= {"origin": "corner", "center": None}
    elif is_result:
        stored.stated["origin"] = "centered"
    elif any(center):  # x, y, z, from the outer edge of the first pixel
        stored.stated["center"] = tuple(at - 0.5 for at in reversed(center))
    plots = _numbered(file, entry, "data")
    if len(plots) > 1 and request.member is None and not is_result:
        others = ", ".join(path for path in plots if f"{path}/data" != member)
        stored.warnings.append(f"Read {member}. The file also holds {others}.")
    return stored


def _numbered(file: h5py.File, group: str, stem: str) -> list[str]:
    node = file.get(group)
    names = (
        [n for n in node if re.fullmatch(rf"{stem}_\d+", n)] if isinstance(node, h5py.Group) else []
    )
    return [posixpath.join(group, name) for name in sorted(names, key=lambda n: (len(n), n))]


def _owners(file: h5py.File, entry: str, member: str) -> list[h5py.Group]:
    """The groups that describe a dataset: its own, and those in which it is linked."""
    places = _numbered(file, entry, "image") + _numbered(file, entry, "data")
    for instrument in _numbered(file, entry, "instrument"):
        places += _numbered(file, instrument, "detector")
    linked = [place for place in places if file.get(f"{place}/data") == file[member]]
    if len(linked) == 1 and "/data_" in linked[0] and f"{entry}/{DETECTOR}" in file:
        linked.append(f"{entry}/{DETECTOR}")  # data stored in data_1 itself
    return [file[place] for place in dict.fromkeys([posixpath.dirname(member), *linked])]


def _is_stack(dataset: h5py.Dataset, *per_frame: Any) -> bool:
    if axes := text(dataset.attrs.get("axes")):
        first = re.split("[:,]", axes)[0]
        return dataset.ndim > 1 and first not in ("x", "y", "z")
    listed = [node for node in per_frame if isinstance(node, h5py.Dataset)]
    # A lone translation of three numbers belongs to one image.
    lengths = [node.shape[0] for node in listed if node.shape and (node.ndim > 1 or node.size != 3)]
    return dataset.ndim > 2 and dataset.shape[0] in lengths


def _bad(bits: Array) -> Array:
    return np.asarray(bits.astype(np.int64) & BAD_BITS != 0)


def _support_in(mask: Stored) -> Stored:
    """By the standard one bit marks the support; PyNX writes 0 and 1 instead."""

    def inside(values: Array) -> Array:
        marked = values.astype(np.int64) & SUPPORT_BIT != 0
        return np.asarray(marked if marked.any() else values != 0)

    return mask.mapped(inside)
