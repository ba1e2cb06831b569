"""The fields by which NeXus marks a pixel as bad, or scales its value."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.io.calibration import add_flags, calibrated
from regap.io.formats.hdf5_data import stored_dataset
from regap.io.formats.hdf5_tree import child, is_numeric, number, numbers, text
from regap.io.stored import (
    Box,
    Refusal,
    Role,
    Stored,
    add_mask,
    align_layer,
    in_memory,
    load_layer,
    union,
)

BAD_BITS = 0xFFFF
MASK_NAME = re.compile(r"pixel_mask(_\d+)?")
CORRECTIONS = {
    "flatfield": ("flatfield_applied", "If the data should be divided by it, give it as --flat"),
    "countrate_correction_lookup_table": ("countrate_correction_applied", "Bright pixels read low"),
}
"""For each correction, the field that says whether the detector applied it, and advice if not."""
IMAGE_KEYS: dict[Role, int] = {"pattern": 0, "flat": 1, "dark": 2}
"""The value of `image_key` that marks a frame of each role."""


def _masks_of(group: h5py.Group) -> list[Stored]:
    """Open a detector's `pixel_mask` and every `pixel_mask_N`, as true where a pixel is bad."""
    names = [name for name in group if MASK_NAME.fullmatch(name)]
    names = names or ["detectorSpecific/pixel_mask"]
    nodes = {name: child(group, name) for name in names}
    return [
        stored_dataset(node, name, group.file).mapped(is_bad)
        for name, node in nodes.items()
        if is_numeric(node)
    ]


def whole_mask(group: h5py.Group) -> Stored:
    """Return the union of a detector's masks, of which it must have at least one."""
    first, *others = _masks_of(group)
    for other in others:
        first = union(first, other)
    return first


def is_bad(bits: Array) -> Array:
    """Return where a `pixel_mask` marks a pixel as unmeasured. Its upper 16 bits are only tags."""
    return np.asarray(bits.astype(np.int64) & BAD_BITS != 0)


def mark_bad_pixels(stored: Stored, detector: h5py.Group, role: Role) -> None:
    """Apply what an NXdetector says of its pixels and frames."""
    for mask in _masks_of(detector):
        add_mask(stored, mask)
    for name in ("underload_value", "saturation_value"):
        node = detector.get(name)
        if is_numeric(node) and number(node) is None:
            stored.warnings.append(f"The file's {name} is no single number, and is not applied.")
    least = number(detector.get("underload_value"))
    if least is not None:
        note = f"Took values under the file's underload_value, {least:g}, as unmeasured."
        add_flags(stored, lambda values: values < np.float64(least), note)
    if cutoff := number(detector.get("detectorSpecific/countrate_correction_count_cutoff")):
        stored.stated.setdefault("saturation", cutoff)
    keys = numbers(detector.get("image_key"))
    if keys and len(stored.shape) > 2:
        _mark_frames(stored, np.array(keys), IMAGE_KEYS[role])
    for name, (applied, remedy) in CORRECTIONS.items():
        if role == "pattern" and name in detector and number(detector.get(applied)) == 0:
            stored.warnings.append(
                f"Neither the detector nor regap has applied {detector.name}/{name}. {remedy}."
            )


def _mark_frames(stored: Stored, keys: Array, wanted: int) -> None:
    """Mask the frames whose `image_key` is not the wanted one, such as darks among exposures."""
    is_other = keys != wanted
    if len(keys) != stored.shape[0] or not is_other.any():
        return
    if wanted != IMAGE_KEYS["pattern"] and is_other.all():
        return  # ordinary exposures may serve as a dark or a flat
    per_frame = is_other.reshape(_one_for_each_frame(stored.shape))
    add_mask(stored, in_memory("mask", np.broadcast_to(per_frame, stored.shape)))
    listed = ", ".join(map(str, np.flatnonzero(is_other)[:12]))
    stored.notes.append(
        f"Took the frames whose image_key is not {wanted} as unmeasured; they begin with {listed}."
    )


def _one_for_each_frame(shape: Shape) -> Shape:
    """Return the shape in which one value for each frame broadcasts against a stack."""
    return (shape[0], *(1 for _ in shape[1:]))


