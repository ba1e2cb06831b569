"""Reading a result file back into Results."""

import json
import math
import os
import re
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.arrays import Array
from regap.crystal.setup import Setup
from regap.errors import InputError
from regap.feasibility.log import Row
from regap.imaging.light import Light
from regap.imaging.pattern import Pattern, PatternGeometry, PatternRemarks
from regap.imaging.smoothing import RIVAL_PERIODS
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.io.result_writing import (
    AS_JSON,
    BELIEF,
    BOUNDS,
    COUNTS,
    FORMAT,
    VERDICT,
    VERDICT_IF_KNOWN,
)
from regap.io.source import Source
from regap.limits import check_size
from regap.result import (
    Ensemble,
    ErrorCurve,
    FittedModel,
    Resolutions,
    Result,
    ShellCorrelation,
    StoredCheck,
    Wavefront,
)

REMEDY = "Give a file that regap reconstruct, sweep or batch wrote."


def entry_number(source: Source) -> int | None:
    """Give the 3 of `FILE::/entry_3`, or None if the source names anything else."""
    found = re.fullmatch(r"/?entry_([0-9]{1,9})/?", source.member or "")
    return int(found[1]) if found and source.region is None else None


def read_results(path: Path, entry: int | None = None) -> list[Result]:
    """Read every entry of the file in order, or only the one with this number, counted from 1."""
    if not os.path.isfile(path):  # noqa: PTH113 (never raises)
        raise InputError(f"{path} is not a file. Check the name.")
    try:
        with _opened(path) as file:
            count = _value(file["number_of_entries"])
            if entry is not None and not 1 <= entry <= count:
                held = "only entry_1" if count == 1 else f"entry_1 to entry_{count}"
                raise InputError(f"{path} has no entry_{entry}: it holds {held}.")
            numbers = range(1, max(count, 1) + 1) if entry is None else [entry]
            patterns: dict[Any, Pattern] = {}
            return [_read_entry(file[f"entry_{number}"], patterns) for number in numbers]
    except InputError:
        raise
    except PermissionError:
        raise InputError(f"{path}: permission denied. Ask for the right to read it.") from None
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path} is not a whole regap result ({cause}). {REMEDY}") from None


def _opened(path: Path) -> h5py.File:
    """Open a file, if it is a result in a format that this version of regap knows."""
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            version = file.attrs.get("regap_format")
        if version is not None and version > FORMAT:
            raise InputError(f"{path} was written by a newer regap. Upgrade regap to read it.")
        if version is not None:
            return h5py.File(path, "r")
    raise InputError(f"{path} is not a regap result. {REMEDY}")


def _read_entry(entry: h5py.Group, patterns: dict[Any, Pattern]) -> Result:
    """Read one entry. `patterns` holds those read so far by their groups, for entries to share."""
    image = entry["image_1"]
    source = entry["image_2"]
    verdict = entry["verdict"]
    grid = image["data"].shape
    shape = source["data"].shape
    check_size(entry.file.filename, shape, 24)
    is_stack = len(grid) == 2 and shape[1:] == grid
    masks_fit = (image["support"].shape, source["mask"].shape) == (grid, shape)
    if not masks_fit or not (is_stack or shape == grid):
        raise ValueError("its arrays differ in shape")
    if source not in patterns:
        patterns[source] = _read_pattern(source, image)
    pattern = patterns[source]
    process = image["process_1"]
    recorded = {name: json.loads(process[name][()]) for name in AS_JSON}

    # The stored kind is the transmission's. The object is that times the light, and so complex.
    kind = _optional(verdict, "object_kind") or recorded["options"]["object"]
    illumination = None if is_stack else pattern.illumination
    light = None
    if kind == "phase" or (illumination is not None and kind != "complex"):
        light = Light(kind, np.ones(grid, complex) if illumination is None else illumination)
        kind = "complex"
    support = _read_support(image["support"], kind).lit(light)
    ensemble = _read_ensemble(entry["starts"]) if "starts" in entry else None
    return Result(
        **_read_verdict(verdict, ensemble),
        residuals=_read_residuals(entry["residuals"]),
        options=recorded["options"],
        inputs=recorded["inputs"],
        notes=tuple(recorded["notes"]),
        warnings=tuple(recorded["warnings"]),
        _pattern=pattern,
        _support=support,
        _point=image["data"][support.window],
        ensemble=ensemble,
        resolution_xyz=_numbers(verdict, "resolution_xyz"),
        diagnosis=_optional(verdict, "diagnosis"),
        backend=_optional(process, "backend"),
        _shells=_read_shells(entry["shell_correlation"]) if "shell_correlation" in entry else None,
        _fitted=_read_model(entry, shape),
        _bound=_read_support(image["given_support"], kind) if "given_support" in image else None,
        _check=_read_check(entry["halves"], kind) if "halves" in entry else None,
        suggested_options=_words(verdict, "suggested_options"),
        _prtf=_read_prtf(entry["shell_correlation"]) if "shell_correlation/prtf" in entry else None,
        _uncertainty=_read_uncertainty(image["data_error"], grid)
        if "data_error" in image
        else None,
        _curve=_read_curve(entry["error_curve"]) if "error_curve" in entry else None,
        _resolutions=_read_resolutions(entry),
        _noise=_read_noise(entry["noise"]) if "noise" in entry else None,
        _wavefront=_read_wavefront(entry, support) if "wavefront" in entry else None,
        size_pixels=_numbers(verdict, "size_pixels"),
        size_error_pixels=_numbers(verdict, "size_error_pixels"),
    )


