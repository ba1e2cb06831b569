"""Writing results as CXI 1.6 with NeXus attributes. docs/result-file.md has the layout."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.imaging.pattern import Pattern
from regap.imaging.smoothing import RIVAL_PERIODS
from regap.imaging.support import SupportSet
from regap.io.atomic import write_atomically
from regap.io.result_members import as_signal, as_target, fill, sparse, subgroup, windowed, xyz
from regap.result import Ensemble, ErrorCurve, FittedModel, Result, StoredCheck
from regap.version import __version__

FORMAT = 2
"""The newest version of the layout.

Only a file that holds a model needs it: there |F object|² alone no longer fits the pattern.
"""
CXI_INVALID = 0x1
"""The bit of a CXI mask that marks an unmeasured pixel."""
CXI_SUPPORT = 0x10000
"""The bit of a CXI mask that marks a pixel inside the support."""
VERDICT = ("status", "iterations", "epsilon", "divergence", "floor", "seconds")
"""The verdict's values that every result has."""
VERDICT_IF_KNOWN = ("radius", "rate", "noise_level")
"""The verdict's values that may be None, which is stored as NaN."""
BELIEF = (
    "uniqueness",
    "error_estimate",
    "resolution_pixels",
    "resolution",
    "misfit",
    "model_error",
)
"""The verdict's values on whether the image is right. The first files of format 1 lack them."""
BOUNDS = ("error_bound", "misfit_bright")
"""The verdict's values that the earlier files of both formats lack."""
SMOOTH = ("smooth_trust", "smooth_bound", "smooth_period_pixels", "smooth_period")
"""The verdict's values that follow from the error curve, and are stored for other programs."""
SIZES = ("size_pixels", "size_error_pixels")
OF_A_PUPIL = ("zernike", "zernike_error", "phase_rms")
COUNTS = ("split", "rounds", "is_given", "is_complete")
"""The fields of a `StoredCheck` that are stored as whole numbers."""
AS_JSON = ("options", "inputs", "notes", "warnings")
"""The fields of a `Result` that are stored as JSON text."""
LOGARITHMIC = json.dumps({"signal_scale_type": "log"})
"""The style by which silx draws a group's signal on a logarithmic scale."""


def write_results(path: Path, results: Sequence[Result], command: str) -> None:
    """Write one file with an entry for each result, and the `command` that made them."""
    # Built in memory, because HDF5 can crash the process when the disk fills under it.
    buffer = io.BytesIO()
    # HDF5 1.8 is what CXI asks for, and the first version whose headers carry checksums.
    with h5py.File(buffer, "w", libver=("v108", "v108"), track_order=True) as file:
        version = FORMAT if any(result._fitted for result in results) else 1
        file.attrs.update(regap_format=version, default="entry_1", NX_class="NXroot")
        fill(file, {"cxi_version": 160, "number_of_entries": len(results)})
        written: dict[Any, Any] = {}
        for number, result in enumerate(results, 1):
            entry = subgroup(file, f"entry_{number}", "NXentry", default="data_1")
            _write_entry(entry, result, command, written)
    write_atomically(path, buffer.getbuffer())


