"""The verdict in plain words, for the terminal and the report alike."""

from typing import Literal, NamedTuple

import numpy as np

from regap.advice import FITTING, LARGE_ERROR, allowance_text, is_loose, next_step
from regap.arrays import number_text, percent_text
from regap.result import Result

UNITS = ((1.0, "m"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"), (1e-12, "pm"))
GRID_LIMIT = 2.1
"""Pixels. The finest period is 2, and on an odd grid the last shell lies just short of it."""


class Trust(NamedTuple):
    label: str
    """A word or two, for a badge or a table."""
    tone: Literal["good", "doubtful", "bad"]
    opening: str


TRUSTED = Trust("trusted", "good", "The image can be trusted")
ROUGH = Trust("rough", "doubtful", "The image is only rough")
WITH_CARE = Trust("use with care", "doubtful", "Use this image with care")
UNCHECKED = Trust("unchecked", "doubtful", "The image is unchecked")
UNFINISHED = Trust("unfinished", "doubtful", "The image is unfinished")
UNTRUSTED = Trust("not trusted", "bad", "Do not trust this image")
BEST_FIRST = (TRUSTED, WITH_CARE, ROUGH, UNCHECKED, UNFINISHED, UNTRUSTED)


def length_text(metres: float) -> str:
    size, unit = next((each for each in UNITS if metres >= each[0]), UNITS[-1])
    return f"{metres / size:.3g} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe(result: Result) -> list[str]:
    """A line for each thing that there is to say, in order of what a user wants to know."""
    return [*plain_words(result), *fitted_terms(result), *paper_numbers(result)]


def plain_words(result: Result) -> list[str]:
    """Whether to trust the image; how wrong and how sharp it is; what to try next."""
    level, reason = trust(result)
    return [f"{level.opening}: {reason}.", _accuracy(result), next_step(result, level is TRUSTED)]


def trust(result: Result) -> tuple[Trust, str]:
    """How far the image can be believed, and why. The first row that applies decides."""
    fits, confirmed = result.status in FITTING, result.uniqueness == "confirmed"
    contested = result.uniqueness == "contested"
    fit, sound = _fit(result), fits and not is_loose(result)
    repeats = "independent runs found it again"
    rough = f"{repeats}, but with a large error" + ("" if sound else f", and it {fit}")
    rows = [
        (result.status == "interrupted", UNFINISHED, "the run was interrupted"),
        (contested and fits, UNTRUSTED, "a clearly different one fits the data as well"),
        (contested, UNTRUSTED, f"it {fit}, and independent runs gave clearly different ones"),
        (result.status == "underdetermined", UNTRUSTED, "the data leave too much of it open"),
        (not confirmed and fits, UNCHECKED, f"it {fit}, but a different one may fit as well"),
        (
            not confirmed and result.epsilon == 0,
            UNCHECKED,
            "epsilon 0 sets no test that it can pass",
        ),
        (not confirmed, UNTRUSTED, f"it {fit}, and it is unchecked"),
        ((result.error_estimate or 0) > LARGE_ERROR, ROUGH, rough),
        (not sound, WITH_CARE, f"{repeats}, but it {fit}"),
        (True, TRUSTED, f"it {fit}, and {repeats}"),
    ]
    return next((level, reason) for applies, level, reason in rows if applies)


def _fit(result: Result) -> str:
    if is_loose(result) and (result.status in FITTING or result.epsilon == 0):
        return "fits the data less well than their noise allows"
    if result.status in FITTING:
        return "fits the data"
    if result.options["epsilon"] != "auto":
        return "does not fit the data to within the epsilon that you gave"
    nearly = result.misfit is not None and not is_loose(result)
    return f"does not {'quite ' * nearly}fit the data to within their noise"


def error_text(result: Result) -> str:
    """Empty if there is no estimate."""
    if result.error_estimate is None:
        return ""
    understated = is_loose(result) or result.uniqueness == "contested"
    return f"{'at least' if understated else 'about'} {percent_text(result.error_estimate)}"


def resolution_text(pixels: float | None, metres: float | None) -> str:
    """Empty if it is unknown."""
    if pixels is None:
        return ""
    return f"{pixels:.3g} pixels" + (f" ({length_text(metres)})" if metres else "")


def _accuracy(result: Result) -> str:
    error, sharpness = (
        error_text(result),
        resolution_text(result.resolution_pixels, result.resolution),
    )
    if not (error or sharpness):
        return "There is no estimate of its error or its resolution."
    if sharpness and (is_loose(result) or result.uniqueness != "confirmed"):
        sharpness = f"at best {sharpness}"
    elif 0 < (result.resolution_pixels or 0) < GRID_LIMIT:
        sharpness += ", the limit of the grid"
    line = f"Its error is {error or 'unknown'}, and its resolution is {sharpness or 'unknown'}."
    if result.resolution_xyz and np.isfinite(result.resolution_xyz).all():
        line += f" Along x, y and z that is {', '.join(map(length_text, result.resolution_xyz))}."
    if error and is_loose(result):
        line += " The error is a lower bound, since the fit is poor."
    return line


def fitted_terms(result: Result) -> list[str]:
    return list(result._fitted.lines) if result._fitted else []


def paper_numbers(result: Result) -> list[str]:
    lines = [
        f"{result.status} after {counted(result.iterations, 'iteration')}: "
        f"{result.options['divergence']} divergence {result.divergence:.5g}, "
        f"epsilon {result.epsilon:.5g}, floor {result.floor:.5g}.",
        _meaning(result),
        _paper_steps(result),
        _misfit(result),
        _starts(result),
    ]
    return [line for line in lines if line]


def _meaning(result: Result) -> str:
    if result.status == "interior":
        return f"Every object within {result.radius:.3g} of this one also fits to within epsilon."
    kept = "and its best point is kept."
    kept += " Noisy data never reach epsilon 0." * (result.epsilon == 0)
    return {
        "boundary": "The iteration converged onto the edge of the set that fits the data.",
        "underdetermined": "The object fits to within epsilon, but so may clearly different ones.",
        "interrupted": "The best point so far is kept.",
        "stalled": f"The run stopped improving, {kept}",
        "budget": f"The run ran out of iterations, {kept}",
    }.get(result.status, "")


def _paper_steps(result: Result) -> str:
    own = result.residuals["phase"] == "projection"
    steps = int(np.count_nonzero(own & np.isfinite(result.residuals["step"])))
    line = f"The paper's iteration took {counted(steps, 'step') if steps else 'no step'}"
    if result.status == "interior" and not steps:
        arrived = "the start was already inside" if own[0] else "the search had already arrived"
        return f"{line}: {arrived}, so it only certified the point."
    if not own.all():
        line += f", and the search {'the rest' if steps else 'all'}"
    rate = f" Observed linear rate: {result.rate:.3f} an iteration." if result.rate else ""
    return f"{line}.{rate}"


def _misfit(result: Result) -> str:
    misfit = result.misfit
    if misfit is None and result.noise_level:  # The first files of format 1 hold no misfit.
        misfit = result.divergence / result.noise_level
    if misfit is None:
        return ""
    line = f"Misfit: the divergence is {number_text(misfit, 3)} times the noise level."
    if result.model_error:
        line += f" It would fit with a model error of {allowance_text(result)}."
    return line


def _starts(result: Result) -> str:
    ensemble = result.ensemble
    if ensemble is None:
        return ""
    line = f"{ensemble.used.sum()} of {len(ensemble.used)} starts are in the mean"
    if ensemble.agreement is None:
        return f"{line}, too few to compare."
    return f"{line}, with an agreement of {ensemble.agreement:.3f}."
