"""What a file or an array holds, and what a run would assume about it."""

import dataclasses
import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.detector.diagnosis import least_widths
from regap.detector.recording import Recording
from regap.errors import InputError
from regap.imaging.autocorrelation import autocorrelation_support
from regap.imaging.pattern import UNDERSAMPLED, Pattern
from regap.imaging.pixels import without_specks
from regap.imaging.support import bounding_box
from regap.io.reading import Role, describe, is_result, parse_source
from regap.io.result_reading import entry_number, read_results
from regap.result import HIGH_FLOOR, Result, strict_json
from regap.runs.plan import Plan, make_plan
from regap.runs.reading.inputs import Source, load_raw, load_recording
from regap.runs.reading.preparing import to_raw_pixels
from regap.runs.reading.recordings import as_array
from regap.runs.scans import rocking
from regap.runs.stack_plan import is_stack_of_planes, load_planes
from regap.search.survey import choose_crop_and_bins
from regap.settings import Preparation, Settings

Facts = dict[str, Any]
LONE_PEAK = 7
"""The smoothing of the autocorrelation spreads a single pixel to this width, in pixels."""
SAME_LANDMARK = 0.1
"""Two noise levels, or two floors, that differ by under this share need no note."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """What `inspect` has found in a file or an array, with the arrays that a figure of it shows."""

    kind: str
    """The kind is "pattern", "object", "flags" (a support or a mask) or "result"."""
    facts: list[Facts]
    """There is one record, or one for each entry of a result. Strict JSON can hold them."""
    pattern: Pattern | None = None
    autocorrelation: Array | None = None
    """This is the autocorrelation's support, if the oversampling was estimated from it."""
    values: Array | None = None
    """These are the values of an object or of flags."""
    results: tuple[Result, ...] = ()


def inspect(source: Source, settings: Settings) -> Inspection:
    """Find out whether the source is a result, an object, flags or a pattern, and describe it.

    A pattern is prepared as for a run with the same options, but is not solved.
    """
    if isinstance(source, str | os.PathLike):
        source = os.fspath(source)
        named = parse_source(source)
        entry = entry_number(named)
        names_an_array = entry is None and (named.member or named.region)
        if not names_an_array and is_result(source):
            return _inspect_results(str(named.path), read_results(named.path, entry), entry or 1)
    # The frames of a rocking curve are a volume, even if the file calls them a stack.
    curve = rocking.read_curve(source, settings)
    volume = curve.source
    preparation = dataclasses.replace(settings.preparation, frame_axis=curve.preparation.frame_axis)
    role, facts = _role_and_header_facts(volume, preparation)
    frame = preparation.frame
    has_planes = is_stack_of_planes(source, settings)
    is_stack = facts.pop("stack")
    notes = []
    if is_stack and frame is None and not has_planes:
        notes.append("This is a stack, described by its frame 0. A run needs --frame.")
        frame = 0
    elif frame == "each":
        notes.append("Of the frames that a batch would take, this is frame 0.")
        frame = 0
    asked = preparation
    preparation = dataclasses.replace(asked, frame=frame)
    if role == "start":
        recording = load_recording(volume, role, frame, raw=preparation.raw)
    elif has_planes:
        recording = load_planes(volume, preparation).recording
    else:
        recording = load_raw(volume, preparation)
    facts |= _content_facts(recording, facts["stored_shape"], frame)
    if role == "start":
        return _inspect_array("object", recording, facts)
    # Any option of the preparation marks it as a pattern, such as one of single photons.
    if _is_two_valued(recording.values) and _is_default(asked):
        return _inspect_array("flags", recording, facts)
    facts |= _geometry_facts(recording, curve.preparation)
    notes += _object_hints(recording)
    del recording  # The plan reads the pattern again.
    # Any given ε has the same preparation, and a multiple makes the plan find the noise level.
    is_automatic = settings.method.epsilon == "auto"
    method = dataclasses.replace(settings.method, epsilon="1x", start="random")
    settings = dataclasses.replace(settings, method=method, preparation=preparation)
    plan = make_plan(source, settings)
    if is_automatic:
        landmarks = plan.noise_alone or 0.0, plan.floor
        del plan  # The two patterns need not be in memory together.
        method = dataclasses.replace(method, epsilon="auto")
        plan = make_plan(source, dataclasses.replace(settings, method=method))
        notes += _note_on_other_landmarks(plan, *landmarks)
    if plan.plainer:
        corrections = " and ".join(plan.pattern.remarks.corrections)
        notes.append(f"A run treats {corrections} as a guess, and keeps it only for a better fit.")
    return _inspect_pattern(plan, facts, notes)


