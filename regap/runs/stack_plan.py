"""The problem of a stack whose planes show one object: a focal series, or several illuminations."""

import os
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
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.instrument.noise import Noise
from regap.io.reading import describe
from regap.result import Result
from regap.runs.lighting import DARK
from regap.runs.reading.frames import frames_of
from regap.runs.reading.inputs import FULL_RUN_BYTES, Inputs, load_inputs
from regap.runs.reading.lens import defocus_of, judge_sampling, lens_of
from regap.runs.reading.light import read_illumination
from regap.runs.reading.recordings import as_array, load_recording
from regap.runs.start import first_support, given_start
from regap.search.problem import Diversity, FirstSupport, Problem
from regap.settings import Preparation, Settings
from regap.settings.notation import Outline, Recipe
from regap.wording import counted

ITERATIONS = 30_000
OUTSIDE = 1e-4
"""The amplitude just beyond a stepped edge. It is not 0, so that those pixels keep their phase."""
FALLS_OFF = 0.25
"""The usual frame of a volume has under this share of the light of its brightest."""


def is_stack_of_planes(intensity: Any, settings: Settings) -> bool:
    """Tell whether the input shows one 2-D object in several planes, or a pupil in one."""
    options, method = settings.preparation, settings.method
    if options.defocus is not None or options.aperture is not None:
        return True
    if method.illumination is None or settings.geometry.is_bragg or options.frame is not None:
        return False
    if len(_shape(method.illumination, "start", Preparation())) < 3:
        return False
    # A volume may be lit by a 3-D field too. Its support has three axes, and it has a peak.
    if isinstance(method.support, Outline):
        if len(method.support.widths) > 1:
            return len(method.support.widths) == 2
    elif not (isinstance(method.support, str) and method.support == "auto"):
        return len(_shape(method.support, "support", Preparation())) == 2
    if len(_shape(intensity, "pattern", options)) != 3:
        return True
    frames = load_recording(
        frames_of(intensity, options).source,
        "pattern",
        raw=options.raw,
        frame_axis=options.frame_axis,
    )
    sums = np.nan_to_num(frames.values, posinf=0).sum(axis=(1, 2), dtype=float)
    return bool(np.median(sums) > FALLS_OFF * sums.max())


def stack_problem(intensity: Any, settings: Settings) -> tuple[Problem, list[str], list[str]]:
    """Give the problem, with the notes and the warnings that there are about it."""
    _refuse_what_needs_one_pattern(settings)
    method, options = settings.method, settings.preparation
    inputs = load_planes(intensity, options)
    has_lens = options.defocus is not None or options.aperture is not None
    lens = lens_of(inputs.recording, inputs.options) if has_lens else None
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
        lighting = _illuminations(method.illumination, pattern.shape, remarks.notes)
        pattern = replace(pattern, illumination=lighting)
    kind = "complex" if method.object == "auto" else method.object
    if lens is None:
        bins = layout(inputs.recording.name, grid, replace(inputs.options, crop=None))[1]
        size = object_pixel(inputs.recording, inputs.options, grid, bins, remarks)
        pattern = pattern.with_geometry(pixel_size=size)
        support, diversity = _under_fields(settings, lighting, remarks)
    else:
        judge_sampling(lens, grid, remarks)
        distances = defocus_of(lens, options.defocus, inputs.recording.name, pattern)
        support, diversity = _under_defocus(settings, lighting, lens, distances, remarks)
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
        start=_start(settings, pattern, support, remarks.notes),
        floor=0.0,
        light=light,
        diversity=diversity,
        noise=noise,
        noise_alone=None,
        allowed=None,
    )
    return _with_levels(problem, noise), remarks.notes, remarks.warnings


def _under_fields(
    settings: Settings, fields: Array, remarks: Remarks
) -> tuple[SupportSet, Diversity]:
    """Give the support and the diversity of an object that these fields light."""
    lit = _lit(fields)
    remarks.notes.append(f"Took the {len(fields)} frames as one object under as many fields.")
    if holes := int(np.count_nonzero(scipy.ndimage.binary_fill_holes(lit) & ~lit)):
        remarks.warnings.append(f"No field lights {pixels(holes)}, so the object is 0 there.")
    support = _support(settings, lit, remarks.notes)
    return support, _diversity(fields, support)


def _under_defocus(
    settings: Settings, lighting: Array, lens: Lens, distances: tuple[float, ...], remarks: Remarks
) -> tuple[SupportSet, Diversity]:
    """Give the same for a lens's pupil, with both forms of its edge."""
    edges = lens.edges(lighting.shape[1:])
    support = _support(settings, _lit(lighting) & (edges[-1].amplitude > 0), remarks.notes)
    stepped, rounded = (
        _diversity(lighting * lens.defocus_fields(places, distances), support)._replace(
            places=places[support.window], amplitude=amplitude[support.window].clip(OUTSIDE)
        )
        for places, amplitude in edges
    )
    return support, stepped._replace(other_edge=rounded)


