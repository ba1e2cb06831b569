"""The other ways in which the light may have reached the detector, as rivals of a problem.

The three lengths do not say whether a lens lies between the object and the detector. Behind one,
the object carries no Fresnel phase, and the pixels are evenly spaced in q.
"""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from regap.arrays import number_text
from regap.errors import InputError
from regap.imaging.light import Light, fresnel_field, has_fresnel_phase, phase_at_the_rim
from regap.imaging.pattern import Pattern
from regap.search.problem import Problem
from regap.search.survey import estimate_widths

NOTICEABLE = 0.1
"""The near field is tried if its phase at the object's rim reaches this many radians."""
OFF_CENTRE = 0.05
"""An origin within this share of the frame from the middle counts as near the middle."""
NEAR_FIELD_NOTE = (
    "Unless a lens lies before the detector, the near field adds {} rad to the phase at the "
    "object's rim. --propagation fresnel takes that off."
)
"""This note is given where no near-field rival is tried, as for an object with its own phase."""
BEHIND_A_LENS = "the pixels as evenly spaced in q, as they are behind a lens"

AnyProblem = TypeVar("AnyProblem", bound=Problem)


def add_fresnel_phase(pattern: Pattern) -> Pattern:
    """Give the pattern with the Fresnel phase as part of its illumination."""
    if not has_fresnel_phase(pattern):
        raise InputError(
            "--propagation fresnel needs a single frame, and --wavelength, --distance and "
            "--pixel-size. Give all three, or leave it out."
        )
    known = 1 if pattern.illumination is None else pattern.illumination
    return replace(pattern, illumination=known * fresnel_field(pattern))


def noticeable_fresnel_phase(problem: Problem) -> float:
    """Give the Fresnel phase at the object's rim in radians, or 0 if it need not be tried."""
    pattern = problem.pattern
    if not has_fresnel_phase(pattern) or problem.settings.preparation.propagation != "auto":
        return 0.0
    # An object spans at most half the grid, so this bound can spare the estimate of its widths.
    if phase_at_the_rim(pattern, np.divide(pattern.shape, 2)) < NOTICEABLE:
        return 0.0
    phase = phase_at_the_rim(pattern, estimate_widths(pattern, problem.support))
    return phase if phase >= NOTICEABLE else 0.0


def is_near_the_middle(problem: Problem) -> bool:
    """Tell whether the origin was found a few pixels off the middle of an uncropped frame.

    A Fresnel phase breaks the peak into speckles, so the middle is then the better guess.
    """
    options = problem.settings.preparation
    pattern = problem.pattern
    if options.center != "auto" or options.crop or options.bin:
        return False
    distance = np.abs(np.subtract(pattern.center, np.array(pattern.shape) // 2))
    return bool(distance.any() and (distance < OFF_CENTRE * np.array(pattern.shape)).all())


def near_field_rival(problem: AnyProblem, phase: float) -> AnyProblem:
    """Give the problem of a real object that carries the Fresnel phase, of this size at its rim."""
    asked = problem.method.object
    kind = "nonnegative" if asked == "auto" else asked
    # Moving the object moves its pattern too, so the origin needs no fraction of a pixel.
    center = tuple(np.subtract(problem.pattern.center, problem.pattern.offset or 0).tolist())
    pattern = add_fresnel_phase(replace(problem.pattern, offset=None, center=center))
    assert pattern.illumination is not None
    light = Light(kind, pattern.illumination)
    support = problem.support
    if support is not None:
        support = support.of_kind("complex").lit(light)
    return replace(
        problem,
        pattern=pattern,
        settings=replace(problem.settings, method=replace(problem.method, object=kind)),
        kind="complex",
        light=light,
        first=problem.first._replace(support=support),
        floor=0.0,
        plainer=(),
        rivals=(),
        assumes=(
            f"a {kind} object in the near field, which gives it a phase of {number_text(phase)} "
            "rad at its rim"
        ),
    )
