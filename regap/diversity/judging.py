"""From the end of a stack's run to its evidence, its verdict and its Result."""

import math
from typing import Any

import numpy as np

from regap.arrays import Array, norm, percent_text
from regap.diversity.search import align
from regap.diversity.solve import Answer
from regap.diversity.stack import Stack
from regap.diversity.terms import Floors
from regap.diversity.wavefront import measure_wavefront
from regap.feasibility.log import Log, columns
from regap.feasibility.loop import observed_rate
from regap.feasibility.stopping import Ending
from regap.imaging.alignment import pad_to_common_grid
from regap.imaging.extent import mean_width
from regap.imaging.light import Light
from regap.imaging.mirroring import is_twin_ambiguous, twin_under
from regap.imaging.smoothing import periods_up_to, pixel_steps, squared_norms
from regap.imaging.support import SupportSet
from regap.instrument.brightness import Bright
from regap.instrument.fitted import fitted_model
from regap.instrument.model import Model
from regap.result import ErrorCurve, Result, is_large_misfit
from regap.search.candidate import ALIKE, Candidate
from regap.search.problem import Problem
from regap.search.scoring import NEGLIGIBLE
from regap.verdict import resolution
from regap.verdict.bound import COVERAGE, shared_error
from regap.verdict.curve import COARSEST
from regap.verdict.decision import Comparison, Evidence
from regap.verdict.judging import STRICTLY, Run, apply_verdict
from regap.verdict.uncertainty import uncertainty

HIDDEN = 2.2
"""The object's standard error from a fault, over the misfit of the moduli that it leaves."""
EDGE_ERROR = 0.25
"""The relative error of a round pupil on pixels, times its radius in pixels."""
OPEN_TWIN = (
    "One plane so near the focus cannot tell the phase φ(r) from its twin −φ(−r). The signs of "
    "defocus, astigmatism and spherical aberration are open. A second plane would settle them."
)
TWO_PUPILS = (
    "One plane fits two pupils equally well, and this is the smoother. It is the wrong one if the "
    "lens's own defocus undoes over half of the given one. A second plane would settle that."
)
EXACT_OPTICS = (
    "The coefficients and their errors take the optics as you gave them, and the frames as "
    "aligned. Defocus and spherical aberration depend on where --defocus has its zero. If your "
    "stage counts the other way, they and astigmatism have the wrong sign."
)
DARK_RIM = 0.5
"""A pupil's outermost ring is dark under this share of the intensity a little further in."""