def _note_on_other_landmarks(plan: Plan, noise_level: float, floor: float) -> list[str]:
    """Give the noise level and the floor of a run with a given ε, if they differ from these."""
    pairs = ((plan.noise_alone or 0.0, noise_level), (plan.floor, floor))
    if all(math.isclose(*pair, rel_tol=SAME_LANDMARK) for pair in pairs):
        return []
    return [
        f"With --epsilon other than auto, the noise level is {noise_level:.5g} and the floor "
        f"{floor:.5g}. Such a run guesses less: it masks and corrects nothing by itself, does not "
        "choose the kind of object, and resamples a pattern whose origin lies between pixels."
    ]


def _is_default(preparation: Preparation) -> bool:
    return preparation.record() == Preparation(raw=preparation.raw).record()


def _role_and_header_facts(source: Source, options: Preparation) -> tuple[Role, Facts]:
    """Give the role in which to read the source, and the facts about how it is stored.

    The role is "start" for an object, which cannot be read as a pattern.
    """
    if not isinstance(source, str):
        array = load_recording(source, "start", 0).values
        facts = {"name": "array", "format": "array", "member": None, "stack": False}
        role: Role = "start" if array.dtype.kind == "c" else "pattern"
        stored = [n for n in as_array(source, role, options.frame_axis).shape if n > 1]
        return role, facts | {"stored_shape": stored, "dtype": array.dtype.name}
    try:
        role = "pattern"
        header = describe(source, role, options.raw, options.frames_along)
    except InputError as refusal:
        try:
            role = "start"
            header = describe(source, role, options.raw)
        except InputError:
            raise refusal from None
    facts = {name: getattr(header, name) for name in ("name", "format", "member", "stack")}
    return role, facts | {"stored_shape": header.shape, "dtype": header.dtype.name}


def _content_facts(recording: Recording, stored: tuple[int, ...], frame: int | str | None) -> Facts:
    values = recording.values
    readings = np.abs(values) if values.dtype.kind == "c" else values
    finite = np.isfinite(readings)
    if not finite.all():
        readings = readings[finite]
    return {
        "frames": stored[0] if len(stored) > values.ndim else 1,
        "frame": frame,
        "raw_shape": values.shape,
        "raw_range": [float(readings.min()), float(readings.max())] if readings.size else None,
    }


def _geometry_facts(recording: Recording, preparation: Preparation) -> Facts:
    return {
        "wavelength": preparation.wavelength or recording.wavelength,
        "distance": preparation.distance or recording.distance,
        "detector_pixel_size": preparation.pixel_size or recording.pixel_size,
    }


def _is_two_valued(values: Array) -> bool:
    """Tell whether the values are 0 and one positive number, as in a support or a mask."""
    top = values.max()
    return bool(top > 0 and not values.all() and ((values == 0) | (values == top)).all())


def _object_hints(recording: Recording) -> list[str]:
    """Give a note if the values look like an object's: fractional, and 0 outside a small box."""
    values = recording.values
    lit = values != 0
    if not (lit.any() and values.dtype.kind == "f" and (values != values.round()).any()):
        return []
    spans = zip(_box_widths(lit), values.shape, strict=True)
    if any(2 * width > length for width, length in spans):
        return []
    return [
        "The values are zero outside a small box, as those of an object are. "
        "If this is one, give it as --start; it is described here as a pattern."
    ]


