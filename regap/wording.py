"""The verdict in plain words, for the terminal and the report alike."""

import math
import re
from typing import Literal, NamedTuple

import numpy as np

from regap.advice import next_step
from regap.arrays import number_text, percent_text
from regap.imaging.zernike import FIRST_ABERRATION, name_of
from regap.result import FITTING, HOPELESS, Result, is_large_misfit
from regap.settings.method import multiple_in

UNITS = ((1.0, "m"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"), (1e-12, "pm"))
FOR_SCRIPTS = "For scripts and readers of the paper"
GRID_LIMIT = 2.1
"""A resolution under this many pixels is set by the grid.

The finest period is 2, and on an odd grid the last shell lies just short of it.
"""


class Trust(NamedTuple):
    """The words and the tone in which one grade of trust is shown."""

    label: str
    """A word or two, for a badge or a table."""
    tone: Literal["good", "doubtful", "bad"]
    opening: str
    """The first words of the verdict."""
    down_to: str = ""
    """The opening for an image that has this grade only when smoothed to the period `{}`."""


TRUSTED = Trust(
    "trusted", "good", "The image can be trusted", "Down to {} this image can be trusted"
)
ROUGH = Trust("rough", "doubtful", "The image is only rough", "Even at {} this image is only rough")
WITH_CARE = Trust(
    "use with care", "doubtful", "Use this image with care", "Down to {}, use this image with care"
)
UNCHECKED = Trust("unchecked", "doubtful", "The image is unchecked")
UNFINISHED = Trust("unfinished", "doubtful", "The image is unfinished")
UNTRUSTED = Trust("not trusted", "bad", "Do not trust this image")
BEST_FIRST = (TRUSTED, WITH_CARE, ROUGH, UNCHECKED, UNFINISHED, UNTRUSTED)
LEVELS = {each.label: each for each in BEST_FIRST}
"""Each grade under its label, which is what `Result.trust` gives."""


def unit_for(metres: float) -> tuple[float, str]:
    """Give the unit in which to write this length: its size in metres, and its symbol."""
    return next((each for each in UNITS if metres >= each[0]), UNITS[-1])


def length_text(metres: float) -> str:
    """Write a length to three figures in a fitting unit, as in 12.5 nm."""
    size, unit = unit_for(float(f"{metres:.3g}"))
    return f"{metres / size:.3g} {unit}"


def in_natural_order(name: str) -> str:
    """Give a key by which scan9 is sorted before scan10."""
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, as in 1 step or 3 steps."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def describe(result: Result) -> list[str]:
    """Give the lines of the full verdict, in order of what a user wants to know."""
    return [*_for_people(result), f"{FOR_SCRIPTS}:", *paper_numbers(result)]


def after_a_run(result: Result, file: str) -> list[str]:
    """Give the lines to print after a run, whose result is in `file`.

    Only the first line of the paper's numbers is shown, unless the user chose ε or the search.
    """
    if not result.options["epsilon"] == result.options["search"] == "auto":
        return [*_for_people(result), *paper_numbers(result)]
    heading = f"{FOR_SCRIPTS} (regap inspect {file} has more):"
    return [*_for_people(result), heading, paper_numbers(result)[0]]


def _for_people(result: Result) -> list[str]:
    return [*plain_words(result), *measures(result), *fitted_terms(result)]


def plain_words(result: Result) -> list[str]:
    """Give the three lines of the verdict.

    The first says whether to trust the image, and how wrong it may be. The second says why, and
    how sharp it is. The third says what to try next.
    """
    level = LEVELS[result.smooth_trust]
    reason = _reason_for_grade(result)
    accuracy = _accuracy_text(result)
    advice = next_step(result).text
    if proof := _proof_text(result):
        return [proof, f"{_what_the_proof_leaves_open(result)} {accuracy}", advice]
    bound = bound_text(result.smooth_bound, result.smooth_trust)
    if not bound:
        return [f"{level.opening}: {reason}.", accuracy, advice]
    claim = f"nine times in ten its error is {bound}"
    period = period_text(result.smooth_period_pixels, result.smooth_period)
    if period:
        first = f"{level.down_to.format(period)}: {claim}."
        if (result.smooth_period_pixels or 0) > GRID_LIMIT:
            first += " Finer detail is not reliable."
    else:
        first = f"{level.opening}: {claim}."
    if period and result.uniqueness == "contested":
        reason = f"the image {_fit_text(result)}, and independent runs differ only in finer detail"
    second = f"{reason[0].upper()}{reason[1:]}. {accuracy}"
    return [first, second, advice]


def _proof_text(result: Result) -> str:
    """Say what the paper's test proved, if the user gave ε and asked for no more than that."""
    if result.options["epsilon"] == "auto" or result.smooth_trust != "unchecked":
        return ""
    epsilon = f"epsilon {result.epsilon:.5g}"
    if result.status == "interior":
        return (
            f"Proved interior: the image fits the data to within {epsilon}, and so does every "
            f"object within {result.radius:.3g} of it."
        )
    if result.status == "boundary":
        return f"Converged to the boundary: the image's divergence is within 0.1% of {epsilon}."
    return ""


def _what_the_proof_leaves_open(result: Result) -> str:
    """Say that a fit need not be the right image, least of all a loose one."""
    if result.misfit is not None and is_large_misfit(result.misfit):
        return (
            f"Whether it is the right image is unchecked. At {number_text(result.misfit)} times "
            "the noise level, a wrong one may fit as well."
        )
    return "Whether it is the right image is unchecked: a different one may fit as well."


def epsilon_text(result: Result) -> str:
    """Write a result's ε, with the multiple of the noise level if it was given as one."""
    multiple = multiple_in(result.options["epsilon"])
    if multiple is not None:
        return f"{result.epsilon:.5g} ({number_text(multiple, 3)}x)"
    return f"{result.epsilon:.5g}"


def period_text(pixels: float | None, metres: float | None) -> str:
    """Write a period of smoothing, as a length if that is known. It is empty for none."""
    if not pixels:
        return ""
    return length_text(metres) if metres else f"{pixels:.3g} pixels"


def _reason_for_grade(result: Result) -> str:
    """Give the clause that says why the image has its grade."""
    fits = result.status in FITTING
    fit = _fit_text(result)
    fits_well = fit == "fits the data"
    if result.status == "interrupted":
        return "the run was interrupted"
    if result.uniqueness == "contested":
        if fits:
            return "a clearly different one fits the data as well"
        return f"it {fit}, and independent runs gave clearly different ones"
    if result.status == "underdetermined":
        return "the data leave too much of it open"
    if result.uniqueness == "confirmed":
        if result.smooth_trust == "not trusted":
            return f"however it is smoothed, its error may be over {HOPELESS:.0%}"
        link = "and" if fits_well else "though"
        return f"independent runs found it again, {link} it {fit}"
    if fits:
        link = "but" if fits_well else "and"
        return f"it {fit}, {link} a different one may fit as well"
    if result.epsilon == 0:
        return "epsilon 0 sets no test that it can pass"
    return f"it {fit}, and it is unchecked"


def _fit_text(result: Result) -> str:
    """Say how well the image fits the data, in words that follow "it"."""
    fits_poorly = is_large_misfit(result.misfit, result.misfit_bright)
    if fits_poorly and (result.status in FITTING or result.epsilon == 0):
        return "fits the data less well than their noise allows"
    if result.status in FITTING:
        return "fits the data"
    if result.options["epsilon"] != "auto":
        return "does not fit the data to within the epsilon that you gave"
    if result.misfit is not None and not fits_poorly:
        return "does not quite fit the data to within their noise"
    return "does not fit the data to within their noise"


def error_text(result: Result) -> str:
    """Write the error's bound where one holds, and else its estimate. With neither, give ""."""
    bound = bound_text(result.smooth_bound, result.smooth_trust)
    period = period_text(result.smooth_period_pixels, result.smooth_period)
    if bound and period:
        return f"{bound} down to {period}"
    return bound or _estimate_text(result)


def bound_text(bound: float | None, trust: str) -> str:
    """Write a bound on the error, as in "under 8%".

    The text is empty unless the image was found twice, since only then does the bound hold.
    """
    holds = LEVELS[trust] in (TRUSTED, WITH_CARE, ROUGH)
    return f"under {_rounded_up(bound)}" if holds and bound is not None else ""


def _is_bounded(result: Result) -> bool:
    return bool(bound_text(result.smooth_bound, result.smooth_trust))


def _estimate_text(result: Result) -> str:
    """Write the estimated error, which a poor fit or a rival image makes a lower limit."""
    if result.error_estimate is None:
        return ""
    understated = is_large_misfit(result.misfit) or result.uniqueness == "contested"
    return f"{'probably over' if understated else 'about'} {percent_text(result.error_estimate)}"


def _rounded_up(share: float) -> str:
    """Write a share as a percentage, rounded up to two figures."""
    step = 10.0 ** (math.floor(math.log10(share or 1)) - 1)
    return percent_text(math.ceil(share / step - 1e-9) * step)


def resolution_text(pixels: float | None, metres: float | None) -> str:
    """Write a resolution in pixels, and as a length if that is known. If unknown, give ""."""
    if pixels is None:
        return ""
    if metres:
        return f"{pixels:.3g} pixels ({length_text(metres)})"
    return f"{pixels:.3g} pixels"


def _accuracy_text(result: Result) -> str:
    """Write the sentences on the unsmoothed image's error and on its resolution."""
    error = _estimate_text(result)
    sharpness = resolution_text(result.resolution_pixels, result.resolution)
    if not (error or sharpness):
        return "There is no estimate of its error or its resolution."
    if sharpness and result.uniqueness != "confirmed":
        sharpness = f"at best {sharpness}"
    elif 0 < (result.resolution_pixels or 0) < GRID_LIMIT:
        sharpness += f", the limit of the {'crop' if result.options.get('crop') else 'detector'}"
    if stricter := stricter_criterion(result):
        sharpness += f", set by {stricter}"
    line = f"Its resolution is {sharpness or 'unknown'}."
    if result.resolution_xyz and np.isfinite(result.resolution_xyz).all():
        line += f" Along x, y and z that is {', '.join(map(length_text, result.resolution_xyz))}."
    if not _is_bounded(result):
        return f"Its error is {error or 'unknown'}. {line}"
    if not result.smooth_period_pixels:
        return line
    if raw := bound_text(result.error_bound, result.trust):
        return f"Without smoothing, its error is {raw}. {line}"
    return f"Without smoothing, it is not to be trusted. {line}"


def stricter_criterion(result: Result) -> str:
    """Name what set the resolution, if that was not the halves' FSC at the half-bit threshold."""
    pixels = result.resolution_pixels
    criteria = result._resolutions
    shells = result._shells
    if not (pixels and criteria and shells):
        return ""
    if pixels <= 1.02 * (criteria.fsc_pixels or pixels):
        return ""
    if pixels == criteria.prtf_pixels:
        return "the PRTF, since the fit is well above the noise"
    if result.ensemble:
        return "how well the starts and the independent runs agree"
    if shells.threshold.min() >= 0.9:
        return f"a stricter threshold of {shells.threshold.min():.2g}, since the runs differ"
    return "how well the final image matches the independent runs"


def measures(result: Result) -> list[str]:
    """Give a line each for a 2-D object's size and a pupil's phase, where they apply."""
    return [*_size_lines(result), *_wavefront_lines(result)]


def with_error(value: float, error: float | None, unit: str, figures: int = 3) -> str:
    """Write a value to the second figure of its error."""
    if not error:
        return f"{value:.{figures}g}{unit}"
    decimals = max(1 - math.floor(math.log10(error)), 0)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}{unit}"


def _size_lines(result: Result) -> list[str]:
    if result.size_pixels is None or result.size_error_pixels is None:
        return []
    sizes = np.array([result.size_pixels, result.size_error_pixels])
    unit = "pixels"
    if result._pattern.geometry.voxel is not None:
        sizes *= np.diag(result._pattern.geometry.voxel)
        metres, unit = unit_for(sizes.max())
        sizes /= metres
    high, wide = (with_error(size, error, "") for size, error in sizes.T)
    return [f"The object is {high} {unit} high and {wide} {unit} wide."]


def _wavefront_lines(result: Result) -> list[str]:
    """Give the phase's rms, and a pupil's four largest aberrations unless it is not trusted."""
    rms = result.phase_rms
    if rms is None:
        return []
    lines = [f"Its phase varies by {rms:.3g} rad rms, unwrapped and without its tilt."]
    if result._wavefront is not None and result.smooth_trust != "not trusted":
        amounts = result._wavefront.zernike
        errors = result._wavefront.zernike_error
        sizes = np.nan_to_num(abs(amounts[FIRST_ABERRATION:]))
        largest = FIRST_ABERRATION + np.argsort(-sizes)[:4]
        named = (f"{name_of(k + 1)} {with_error(amounts[k], errors[k], '')}" for k in largest)
        lines.append(f"Its largest aberrations, in rad rms, are {', '.join(named)}.")
    return lines


def fitted_terms(result: Result) -> list[str]:
    """Give a line in physical words for each term of the instrument that was kept."""
    return list(result._fitted.lines) if result._fitted else []


def paper_numbers(result: Result) -> list[str]:
    """Give the lines for scripts and readers of the paper.

    The first has the status, the divergence, ε and the floor. The others explain them.
    """
    lines = [
        f"{result.status} after {counted(result.iterations, 'iteration')}: "
        f"{result.options['divergence']} divergence {result.divergence:.5g}, "
        f"epsilon {result.epsilon:.5g}, floor {result.floor:.5g}.",
        _status_line(result),
        _paper_steps_line(result),
        _misfit_line(result),
        _halves_line(result),
        _starts_line(result),
    ]
    return [line for line in lines if line]


def _status_line(result: Result) -> str:
    """Say what the result's status means."""
    if _proof_text(result):
        return ""  # The verdict has opened with it.
    if result.status == "interior":
        return f"Every object within {result.radius:.3g} of this one also fits to within epsilon."
    kept = "and its best point is kept."
    if result.epsilon == 0:
        kept += " Noisy data never reach epsilon 0."
    return {
        "boundary": "The iteration converged onto the edge of the set that fits the data.",
        "underdetermined": "The object fits to within epsilon, but so may clearly different ones.",
        "interrupted": "The best point so far is kept.",
        "stalled": f"The run stopped improving, {kept}",
        "budget": f"The run ran out of iterations, {kept}",
    }.get(result.status, "")


def _paper_steps_line(result: Result) -> str:
    """Say how many steps were the paper's iteration and not the search's, and at what rate."""
    is_projection = result.residuals["phase"] == "projection"
    steps = int(np.count_nonzero(is_projection & np.isfinite(result.residuals["step"])))
    taken = counted(steps, "step") if steps else "no step"
    line = f"The paper's iteration took {taken}"
    if result.status == "interior" and not steps:
        if is_projection[0]:
            return f"{line}: the start was already inside, so it only certified the point."
        return f"{line}: the search had already arrived, so it only certified the point."
    if not is_projection.all():
        line += ", and the search the rest" if steps else ", and the search all"
    line += "."
    if result.rate:
        line += f" Observed linear rate: {result.rate:.3f} an iteration."
    return line


def _misfit_line(result: Result) -> str:
    """Compare the divergence with the noise level, if that is known."""
    misfit = result.misfit
    if misfit is None and result.noise_level:  # The first files of format 1 hold no misfit.
        misfit = result.divergence / result.noise_level
    if misfit is None:
        return ""
    line = f"Misfit: the divergence is {number_text(misfit, 3)} times the noise level"
    bright = result.misfit_bright
    line += "." if bright is None else f", and {number_text(bright, 3)} times on the bright pixels."
    if result.model_error:
        percent = math.ceil(1000 * result.model_error) / 10
        line += f" A model error of {percent:g}% would explain that."
    return line


def _halves_line(result: Result) -> str:
    """Say what the two halves of the counts show of the error, if it has a bound."""
    estimate = result.error_estimate or 0
    if not _is_bounded(result):
        return ""
    line = f"The two halves of the counts put the raw image's error at {percent_text(estimate)}."
    if result._check:
        apart = np.ravel(result._check.ambiguity)[0]
        if apart > estimate:
            line += f" Another object, {percent_text(apart)} away, fits about as well."
    return f"{line} The bound also allows for what the fit leaves unexplained."


def _starts_line(result: Result) -> str:
    """Say how many of several starts are in the mean, and how well they agree."""
    ensemble = result.ensemble
    if ensemble is None:
        return ""
    line = f"{ensemble.used.sum()} of {len(ensemble.used)} starts are in the mean"
    if ensemble.agreement is None:
        return f"{line}, too few to compare."
    return f"{line}, with an agreement of {ensemble.agreement:.3f}."
