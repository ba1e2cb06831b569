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
from regap.runs.reading.frames import frames_of
from regap.runs.reading.inputs import Inputs, Source, load_inputs
from regap.runs.reading.repeats import with_repeats
from regap.runs.scans.rocking import read_curve
from regap.search.survey import choose_crop_and_bins
from regap.settings import Preparation, Settings

WIDE_ANGLES = "the resampling for wide angles"


def prepare_input(
    intensity: Source, settings: Settings, kind: str, without: Collection[str] = ()
) -> tuple[Pattern, str]:
    """Give the prepared pattern `without` some corrections, and `kind` with "auto" resolved."""
    options = settings.preparation
    if "auto" not in (options.crop, options.bin):
        return _prepared(intensity, settings, kind, without)
    pattern, own_kind = _prepared(intensity, settings, kind, ())
    noise = estimate_noise(pattern, own_kind != "complex")
    crop, bins = in_raw_pixels(choose_crop_and_bins(pattern, noise, options.bin == "auto"), options)
    chosen = {
        name: each
        for name, each in (("crop", crop), ("bin", bins))
        if getattr(options, name) == "auto"
    }
    del pattern
    settings = replace(settings, preparation=replace(options, **chosen))  # type: ignore[arg-type]
    pattern, own_kind = _prepared(intensity, settings, kind, without)
    words = " ".join(f"--{name} {','.join(map(str, each))}" for name, each in chosen.items())
    return pattern.remarking([f"Chose {words}."]), own_kind


def in_raw_pixels(grid: tuple[Shape, Shape], options: Preparation) -> tuple[Shape, Shape]:
    """A crop and bins of the pattern that these options have prepared."""
    crop, bins = np.multiply(grid, options.given_bins or 1).tolist()
    return tuple(crop), tuple(bins)


def _prepared(
    intensity: Source, settings: Settings, kind: str, without: Collection[str]
) -> tuple[Pattern, str]:
    if kind == "auto" and settings.geometry.is_bragg:
        kind = "complex"
    curve = read_curve(intensity, settings)
    # With a number for ε, the pattern is prepared as the paper's unless a model is asked for.
    method = settings.method
    automatic, asked = method.epsilon == "auto", isinstance(method.model, tuple)
    modelled = automatic and method.model == "auto"
    real = None if kind == "auto" else kind != "complex"

    def prepared(inputs: Inputs, monitor: Array | None = None) -> Pattern:
        recording, options, mask, dark, flat, _ = inputs
        if monitor is not None and recording.first:
            monitor = monitor[recording.first[0] :][: len(recording.values)]
        return prepare(
            recording,
            options,
            real=real,
            mask=mask,
            dark=dark,
            flat=flat,
            monitor=monitor,
            auto_mask=automatic,
            keep_weight=modelled or asked,
            keep_offset=modelled or (asked and "offset" in method.model),
            without=without,
        )

    inputs = load_inputs(curve.source, curve.preparation)
    pattern = prepared(inputs, curve.monitor)
    if repeats := _repeats(settings):
        pattern = with_repeats(
            pattern,
            inputs.raw_shape,
            repeats,
            curve.preparation,
            lambda source, options: prepared(load_inputs(source, options)),
            keeps_weight=modelled or asked,
        )
        if curve.monitor is not None:
            note = "--monitor and --scan describe the first measurement, and not its repeats."
            pattern = pattern.remarking([note])
    if automatic and WIDE_ANGLES not in without and (shift := outer_shift(pattern)) > NOTICEABLE:
        note = (
            "Resampled the pattern onto an even grid in q: on a flat detector, its outer fringes "
            f"lie {number_text(shift)} speckles off that."
        )
        pattern = resample_evenly_in_q(pattern).remarking([note])
    if kind == "auto":
        kind = "nonnegative" if pattern.real else "complex"
    return curve.attach(pattern, inputs.recording), kind


def _repeats(settings: Settings) -> dict[str, Source]:
    """Give each repeat under the name that messages use. Those of a rocking curve are volumes."""
    options, geometry = settings.preparation, settings.geometry
    is_curve = geometry.is_bragg or geometry.monitor is not None
    repeats: dict[str, Source] = {}
    for number, source in enumerate(options.repeat or (), 1):
        name = source if isinstance(source, str) else f"number {number}"
        if name in repeats:
            raise InputError(f"--repeat {name} is given twice. Give each measurement once.")
        repeats[name] = frames_of(source, options).source if is_curve else source
    return repeats
