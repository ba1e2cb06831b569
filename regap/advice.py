"""The one thing to try next. Each advice stands beside the evidence that makes it true."""

from typing import NamedTuple

from regap.result import FITTING, Result, is_loose

MORE_ITERATIONS, ENOUGH_ITERATIONS = 4, 10_000
"""A run that was cut short needs that many times its budget, and at least so many."""


class Advice(NamedTuple):
    text: str
    options: tuple[str, ...] = ()
    """Words for the command line that should give a better image."""


def next_step(result: Result) -> Advice:
    """The first row that applies: the user's options, then the data, then the dose."""
    given = result.options
    confirmed = result.uniqueness == "confirmed" and result.status != "underdetermined"
    is_cut_short = result.status == "budget" and not confirmed
    budget = given.get("max_iterations") or 0
    more = max(MORE_ITERATIONS * budget, ENOUGH_ITERATIONS)
    was_short = budget < ENOUGH_ITERATIONS
    asked = given.get("check", False)
    wants_check = given["epsilon"] == given["search"] == "auto" if asked is None else asked
    too_few = 2 * result._support.size > result.measured.sum()
    loose = is_loose(result.misfit, result.misfit_bright)
    is_unexplained = loose or result.status not in FITTING
    found = Advice(result.diagnosis or "", tuple(result.suggested_options))
    rows: list[tuple[object, Advice]] = [
        (result.status == "interrupted", _next("give the result as --start to carry on")),
        (result.trust == "trusted" and found.text, found),
        (result.trust == "trusted" and result.warnings, _next("see whether the warnings matter")),
        (result.trust == "trusted", Advice("Nothing needs changing.")),
        (found.text in result.warnings, found),
        (too_few and not given["shrinkwrap"], _next("give a tighter --support")),
        (too_few, _next("record the pattern with more oversampling, or mask less of it")),
        (
            given["epsilon"] != "auto",
            _use("--epsilon auto", "goes on to the best image that the noise allows"),
        ),
        (
            given["search"] != "auto" and is_unexplained,
            _use("--search auto", "gets out of a stall"),
        ),
        ({"--support", "--object"} & set(found.options), found),
        (is_cut_short and was_short, _use(f"--max-iterations {more}", "lets the search finish")),
        (found.text, found),
        (
            result.uniqueness == "unchecked" and wants_check,
            _next("allow more --max-iterations, so that the check can finish"),
        ),
        (
            result.uniqueness == "unchecked",
            _next("run it again with --check, which tests the image and bounds its error"),
        ),
        (
            result.intensity.ndim == 1,
            _next("record a 2-D pattern, since a line rarely fixes its object"),
        ),
        (loose, Advice("No cause of the misfit is known. The report shows the residual.")),
        (
            not confirmed and not given["shrinkwrap"] and result.object_kind != "phase",
            _use("--shrinkwrap", "leaves the object less room"),
        ),
        (
            not confirmed and given["support"] == "auto",
            _next("record more photons, or give the object's outline as --support"),
        ),
        (result.warnings, _next("mend what the warnings name")),
        (True, _next("record more photons")),
    ]
    return next(advice for applies, advice in rows if applies)


def _next(deed: str) -> Advice:
    return Advice(f"Next: {deed}.")


def _use(options: str, effect: str) -> Advice:
    return Advice(f"Next: use {options}, which {effect}.", tuple(options.split()))
