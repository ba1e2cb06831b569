"""The names that the releases promised. Nothing is ever taken from these lists."""

import csv
import json
import re
import shlex
from pathlib import Path

import h5py
from click.testing import CliRunner

from regap.cli.group import regap

# Release ef19265.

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

# What release e549eb5 added.

UNIQUENESS = {"confirmed", "contested", "unchecked"}
TRUST = {"trusted", "use with care", "rough", "unchecked", "unfinished", "not trusted"}
TERMS = {"gain", "frames", "blur", "background", "margin", "offset"}
KEYS_OF_VERDICT = {
    *("uniqueness", "error_estimate", "resolution_pixels", "resolution", "misfit", "model_error"),
    *("model", "object_kind", "diagnosis", "backend"),
}
KEYS_OF_BRAGG = {"voxel_vectors", "resolution_xyz"}
KEYS_OF_INSPECT_BRAGG = {"undersampled", "voxel_vectors", "bragg_vector", "d_spacing"}
KEYS_OF_CRYSTAL = {
    *("volume", "size", "diameters", "voxel", "threshold", "d_spacing", "zero", "strain_offset"),
    *("strain_rms", "strain_mean", "strain_std", "strain_range", "shape", "bragg_vector"),
    *("notes", "warnings"),
}
FIELDS_OF_CRYSTAL = ["density", "phase", "displacement", "strain"]
COLUMNS_OF_VERDICT = [
    *("uniqueness", "error_estimate", "misfit", "model_error", "model", "object_kind", "trust"),
]
MODEL = ["model", "model_error", "check"]
READING = ["raw", "beamline", "scan", "angles", "rocking", "monitor"]
FAULTS = [
    *("finer", "offset", "blur", "background", "gain_spread", "flicker", "lost_frames", "aliens"),
    *("hot_pixels", "pedestal", "read_noise"),
]
CHECKED_RUN = [*MODEL, *READING, "no_check", "max_error"]
FLAGS_OF_E549EB5 = {
    "reconstruct": [*CHECKED_RUN, "preview"],
    "sweep": CHECKED_RUN,
    "batch": CHECKED_RUN,
    "inspect": [*READING, "truth"],
    "report": ["json", "mean", "truth"],
    "simulate": FAULTS,
    "strain": [*WRITING, "json", "voxel", "threshold", "zero", "twin"],
}

# What release 6cdd83d added.

TERMS_OF_LIGHT = {"spectrum", "streak"}
KEYS_OF_BOUND = ["error_bound", "misfit_bright", "suggested_options"]
KEYS_OF_INSPECT_GRIDS = {"auto_crop", "auto_bin", "working_grids"}
ERRORS_OF_CRYSTAL = {"volume_error", "size_error", "d_spacing_error", "strain_error"}
KEYS_OF_FACET = {"normal", "area", "angle_to_q", "strain"}
KEYS_OF_SERIES = {"scan", "input", "result", "trust", "output"}
LIGHT = ["illumination", "spectrum"]
CAMERA = ["grow_mask", "common_mode", "frame_axis", "direct_beam"]
FAULTS_OF_CAMERAS = [
    *("photon_size", "row_offsets", "streak", "soft_saturation", "unevenness", "hole", "wire"),
    *("bandwidth", "curvature"),
]
FLAGS_OF_6CDD83D = {
    "reconstruct": [*LIGHT, *CAMERA],
    "sweep": [*LIGHT, *CAMERA],
    "batch": [*LIGHT, *CAMERA],
    "inspect": CAMERA,
    "simulate": [*FAULTS_OF_CAMERAS, "strain"],
    "strain": [
        *("plot", "refraction", "strain_range", "view", "beamline", "scan", "angles", "rocking"),
        *("direct_beam", "wavelength", "distance", "pixel_size"),
    ],
}


def run(line, code=0):
    """What the command printed on stdout."""
    outcome = CliRunner().invoke(regap, shlex.split(line), catch_exceptions=False)
    assert outcome.exit_code == code, outcome.stderr
    return outcome.stdout


def run_json(line, code=0):
    return json.loads(run(f"{line} --json", code))


def summary_rows(folder):
    """The heading first."""
    with Path(folder, "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def members(name):
    """Every path in an HDF5 file."""
    paths = []
    with h5py.File(name) as file:
        file.visit_links(paths.append)
    return set(paths)


def missing_flags(command, names):
    listed = set(re.findall(r"--([\w-]+)", run(f"{command} -h")))
    return {name.replace("_", "-") for name in names} - listed
