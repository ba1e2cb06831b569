"""The fields by which NeXus marks a pixel as bad, or scales its value."""

import re
from collections.abc import Sequence
from functools import partial
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array, shape_text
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
"""For each, the field that says whether the detector has applied it."""
IMAGE_KEYS: dict[Role, int] = {"pattern": 0, "flat": 1, "dark": 2}


def masks_of(group: h5py.Group) -> list[Stored]:
    """`pixel_mask` and every `pixel_mask_N`."""
    names = [name for name in group if MASK_NAME.fullmatch(name)]
    names = names or ["detectorSpecific/pixel_mask"]
    nodes = {name: child(group, name) for name in names}
    masks = (stored_dataset(n, name, group.file) for name, n in nodes.items() if is_numeric(n))
    return [mask.mapped(is_bad) for mask in masks]


def whole_mask(group: h5py.Group) -> Stored:
    first, *others = masks_of(group)
    for other in others:
        first = union(first, other)
    return first


def is_bad(bits: Array) -> Array:
    return np.asarray(bits.astype(np.int64) & BAD_BITS != 0)


def mark(stored: Stored, detector: h5py.Group, role: Role) -> None:
    """Apply what an NXdetector says of its pixels and frames."""
    for mask in masks_of(detector):
        add_mask(stored, mask)
    for name in ("underload_value", "saturation_value"):
        if is_numeric(node := detector.get(name)) and number(node) is None:
            stored.warnings.append(f"The file's {name} is no single number, and is not applied.")
    if (least := number(detector.get("underload_value"))) is not None:
        note = f"Took values under the file's underload_value, {least:g}, as unmeasured."
        add_flags(stored, partial(np.greater, np.float64(least)), note)
    if cutoff := number(detector.get("detectorSpecific/countrate_correction_count_cutoff")):
        stored.stated.setdefault("saturation", cutoff)
    if (keys := numbers(detector.get("image_key"))) and len(stored.shape) > 2:
        _mark_frames(stored, np.array(keys), IMAGE_KEYS[role])
    for name, (applied, remedy) in CORRECTIONS.items():
        if role == "pattern" and name in detector and number(detector.get(applied)) == 0:
            stored.warnings.append(
                f"Neither the detector nor regap has applied {detector.name}/{name}. {remedy}."
            )


def _mark_frames(stored: Stored, keys: Array, wanted: int) -> None:
    """`image_key` tells darks, flats and invalid frames from exposures of the sample."""
    if len(keys) != stored.shape[0] or (keys == wanted).all() or (wanted and wanted not in keys):
        return
    others = np.broadcast_to(
        (keys != wanted).reshape(-1, *[1] * len(stored.shape[1:])), stored.shape
    )
    add_mask(stored, in_memory("mask", others))
    listed = ", ".join(map(str, np.flatnonzero(keys != wanted)[:12]))
    stored.notes.append(
        f"Took the frames whose image_key is not {wanted} as unmeasured; they begin with {listed}."
    )


def mark_gaps(stored: Stored, detector: h5py.Group | None, eiger: bool) -> None:
    """Gaps hold the largest value of the image's depth. In 8 bits that could be a reading."""
    if stored.dtype.kind != "u":
        return
    bits = 8 * stored.dtype.itemsize
    if detector is not None and (depth := number(detector.get("bit_depth_image"))) in (8, 16, 32):
        bits = min(bits, int(depth))
    if bits == 8 * stored.dtype.itemsize > 8:
        return  # any format may mark gaps so
    if eiger or stored.stated.get("saturation", 0) > 2**bits:
        gap = 2**bits - 1
        note = f"Took {gap}, which marks a gap in an image of {bits} bits, as unmeasured."
        add_flags(stored, lambda values: (values == gap) & (values.max() == gap), note)


def scaled(stored: Stored, owners: Sequence[tuple[h5py.Group, str]]) -> Stored:
    """(data + offset) × scaling_factor, from the groups that hold the data under these names."""
    for group, _ in owners:
        if is_numeric(mask := group.get(text(group.attrs.get("mask")) or ".")):  # NXcanSAS
            add_mask(stored, stored_dataset(mask, "mask", group.file).mapped(lambda v: v != 0))
    found = [_correction(owners, kind) for kind in ("offset", "scaling_factor")]
    if all(node is None for node in found):
        return stored
    offset, factor = (_layer(node, stored, n) for n, node in enumerate(found))
    if all(
        layer.shape == (1,) and layer.whole()[0] == n for n, layer in enumerate((offset, factor))
    ):
        return stored

    def convert(values: Array, box: Box) -> Array:
        return np.asarray((values + load_layer(offset, box)) * load_layer(factor, box))

    names = " and ".join(node.name for node in found if node is not None)
    return calibrated(stored, convert, f"Took (data + offset) × scaling_factor, from {names}.")


def _correction(owners: Sequence[tuple[h5py.Group, str]], kind: str) -> Any:
    """FIELDNAME_kind, or else the deprecated field that names no signal."""
    places = [(group, f"{name}_{kind}") for group, name in owners]
    places += [
        (group, kind)
        for group, _ in owners
        if text(group.attrs.get("NX_class")) == "NXdata" or "signal" in group.attrs
    ]
    return next((node for group, name in places if is_numeric(node := child(group, name))), None)


def _layer(node: Any, stored: Stored, default: float) -> Stored:
    """One value, or one for each pixel, each frame, or both."""
    if node is None or node.size == 1:
        return in_memory("", np.full(1, default if node is None else node[()].item(), float))
    layer = stored_dataset(node, node.name, node.file)
    stored.linked += layer.linked
    if len(stored.shape) > 2 and layer.shape in (stored.shape[:1], (stored.shape[0], 1)):
        return layer.reshaped((stored.shape[0], *[1] * len(stored.shape[1:])))
    if (fit := align_layer(layer, stored.shape)) is None:
        raise Refusal(
            f"{node.name} is {shape_text(layer.shape)}, which fits neither the pixels nor the "
            f"frames of the {shape_text(stored.shape)} data. Correct it, or save the scaled data."
        )
    return fit


def by_attributes(stored: Stored, dataset: h5py.Dataset) -> Stored:
    """The attributes by which netCDF and xarray pack values and mark missing ones."""

    def attribute(name: str) -> float | None:
        value = np.ravel(dataset.attrs.get(name, []))
        return float(value[0]) if value.size == 1 and value.dtype.kind in "iuf" else None

    for name in ("_FillValue", "missing_value"):
        if (fill := attribute(name)) is not None and np.isfinite(fill):
            note = f"Took the {name}, {fill:g}, as unmeasured."
            add_flags(stored, partial(np.equal, np.float64(fill)), note)
    if (attribute("scaling_factor") or 1) != 1:
        stored.warnings.append(
            "The attribute scaling_factor is not applied, since no standard defines it. "
            "Use --gain, and --dark for an offset."
        )
    factor, offset = attribute("scale_factor") or 1, attribute("add_offset") or 0
    if (factor, offset) == (1, 0):
        return stored
    note = f"Took data × {factor:g} + {offset:g}, as scale_factor and add_offset say."
    return calibrated(stored, lambda values, _: values * factor + offset, note)