def mark_gaps(stored: Stored, detector: h5py.Group | None, eiger: bool) -> None:
    """Flag the largest value of the image's depth, which marks the gaps between modules.

    In few bits that value could be a reading, so it counts only for an Eiger, or if the detector
    saturates above it.
    """
    if stored.dtype.kind != "u":
        return
    bits = 8 * stored.dtype.itemsize
    depth = None if detector is None else number(detector.get("bit_depth_image"))
    if depth in (8, 16, 32):
        bits = min(bits, int(depth))
    if bits == 8 * stored.dtype.itemsize > 8:
        return  # any format may mark gaps so
    if eiger or stored.stated.get("saturation", 0) > 2**bits:
        gap = 2**bits - 1
        note = f"Took {gap}, which marks a gap in an image of {bits} bits, as unmeasured."
        add_flags(stored, lambda values: (values == gap) & (values.max() == gap), note)


def scaled(stored: Stored, owners: Sequence[tuple[h5py.Group, str]]) -> Stored:
    """Return (data + offset) × scaling_factor, with any mask that NXcanSAS names.

    `owners` lists each group that holds the data, with the name that they have in it.
    """
    for group, _ in owners:
        mask_name = text(group.attrs.get("mask"))
        if mask_name and is_numeric(group.get(mask_name)):
            mask = stored_dataset(group[mask_name], "mask", group.file)
            add_mask(stored, mask.mapped(lambda flags: flags != 0))
    offset_node = _find_correction(owners, "offset")
    factor_node = _find_correction(owners, "scaling_factor")
    offset = _open_correction(offset_node, stored, default=0)
    factor = _open_correction(factor_node, stored, default=1)
    if _is_constant(offset, 0) and _is_constant(factor, 1):
        return stored

    def convert(values: Array, box: Box) -> Array:
        return np.asarray((values + load_layer(offset, box)) * load_layer(factor, box))

    names = " and ".join(node.name for node in (offset_node, factor_node) if node is not None)
    return calibrated(stored, convert, f"Took (data + offset) × scaling_factor, from {names}.")


def _is_constant(correction: Stored, value: float) -> bool:
    return correction.shape == (1,) and bool(correction.whole()[0] == value)


def _find_correction(owners: Sequence[tuple[h5py.Group, str]], kind: str) -> Any:
    """Return the dataset `NAME_kind`, or else the deprecated one named `kind` alone, or None."""
    places = [(group, f"{name}_{kind}") for group, name in owners]
    places += [
        (group, kind)
        for group, _ in owners
        if text(group.attrs.get("NX_class")) == "NXdata" or "signal" in group.attrs
    ]
    nodes = (child(group, name) for group, name in places)
    return next(filter(is_numeric, nodes), None)


def _open_correction(node: Any, stored: Stored, default: float) -> Stored:
    """Open an offset or a factor: one value, or one for each pixel, each frame, or both."""
    if node is None or node.size == 1:
        return in_memory("", np.full(1, default if node is None else node[()].item(), float))
    layer = stored_dataset(node, node.name, node.file)
    stored.linked += layer.linked
    if len(stored.shape) > 2 and layer.shape in (stored.shape[:1], (stored.shape[0], 1)):
        return layer.reshaped(_one_for_each_frame(stored.shape))
    fit = align_layer(layer, stored.shape)
    if fit is None:
        raise Refusal(
            f"{node.name} is {shape_text(layer.shape)}, which fits neither the pixels nor the "
            f"frames of the {shape_text(stored.shape)} data. Correct it, or save the scaled data."
        )
    return fit


def apply_attributes(stored: Stored, dataset: h5py.Dataset) -> Stored:
    """Apply the attributes by which netCDF and xarray pack values and mark missing ones."""

    def attribute(name: str) -> float | None:
        value = np.ravel(dataset.attrs.get(name, []))
        return float(value[0]) if value.size == 1 and value.dtype.kind in "iuf" else None

    for name in ("_FillValue", "missing_value"):
        fill = attribute(name)
        if fill is not None and np.isfinite(fill):
            note = f"Took the {name}, {fill:g}, as unmeasured."
            add_flags(stored, partial(np.equal, np.float64(fill)), note)
    if (attribute("scaling_factor") or 1) != 1:
        stored.warnings.append(
            "The attribute scaling_factor is not applied, since no standard defines it. "
            "Use --gain, and --dark for an offset."
        )
    factor = attribute("scale_factor") or 1
    offset = attribute("add_offset") or 0
    if (factor, offset) == (1, 0):
        return stored
    note = f"Took data × {factor:g} + {offset:g}, as scale_factor and add_offset say."
    return calibrated(stored, lambda values, _: values * factor + offset, note)
