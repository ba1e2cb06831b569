"""Why a run did not fit or shows no object, and which of its options that speaks against."""

from typing import NamedTuple

import numpy as np

from regap.advice import Advice
from regap.arrays import Array, Shape, norm
from regap.imaging.autocorrelation import exceeds_support
from regap.imaging.pattern import UNDERSAMPLED, Pattern
from regap.imaging.pixels import recentred
from regap.imaging.support import typical
from regap.instrument.fitting import Fit, share_at_the_rim
from regap.instrument.noise import Noise
from regap.instrument.readings import Readings
from regap.instrument.residual import Cause, diagnose
from regap.instrument.terms.frames import Frames
from regap.instrument.terms.spectrum import is_drawn_out
from regap.result import HOPELESS
from regap.search.candidate import ALIKE
from regap.search.findings import Findings
from regap.search.problem import Problem
from regap.search.solution import FEWEST_PIXELS
from regap.settings.notation import Outline

CUT_OFF = 0.15
"""A support cuts the object off if its rim would take up this share of the misfit."""
BANDWIDTH = (
    "The outer speckles are drawn out along the radius, as the light's bandwidth makes them. "
    "Give its spectrum with --spectrum."
)
NOT_INTENSITIES = (
    "Check that the file holds intensities on a linear scale. If it holds their square roots, "
    "give --amplitude."
)
COMPLEX = ("--object", "complex")
AUTO_MODEL = ("--model", "auto")
AUTO_SUPPORT = ("--support", "auto")
WRONG_OUTLINE = (
    "A phase object fills its outline, so check the outline's size and place, and that it is not "
    "mirrored."
)


class _Remedy(NamedTuple):
    """The option that mends one cause of a misfit, and what to say without it and with it."""

    option: str
    advice: str
    advice_if_given: str


REMEDIES = {
    "gains": _Remedy(
        "flat", "Give a flat field with --flat.", "The flat field does not remove them."
    ),
    "pixels": _Remedy("mask", "Mask them with --mask.", "Add them to the mask."),
    "frames": _Remedy(
        "monitor", "Give the beam's strength with --monitor, or mask them.", "Mask them."
    ),
    "saturation": _Remedy("saturation", "Try --saturation.", "The detector may saturate sooner."),
    "photon": _Remedy(
        "gain",
        "If one photon does not read 1, give its reading with --gain. That is one number for all "
        "pixels, unlike any fitted gains.",
        "One photon may read more than was given.",
    ),
}
"""The remedies, by the name of the cause."""

SAMPLED_PIXELS = 1 << 14
"""This many pixels are tested for a fringe between them and the origin."""
STEPS_OF_A_RAY = 32
"""The ray from the origin to such a pixel is sampled at this many places."""
BEYOND_NOISE = 2
"""Fringes must explain this many times what the object's values would take up of mere noise."""
NO_OBJECT = (
    "The pattern shows no fringes or speckles, so it may hold only background or the direct beam. "
    "Check that the beam hit the sample, and that the file is not a dark frame or a picture on a "
    "logarithmic scale."
)


def diagnose_failure(
    problem: Problem, found: Findings, expected: Array, bound: float | None
) -> Advice | None:
    """Say why the fit is poor and what to try, or give None if noise explains the residual.

    What regap has tried by itself is not advised. `bound` is the bound on the image's error if the
    image was found twice, and otherwise None.
    """
    assert problem.noise is not None
    pattern = problem.pattern
    doubts_the_kind = _doubts_the_kind(problem, bound)
    if pattern.remarks.diagnosis == UNDERSAMPLED:
        return Advice(UNDERSAMPLED)
    if pattern.remarks.diagnosis and doubts_the_kind:
        return Advice(pattern.remarks.diagnosis, COMPLEX)
    cause = diagnose(pattern, expected, problem.noise, problem.is_real)
    if cause is None:
        return None
    if pattern.spectrum is None and not found.model.smears and is_drawn_out(pattern):
        return Advice(BANDWIDTH)
    about_support = _advise_on_support(problem, found, bound)
    if about_support is not None:
        return about_support
    advice = _advise_on_cause(problem, cause, doubts_the_kind)
    if cause.name == "speckle" and bound is None and not advice.options and _may_be_moduli(problem):
        return Advice(f"{advice.text} {NOT_INTENSITIES}")
    return advice


def _may_be_moduli(problem: Problem) -> bool:
    """Tell whether neither the user nor the statistics of counts have shown what the values are."""
    assert problem.noise is not None
    return problem.settings.preparation.amplitude is None and not problem.noise.counted


def _doubts_the_kind(problem: Problem, bound: float | None) -> bool:
    """Tell whether a complex object is still worth a try."""
    method = problem.method
    has_tried_both = method.object == "auto" and method.search == "auto" and not problem.start
    if has_tried_both:
        return False
    if bound is None:
        return True
    # A camera's uneven response passes for a phase, so a real object that was found twice stands,
    # unless the user chose its kind and its bound is large.
    return method.object != "auto" and bound > ALIKE


