"""A result of PyNX or cohere as a specimen. The options must give all of its geometry."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from regap.arrays import Array, Shape, shape_text
from regap.crystal.setup import Setup
from regap.crystal.specimen import Specimen, normalised, undersampling
from regap.detector.geometry import warn_of_lost_units
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.imaging.smoothing import mean_pixel, smoothed
from regap.imaging.support import SupportSet
from regap.io.foreign import ForeignObject, is_of_pynx, read_cohere, read_pynx
from regap.io.reading import is_result
from regap.io.scans import read_scan
from regap.io.source import Source
from regap.limits import check_size
from regap.runs.reading.frames import Frames
from regap.runs.scans.naming import doubts_of_the_number, matched
from regap.runs.scans.placing import placed
from regap.runs.scans.rocking import curve_of
from regap.settings import Geometry, Preparation
from regap.settings.crystal import Foreign, Resampling
from regap.verdict.smooth_image import period_in_pixels

FAINT, EDGE = 0.1, 2
"""These programs leave noise on the whole grid. What is kept reaches this share of the largest
modulus, or lies within so many voxels of what does."""
NAMES = {"pynx": "PyNX", "cohere": "cohere"}
AXES = {"pynx": "frames, rows and columns", "cohere": "columns, rows and frames"}


def program_of(source: Source, options: Foreign) -> str | None:
    """Say which other program wrote a file: "pynx", "cohere", or None if neither did."""
    if not source.path.is_file() or is_result(source.path):
        return None
    if options.made_by:
        return options.made_by
    if is_of_pynx(source):
        return "pynx"
    if source.path.suffix.lower() != ".npy":
        return None
    if re.search("image|cohere", source.path.stem.lower()):
        return "cohere"
    raise InputError(
        f"{source.path} does not show which program wrote it, and so how its axes and its phase "
        "run. Give --made-by cohere; or --made-by pynx, which also suits an export of regap."
    )


def foreign_specimen(source: Source, program: str, options: Mapping[str, Any]) -> Specimen:
    """Read the object, and give it the voxels of the geometry in `options`."""
    name = str(source.path)
    given = Foreign.pick(options)
    if source.region is not None:
        raise InputError(f"Give {name} without a slice, which would change its voxels.")
    found = read_cohere(source) if program == "cohere" else read_pynx(source)
    if found.values.ndim != 3 or found.values.dtype.kind != "c":
        raise InputError(
            f"{name} holds {shape_text(found.values.shape)} values of {found.values.dtype}, and a "
            "crystal is a complex volume. Give the object that was reconstructed."
        )
    if not (np.isfinite(found.values).all() and found.values.any()):
        raise InputError(f"The object in {name} is all zero or not finite. Reconstruct it.")
    modulus = abs(found.values)
    kept = scipy.ndimage.maximum_filter(modulus >= FAINT * modulus.max(), 2 * EDGE + 1, mode="wrap")
    values = _on_its_grid(found._replace(values=found.values * kept), given.shape, name)
    bins = _for_three_axes("--bin", given.bin or found.bins or (1,))
    pattern = _pattern(name, values.shape, bins, options)
    assert pattern.geometry.voxel_vectors is not None and pattern.geometry.bragg_vector is not None
    period = period_in_pixels(pattern, Resampling.pick(options).smooth)
    image = values
    if period:
        support = SupportSet(values != 0, "complex")
        box, within = smoothed(support, values[support.window], pattern, period)
        image = box.embed(within)
    assumed = (
        f"Took {name} as a result of {NAMES[program]}, whose axes are {AXES[program]}, from a "
        f"pattern of {shape_text(values.shape)} in bins of {shape_text(bins)}. Give --shape or "
        "--bin if that is wrong."
    )
    unchecked = (
        f"There are no error bars, since regap has not checked this result of {NAMES[program]}. "
        "To get them, reconstruct its pattern with regap."
    )
    return Specimen(
        normalised(image),
        pattern.geometry.voxel_vectors,
        pattern.geometry.bragg_vector,
        Setup.of(pattern),
        period=period * (mean_pixel(pattern) or 0),
        notes=(assumed, *pattern.remarks.notes),
        warnings=(unchecked, *pattern.remarks.warnings, *undersampling(values)),
    )


def _for_three_axes(flag: str, lengths: Shape) -> Shape:
    if len(lengths) == 2:
        raise InputError(f"{flag} needs one value, or three: for frames, rows and columns.")
    return lengths * 3 if len(lengths) == 1 else lengths


def _on_its_grid(found: ForeignObject, asked: Shape | None, name: str) -> Array:
    """Pad an object that was cropped. Its voxels depend on the shape of the pattern."""
    stored = found.values.shape
    if asked is None and found.grid is None:
        if undersampling(found.values):
            raise InputError(
                f"The object fills over half of {name}, so it may have been cropped, and its "
                "voxels are unknown. Give the shape of the pattern that was phased, as in --shape "
                "128,256,256."
            )
        return found.values
    grid = _for_three_axes("--shape", asked or found.grid or ())
    if any(length < own for length, own in zip(grid, stored, strict=True)):
        raise InputError(
            f"A pattern of {shape_text(grid)} cannot give the object of {shape_text(stored)} in "
            f"{name}. Give --shape as frames, rows and columns."
        )
    check_size("The object's grid", grid, 48, "Check --shape.")
    return np.pad(
        found.values, [(0, length - own) for length, own in zip(grid, stored, strict=True)]
    )


def _pattern(name: str, grid: Shape, bins: Shape, options: Mapping[str, Any]) -> Pattern:
    """Give an empty pattern with the geometry. Its peak is in the middle of the scan and frame."""
    geometry = Geometry.pick(options)
    if geometry.beamline is None:
        raise InputError(
            f"{name} holds no geometry. Give --beamline with --scan, or with --angles and "
            "--rocking; and --wavelength, --distance and --pixel-size unless the scan has them."
        )
    scan = read_scan(str(matched(name, geometry.scan)[1])) if geometry.scan else None
    points = max(map(len, scan.columns.values()), default=0) if scan else 0
    count = points or grid[0] * bins[0]
    optics = {each: options.get(each) for each in ("wavelength", "distance", "pixel_size")}
    curve = curve_of(
        Frames(name, name, range(count), count), scan, geometry, Preparation.pick(optics)
    )
    center = ((count - 1) / 2, grid[1] * bins[1] // 2, grid[2] * bins[2] // 2)
    pattern = Pattern(np.broadcast_to(0.0, grid), np.broadcast_to(True, grid), center)
    setup = curve.setup(pattern, Recording(pattern.intensity), bins)
    lengths = {"--wavelength": setup.wavelength, "--distance": setup.distance}
    curve.remarks.warnings += warn_of_lost_units(lengths | {"--pixel-size": max(setup.pixel)})
    curve.remarks.warnings += doubts_of_the_number(name, geometry.scan)
    if geometry.direct_beam:
        curve.remarks.warnings.append(
            "--direct-beam is counted from the corner of the pattern that was phased, in unbinned "
            f"pixels. Its peak is taken to lie at {center[1]},{center[2]}."
        )
    return placed(pattern, setup, curve.remarks)
