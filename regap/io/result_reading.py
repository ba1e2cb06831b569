"""Reading a result file back into Results."""

import json
import math
from dataclasses import fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from regap.errors import InputError
from regap.feasibility.log import Row
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.io.result_writing import FORMAT, VERDICT, VERDICT_IF_KNOWN
from regap.limits import check_size
from regap.result import Ensemble, Result


def read_results(path: Path) -> list[Result]:
    """Every entry of the file, in order."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the name.")
    try:
        with h5py.File(path, "r") as file:
            if file.attrs["regap_format"] > FORMAT:
                raise InputError(f"{path} was written by a newer regap. Upgrade regap to read it.")
            patterns: dict[Any, Pattern] = {}
            count = _value(file["number_of_entries"])
            return [_entry(file[f"entry_{number + 1}"], patterns) for number in range(count)]
    except InputError:
        raise
    except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is not a whole regap result ({error}). "
            "Give a file that regap reconstruct, sweep or batch wrote."
        ) from None


def _entry(entry: h5py.Group, patterns: dict[Any, Pattern]) -> Result:
    image, source = entry["image_1"], entry["image_2"]
    check_size(entry.file.filename, image["data"].shape, 24)
    if source not in patterns:
        patterns[source] = Pattern(
            intensity=source["data"][()],
            measured=source["mask"][()] == 0,
            center=tuple(source["raw_center"][()].tolist()),
            counts=bool(source["counts"][()]),
            pixel_size=tuple(image["pixel_size"][()].tolist()) if "pixel_size" in image else None,
        )
    options, inputs, notes, warnings = (
        json.loads(image["process_1"][name][()])
        for name in ("options", "inputs", "notes", "warnings")
    )
    support = SupportSet(image["support"][()] != 0, options["object"])
    log = entry["residuals"]
    return Result(
        **{name: _value(entry["verdict"][name]) for name in VERDICT + VERDICT_IF_KNOWN},
        residuals={name: _value(log[name]) for name in Row._fields if name in log},
        options=options,
        inputs=inputs,
        notes=tuple(notes),
        warnings=tuple(warnings),
        _pattern=patterns[source],
        _support=support,
        _point=image["data"][support.window],
        ensemble=_ensemble(entry["starts"]) if "starts" in entry else None,
    )


def _ensemble(starts: h5py.Group) -> Ensemble:
    values = {field.name: _value(starts[field.name]) for field in fields(Ensemble)}
    return Ensemble(**values | {"statuses": tuple(values["statuses"].tolist())})


def _value(dataset: h5py.Dataset) -> Any:
    value = dataset[()]
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, np.ndarray):
        return value.astype(str) if value.dtype.kind == "S" else value
    return None if math.isnan(value) else value.item()