def judge(answer: Answer, log: Log) -> Run:
    """Turn the end of a stack's run into a result with a verdict.

    The fit is judged on all planes, and the object by how well its two halves agree.
    """
    problem = answer.problem
    stack = answer.stack
    pattern = problem.pattern
    noise = problem.noise
    assert noise is not None and problem.noise_alone is not None
    stop = answer.outcome.stop
    point = stop.point
    divergence = stop.divergence
    model = answer.best.model if answer.best else stack.plain_model
    recorded = stack.as_recorded(model)
    fitted = fitted_model(recorded, pattern, stack.support, point, problem.divergence.degree)
    assert fitted is not None
    misfit = divergence / problem.noise_alone if problem.noise_alone else None
    bright = Bright.of(pattern, fitted.expected, noise).misfit(fitted.expected)
    missed = _relative_misfit(stack, model, fitted.expected - stack.pedestal)

    support, image = _transmission(problem, stack, point)
    halves = [] if log.interrupted else [align(stack, half, point) for half in answer.halves]
    rival = point if answer.rival is None else align(stack, answer.rival, point)
    shared = math.hypot(HIDDEN * missed, _edge_error(stack))
    systematic = math.hypot(shared, norm(rival - point) / norm(point) / COVERAGE)
    checked = {}
    comparison = None
    if halves:
        checked = _check_by_halves(problem, stack, point, halves, systematic, norm(image))
        comparison = Comparison(
            distance=2 * checked["error_estimate"],
            from_noise=0.0,
            rival_fits=False,
            thorough=not answer.is_cut_short,
        )
    ending = stop.ending
    if log.interrupted and (answer.best or not answer.outcome.iterations):
        ending = Ending.INTERRUPTED
    redundancy = np.count_nonzero(pattern.measured) / stack.support.size
    evidence = Evidence(
        ending,
        divergence,
        problem.epsilon,
        stop.radius,
        redundancy,
        comparison,
        problem.wants_image,
    )

    is_pupil = stack.diversity.places is not None
    fields = stack.diversity.fields
    warnings = _warn_of_dark_rim(problem, stack, point) if is_pupil else []
    if len(fields) == 1 and twin_under(stack.support, point, fields[0]) is not None:
        warnings.append(
            OPEN_TWIN if is_twin_ambiguous(stack.support, point, fields[0]) else TWO_PUPILS
        )
    leaves_a_misfit = is_large_misfit(misfit, bright) or divergence > problem.epsilon
    halves_differ = comparison is not None and not comparison.agrees
    rows = log.rows[: answer.outcome.iterations]
    result = Result(
        status="",
        radius=None,
        iterations=len(rows),
        epsilon=problem.epsilon,
        divergence=divergence,
        floor=0.0,
        rate=observed_rate(rows, 4 * float(np.finfo(point.dtype).eps) * norm(point)),
        noise_level=problem.noise_level,
        seconds=0.0,
        residuals=columns([*rows, answer.outcome.last_row], problem.method.diagnostics),
        options=problem.settings.record() | {"object": (support.light or support).kind},
        inputs={},
        notes=tuple(_notes(answer)),
        warnings=tuple(warnings),
        misfit=misfit,
        model_error=noise.model_error(pattern, problem.divergence, STRICTLY * divergence),
        misfit_bright=bright,
        diagnosis=_diagnosis(problem, missed, leaves_a_misfit, halves_differ),
        backend="numpy",
        _noise=noise,
        _pattern=pattern,
        _support=support,
        _point=image,
        _fitted=fitted,
        _wavefront=measure_wavefront(stack, model, point, halves, rival, shared)
        if is_pupil
        else None,
        **checked,
    )
    return Run(apply_verdict(result, evidence), evidence, divergence)


def _transmission(problem: Problem, stack: Stack, point: Array) -> tuple[SupportSet, Array]:
    """Give the support and the values of the transmission t, which is what all planes share.

    The solver's point is t times the rms modulus of the fields.
    """
    kind = problem.object_kind
    modulus = np.where(stack.support.inside, stack.diversity.modulus, 1).astype(point.real.dtype)
    values = point / modulus
    if kind == "phase":
        return stack.support.lit(Light(kind, np.ones(stack.support.grid))), values
    if kind == "complex":
        return stack.support.of_kind(kind), values
    return stack.support.of_kind(kind), values.real


def _relative_misfit(stack: Stack, model: Model, expected: Array) -> float:
    """Give the relative misfit of the moduli beyond their noise, where the object's light falls."""
    pattern = stack.data.pattern
    noise = stack.data.noise
    assert noise is not None
    background = model.term(Floors.name)
    signal = expected - background.values(model.unit**2) if background else expected
    signal = signal.clip(0) * pattern.measured
    excess = (pattern.readings - expected) ** 2 - noise.variance(expected, pattern.weight)
    raised = np.maximum(expected, (expected + pattern.intensity) / 2)
    raised += max(noise.photon, noise.read, 1e-15 * expected.max()) / 2
    return math.sqrt(max(np.sum(excess * signal / (4 * raised**2)) / (signal.sum() or 1), 0))


def _edge_error(stack: Stack) -> float:
    """Give the relative error with which the pixels render a round pupil; 0 for a stepped one."""
    diversity = stack.diversity
    if diversity.places is None or diversity.other_edge is not None:
        return 0.0
    return EDGE_ERROR / math.sqrt(stack.support.size / math.pi)