def _read_support(mask: h5py.Dataset, kind: str) -> SupportSet:
    check_size(mask.file.filename, mask.shape, 4)
    return SupportSet(mask[()] != 0, kind)


def _read_check(group: h5py.Group, kind: str) -> StoredCheck:
    halves = []
    for number in (1, 2):
        support = _read_support(group[f"support_{number}"], kind)
        halves.append((support, support.project(group[f"data_{number}"][support.window])))
    counts = {name: int(group[name][()]) for name in COUNTS}
    ambiguity = float(_optional(group, "ambiguity") or 0)
    if "ambiguity_curve" in group:
        ambiguity = group["ambiguity_curve"][()].reshape(RIVAL_PERIODS.shape)
    return StoredCheck(
        halves=tuple(halves),
        split=counts["split"],
        rounds=counts["rounds"],
        is_given=bool(counts["is_given"]),
        is_complete=bool(counts["is_complete"]),
        ambiguity=ambiguity,
    )


def _read_uncertainty(
    dataset: h5py.Dataset, grid: tuple[int, ...]
) -> tuple[SupportSet, Array] | None:
    """Read the standard errors, cut down to the box in which they are not zero."""
    if dataset.shape != grid:
        raise ValueError("its image and its uncertainty differ in shape")
    values = dataset[()]
    if not values.any():
        return None
    box = SupportSet(values != 0, "real")
    return box, values[box.window].copy()


def _read_pattern(source: h5py.Group, image: h5py.Group) -> Pattern:
    intensity = source["data"][()]
    is_bragg = "voxel_vectors" in image
    is_lit = "illumination" in image
    weight = np.asarray(source["weight"][()]) if "weight" in source else None
    if weight is not None:
        np.broadcast_to(weight, intensity.shape)  # This raises if the shapes do not agree.
    return Pattern(
        intensity=intensity,
        measured=source["mask"][()] == 0,
        center=tuple(source["raw_center"][()].tolist()),
        counts=bool(source["counts"][()]),
        remarks=PatternRemarks(saturated=_value(source["saturated"])),
        weight=weight,
        geometry=PatternGeometry(
            pixel_size=_numbers(image, "pixel_size"),
            voxel_vectors=image["voxel_vectors"][()].reshape(3, 3) if is_bragg else None,
            bragg_vector=image["bragg_vector"][()].reshape(3) if is_bragg else None,
            setup=_read_setup(image),
        ),
        offset=_numbers(source, "offset"),
        illumination=image["illumination"][()].reshape(intensity.shape) if is_lit else None,
    )


def _read_setup(image: h5py.Group) -> str | None:
    text = _optional(image, "setup")
    if text is not None and not np.isfinite(Setup.from_json(text).q_steps).all():
        raise ValueError("its geometry is not finite")
    return text


def _read_verdict(verdict: h5py.Group, ensemble: Ensemble | None) -> dict[str, Any]:
    """Read the verdict's scalars as fields of `Result`, as far as the file's age allows."""
    if_known = list(VERDICT_IF_KNOWN)
    if "uniqueness" in verdict:
        if_known += BELIEF
    if_known += [name for name in BOUNDS if name in verdict]
    values = {name: _value(verdict[name]) for name in VERDICT}
    if ensemble is not None:
        # Where the verdict holds no resolution, as in the first files, that of the starts serves.
        values["resolution_pixels"] = ensemble.resolution_pixels
        values["resolution"] = ensemble.resolution
    values |= {name: _if_known(verdict[name]) for name in if_known}
    if any(isinstance(value, np.ndarray) for value in values.values()):
        raise ValueError("its verdict holds an array")
    return values


