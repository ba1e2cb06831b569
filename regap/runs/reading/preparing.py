"""From what a caller names to a Pattern, and the kind of object that it calls for."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from regap.arrays import Array, Shape, number_text
from regap.detector.prepare import prepare
from regap.detector.wide_angles import NOTICEABLE, outer_shift, resample_evenly_in_q
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.instrument.noise import estimate_noise
from regap.runs.reading.frames import describe_frames
from regap.runs.reading.inputs import Inputs, Source, load_inputs
from regap.runs.reading.repeats import add_repeats
from regap.runs.scans.rocking import read_curve
from regap.search.survey import choose_crop_and_bins
from regap.settings import Preparation, Settings

WIDE_ANGLES = "the resampling for wide angles"
"""Under this name, `without` leaves out the resampling onto an even grid in q."""


def prepare_input(
    intensity: Source, settings: Settings, kind: str, without: Collection[str] = ()
) -> tuple[Pattern, str]:
    """Read and prepare the pattern, and give it with the kind of object, where "auto" is resolved.

    `without` names the corrections to leave out. For `--crop auto` or `--bin auto` the pattern is
    prepared twice: once to choose the grid, and then on that grid.
    """
    options = settings.preparation
    if "auto" not in (options.crop, options.bin):
        return _prepare_on_given_grid(intensity, settings, kind, without)
    pattern, own_kind = _prepare_on_given_grid(intensity, settings, kind, ())
    noise = estimate_noise(pattern, own_kind != "complex")
    crop, bins = to_raw_pixels(choose_crop_and_bins(pattern, noise, options.bin == "auto"), options)
    chosen = {}
    if options.crop == "auto":
        chosen["crop"] = crop
    if options.bin == "auto":
        chosen["bin"] = bins
    del pattern  # The two patterns need not be in memory together.
    settings = replace(settings, preparation=replace(options, **chosen))  # type: ignore[arg-type]
    pattern, own_kind = _prepare_on_given_grid(intensity, settings, kind, without)
    words = " ".join(f"--{name} {','.join(map(str, each))}" for name, each in chosen.items())
    return pattern.with_added_remarks([f"Chose {words}."]), own_kind


def to_raw_pixels(grid: tuple[Shape, Shape], options: Preparation) -> tuple[Shape, Shape]:
    """Convert a crop and bins from the pixels that these options prepare to the detector's."""
    crop, bins = np.multiply(grid, options.given_bins or 1).tolist()
    return tuple(crop), tuple(bins)


def _prepare_on_given_grid(
    intensity: Source, settings: Settings, kind: str, without: Collection[str]
) -> tuple[Pattern, str]:
    if kind == "auto" and settings.geometry.is_bragg:
        kind = "complex"
    curve = read_curve(intensity, settings)
    # With a number for ε, the pattern is prepared as the paper's unless a model is asked for.
    method = settings.method
    is_automatic = method.epsilon == "auto"
    if isinstance(method.model, tuple):
        keep_weight = True
        keep_offset = "offset" in method.model
    else:
        keep_weight = keep_offset = is_automatic and method.model == "auto"
    real = None if kind == "auto" else kind != "complex"

    def prepare_loaded(inputs: Inputs, monitor: Array | None = None) -> Pattern:
        recording = inputs.recording
        if monitor is not None and recording.first:
            monitor = monitor[recording.first[0] :][: len(recording.values)]
        return prepare(
            recording,
            inputs.options,
            real=real,
            mask=inputs.mask,
            dark=inputs.dark,
            flat=inputs.flat,
            monitor=monitor,
            auto_mask=is_automatic,
            keep_weight=keep_weight,
            keep_offset=keep_offset,
            without=without,
        )

    inputs = load_inputs(curve.source, curve.preparation)
    pattern = prepare_loaded(inputs, curve.monitor)
    if repeats := _named_repeats(settings):
        pattern = add_repeats(
            pattern,
            inputs.raw_shape,
            repeats,
            curve.preparation,
            lambda source, options: prepare_loaded(load_inputs(source, options)),
            keeps_weight=keep_weight,
        )
        if curve.monitor is not None:
            note = "--monitor and --scan describe the first measurement, and not its repeats."
            pattern = pattern.with_added_remarks([note])
    if is_automatic and WIDE_ANGLES not in without:
        shift = outer_shift(pattern)
        if shift > NOTICEABLE:
            note = (
                "Resampled the pattern onto an even grid in q: on a flat detector, its outer "
                f"fringes lie {number_text(shift)} speckles off that."
            )
            pattern = resample_evenly_in_q(pattern).with_added_remarks([note])
    if kind == "auto":
        kind = "nonnegative" if pattern.real else "complex"
    return curve.attach(pattern, inputs.recording), kind


def _named_repeats(settings: Settings) -> dict[str, Source]:
    """Give each repeat under the name that messages use. Those of a rocking curve are volumes."""
    options = settings.preparation
    is_curve = settings.geometry.is_bragg or settings.geometry.monitor is not None
    repeats: dict[str, Source] = {}
    for number, source in enumerate(options.repeat or (), 1):
        name = source if isinstance(source, str) else f"number {number}"
        if name in repeats:
            raise InputError(f"--repeat {name} is given twice. Give each measurement once.")
        repeats[name] = describe_frames(source, options).source if is_curve else source
    return repeats
