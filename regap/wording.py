"""The verdict in plain words, for the terminal and the report alike."""

from regap.result import Result

UNITS = ((1.0, "m"), (1e-3, "mm"), (1e-6, "µm"), (1e-9, "nm"), (1e-12, "pm"))


def length_text(metres: float) -> str:
    size, unit = next((each for each in UNITS if metres >= each[0]), UNITS[-1])
    return f"{metres / size:.3g} {unit}"


def describe(result: Result) -> list[str]:
    """A few sentences: the outcome first, then what it means or what to try."""
    count = f"{result.iterations} iteration{'' if result.iterations == 1 else 's'}"
    lines = [
        f"{result.status} after {count}: {result.options['divergence']} divergence "
        f"{result.divergence:.5g}, epsilon {result.epsilon:.5g}, floor {result.floor:.5g}.",
        *_meaning(result),
    ]
    if result.rate is not None:
        lines.append(f"Observed linear rate: {result.rate:.3f} an iteration.")
    return lines + _starts(result)


def _meaning(result: Result) -> list[str]:
    if result.status == "interior":
        return [
            f"Every object within {result.radius:.3g} of this one also fits the data to within "
            "epsilon."
        ]
    if result.status == "boundary":
        return ["The iteration converged onto the edge of the set that fits the data."]
    if result.status == "underdetermined":
        return [
            "The object fits the data, but so do clearly different objects.",
            "Try a tighter --support, --shrinkwrap, --starts 8, or more photons or oversampling.",
        ]
    if result.status == "interrupted":
        return ["The best point so far is kept. Give the result as --start to carry on."]
    cause = "stopped improving" if result.status == "stalled" else "ran out of iterations"
    kept = f"The run {cause}, and its best point is kept."
    if result.epsilon == 0:
        return [f"{kept} Noisy data never reach epsilon 0."]
    if result.noise_level:
        kept += f" The fit is {result.divergence / result.noise_level:.3g} times the noise level."
    return [kept, f"Try {', '.join(_remedies(result))}."]


def _remedies(result: Result) -> list[str]:
    options = result.options
    remedies = ["more --max-iterations"] if result.status == "budget" else []
    if options["epsilon"] != "auto":
        remedies.append("a larger --epsilon or auto")
    if result.epsilon < result.floor:
        return [*remedies, "a better --center", "or --object complex"]
    if options["search"] != "auto":
        remedies.append("--search auto")
    if options["starts"] == 1:
        remedies.append("--starts 8 to see what repeats")
    if options["object"] != "complex":
        remedies.append("--object complex")
    return [*remedies, "another --support", "or a better --mask, --dark or --center"]


def _starts(result: Result) -> list[str]:
    ensemble = result.ensemble
    if ensemble is None:
        return []
    line = f"{ensemble.used.sum()} of {len(ensemble.used)} starts are good"
    if ensemble.agreement is None or ensemble.resolution_pixels is None:
        return [f"{line}, too few for an agreement or a resolution."]
    metres = f" ({length_text(ensemble.resolution)})" if ensemble.resolution else ""
    return [
        f"{line}: agreement {ensemble.agreement:.3f}, "
        f"resolution {ensemble.resolution_pixels:.3g} pixels{metres}."
    ]
