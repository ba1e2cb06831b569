"""Why a run did not fit, and which of its options that speaks against."""

import numpy as np

from regap.advice import Advice
from regap.arrays import Array, Shape
from regap.imaging.autocorrelation import is_wider
from regap.imaging.pattern import UNDERSAMPLED, Pattern
from regap.imaging.support import typical
from regap.instrument.fitting import Fit
from regap.instrument.proposals import share_at_the_rim
from regap.instrument.readings import Readings
from regap.instrument.residual import diagnose
from regap.instrument.terms.frames import Frames
from regap.instrument.terms.spectrum import is_drawn_out
from regap.search.candidate import ALIKE
from regap.search.findings import Findings
from regap.search.problem import Problem
from regap.settings.notation import Outline

CUT_OFF = 0.15
"""A support cuts the object off if its rim would take up this share of the misfit."""
BANDWIDTH = (
    "The outer speckles are drawn out along the radius, as the light's bandwidth makes them. "
    "Give its spectrum with --spectrum."
)
COMPLEX, AUTO_MODEL = ("--object", "complex"), ("--model", "auto")
FREE, WIDEN = ("--support", "auto"), "Try --support auto."
WRONG_OUTLINE = (
    "A phase object fills its outline, so check the outline's size and place, and that it is not "
    "mirrored."
)
REMEDIES = {
    "gains": ("flat", "Give a flat field with --flat.", "The flat field does not remove them."),
    "pixels": ("mask", "Mask them with --mask.", "Add them to the mask."),
    "frames": ("monitor", "Give the beam's strength with --monitor, or mask them.", "Mask them."),
    "saturation": ("saturation", "Try --saturation.", "The detector may saturate sooner."),
    "photon": (
        "gain",
        "If one photon does not read 1, give its reading with --gain. That is one number for all "
        "pixels, unlike any fitted gains.",
        "One photon may read more than was given.",
    ),
}
"""For a cause: the option that mends it, what to say, and what to say if that option was given."""


def diagnosis_of(
    problem: Problem, found: Findings, expected: Array, bound: float | None
) -> Advice | None:
    """None if noise explains the residual. What regap has tried by itself is not advised.

    `bound` is that of the error, if the image was found twice.
    """
    assert problem.noise is not None
    pattern, method = problem.pattern, problem.method
    # A camera's uneven response passes for a phase, so a real object that was found twice stands.
    is_tried = method.object == method.search == "auto" and not problem.start
    doubts_the_kind = not is_tried and (
        bound is None or (method.object != "auto" and bound > ALIKE)
    )
    if pattern.remarks.diagnosis == UNDERSAMPLED:
        return Advice(UNDERSAMPLED)
    if pattern.remarks.diagnosis and doubts_the_kind:
        return Advice(pattern.remarks.diagnosis, COMPLEX)
    if (cause := diagnose(pattern, expected, problem.noise, problem.is_real)) is None:
        return None
    if pattern.spectrum is None and not found.model.smears and is_drawn_out(pattern):
        return Advice(BANDWIDTH)
    given = problem.first.support if problem.first.bounded else None
    is_cut_off = given and method.search != "none" and _is_cut_off(problem, found)
    is_too_small = given and bound is None and is_wider(pattern, given)
    if problem.object_kind == "phase" and (is_cut_off or is_too_small):
        return Advice(f"The pattern does not suit this support. {WRONG_OUTLINE}")
    if is_cut_off:
        wider = ("--support", _wider(method.support, pattern.shape))
        text = f"The object would fit far better just outside the support. Try {' '.join(wider)}."
        return Advice(text, wider)
    if is_too_small:
        return Advice("The pattern's fringes are too fine for this support. " + WIDEN, FREE)
    if cause.name == "phase" and doubts_the_kind:
        return Advice(f"{cause.text} If the centre is right, try --object complex.", COMPLEX)
    if cause.name in ("term", "frames", "speckle") and method.model != "auto":
        return Advice(f"{cause.text} Try --model auto, which fits the instrument.", AUTO_MODEL)
    if cause.name == "rim":
        wider = ("--grow-mask", str(problem.settings.preparation.grow_mask + 1))
        return Advice(f"{cause.text} Try {' '.join(wider)}.", wider)
    if cause.name == "saturation" and _is_as_recorded(problem):
        level = f"{cause.level:.6g}"
        return Advice(f"{cause.text} Try --saturation {level}.", ("--saturation", level))
    if cause.name not in REMEDIES:
        return Advice(f"{cause.text} {cause.meaning}")
    option, remedy, if_given = REMEDIES[cause.name]
    is_given = problem.settings.record().get(option) is not None
    return Advice(f"{cause.text} {if_given if is_given else remedy}")


def undersampling(pattern: Pattern, found: Findings, is_found: bool) -> list[str]:
    """The doubt about the rocking step, unless a short object or a varying beam has settled it."""
    if pattern.remarks.coarse_step is None:
        return []
    support, point = found.best[:2]
    depth = np.count_nonzero((abs(point) > typical(point) / 2).any(axis=(1, 2)))
    is_known = is_found or Frames.name in found.model.names
    return [] if is_known and 2 * depth <= support.grid[0] else [pattern.remarks.coarse_step]


def _wider(support: object, grid: Shape) -> str:
    """A shape is widened, since its user may have needed it. Else regap finds the support."""
    if not isinstance(support, Outline):
        return "auto"
    widths = tuple(min(w + max(3, w // 6), max(w, min(grid))) for w in support.widths)
    return str(Outline(support.kind, widths))


def _is_cut_off(problem: Problem, found: Findings) -> bool:
    fit = Fit(found.model, *found.best[:2], Readings(problem.pattern, found.model.unit))
    return share_at_the_rim(fit) > CUT_OFF


def _is_as_recorded(problem: Problem) -> bool:
    """Whether a level of the prepared pattern is that of the file."""
    options = problem.settings.preparation
    changes = options.dark, options.gain, options.bin, problem.pattern.weight
    return (
        all(each is None for each in changes) and options.frame != "sum" and not options.amplitude
    )
