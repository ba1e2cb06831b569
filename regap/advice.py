"""The one thing to try next. Each advice stands beside the condition that makes it true."""

import math

from regap.result import LARGE_MISFIT, Result

FITTING = ("interior", "boundary", "underdetermined")
LARGE_ERROR = 0.1
"""Above this an image is not called good, however well it repeats."""

Advice = list[tuple[bool, str]]


def is_loose(result: Result) -> bool:
    """Whether the fit is well above the noise, so that the error estimate is a lower bound."""
    return result.misfit is not None and result.misfit > LARGE_MISFIT


def allowance_text(result: Result) -> str:
    """The model error, rounded up so that the fit passes with it."""
    return f"{math.ceil(1000 * (result.model_error or 0)) / 10:g}%"


def next_step(result: Result, trusted: bool) -> str:
    if result.status == "interrupted":
        return "Next: give the result as --start to carry on."
    if result.diagnosis:
        # A warning is about the data. A residual says little until the search has had its time.
        cut_short = result.status == "budget" and result.uniqueness == "unchecked"
        if cut_short and result.diagnosis not in result.warnings:
            return f"{result.diagnosis.partition('. ')[0]}. {_first_true(_to_fit(result), result)}"
        return result.diagnosis
    if trusted:
        return (
            "Next: see whether the warnings matter."
            if result.warnings
            else "Nothing needs changing."
        )
    if result.status not in FITTING:
        rows = _to_fit(result)
    elif result.status == "underdetermined" or result.uniqueness == "contested":
        rows = _to_pin_down(result)
    else:
        rows = _to_check(result) if result.uniqueness == "unchecked" else _to_improve(result)
    return _first_true(rows, result)


def _first_true(rows: Advice, result: Result) -> str:
    return f"Next: {next(advice for applies, advice in _sampling(result) + rows if applies)}."


def _sampling(result: Result) -> Advice:
    """With under two measured pixels for each unknown, no amount of iterating helps."""
    too_few = 2 * result._support.size > result.measured.sum()
    return [
        (too_few and not result.options["shrinkwrap"], "give a tighter --support"),
        (too_few, "record the pattern with more oversampling, or mask less of it"),
    ]


def _to_fit(result: Result) -> Advice:
    options, confirmed = result.options, result.uniqueness == "confirmed"
    automatic = options["epsilon"] == "auto"
    under_noise = result.noise_level is not None and result.epsilon < result.noise_level
    allowance = allowance_text(result)
    is_noisy = not is_loose(result) and (result.error_estimate or 0) > LARGE_ERROR
    return [
        (
            not automatic and (result.epsilon <= result.floor or under_noise),
            "use --epsilon auto, since noise keeps the fit above this epsilon",
        ),
        (result.status == "budget" and not confirmed, "allow more --max-iterations"),
        (result.epsilon < result.floor, "check --center, since the pattern is far from symmetric"),
        (not automatic, "use --epsilon auto, which asks for no more than the noise allows"),
        (options["search"] != "auto", "use --search auto, which gets out of a stall"),
        (confirmed and is_noisy, "record more photons"),
        (options.get("model") == "coherent", "use --model auto, which fits the instrument too"),
        (options["support"] != "auto", "try --support auto, in case yours cuts the object off"),
        (options["object"] in ("nonnegative", "real") and not confirmed, "try --object complex"),
        (
            confirmed and bool(result.model_error),
            f"accept it with --model-error {allowance}, if the intensities may be that far off",
        ),
        (options["starts"] == 1, "search wider with --starts 8"),
        (True, "look for a fault of the detector with regap inspect --plot"),
    ]


def _to_pin_down(result: Result) -> Advice:
    options = result.options
    return [
        (result.intensity.ndim == 1, "record a 2-D pattern, since a line rarely fixes its object"),
        (options["epsilon"] != "auto", "use --epsilon auto, which asks for the closest fair fit"),
        (not options["shrinkwrap"], "tighten the support with --shrinkwrap"),
        (options["support"] == "auto", "give the object's outline as --support, if you know it"),
        (True, "record more photons"),
    ]


def _to_check(result: Result) -> Advice:
    options = result.options
    asked = options.get("check", False)
    wanted = options["epsilon"] == options["search"] == "auto" if asked is None else asked
    return [
        (wanted, "allow more --max-iterations, so that the check can finish"),
        (
            asked is None and options["search"] == "auto",
            "use --epsilon auto, which goes on to the best image and checks it",
        ),
        (True, "run it again with --check, which tests the image and estimates its error"),
    ]


def _to_improve(result: Result) -> Advice:
    options, loose = result.options, is_loose(result)
    return [
        (options["epsilon"] != "auto", "use --epsilon auto, which goes on to the best image"),
        (
            loose and options.get("model") == "coherent",
            "use --model auto, to fit the instrument too",
        ),
        (loose, "look at the residual in the report, for what the model leaves out"),
        (bool(result.warnings), "mend what the warnings name"),
        (True, "record more photons"),
    ]