def _read_shells(curve: h5py.Group) -> ShellCorrelation:
    shells = ShellCorrelation(*(curve[name][()] for name in ShellCorrelation._fields))
    if any(np.shape(column) != (len(shells.frequency),) for column in shells):
        raise ValueError("the columns of its shell correlation differ in length")
    return shells


def _read_curve(group: h5py.Group) -> ErrorCurve:
    curve = ErrorCurve(*(_value(group[name]) for name in ErrorCurve._fields))
    columns = [value for name, value in curve._asdict().items() if name != "coarsest"]
    if any(np.shape(column) != (len(curve.period),) for column in columns):
        raise ValueError("the columns of its error curve differ in length")
    if not (curve.period[0] == 0 <= curve.coarsest and np.isfinite(curve.period).all()):
        raise ValueError("the periods of its error curve do not begin at 0")
    return curve


def _read_resolutions(entry: h5py.Group) -> Resolutions | None:
    if "shell_correlation/fsc_pixels" not in entry:
        return None
    group = entry["shell_correlation"]
    return Resolutions(*(_if_known(group[name]) for name in Resolutions._fields))


def _read_wavefront(entry: h5py.Group, support: SupportSet) -> Wavefront:
    verdict = entry["verdict"]
    zernike = verdict["zernike"][()].ravel()
    return Wavefront(
        zernike=zernike,
        zernike_error=verdict["zernike_error"][()].reshape(zernike.size),
        rms=float(verdict["phase_rms"][()]),
        phase=entry["wavefront/phase"][()].reshape(support.inside.shape),
    )


def _read_noise(group: h5py.Group) -> Noise:
    return Noise(**{field.name: _value(group[field.name]) for field in fields(Noise)})


def _read_prtf(curve: h5py.Group) -> Array:
    return curve["prtf"][()].reshape(curve["frequency"].shape)


def _read_model(entry: h5py.Group, grid: tuple[int, ...]) -> FittedModel | None:
    names = _value(entry["verdict/model"]).tolist() if "model" in entry["verdict"] else []
    if not names and "model" not in entry:
        return None
    model = entry["model"]
    if model["expected"].shape != grid or model["weight"].shape != grid:
        raise ValueError("its model and its pattern differ in shape")
    for member in model.values():
        check_size(entry.file.filename, member.shape or (1,), 16)
    return FittedModel(
        expected=model["expected"][()],
        weight=model["weight"][()],
        terms={name: np.asarray(model[name][()]) for name in names},
        lines=tuple(json.loads(model["description"][()])),
        object=model["object"][()] if "object" in model else None,
    )


def _read_residuals(log: h5py.Group) -> dict[str, Any]:
    """Read the log's columns. Those of `--diagnostics` may be absent."""
    diagnostics = ("gamma", "condition_a")
    names = (name for name in Row._fields if name in log or name not in diagnostics)
    columns = {name: _value(log[name]) for name in names}
    if any(np.shape(column) != (len(columns["phase"]),) for column in columns.values()):
        raise ValueError("the columns of its log differ in length")
    return columns


def _read_ensemble(starts: h5py.Group) -> Ensemble:
    values = {field.name: _if_known(starts[field.name]) for field in fields(Ensemble)}
    values["statuses"] = tuple(values["statuses"].tolist())
    return Ensemble(**values)


def _numbers(group: h5py.Group, name: str) -> Any:
    """Read a dataset as a tuple, or give None if it is absent."""
    return tuple(group[name][()].tolist()) if name in group else None


def _words(group: h5py.Group, name: str) -> list[str]:
    """Read a dataset as a list of words, which is empty if it is absent."""
    return [str(word) for word in _value(group[name])] if name in group else []


def _optional(group: h5py.Group, name: str) -> Any:
    """Read a dataset's value, or give None if it is absent."""
    return _value(group[name]) if name in group else None


def _if_known(dataset: h5py.Dataset) -> Any:
    """Read a dataset's value, with None for NaN."""
    value = _value(dataset)
    return None if isinstance(value, float) and math.isnan(value) else value


def _value(dataset: h5py.Dataset) -> Any:
    """Read a dataset as text, as an array or as a Python number."""
    value = dataset[()]
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, np.ndarray):
        return value.astype(str) if value.dtype.kind == "S" else value
    return value.item()
