"""A finished result under another geometry. Its object stays, since no fit depends on that."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from regap.arrays import shape_text
from regap.crystal.setup import Setup
from regap.detector.geometry import warn_of_lost_units
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.io.scans import read_scan
from regap.result import Result
from regap.runs.reading.frames import Frames
from regap.runs.scans.naming import matched
from regap.runs.scans.placing import placed
from regap.runs.scans.rocking import NEEDS_BEAMLINE, curve_of
from regap.settings import Geometry, Preparation

OPTICS = ("wavelength", "distance", "pixel_size")
CORRECTABLE = ("beamline", "scan", "angles", "rocking", "direct_beam", *OPTICS)
OF_THE_RUN = {*Geometry.declared(), *Preparation.declared()} - {*CORRECTABLE, "bin"}
"""The options that `regap strain` lacks. It has a --bin of its own, for other programs' results."""


def corrected(result: Result, options: Mapping[str, Any]) -> Result:
    """Give the result under the geometry in `options`, which wins over that of its run.

    Its pattern's notes and warnings are then those of the new geometry alone.
    """
    given = {name: options[name] for name in CORRECTABLE if options.get(name) is not None}
    pattern = result._pattern.with_remarks(notes=(), warnings=())
    if not given:
        return dataclasses.replace(result, _pattern=pattern)
    if len(pattern.shape) != 3:
        raise InputError(
            f"This result is {shape_text(pattern.shape)}, and a crystal needs a volume. "
            "Reconstruct all the frames of its rocking curve."
        )
    earlier = Setup.of(pattern)
    if earlier is None:
        given = _over_those_of_the_run(given, result.options)
    geometry = Geometry.pick(given)
    optics = Preparation.pick(given)
    if not (geometry.beamline or earlier):
        raise InputError(NEEDS_BEAMLINE)
    name = result.inputs.get("pattern", {}).get("name", "array")
    scan = read_scan(str(matched(name, geometry.scan)[1])) if geometry.scan else None
    corner = (0, 0)
    if earlier:
        first, stop, count = earlier.frames
        bins = earlier.bins
        corner = (earlier.corner[0], earlier.corner[1])
        stated = {"wavelength": earlier.wavelength, "distance": earlier.distance}
        header = Recording(pattern.intensity, pixel_size=tuple(earlier.pixel), **stated)  # type: ignore[arg-type]
    else:
        bins = _bins(result)
        header = Recording(pattern.intensity)
        points = max(map(len, scan.columns.values()), default=0) if scan else 0
        # The run kept no count of its frames. Without a scan, its centre stands for the middle.
        count = points or round(2 * pattern.center[0] + 1)
        first = 0
        stop = count
    frames = Frames(name, name, range(first, stop), count, corner=corner)
    curve = curve_of(frames, scan, geometry, optics, earlier)
    setup = curve.setup(pattern, header, bins)
    lengths = {"--wavelength": setup.wavelength, "--distance": setup.distance}
    curve.remarks.warnings += warn_of_lost_units(lengths | {"--pixel-size": max(setup.pixel)})
    return dataclasses.replace(result, _pattern=placed(pattern, setup, curve.remarks))


def _over_those_of_the_run(given: dict[str, Any], stored: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in a geometry from the options of a run that does not store its setup."""
    merged = {name: stored.get(name) for name in CORRECTABLE} | given
    texts = (Geometry.pick(each).angles for each in (stored, given))
    angles = dict(
        pair.lower().split("=") for text in texts if text for pair in str(text).split(",")
    )
    return merged | {"angles": angles or None}


def _bins(result: Result) -> tuple[int, ...]:
    bins = result.options.get("bin") or [1]
    if bins == "auto":
        raise InputError(
            "This result was binned without a geometry, so its voxels are unknown. Reconstruct "
            "with the geometry; with this result as --start, that is quick."
        )
    return tuple(bins * 3 if len(bins) == 1 else bins[-3:])
