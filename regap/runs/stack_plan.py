"""The problem of a stack whose planes show one object: a focal series, or several illuminations."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from regap import limits
from regap.arrays import Array, Shape
from regap.detector.geometry import object_pixel
from regap.detector.grid import layout, per_axis
from regap.detector.remarks import Remarks, pixels
from regap.detector.stack import prepare_stack
from regap.diversity.terms import STACK_TERMS
from regap.errors import InputError
from regap.imaging.light import Light
from regap.imaging.optics import Lens
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.io.reading import describe
from regap.runs.lighting import DARK, read_illumination
from regap.runs.reading.frames import describe_frames
from regap.runs.reading.inputs import FULL_RUN_BYTES, Inputs, load_inputs
from regap.runs.reading.lens import defocus_distances, judge_sampling, make_lens
from regap.runs.reading.recordings import as_array, load_recording
from regap.runs.start import first_support, given_start
from regap.search.problem import Diversity, FirstSupport, Problem
from regap.settings import Preparation, Settings
from regap.settings.notation import Outline, Recipe
from regap.wording import counted

ITERATIONS = 30_000
OUTSIDE = 1e-4
"""A pupil has this amplitude, not 0, just beyond a stepped edge, so that it keeps a phase there."""
FALLS_OFF = 0.25
"""The median frame of a volume has under this share of the light of its brightest frame."""


def is_stack_of_planes(intensity: Any, settings: Settings) -> bool:
    """Tell whether the input shows one 2-D object in several planes, or a pupil in one."""
    options = settings.preparation
    method = settings.method
    if _has_lens(options):
        return True
    if method.illumination is None or settings.geometry.is_bragg or options.frame is not None:
        return False
    if len(_input_shape(method.illumination, "start", Preparation())) < 3:
        return False
    # A volume may be lit by a 3-D field too. Its support has three axes, and it has a peak.
    if isinstance(method.support, Outline):
        if len(method.support.widths) > 1:
            return len(method.support.widths) == 2
    elif not (isinstance(method.support, str) and method.support == "auto"):
        return len(_input_shape(method.support, "support", Preparation())) == 2
    if len(_input_shape(intensity, "pattern", options)) != 3:
        return True
    frames = load_recording(
        describe_frames(intensity, options).source,
        "pattern",
        raw=options.raw,
        frame_axis=options.frame_axis,
    )
    sums = np.nan_to_num(frames.values, posinf=0).sum(axis=(1, 2), dtype=float)
    return bool(np.median(sums) > FALLS_OFF * sums.max())


def _has_lens(options: Preparation) -> bool:
    return options.defocus is not None or options.aperture is not None


def stack_problem(intensity: Any, settings: Settings) -> tuple[Problem, list[str], list[str]]:
    """Read and prepare a stack of planes, and give its problem, its notes and its warnings."""
    _refuse_what_needs_one_pattern(settings)
    method = settings.method
    options = settings.preparation
    inputs = load_planes(intensity, options)
    lens = make_lens(inputs.recording, inputs.options) if _has_lens(options) else None
    pattern, noise = prepare_stack(
        inputs.recording,
        inputs.options,
        {"mask": inputs.mask, "dark": inputs.dark, "flat": inputs.flat},
        is_automatic=method.epsilon == "auto",
        shows_a_spot=lens is not None and lens.oversampling > 1.5,
    )
    limits.check_size("This run", pattern.shape, FULL_RUN_BYTES)
    remarks = Remarks(list(pattern.remarks.notes), list(pattern.remarks.warnings))
    grid = pattern.shape[1:]
    lighting = np.ones(pattern.shape, np.float32)
    if method.illumination is not None:
        lighting = _read_illuminations(method.illumination, pattern.shape, remarks.notes)
        pattern = replace(pattern, illumination=lighting)
    kind = "complex" if method.object == "auto" else method.object
    if lens is None:
        _, bins = layout(inputs.recording.name, grid, replace(inputs.options, crop=None))
        size = object_pixel(inputs.recording, inputs.options, grid, bins, remarks)
        pattern = pattern.with_geometry(pixel_size=size)
        support, diversity = _model_illuminations(settings, lighting, remarks)
    else:
        judge_sampling(lens, grid, remarks)
        distances = defocus_distances(lens, options.defocus, inputs.recording.name, pattern)
        support, diversity = _model_focal_series(settings, lighting, lens, distances, remarks)
    even = support.embed(diversity.modulus * diversity.amplitude)
    light = None if kind == "complex" else Light(kind, even)
    support = support.lit(light)
    budget = ITERATIONS if method.max_iterations is None else method.max_iterations
    method = replace(method, shrinkwrap=False, max_iterations=budget)
    problem = Problem(
        pattern=pattern,
        settings=replace(settings, method=method),
        kind="complex",
        first=FirstSupport(support, shrinkwrap=False, bounded=True),
        start=given_start(settings.method, pattern.planes(0), support, "complex", remarks.notes),
        floor=0.0,
        light=light,
        diversity=diversity,
        noise=noise,
        noise_alone=None,
        allowed=None,
    )
    return _add_noise_levels(problem, noise), remarks.notes, remarks.warnings


def _model_illuminations(
    settings: Settings, fields: Array, remarks: Remarks
) -> tuple[SupportSet, Diversity]:
    """Give the support and the diversity of an object that these fields light."""
    lit = _lit_pixels(fields)
    remarks.notes.append(f"Took the {len(fields)} frames as one object under as many fields.")
    if holes := int(np.count_nonzero(scipy.ndimage.binary_fill_holes(lit) & ~lit)):
        remarks.warnings.append(f"No field lights {pixels(holes)}, so the object is 0 there.")
    support = _lit_support(settings, lit, remarks.notes)
    return support, _make_diversity(fields, support)


def _model_focal_series(
    settings: Settings, lighting: Array, lens: Lens, distances: tuple[float, ...], remarks: Remarks
) -> tuple[SupportSet, Diversity]:
    """Give the support and the diversity of a lens's pupil, with both forms of its edge."""
    edges = lens.edges(lighting.shape[1:])
    support = _lit_support(
        settings, _lit_pixels(lighting) & (edges[-1].amplitude > 0), remarks.notes
    )
    stepped, rounded = (
        _make_diversity(lighting * lens.defocus_fields(places, distances), support)._replace(
            places=places[support.window], amplitude=amplitude[support.window].clip(OUTSIDE)
        )
        for places, amplitude in edges
    )
    return support, stepped._replace(other_edge=rounded)