def _write_entry(entry: h5py.Group, result: Result, command: str, written: dict[Any, Any]) -> None:
    """Fill one entry. `written` maps what entries can share to where it was first stored."""
    title = f"{result.status}, epsilon {result.epsilon:.5g}, step {result.options['step']}"
    fill(entry, {"program_name": "regap", "title": title})
    image = _write_object(entry, result)
    _write_process(subgroup(image, "process_1", "NXprocess"), result, command)
    _write_support(image, result._support, written)
    pattern = result._pattern
    if pattern in written:
        entry["image_2"] = as_target(written[pattern])
    else:
        written[pattern] = _write_pattern(entry, pattern)

    log = subgroup(entry, "residuals", "NXdata", signal="divergence", SILX_style=LOGARITHMIC)
    fill(log, result.residuals)
    _write_verdict(entry, result)
    if result._shells is not None:
        curve = subgroup(entry, "shell_correlation", "NXdata", signal="correlation")
        curve.attrs.update(axes="frequency", auxiliary_signals="threshold")
        fill(curve, result._shells._asdict() | _known({"prtf": result._prtf}))
        if result._resolutions is not None:
            fill(curve, result._resolutions._asdict())
    if result._curve is not None:
        _write_smoothed(entry, result, result._curve)
    if result._wavefront is not None:
        group = subgroup(entry, "wavefront", "NXdata", signal="phase")
        group.create_dataset("phase", data=result._wavefront.phase).attrs["units"] = "rad"
    if result._noise is not None:
        fill(subgroup(entry, "noise", "NXparameters"), asdict(result._noise))
    if result._uncertainty is not None:
        box, errors = result._uncertainty
        windowed(image, "data_error", box, errors)
    if result._fitted is not None:
        _write_model(entry, result._fitted)
    given = result._bound
    if given and (result.options["shrinkwrap"] or "start" in result.inputs):
        windowed(image, "given_support", given, given.inside.astype("u1"), compression=1)
    if result._check is not None:
        _write_check(entry, result._check)
    if result.ensemble is not None:
        _write_ensemble(entry, result.ensemble, pattern)


def _write_object(entry: h5py.Group, result: Result) -> h5py.Group:
    """Write the object and its geometry as `image_1`, which is returned, and link it for plots."""
    pattern = result._pattern
    image = _create_image(entry, "image_1", "real", result._frame)
    geometry = {
        "voxel_vectors": pattern.geometry.voxel_vectors,
        "bragg_vector": pattern.geometry.bragg_vector,
        "illumination": pattern.illumination,
        "setup": pattern.geometry.setup,
    }
    fill(image, _known(geometry))
    data = as_signal(windowed(image, "data", result._support, result._point))
    plot = subgroup(entry, "data_1", "NXdata", signal="data")
    plot["data"] = h5py.SoftLink(as_target(data).name)
    return image


def _write_support(image: h5py.Group, support: SupportSet, written: dict[Any, Any]) -> None:
    """Write the support, plain and as a CXI mask, or link to an earlier entry's equal one."""
    key = (support.grid, str(support.window), support.inside.tobytes())
    if key in written:
        image.update({name: as_target(node) for name, node in written[key].items()})
    else:
        written[key] = {
            name: windowed(image, name, support, support.inside * bit, compression=1)
            for name, bit in (("support", np.uint8(1)), ("mask", np.uint32(CXI_SUPPORT)))
        }


def _write_verdict(entry: h5py.Group, result: Result) -> None:
    always = (*VERDICT, *VERDICT_IF_KNOWN, *BELIEF, *BOUNDS, "trust", *SMOOTH)
    verdict = {name: getattr(result, name) for name in always}
    verdict |= _known({name: getattr(result, name) for name in (*SIZES, *OF_A_PUPIL)})
    verdict["suggested_options"] = np.array(result.suggested_options, "S")
    verdict["model"] = np.array(result.model, "S")
    verdict["object_kind"] = result.object_kind
    verdict |= _known({"diagnosis": result.diagnosis, "resolution_xyz": result.resolution_xyz})
    fill(subgroup(entry, "verdict", "NXparameters"), verdict)


