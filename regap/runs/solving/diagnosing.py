"""Why a run did not fit, and which of its options that speaks against."""

from regap.advice import Advice
from regap.arrays import Array
from regap.detector.diagnosis import UNDERSAMPLED
from regap.imaging.autocorrelation import is_wider
from regap.instrument.fitting import Fit
from regap.instrument.proposals import share_at_the_rim
from regap.instrument.readings import Readings
from regap.instrument.residual import diagnose
from regap.runs.plan import Plan
from regap.search.candidate import ALIKE
from regap.search.state import Findings

CUT_OFF = 0.15
"""A support cuts the object off if its rim would take up this share of the misfit."""
COMPLEX, AUTO_MODEL = ("--object", "complex"), ("--model", "auto")
FREE, WIDEN = ("--support", "auto"), "Try --support auto."


def diagnosis_of(
    plan: Plan, found: Findings, expected: Array, bound: float | None
) -> Advice | None:
    """None if noise explains the residual. What regap has tried by itself is not advised.

    `bound` is that of the error, if the image was found twice.
    """
    assert plan.noise is not None
    pattern, method = plan.pattern, plan.method
    # A camera's uneven response passes for a phase, so a real object that was found twice stands.
    is_tried = method.object == "auto" and pattern.asymmetry and found.halves and not plan.start
    doubts_the_kind = not is_tried and (
        bound is None or (method.object != "auto" and bound > ALIKE)
    )
    if pattern.diagnosis == UNDERSAMPLED:
        return Advice(UNDERSAMPLED)
    if pattern.diagnosis and doubts_the_kind:
        return Advice(pattern.diagnosis, COMPLEX)
    if (cause := diagnose(pattern, expected, plan.noise, plan.is_real)) is None:
        return None
    given = plan.first.support if plan.first.bounded else None
    if given and _is_cut_off(plan, found):
        return Advice("The object would fit far better just outside the support. " + WIDEN, FREE)
    if given and bound is None and is_wider(pattern, given):
        return Advice("The pattern's fringes are too fine for this support. " + WIDEN, FREE)
    if cause.name == "phase" and doubts_the_kind:
        return Advice(f"{cause.text} If the centre is right, try --object complex.", COMPLEX)
    if cause.name in ("term", "frames", "speckle") and method.model != "auto":
        return Advice(f"{cause.text} Try --model auto, which fits the instrument.", AUTO_MODEL)
    if cause.name == "rim":
        wider = ("--grow-mask", str(plan.settings.preparation.grow_mask + 1))
        return Advice(f"{cause.text} Try {' '.join(wider)}.", wider)
    if cause.name == "saturation" and _is_as_recorded(plan):
        level = f"{cause.level:.6g}"
        return Advice(f"{cause.text} Try --saturation {level}.", ("--saturation", level))
    return Advice(f"{cause.text} {cause.remedy}")


def _is_cut_off(plan: Plan, found: Findings) -> bool:
    fit = Fit(found.model, *found.best[:2], Readings(plan.pattern, found.model.unit))
    return share_at_the_rim(fit) > CUT_OFF


def _is_as_recorded(plan: Plan) -> bool:
    """Whether a level of the prepared pattern is that of the file."""
    options = plan.settings.preparation
    changes = options.dark, options.gain, options.bin, plan.pattern.weight
    return (
        all(each is None for each in changes) and options.frame != "sum" and not options.amplitude
    )
