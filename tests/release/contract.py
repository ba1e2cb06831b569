"""The names that release ef19265 promised. Nothing is ever taken from these lists."""

import json
import shlex

from click.testing import CliRunner

from regap.cli.group import regap

STATUSES = {"interior", "boundary", "underdetermined", "stalled", "budget", "interrupted"}
KEYS = {
    *("status", "iterations", "epsilon", "divergence", "floor", "radius", "rate", "noise_level"),
    *("seconds", "step", "center", "shape", "support_pixels", "pixel_size", "notes", "warnings"),
}
KEYS_OF_STARTS = {"starts", "good_starts", "agreement", "resolution_pixels", "resolution"}
KEYS_OF_BATCH = {"input", "frame", "output", "error", "skipped"}
KEYS_OF_INSPECT = {
    *("kind", "name", "format", "member", "stored_shape", "dtype", "frames", "frame", "raw_shape"),
    *("raw_range", "wavelength", "distance", "detector_pixel_size", "shape", "counts", "total"),
    *("center", "unmeasured", "saturated", "object", "divergence_name", "floor", "noise_level"),
    *("pixel_size", "object_widths", "oversampling", "linear_oversampling"),
    *("oversampling_estimated", "notes", "warnings"),
}
COLUMNS = [
    *("row", "input", "frame", "status", "iterations", "epsilon", "divergence", "floor", "radius"),
    *("noise_level", "center", "support_pixels", "good_starts", "agreement", "resolution_pixels"),
    *("resolution", "seconds", "output", "warnings", "error"),
]
RESIDUALS = {"divergence", "gap", "change", "step", "phase"}
METHOD = [
    *("support", "shrinkwrap", "object", "epsilon", "divergence", "step", "search", "beta"),
    *("start", "seed", "starts", "max_iterations", "tolerance", "precision", "diagnostics"),
]
PREPARATION = [
    *("center", "amplitude", "mask", "invert_mask", "dark", "flat", "gain", "saturation", "frame"),
    *("crop", "bin", "wavelength", "distance", "pixel_size"),
]
WRITING = ["output", "overwrite", "quiet"]
RUN = [
    *(*METHOD, *PREPARATION, *WRITING, "no_shrinkwrap", "no_amplitude"),
    *("threads", "jobs", "scheduler", "strict", "json", "config"),
]
FLAGS = {
    "reconstruct": [*RUN, "plot"],
    "sweep": [*RUN, "plot", "paired"],
    "batch": RUN,
    "inspect": [
        *(*PREPARATION, "no_amplitude", "support", "object", "divergence"),
        *("overwrite", "plot", "json", "config"),
    ],
    "report": WRITING,
    "simulate": [
        *(*WRITING, "json", "shape", "width", "object", "photons", "beamstop", "gap", "seed"),
    ],
}


def run(line, code=0):
    """What the command printed on stdout."""
    outcome = CliRunner().invoke(regap, shlex.split(line), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.stderr
    return outcome.stdout


def run_json(line, code=0):
    return json.loads(run(f"{line} --json", code))
