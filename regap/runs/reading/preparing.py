"""From what a caller names to a Pattern, and the kind of object that it calls for."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from regap.arrays import Shape
from regap.detector.prepare import prepare
from regap.imaging.pattern import Pattern
from regap.instrument.noise import estimate_noise
from regap.runs.reading.inputs import Source, load_inputs
from regap.runs.scans.rocking import read_curve
from regap.search.survey import small_grid
from regap.settings import Preparation, Settings


def prepare_input(
    intensity: Source, settings: Settings, kind: str, without: Collection[str] = ()
) -> tuple[Pattern, str]:
    """Give the prepared pattern `without` some corrections, and `kind` with "auto" resolved."""
    options = settings.preparation
    if "auto" not in (options.crop, options.bin):
        return _prepared(intensity, settings, kind, without)
    pattern, own_kind = _prepared(intensity, settings, kind, ())
    noise = estimate_noise(pattern, own_kind != "complex")
    crop, bins = in_raw_pixels(small_grid(pattern, noise, options.bin == "auto"), options)
    chosen = {
        name: each
        for name, each in (("crop", crop), ("bin", bins))
        if getattr(options, name) == "auto"
    }
    del pattern
    settings = replace(settings, preparation=replace(options, **chosen))  # type: ignore[arg-type]
    pattern, own_kind = _prepared(intensity, settings, kind, without)
    words = " ".join(f"--{name} {','.join(map(str, each))}" for name, each in chosen.items())
    return replace(pattern, notes=(*pattern.notes, f"Chose {words}.")), own_kind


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
    recording, options, mask, dark, flat, _ = load_inputs(curve.source, curve.preparation)
    monitor = curve.monitor
    if monitor is not None and recording.first:
        monitor = monitor[recording.first[0] :][: len(recording.values)]
    # With a number for ε, the pattern is prepared as the paper's unless a model is asked for.
    method = settings.method
    automatic, asked = method.epsilon == "auto", isinstance(method.model, tuple)
    modelled = automatic and method.model == "auto"
    pattern = prepare(
        recording,
        options,
        real=None if kind == "auto" else kind != "complex",
        mask=mask,
        dark=dark,
        flat=flat,
        monitor=monitor,
        auto_mask=automatic,
        keep_weight=modelled or asked,
        keep_offset=modelled or (asked and "offset" in method.model),
        without=without,
    )
    if kind == "auto":
        kind = "nonnegative" if pattern.real else "complex"
    return curve.attach(pattern, recording), kind