def _check_by_halves(
    problem: Problem,
    stack: Stack,
    point: Array,
    halves: list[Array],
    systematic: float,
    size: float,
) -> dict[str, Any]:
    """Give the fields of a Result that the halves decide. `size` is the norm of its object."""
    modulus = np.where(stack.support.inside, stack.diversity.modulus, 1)
    image, first, second = (each / modulus for each in (point, *halves))
    steps = pixel_steps(problem.pattern.planes(0))
    width = mean_width(image, steps)
    periods = periods_up_to(width, COARSEST * width)
    differences = ((first - second) / 2, image - (first + second) / 2)
    images = [pad_to_common_grid(each, each)[0] for each in (image, *differences)]
    own, *apart = np.sqrt(squared_norms(images, steps, periods))
    estimate = np.maximum(*apart) / own
    limit = COVERAGE * np.hypot(estimate, systematic)
    curve = ErrorCurve(
        period=periods,
        estimate=estimate.clip(max=1),
        bound=limit.clip(max=1),
        statistical=(COVERAGE * estimate).clip(max=1),
        systematic=np.full(len(periods), min(COVERAGE * systematic, 1)),
        confirmed=2 * estimate < ALIKE,
        coarsest=COARSEST * width,
    )
    padded, other = pad_to_common_grid(first, second)
    shells = resolution.shell_correlation(padded, other, resolution.Shells.of(padded.shape))
    whole, *parts = (Candidate(stack.support, each) for each in (image, first, second))
    error_estimate = float(curve.estimate[0])
    allowance = shared_error(curve.estimate[0], curve.bound[0])
    box, relative = uncertainty(whole, parts, error_estimate, allowance, stack.support.grid)
    period = resolution.full_period(shells.frequency, shells.correlation - shells.threshold)
    pixel = problem.pattern.geometry.pixel_size
    return {
        "error_estimate": error_estimate,
        "error_bound": float(curve.bound[0]),
        "resolution_pixels": period,
        "resolution": period * max(pixel) if period and pixel else None,
        "_shells": shells,
        "_curve": curve,
        "_uncertainty": (box, relative * size),
    }


def _warn_of_dark_rim(problem: Problem, stack: Stack, point: Array) -> list[str]:
    """Warn if the pupil's light ends short of the aperture that was given."""
    assert stack.diversity.places is not None
    radius = np.abs(stack.diversity.places)
    inside = stack.support.inside
    rim = inside & (radius > 0.95) & (radius < 0.99)
    within = inside & (abs(radius - 0.8) < 0.06)
    light = np.abs(point) ** 2
    if not (rim.any() and within.any()) or light[rim].mean() > DARK_RIM * light[within].mean():
        return []
    aperture = problem.settings.preparation.aperture
    return [
        f"The pupil's rim is dark, so the true aperture may be under {aperture:g}. The "
        "coefficients are those of the whole disc, and change with it: try a smaller --aperture. A "
        "wrong --index or scale of --defocus darkens the rim too."
    ]


def _notes(answer: Answer) -> list[str]:
    """Say where the noise level came from, how the pupil was fitted, and what was compared."""
    problem = answer.problem
    notes = []
    if problem.wants_image and problem.noise:
        notes.append(
            f"The noise level, {problem.noise_alone:.5g}, comes from {problem.noise.source}."
        )
    if answer.best and answer.stack.diversity.places is not None:
        freedom = answer.best.freedom
        if freedom.phase_order is None:
            notes.append("Fitted each pixel of the pupil, since polynomials did not explain it.")
        else:
            amplitude = "as even"
            if freedom.amplitude_order:
                amplitude = f"up to the order {freedom.amplitude_order}"
            notes.append(
                f"Fitted the pupil's phase with polynomials up to the order {freedom.phase_order}, "
                f"and its amplitude {amplitude}."
            )
        notes.append(EXACT_OPTICS)
    if answer.halves and answer.stack.has_separate_halves:
        notes.append("The check compares the even planes with the odd ones.")
    return notes


def _diagnosis(
    problem: Problem, missed: float, leaves_a_misfit: bool, halves_differ: bool
) -> str | None:
    """Name what to look at if the planes are not explained, or do not fix the object."""
    assert problem.diversity is not None
    has_lens = problem.settings.preparation.aperture is not None
    if leaves_a_misfit and problem.wants_image and missed > NEGLIGIBLE:
        optics = "--defocus, --aperture, --index, --pixel-size and any obscuration (--support)"
        suspects = optics if has_lens else "the fields"
        return (
            f"The fit misses the moduli by {percent_text(missed)} beyond their noise. Check "
            f"{suspects}, the order of the frames, and whether anything drifted between them."
        )
    if halves_differ:
        return "Next: record more photons, or more planes that differ clearly from each other."
    return None
