"""What a file in a batch's folder is to the input whose result it should be."""

import hashlib
import json
from enum import Enum, auto
from pathlib import Path
from typing import Any

import numpy as np

from regap.crystal.setup import Setup
from regap.errors import InputError
from regap.io.reading import describe
from regap.io.result_reading import read_results
from regap.io.source import parse_source
from regap.result import Result
from regap.runs.provenance import Inputs, checksums
from regap.runs.reading.inputs import load_raw
from regap.runs.scans.naming import matched
from regap.settings import Settings

FINGERPRINT = "batch"
"""The key in a result's `inputs` under which a batch recognises it."""
OF_THE_MEASUREMENT = ("pattern", "scan", "monitor")
"""The inputs that change while a scan is being written."""
FIRST_DEFAULTS = {
    **{"support": "auto", "object": "nonnegative", "epsilon": "auto", "divergence": "kl"},
    **{"step": "extrapolated", "search": "auto", "start": "random", "seed": 0, "starts": 1},
    **{"tolerance": 1e-6, "precision": "single", "diagnostics": False},
    **{"center": "auto", "invert_mask": False},
}
"""The first release counted these in its fingerprints too."""


class Found(Enum):
    """What an existing file has turned out to be."""

    FINISHED = auto()
    UNFINISHED = auto()
    """The run was interrupted, or its input has gained frames since."""
    OUTDATED = auto()
    """The measurement has changed in some other way, and the settings have not."""
    FOREIGN = auto()
    """A result of other settings, or no batch's result at all."""


def examine(output: Path, source: str, settings: Settings) -> tuple[Found, dict[str, Any]]:
    """Say what the file `output` is to the input `source`, and give its summary if it is finished.

    An input that cannot be read raises its error.
    """
    try:
        result = read_results(output)[0]
    except (InputError, IndexError):
        return Found.FOREIGN, {}
    if FINGERPRINT not in result.inputs:
        return Found.FOREIGN, {}
    if result.status == "interrupted":
        return Found.UNFINISHED, {}
    now = checksums(source, settings, like=result.inputs)
    if _has_the_fingerprint(result, now, settings):
        return Found.FINISHED, result.summary()
    measured_then = {
        role: result.inputs[role] for role in OF_THE_MEASUREMENT if role in result.inputs
    }
    if not _has_the_fingerprint(result, now | measured_then, settings):
        return Found.FOREIGN, {}
    frames_then = _frames_of(result)
    if frames_then is not None and frames_written(source, settings) > frames_then:
        return Found.UNFINISHED, {}
    return Found.OUTDATED, {}


def fingerprint(inputs: Inputs, settings: Settings, first_release: bool = False) -> str:
    """Give a checksum of the inputs' contents, and of the options that are not at their default.

    So a new option, or a new default, leaves earlier results finished.
    """
    options = settings.record()
    defaults = Settings().record()
    for name, spec in settings.files().items():
        source = parse_source(spec)
        options[name] = [source.member, str(source.region)]
    chosen = {name: value for name, value in options.items() if value != defaults[name]}
    counted = FIRST_DEFAULTS | chosen if first_release else chosen
    digests = {role: each["sha256"] for role, each in inputs.items()}
    return hashlib.sha256(json.dumps([counted, digests], sort_keys=True).encode()).hexdigest()


def frames_written(source: str, settings: Settings) -> int:
    """Count an input's frames up to the last that holds anything.

    Some writers make room for a whole scan first, and leave zeros in it until they get there.
    """
    frames = matched(source, settings.geometry.scan)[0]
    options = settings.preparation
    shape = describe(frames, "pattern", options.raw, options.frames_along).shape
    if len(shape) < 3:
        return 1
    if options.frame is not None:
        return shape[0]
    values = load_raw(frames, options).values
    filled = np.flatnonzero(values.reshape(len(values), -1).any(axis=1))
    return int(filled.max(initial=-1)) + 1


def _has_the_fingerprint(result: Result, inputs: Inputs, settings: Settings) -> bool:
    accepted = fingerprint(inputs, settings), fingerprint(inputs, settings, first_release=True)
    return result.inputs[FINGERPRINT]["sha256"] in accepted


def _frames_of(result: Result) -> int | None:
    """Give the frames that a result's input had. Older results know them from their geometry."""
    if "frames" in result.inputs[FINGERPRINT]:
        return int(result.inputs[FINGERPRINT]["frames"])
    setup = Setup.of(result._pattern)
    return None if setup is None else setup.frames[1] - setup.frames[0]