def _lit_pixels(fields: Array) -> Array:
    """Mark the pixels where the fields' root mean square is not dark."""
    power = np.mean(np.abs(fields) ** 2, axis=0)
    return np.asarray(power > DARK**2 * power.max())


def _make_diversity(fields: Array, support: SupportSet) -> Diversity:
    """Cut the fields to the support's box, and divide them by their root mean square."""
    boxed = fields[(slice(None), *support.window)]
    modulus = np.sqrt(np.mean(np.abs(boxed) ** 2, axis=0))
    return Diversity(
        fields=boxed / np.where(support.inside, modulus, np.inf),
        modulus=modulus * support.inside,
        places=None,
    )


def _refuse_what_needs_one_pattern(settings: Settings) -> None:
    if flag := next(_options_for_one_pattern(settings), None):
        raise InputError(
            f"{flag} cannot act on a focal series or a stack of illuminations. Leave it out."
        )


def _options_for_one_pattern(settings: Settings) -> Iterator[str]:
    """Yield each given option that cannot act on a stack of planes, as the user would type it."""
    method = settings.method
    options = settings.preparation
    if method.shrinkwrap:
        yield "--shrinkwrap"
    if method.starts > 1:
        yield "--starts"
    if method.spectrum is not None:
        yield "--spectrum"
    if options.repeat:
        yield "--repeat"
    if options.propagation == "fresnel":
        yield "--propagation fresnel"
    if settings.geometry.is_bragg:
        yield "--beamline"
    if settings.geometry.monitor is not None:
        yield "--monitor"
    if options.common_mode in ("rows", "columns"):
        yield "--common-mode"
    if method.step == "exact" and method.tries_terms:
        yield "--step exact with --epsilon auto"
    if _has_lens(options) and method.object in ("real", "nonnegative"):
        yield f"--object {method.object}"
    if options.crop == "auto":
        yield "--crop auto"
    if options.bin == "auto":
        yield "--bin auto"
    if isinstance(method.search, Recipe):
        yield f"--search {method.search}"
    if other_terms := [name for name in method.asked_terms if name not in STACK_TERMS]:
        yield f"--model {','.join(other_terms)}"