def _write_pattern(entry: h5py.Group, pattern: Pattern) -> h5py.Group:
    image = _create_image(entry, "image_2", "diffraction", pattern)
    image.attrs["SILX_style"] = LOGARITHMIC
    as_signal(image.create_dataset("data", data=pattern.intensity))
    mask = sparse(image, "mask", pattern.shape, np.dtype(np.uint32), compression=1)
    for chunk in mask.iter_chunks():
        if not pattern.measured[chunk].all():
            mask[chunk] = ~pattern.measured[chunk] * np.uint32(CXI_INVALID)
    origin = xyz([n // 2 + 0.5 for n in pattern.shape])
    fill(image, {"image_center": origin, "raw_center": pattern.center})
    fill(image, {"counts": int(pattern.counts), "saturated": pattern.remarks.saturated})
    fill(image, _known({"weight": pattern.weight, "offset": pattern.offset}))
    return image


def _write_smoothed(entry: h5py.Group, result: Result, curve: ErrorCurve) -> None:
    """Write the smoothed image that the verdict is about, and the error curve."""
    image = _create_image(entry, "image_3", "real", result._frame)
    box, values = result._smoothed(result.smooth_period_pixels or 0)
    as_signal(windowed(image, "data", box, values))
    group = subgroup(entry, "error_curve", "NXdata", signal="bound", axes="period")
    group.attrs["auxiliary_signals"] = ["estimate", "statistical", "systematic"]
    fill(group, curve._asdict())


def _write_model(entry: h5py.Group, fitted: FittedModel) -> None:
    model = subgroup(entry, "model", "NXdata", signal="expected", SILX_style=LOGARITHMIC)
    as_signal(model.create_dataset("expected", data=fitted.expected))
    # A weight repeats from frame to frame, and an object is mostly zeros.
    for name, values in _known({"weight": fitted.weight, "object": fitted.object}).items():
        model.create_dataset(name, data=values, compression=1)
    fill(model, fitted.terms | {"description": json.dumps(fitted.lines)})


def _write_check(entry: h5py.Group, check: StoredCheck) -> None:
    group = subgroup(entry, "halves", "NXcollection")
    fill(group, {name: int(getattr(check, name)) for name in COUNTS})
    ambiguity = np.broadcast_to(check.ambiguity, RIVAL_PERIODS.shape)
    fill(group, {"ambiguity": ambiguity[0], "ambiguity_curve": ambiguity})
    for number, (support, point) in enumerate(check.halves, 1):
        windowed(group, f"data_{number}", support, point, compression=1)
        windowed(group, f"support_{number}", support, support.inside.astype("u1"), compression=1)


def _write_ensemble(entry: h5py.Group, ensemble: Ensemble, pattern: Pattern) -> None:
    # CXI numbers an entry's images without a gap.
    image = _create_image(entry, "image_4" if "image_3" in entry else "image_3", "real", pattern)
    mean = as_signal(image.create_dataset("data", data=ensemble.mean))
    starts = subgroup(entry, "starts", "NXparameters")
    starts["mean"] = h5py.SoftLink(as_target(mean).name)
    names = (field.name for field in fields(ensemble) if field.name != "mean")
    fill(starts, {name: getattr(ensemble, name) for name in names})


def _write_process(process: h5py.Group, result: Result, command: str) -> None:
    date = datetime.now().astimezone().isoformat(timespec="seconds")
    fill(process, {"program": "regap", "version": __version__, "command": command, "date": date})
    # JSON is what regap reads back: it keeps apart no value, a flag, a word, a number and a list.
    fill(process, {name: json.dumps(getattr(result, name)) for name in AS_JSON})
    fill(process, _known({"backend": result.backend}))
    fill(subgroup(process, "parameters", "NXparameters"), _known(result.options))


def _known(values: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the values that are None."""
    return {name: value for name, value in values.items() if value is not None}


def _create_image(entry: h5py.Group, name: str, space: str, pattern: Pattern) -> h5py.Group:
    """Create a CXI image in "real" or "diffraction" space on the pattern's grid, without data."""
    image = subgroup(entry, name, "NXdata", signal="data")
    kind = "electron density" if space == "real" else "intensity"
    fill(image, {"data_space": space, "data_type": kind})
    fill(image, {"dimensionality": len(pattern.shape), "is_fft_shifted": 0})
    if space == "real" and pattern.geometry.pixel_size is not None:
        extent = np.multiply(pattern.geometry.pixel_size, pattern.shape)
        fill(image, {"pixel_size": pattern.geometry.pixel_size, "image_size": xyz(list(extent))})
    return image
