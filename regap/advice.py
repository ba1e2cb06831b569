"""The one thing that a user should try next, chosen from the evidence in a result."""

from typing import Any, NamedTuple

from regap.result import FITTING, HIGH_FLOOR, Result, is_large_misfit

MORE_ITERATIONS = 4
"""A run that was cut short is advised to take this many times its budget."""
ENOUGH_ITERATIONS = 10_000
"""No smaller budget than this is advised, and a run that had this many is not told to take more."""


class Advice(NamedTuple):
    """A sentence for the user, and the options that would act on it."""

    text: str
    options: tuple[str, ...] = ()
    """Words for the command line that should give a better image."""


def next_step(result: Result) -> Advice:
    """Choose the advice for a result.

    The first cause that applies is named. The user's options are suspected first, then the data,
    and last the dose.
    """
    options = result.options
    diagnosis = Advice(result.diagnosis or "", tuple(result.suggested_options))
    if result.status == "interrupted":
        return _next("give the result as --start to carry on")
    if result.trust == "trusted":
        if diagnosis.text:
            return diagnosis
        if result.warnings:
            return _next("see whether the warnings matter")
        if result.status not in FITTING:
            return Advice("The bound allows for the misfit, so nothing needs changing.")
        return Advice("Nothing needs changing.")
    if diagnosis.text in result.warnings:
        return diagnosis

    is_undersampled = 2 * result._support.size > result.measured.sum()
    if is_undersampled and not options["shrinkwrap"]:
        return _next("give a tighter --support")
    if is_undersampled:
        return _next("record the pattern with more oversampling, or mask less of it")
    if options["epsilon"] != "auto":
        return _with_a_given_epsilon(result)
    fits_poorly = is_large_misfit(result.misfit, result.misfit_bright)
    if options["search"] != "auto" and (fits_poorly or result.status not in FITTING):
        return _use("--search auto", "gets out of a stall")
    if "--support" in diagnosis.options or "--object" in diagnosis.options:
        return diagnosis
    is_confirmed = result.uniqueness == "confirmed" and result.status != "underdetermined"
    budget = options.get("max_iterations") or 0
    if result.status == "budget" and not is_confirmed and budget < ENOUGH_ITERATIONS:
        more = max(MORE_ITERATIONS * budget, ENOUGH_ITERATIONS)
        return _use(f"--max-iterations {more}", "lets the search finish")
    if diagnosis.text:
        return diagnosis
    if result.uniqueness == "unchecked":
        if _wanted_the_check(options):
            return _next("allow more --max-iterations, so that the check can finish")
        return _next("run it again with --check, which tests the image and bounds its error")

    if result.intensity.ndim == 1:
        return _next("record a 2-D pattern, since a line rarely fixes its object")
    has_pedestal = result._noise is not None and result._noise.pedestal
    # A focal series shows its pedestal so well that a dark frame adds nothing.
    if has_pedestal and options.get("dark") is None and result.zernike is None:
        return _next("take off the camera's pedestal with --dark, a frame recorded without light")
    if fits_poorly:
        return Advice("No cause of the misfit is known. The report shows the residual.")
    if not is_confirmed and not options["shrinkwrap"] and result.object_kind != "phase":
        return _use("--shrinkwrap", "leaves the object less room")
    if not is_confirmed and options["support"] == "auto":
        return _next("record more photons, or give the object's outline as --support")
    if result.warnings:
        return _next("mend what the warnings name")
    return _next("record more photons")


def _with_a_given_epsilon(result: Result) -> Advice:
    """Advise a user who chose ε: how to reach it, or else what lies beyond the paper's test."""
    options = result.options
    if result.status in FITTING and result.uniqueness == "unchecked":
        return Advice(
            "A smaller epsilon gives a closer fit. The best image, with a bound on its error, "
            "takes --epsilon auto.",
            ("--epsilon", "auto"),
        )
    if result.status in ("stalled", "budget") and result.epsilon:
        noise = result.divergence / result.misfit if result.misfit else None
        is_too_small = result.epsilon < max(result.floor, noise or 0)
        if is_too_small and (noise is None or result.floor < HIGH_FLOOR * noise):
            return _use("--epsilon 2x", "is twice the divergence that noise alone gives")
        if not is_too_small and options["search"] != "auto" and options["step"] == "extrapolated":
            return _use("--search auto", "gets out of a stall")
    return _use("--epsilon auto", "goes on to the best image that the noise allows")


def _wanted_the_check(options: dict[str, Any]) -> bool:
    """Say whether a run's recorded options asked for the check by halves, or left it on."""
    asked = options.get("check", False)
    if asked is None:
        return bool(options["epsilon"] == options["search"] == "auto")
    return bool(asked)


def _next(deed: str) -> Advice:
    """Advise something for which there are no options to add."""
    return Advice(f"Next: {deed}.")


def _use(options: str, effect: str) -> Advice:
    """Advise adding these options, and say what they do."""
    return Advice(f"Next: use {options}, which {effect}.", tuple(options.split()))