def _input_shape(source: Any, role: Any, options: Preparation) -> Shape:
    """Give the lengths of an input's axes, without those of 1."""
    if isinstance(source, str | os.PathLike):
        return describe(os.fspath(source), role, options.raw, options.frames_along).shape
    return tuple(n for n in as_array(source, role, options.frame_axis).shape if n > 1)


def load_planes(intensity: Any, options: Preparation) -> Inputs:
    """Read the planes, and give options that count only the two axes of a plane."""
    axes = len(_input_shape(intensity, "pattern", options))
    if axes < 2:
        raise InputError("--defocus and --aperture need frames, but the pattern has only one axis.")
    if axes > 3 and options.frame is None:
        raise InputError(
            f"A stack of planes has three axes, but the pattern has {axes}. Pick one stack with a "
            "slice, as in FILE::[0]."
        )
    if axes == 2 or options.frame is not None:
        return load_inputs(intensity, options)
    frames = describe_frames(intensity, options)
    count = len(frames.taken)
    # The planes are read as a volume, whose first axis is centred, kept whole and not binned.
    along_the_stack = {"center": count // 2, "crop": count, "bin": 1}
    in_volume: dict[str, Any] = {"frame_axis": frames.axis}
    for name, first in along_the_stack.items():
        given = getattr(options, name)
        if isinstance(given, tuple):
            in_volume[name] = (first, *per_axis(given[-2:], f"--{name}", frames.name, (0, 0)))
    inputs = load_inputs(frames.source, replace(options, **in_volume))
    in_plane: dict[str, Any] = {}
    for name in along_the_stack:
        given = getattr(inputs.options, name)
        if isinstance(given, tuple):
            in_plane[name] = given[1:]
    return inputs._replace(options=replace(inputs.options, **in_plane))


def _read_illuminations(source: Any, shape: Shape, notes: list[str]) -> Array:
    """Give a field for each plane. A single one lights them all."""
    own = _input_shape(source, "start", Preparation())
    if len(own) == 3 and own[0] != shape[0]:
        raise InputError(
            f"The illumination has {own[0]} fields, but the pattern has "
            f"{counted(shape[0], 'frame')}. Give one field for each frame."
        )
    return np.broadcast_to(read_illumination(source, shape[-len(own) :], notes), shape)


def _lit_support(settings: Settings, lit: Array, notes: list[str]) -> SupportSet:
    """Give the lit part of the user's support, or all that is lit."""
    given = first_support(settings.method, None, lit.shape, "complex", notes).support
    inside = lit if given is None else lit & given.mask()
    if not inside.any():
        raise InputError(
            "No light falls on the support. Both lie on the grid of one frame, with its middle at "
            "pixel n//2: move the support."
        )
    return SupportSet(inside, "complex")


def _add_noise_levels(problem: Problem, noise: Noise) -> Problem:
    """Set the divergences that the noise explains, without and with `--model-error`."""
    noise_alone = allowed = noise.level(problem.pattern, problem.divergence)
    if problem.method.model_error:
        allowed = noise.level(problem.pattern, problem.divergence, problem.method.model_error)
    return replace(problem, noise_alone=noise_alone, allowed=allowed)
