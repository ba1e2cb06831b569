"""What a run did, as the methods of a paper would say it."""

from regap.arrays import percent_text, shape_text
from regap.result import FITTING, Result
from regap.version import __version__
from regap.wording import bound_text, resolution_text, stricter_criterion

REFERENCES = {
    "Chapman et al., 2006": "J. Opt. Soc. Am. A 23, 1179. doi:10.1364/JOSAA.23.001179",
    "Elser, 2003": "J. Opt. Soc. Am. A 20, 40. doi:10.1364/JOSAA.20.000040",
    "Fienup, 1982": "Appl. Opt. 21, 2758. doi:10.1364/AO.21.002758",
    "Luke, 2005": "Inverse Problems 21, 37. doi:10.1088/0266-5611/21/1/004",
    "Luke, 2012": "Nonlinear Analysis 75, 1531. doi:10.1016/j.na.2011.08.027",
    "Marchesini et al., 2003": "Phys. Rev. B 68, 140101. doi:10.1103/PhysRevB.68.140101",
    "Noll, 1976": "J. Opt. Soc. Am. 66, 207. doi:10.1364/JOSA.66.000207",
    "van Heel and Schatz, 2005": "J. Struct. Biol. 151, 250. doi:10.1016/j.jsb.2005.05.009",
}
ALGORITHMS = {
    "hio": "hybrid input-output (Fienup, 1982)",
    "raar": "relaxed averaged alternating reflections (Luke, 2005)",
    "dm": "the difference map (Elser, 2003)",
    "er": "error reduction (Fienup, 1982)",
    "refine": "a refinement of the Poisson likelihood",
}
TERMS = {
    "gain": "a gain for each pixel",
    "frames": "a scale for each frame",
    "blur": "a blur of the pattern",
    "background": "a smooth background",
    "margin": "the scattering beyond the detector's edge",
    "offset": "a shift of the origin",
    "spectrum": "the light's spectrum",
    "streak": "the streaks of the readout",
}
KINDS = {"nonnegative": "non-negative", "phase": "pure phase"}


def methods(result: Result) -> tuple[str, list[str]]:
    """Give a paragraph on the run for the methods of a paper, and the references that it cites."""
    used = [text for name, text in ALGORITHMS.items() if name in result.residuals["phase"]]
    terms = [TERMS.get(name, name) for name in result.model]
    kind = KINDS.get(result.object_kind, result.object_kind)
    pixels = f"{shape_text(result.intensity.shape)} pixels"
    if not result.measured.all():
        pixels += f", {percent_text(1 - result.measured.mean())} of them unmeasured"
    sentences = [
        f"The pattern ({pixels}) was phased with regap {__version__}, for a {kind} object."
    ]
    optics = _optics(result)
    if optics:
        sentences.append(optics)
    if used:
        sentences.append(f"The search used {_listed(used)}.")
        if result.options.get("shrinkwrap"):
            sentences.append("The support was found by shrink-wrap (Marchesini et al., 2003).")
    if terms:
        sentences.append(f"The model of the measurement included {_listed(terms)}.")
    sentences.append(_fit(result))
    sentences += _check(result)
    text = " ".join(sentences)
    return text, [f"{key}. {place}" for key, place in REFERENCES.items() if key in text]


def _optics(result: Result) -> str:
    """Say how the frames of a stack were fitted. A single pattern gets no sentence."""
    if result._wavefront is not None:
        return (
            f"One pupil was fitted to all {len(result.intensity)} planes under a known defocus, "
            "and its phase was expanded in Zernike polynomials (Noll, 1976)."
        )
    if result._is_stack:
        return "One object was fitted to all frames under their known illuminations."
    return ""


def _halves(result: Result) -> str:
    """Begin the sentence that says how the data were divided for the check."""
    if any(note.startswith("The check compares") for note in result.notes):
        return "The separate measurements were divided into two sets"
    return "The counts were split at random into two halves"


def _fit(result: Result) -> str:
    """Say whether the object fits the data to within ε."""
    level = "the noise level" if result.options["epsilon"] == "auto" else "a chosen tolerance"
    return (
        f"The object {'lies' if result.status in FITTING else 'does not lie'} in the set that "
        f"matches the data to within {level} (Luke, 2012): its {result.options['divergence']} "
        f"divergence is {result.divergence:.5g}, against ε = {result.epsilon:.5g}."
    )


def _check(result: Result) -> list[str]:
    """Give the sentences on the check, the resolution and the bound on the error."""
    if result.uniqueness == "unchecked":
        return ["The image was not checked against an independent reconstruction."]
    bound = bound_text(result.smooth_bound, result.smooth_trust)
    if not bound:
        return [f"Independent reconstructions do not bound its error, and it is {result.trust}."]
    return [
        f"{_halves(result)}, which were reconstructed from separate starts under one model of the "
        "instrument.",
        *_resolution(result),
        _smoothing(result),
        f"The image's relative L2 error, after alignment, is {bound}. This bound is computed from "
        "the difference between the halves and from the residual of the fit, and is calibrated on "
        "simulations to hold in nine cases of ten. It assumes that the geometry is right, and that "
        "any fault of the measurement leaves a trace in the residual.",
    ]


def _resolution(result: Result) -> list[str]:
    sharpness = resolution_text(result.resolution_pixels, result.resolution)
    own = result._resolutions
    if not sharpness:
        return []
    fsc = "Fourier shell correlation (FSC)"
    half_bit = "half-bit threshold (van Heel and Schatz, 2005)"
    if own is None:
        return [f"The resolution is {sharpness}, or finer, by their {fsc} at the {half_bit}."]
    by_fsc = resolution_text(own.fsc_pixels, own.fsc_metres)
    by_prtf = resolution_text(own.prtf_pixels, own.prtf_metres)
    sentences = [
        f"Their {fsc} stays above the {half_bit} down to a full period of {by_fsc}.",
        "The phase retrieval transfer function (PRTF; Chapman et al., 2006), estimated from that "
        f"correlation and the residual, stays above 0.5 down to {by_prtf}.",
    ]
    stricter = stricter_criterion(result)
    if stricter:
        return [*sentences, f"The quoted resolution of {sharpness} is set by {stricter}."]
    return [*sentences, "The quoted resolution is that of the FSC."]


def _smoothing(result: Result) -> str:
    if not result.smooth_period_pixels:
        return "The image was not smoothed."
    period = resolution_text(result.smooth_period_pixels, result.smooth_period)
    return (
        f"The image was smoothed with a Gaussian that halves the contrast at a period of {period}, "
        "and its error refers to the true object smoothed alike."
    )


def _listed(items: list[str]) -> str:
    """Join the items as in "a, b and c"."""
    if len(items) == 1:
        return items[0]
    return f"{', '.join(items[:-1])} and {items[-1]}"