def _advise_on_support(problem: Problem, found: Findings, bound: float | None) -> Advice | None:
    """Advise another support if the one that the user gave is too small for the object."""
    given = problem.first.support
    if given is None or not problem.first.bounded:
        return None
    is_cut_off = problem.method.search != "none" and _is_cut_off(problem, found)
    # Two runs in too small a support can agree on a wrong image, but its bound is then hopeless.
    is_in_doubt = bound is None or bound > HOPELESS
    is_too_small = is_in_doubt and exceeds_support(problem.pattern, given)
    if not (is_cut_off or is_too_small):
        return None
    if problem.object_kind == "phase":
        return Advice(f"The pattern does not suit this support. {WRONG_OUTLINE}")
    if is_cut_off:
        wider = ("--support", _widen_support(problem.method.support, problem.pattern.shape))
        text = f"The object would fit far better just outside the support. Try {' '.join(wider)}."
        return Advice(text, wider)
    text = "The pattern's fringes are too fine for this support. Try --support auto."
    return Advice(text, AUTO_SUPPORT)


def _advise_on_cause(problem: Problem, cause: Cause, doubts_the_kind: bool) -> Advice:
    """Give the evidence for the cause, with the option that would mend it if there is one."""
    if cause.name == "phase" and doubts_the_kind:
        return Advice(f"{cause.text} If the centre is right, try --object complex.", COMPLEX)
    if cause.name in ("term", "frames", "speckle") and problem.method.model != "auto":
        return Advice(f"{cause.text} Try --model auto, which fits the instrument.", AUTO_MODEL)
    if cause.name == "rim":
        wider = ("--grow-mask", str(problem.settings.preparation.grow_mask + 1))
        return Advice(f"{cause.text} Try {' '.join(wider)}.", wider)
    if cause.name == "saturation" and _is_as_recorded(problem):
        level = f"{cause.level:.6g}"
        return Advice(f"{cause.text} Try --saturation {level}.", ("--saturation", level))
    if cause.name not in REMEDIES:
        return Advice(f"{cause.text} {cause.meaning}")
    remedy = REMEDIES[cause.name]
    if problem.settings.record().get(remedy.option) is not None:
        return Advice(f"{cause.text} {remedy.advice_if_given}")
    return Advice(f"{cause.text} {remedy.advice}")


def rocking_step_warnings(pattern: Pattern, found: Findings, is_found: bool) -> list[str]:
    """Give the preparation's warning that the rocking step is too coarse, if it still stands.

    It is dropped if the object spans at most half of the rocking axis, and either was found twice
    (`is_found`) or needed a varying beam, which explains the jumps between frames.
    """
    warning = pattern.remarks.coarse_step
    if warning is None:
        return []
    point = found.best.point
    depth = np.count_nonzero((abs(point) > typical(point) / 2).any(axis=(1, 2)))
    is_known = is_found or Frames.name in found.model.names
    if is_known and 2 * depth <= found.best.support.grid[0]:
        return []
    return [warning]


def _widen_support(support: object, grid: Shape) -> str:
    """Give a wider value for `--support`.

    An outline is widened, since its user may have needed one. Any other support gives way to
    "auto".
    """
    if not isinstance(support, Outline):
        return "auto"
    widths = tuple(min(w + max(3, w // 6), max(w, min(grid))) for w in support.widths)
    return str(Outline(support.kind, widths))


def _is_cut_off(problem: Problem, found: Findings) -> bool:
    readings = Readings(problem.pattern, found.model.unit)
    fit = Fit(found.model, found.best.support, found.best.point, readings)
    return share_at_the_rim(fit) > CUT_OFF


def _is_as_recorded(problem: Problem) -> bool:
    """Tell whether the prepared pattern still has the values that the file holds."""
    options = problem.settings.preparation
    changes = options.dark, options.gain, options.bin, problem.pattern.weight
    return (
        all(each is None for each in changes) and options.frame != "sum" and not options.amplitude
    )


def shows_an_object(found: Findings, pattern: Pattern, noise: Noise) -> bool:
    """Tell whether the fitted pattern has fringes, and so rises somewhere on its way outwards.

    The check by halves cannot tell, since some blob fits any background, and does so twice. Each
    pixel is compared with the darkest one on its ray from the origin, and the rises must have a χ²
    well beyond what fitting noise would give.
    """
    support = found.best.support
    point = found.best.point
    power = np.square(np.abs(point) / (norm(point) or 1), dtype=float)
    finer = np.prod(support.grid) / pattern.intensity.size
    # 1 / Σ power² is the number of pixels that hold the image's light.
    if np.square(power).sum() * FEWEST_PIXELS * finer > 1 or not power.any():
        return False
    sharp = found.model.keeping(lambda term: term.shifts or term.refines)
    moduli = np.sqrt(recentred(sharp.expected(point, 1, pattern.intensity.dtype), pattern.shape))
    moduli[~pattern.measured] = np.inf

    # Most of the light lies near the origin, so pixels are drawn by their modulus.
    chances = np.where(pattern.measured, moduli, 0).ravel().cumsum(dtype=float)
    drawn = np.searchsorted(
        chances, (np.arange(SAMPLED_PIXELS) + 0.5) / SAMPLED_PIXELS * chances[-1]
    )
    own = moduli.flat[drawn].astype(float)
    middle = np.array(pattern.shape)[:, None] // 2
    rays = np.array(np.unravel_index(drawn, pattern.shape)) - middle
    lowest = own
    for share in np.arange(STEPS_OF_A_RAY) / STEPS_OF_A_RAY:
        lowest = np.minimum(lowest, moduli[tuple(middle + np.rint(share * rays).astype(int))])
    rises = (own**2 - lowest**2) ** 2 / noise.variance(own**2 + noise.photon)
    chi_squared = np.mean(rises / own) * chances[-1]
    return bool(chi_squared > BEYOND_NOISE * support.values)