def _lit(fields: Array) -> Array:
    power = np.mean(np.abs(fields) ** 2, axis=0)
    return np.asarray(power > DARK**2 * power.max())


def _diversity(fields: Array, support: SupportSet) -> Diversity:
    own = fields[(slice(None), *support.window)]
    modulus = np.sqrt(np.mean(np.abs(own) ** 2, axis=0))
    return Diversity(
        own / np.where(support.inside, modulus, np.inf), modulus * support.inside, None
    )


def _refuse_what_needs_one_pattern(settings: Settings) -> None:
    method, options = settings.method, settings.preparation
    has_lens = options.defocus is not None or options.aperture is not None
    others = [name for name in method.asked_terms if name not in STACK_TERMS]
    conflicts = {
        "--shrinkwrap": method.shrinkwrap,
        "--starts": method.starts > 1,
        "--spectrum": method.spectrum is not None,
        "--repeat": options.repeat,
        "--propagation fresnel": options.propagation == "fresnel",
        "--beamline": settings.geometry.is_bragg,
        "--monitor": settings.geometry.monitor is not None,
        "--common-mode": options.common_mode in ("rows", "columns"),
        "--step exact with --epsilon auto": method.step == "exact" and method.tries_terms,
        f"--object {method.object}": has_lens and method.object in ("real", "nonnegative"),
        "--crop auto": options.crop == "auto",
        "--bin auto": options.bin == "auto",
        f"--search {method.search}": isinstance(method.search, Recipe),
        f"--model {','.join(others)}": others,
    }
    for flag, is_given in conflicts.items():
        if is_given:
            raise InputError(
                f"{flag} cannot act on a focal series or a stack of illuminations. Leave it out."
            )


def _shape(source: Any, role: Any, options: Preparation) -> Shape:
    """Give the lengths of an input's axes, without those of 1."""
    if isinstance(source, str | os.PathLike):
        return describe(os.fspath(source), role, options.raw, options.frames_along).shape
    return tuple(n for n in as_array(source, role, options.frame_axis).shape if n > 1)


def load_planes(intensity: Any, options: Preparation) -> Inputs:
    """Read the planes, and give options that count only the two axes of a plane."""
    axes = len(_shape(intensity, "pattern", options))
    if axes < 2:
        raise InputError("--defocus and --aperture need frames, but the pattern has only one axis.")
    if axes == 2 or options.frame is not None:
        return load_inputs(intensity, options)
    frames = frames_of(intensity, options)
    count = len(frames.taken)
    along_the_stack = {"center": count // 2, "crop": count, "bin": 1}
    in_volume: dict[str, Any] = {"frame_axis": frames.axis}
    for name, first in along_the_stack.items():
        if isinstance(given := getattr(options, name), tuple):
            in_volume[name] = (first, *per_axis(given[-2:], f"--{name}", frames.name, (0, 0)))
    inputs = load_inputs(frames.source, replace(options, **in_volume))
    given = {name: getattr(inputs.options, name) for name in along_the_stack}
    in_plane: dict[str, Any] = {
        name: each[1:] for name, each in given.items() if isinstance(each, tuple)
    }
    return inputs._replace(options=replace(inputs.options, **in_plane))


def _illuminations(source: Any, shape: Shape, notes: list[str]) -> Array:
    """Give a field for each plane. A single one lights them all."""
    own = _shape(source, "start", Preparation())
    if len(own) == 3 and own[0] != shape[0]:
        raise InputError(
            f"The illumination has {own[0]} fields, but the pattern has "
            f"{counted(shape[0], 'frame')}. Give one field for each frame."
        )
    return np.broadcast_to(read_illumination(source, shape[-len(own) :], notes), shape)


def _support(settings: Settings, lit: Array, notes: list[str]) -> SupportSet:
    """Give the lit part of the user's support, or all that is lit."""
    given = first_support(settings.method, None, lit.shape, "complex", notes).support
    inside = lit if given is None else lit & given.mask()
    if not inside.any():
        raise InputError(
            "No light falls on the support. Both lie on the grid of one frame, with its middle at "
            "pixel n//2: move the support."
        )
    return SupportSet(inside, "complex")


def _start(settings: Settings, pattern: Pattern, support: SupportSet, notes: list[str]) -> Any:
    start = settings.method.start
    method = replace(settings.method, start=start.object if isinstance(start, Result) else start)
    return given_start(method, pattern.planes(0), support, "complex", notes)


def _with_levels(problem: Problem, noise: Noise) -> Problem:
    pattern, method = problem.pattern, problem.method
    level = allowed = noise.level(pattern, problem.divergence)
    if method.model_error:
        allowed = noise.level(pattern, problem.divergence, method.model_error)
    return replace(problem, noise_alone=level, allowed=allowed)
