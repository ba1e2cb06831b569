"""The tags that change what a TIFF file's numbers mean, or where they lie."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import tifffile
from numpy.polynomial.polynomial import polyval

from regap.arrays import Array
from regap.io.calibration import add_flags, calibrated
from regap.io.stored import Role, Stored, unread, whole_box

IMAGEJ_SIGNED = [-32768, 1]
"""The coefficients of the straight line by which ImageJ stores signed values of 16 bits."""
IMAGEJ_FUNCTIONS: dict[int, Callable[[Array, list[float]], Any]] = {
    **dict.fromkeys(range(4), polyval),
    4: lambda x, c: c[0] * np.exp(c[1] * x),
    5: lambda x, c: c[0] * x ** c[1],
    6: lambda x, c: c[0] * np.log(c[1] * x),
}
"""ImageJ's calibrations by their codes, as functions of the values and the coefficients."""
IMAGEJ_UNCALIBRATED = 20
GDAL_METADATA = 42112
GDAL_NODATA = 42113
ORIENTATIONS = {
    2: (False, (1,)), 3: (False, (0, 1)), 4: (False, (0,)), 5: (True, ()), 6: (True, (1,)),
    7: (True, (0, 1)), 8: (True, (0,)),
}  # fmt: skip
"""For each orientation, whether rows and columns change places, and the axes then reversed."""


def apply_tags(stored: Stored, file: tifffile.TiffFile, series: Any, role: Role) -> Stored:
    """Apply a series' no-data value, calibration, polarity and orientation.

    A mask or a support is only turned, since its values are no readings.
    """
    page = series.keyframe
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise unread(f"TIFF's compression {name}", "Save it uncompressed, or with LZW or Deflate.")
    if role not in ("mask", "support"):
        missing = page.tags.valueof(GDAL_NODATA)
        if missing is not None:
            note = f"Took the file's no-data value, {float(missing):g}, as unmeasured."
            add_flags(stored, partial(np.equal, np.float64(missing)), note)
        if 'role="scale"' in str(page.tags.valueof(GDAL_METADATA)):
            stored.warnings.append(
                "GDAL's scale and offset are not applied. Use --gain and --dark."
            )
        if file.is_mdgel and series.transform is not None:
            transform = series.transform
            stored = calibrated(stored, lambda x, _: transform(x), "Undid the scanner's scaling.")
        if stored.dtype.kind == "u":
            stored = _apply_imagej_calibration(stored, file.imagej_metadata or {})
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE:
        stored = _apply_zero_is_white(stored, page, role, file.is_imagej)
    return _apply_orientation(stored, int(page.tags.valueof("Orientation") or 1))


def _apply_imagej_calibration(stored: Stored, metadata: dict[str, Any]) -> Stored:
    function = metadata.get("cf", IMAGEJ_UNCALIBRATED)
    terms = [float(metadata[f"c{n}"]) for n in range(5) if f"c{n}" in metadata]
    if function == IMAGEJ_UNCALIBRATED or (function, terms) == (0, [0, 1]):
        return stored
    if (function, terms, stored.dtype.itemsize) == (0, IMAGEJ_SIGNED, 2):
        stored.notes.append("Took off the 32768 that ImageJ adds to signed values.")
        return stored.mapped(lambda values: (values.astype(np.int32) - 32768).astype(np.int16))
    if function not in IMAGEJ_FUNCTIONS or len(terms) < 2:
        stored.warnings.append(
            f"ImageJ's calibration function {function} is not applied. To apply it, convert the "
            "image to 32 bits in ImageJ."
        )
        return stored
    note = "Applied ImageJ's calibration of the values."
    return calibrated(stored, lambda x, _: IMAGEJ_FUNCTIONS[function](x, terms), note)


def _apply_zero_is_white(stored: Stored, page: Any, role: Role, is_imagej: bool) -> Stored:
    """Invert an image in which 0 is white, if that leaves it mostly dark, as a pattern is.

    The tag alone does not decide it, since some programs mean only a way to display the image.
    """
    if stored.dtype.kind == "b":  # the default of several libraries for true and false
        stored.notes.append("Took the bits as they are stored, although the file shows 0 as white.")
        return stored
    top = 2**page.bitspersample - 1
    if stored.dtype.kind == "u" and role not in ("mask", "support") and not is_imagej:
        first_frame = [1 for _ in stored.shape[:-2]]
        corner = [min(length, 512) for length in stored.shape[-2:]]
        if np.median(stored.load(whole_box((*first_frame, *corner)))) > top / 2:
            stored.warnings.append(f"The file says that 0 is white, so {top} - value is read.")
            return stored.mapped(lambda values: top - values)
    stored.warnings.append(
        "The file says that 0 is white, but the values are read as they are stored. "
        "If larger ones are darker, invert the image."
    )
    return stored


def _apply_orientation(stored: Stored, orientation: int) -> Stored:
    image_axes = len(stored.shape) - 1 if stored.channels else len(stored.shape)
    if orientation not in ORIENTATIONS or image_axes < 2:
        return stored
    exchanged, reversed_axes = ORIENTATIONS[orientation]
    order = list(range(len(stored.shape)))
    rows = image_axes - 2
    if exchanged:
        order[rows : rows + 2] = rows + 1, rows
        stored = stored.transposed(order)
    for axis in reversed_axes:
        stored = stored.flipped(rows + axis)
    stored.stated = {key: value for key, value in stored.stated.items() if key != "center"}
    stored.warnings.append(
        f"Turned the image as its orientation tag, {orientation}, says. Many programs ignore that "
        "tag: check that a mask or a centre made with one of them fits."
    )
    return stored