def _inspect_pattern(plan: Plan, facts: Facts, notes: list[str]) -> Inspection:
    """Describe a prepared pattern. Without a support, the object's size is estimated."""
    pattern = plan.pattern
    autocorrelation = None
    if plan.support is None:
        # The autocorrelation is twice as wide as the object along each axis.
        autocorrelation = without_specks(autocorrelation_support(pattern))
        widths = [(width + 1) // 2 for width in _box_widths(autocorrelation)]
        size = max(np.count_nonzero(autocorrelation) / 2**autocorrelation.ndim, 1)
        if pattern.remarks.diagnosis == UNDERSAMPLED:
            widths = least_widths(pattern)
            size = math.prod(widths)
    else:
        widths = list(plan.support.inside.shape)
        size = plan.support.size
    facts |= {
        "shape": pattern.shape,
        "counts": pattern.counts,
        "total": float(pattern.intensity.sum(dtype=float)),
        "center": pattern.center,
        "unmeasured": pattern.measured.size - int(np.count_nonzero(pattern.measured)),
        "saturated": pattern.remarks.saturated,
        "object": plan.kind,
        "divergence_name": plan.method.divergence,
        "floor": plan.floor,
        "noise_level": plan.noise_alone,
        "pixel_size": pattern.geometry.pixel_size,
        **_oversampling_facts(pattern.shape[-len(widths) :], widths, size),
        "oversampling_estimated": plan.support is None,
        "undersampled": pattern.remarks.diagnosis == UNDERSAMPLED,
        **_grid_facts(plan),
        **rocking.facts(pattern),
        "notes": [*notes, *plan.notes],
        "warnings": [*plan.warnings, *_pattern_warnings(plan, autocorrelation)],
    }
    shown = pattern if plan.diversity is None else pattern.planes(pattern.shape[0] // 2)
    return Inspection("pattern", [strict_json({"kind": "pattern"} | facts)], shown, autocorrelation)


def _grid_facts(plan: Plan) -> Facts:
    """Give the grids that a run would work on, and what `--crop auto --bin auto` would choose.

    The choice is left out if either option has made it already, and for a stack of planes.
    """
    assert plan.noise
    options = plan.settings.preparation
    crop = bins = None
    if "auto" not in (options.crop, options.bin) and plan.diversity is None:
        crop, bins = to_raw_pixels(choose_crop_and_bins(plan.pattern, plan.noise), options)
    shapes = list(plan.ladder.searched) if plan.ladder else [plan.pattern.shape]
    return {"auto_crop": crop, "auto_bin": bins, "working_grids": shapes}


def _pattern_warnings(plan: Plan, autocorrelation: Array | None) -> list[str]:
    """Warn of a coarse step, of a high floor, and of an autocorrelation that may mislead."""
    doubts = []
    if plan.pattern.remarks.coarse_step:
        doubts.append(plan.pattern.remarks.coarse_step)
    if plan.floor > HIGH_FLOOR * (plan.noise_alone or 0) and not plan.pattern.remarks.diagnosis:
        doubts.append(
            "The floor is well over the noise level, so no real object fits. "
            "Check --center, or try --object complex."
        )
        if plan.noise and not plan.noise.counted:
            doubts[-1] += (
                " The differences between opposite pixels do not count as noise here, so the "
                "noise level may be far lower than it is with the right centre."
            )
    if autocorrelation is not None and max(_box_widths(autocorrelation)) <= LONE_PEAK:
        doubts.append(
            "The autocorrelation is a lone peak, so the estimated oversampling means nothing. "
            "The speckles may be smaller than two pixels, or lost in noise or background."
        )
    elif autocorrelation is not None and plan.pattern.remarks.diagnosis != UNDERSAMPLED:
        spans = zip(_box_widths(autocorrelation), autocorrelation.shape, strict=True)
        full = [str(axis) for axis, (width, length) in enumerate(spans) if width == length]
        if full:
            doubts.append(
                f"The autocorrelation spans all of axis {' and axis '.join(full)}. Either the "
                "oversampling there is under 2, or the estimate is misled by a gap, a streak, "
                "noise or the uneven gains of the pixels."
            )
    return doubts


def _inspect_array(kind: str, recording: Recording, facts: Facts) -> Inspection:
    """Describe an array of the kind "object" or "flags" by the pixels that are not 0."""
    values = np.nan_to_num(recording.values, nan=0, posinf=0, neginf=0)
    lit = values != 0
    if not lit.any():
        raise InputError(f"{recording.name} is all zero. Check the file.")
    size = int(np.count_nonzero(lit))
    if kind == "object":
        note = "This is an object, not a pattern. A run can take it as --start."
    else:
        note = (
            "There are only two values, as in a --support (non-zero is inside) or a --mask "
            "(non-zero is unmeasured). To see it as a pattern, give --center middle."
        )
    facts |= {
        "shape": values.shape,
        "nonzero": size,
        "box": [[part.start, part.stop] for part in bounding_box(lit)],
        **_oversampling_facts(values.shape, _box_widths(lit), size),
        "notes": [note, *recording.notes],
        "warnings": recording.warnings,
    }
    shown = values if kind == "object" else lit.astype(np.uint8)
    return Inspection(kind, [strict_json({"kind": kind} | facts)], values=shown)


def _inspect_results(name: str, results: list[Result], first: int) -> Inspection:
    """Describe the entries of a result file, which are numbered from `first`."""
    facts = [
        {"kind": "result", "name": name, "entry": number}
        | result.summary()
        | {"output": name, "options": result.options, "inputs": result.inputs}
        for number, result in enumerate(results, first)
    ]
    return Inspection("result", facts, results=tuple(results))


def _oversampling_facts(grid: tuple[int, ...], widths: list[int], size: float) -> Facts:
    """Compare the grid with an object that has these widths, and `size` pixels in all."""
    return {
        "object_widths": widths,
        "oversampling": float(np.prod(grid) / size),
        "linear_oversampling": [n / width for n, width in zip(grid, widths, strict=True)],
    }


def _box_widths(inside: Array) -> list[int]:
    return [part.stop - part.start for part in bounding_box(inside)]
