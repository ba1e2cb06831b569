"""The words and tables of a report, as plain text."""

import math
from collections import Counter
from collections.abc import Sequence

from regap.arrays import shape_text
from regap.result import Result
from regap.wording import describe, length_text


def title(results: Sequence[Result]) -> str:
    name = results[0].inputs.get("pattern", {}).get("name", "array")
    return "Reconstruction" if name == "array" else name


def verdict(results: Sequence[Result]) -> list[str]:
    if len(results) == 1:
        return describe(results[0])
    counts = Counter(result.status for result in results).most_common()
    return [
        f"A sweep of {len(results)} entries: {', '.join(f'{n} {status}' for status, n in counts)}. "
        f"The floor of the {results[0].options['divergence']} divergence is {results[0].floor:.5g}."
    ]


def pixel_text(sizes: Sequence[float | None]) -> str:
    """One length, or one for each axis if they differ."""
    texts = ["unknown" if size is None or math.isnan(size) else length_text(size) for size in sizes]
    return texts[0] if len(set(texts)) == 1 else " x ".join(texts)


def figures(result: Result) -> dict[str, str]:
    """The numbers of one entry."""
    ensemble = result.ensemble
    numbers = {
        "Divergence": result.divergence,
        "Epsilon": result.epsilon,
        "Radius": result.radius,
        "Rate": result.rate,
        "Agreement": ensemble.agreement if ensemble else None,
        "Resolution, pixels": ensemble.resolution_pixels if ensemble else None,
    }
    return {
        "Step": str(result.options["step"]),
        "Iterations": str(result.iterations),
        **{name: "" if value is None else f"{value:.5g}" for name, value in numbers.items()},
        "Support, pixels": str(result._support.size),
        "Seconds": f"{result.seconds:.3g}",
    }


def data(result: Result) -> dict[str, str]:
    """What the entries of a sweep have in common."""
    hidden = result.measured.size - int(result.measured.sum())
    return {
        "Grid": shape_text(result.measured.shape),
        "Centre, raw pixels": ", ".join(f"{at:.6g}" for at in result.center),
        "Unmeasured pixels": f"{hidden:,} ({hidden / result.measured.size:.1%})",
        "Floor": f"{result.floor:.5g}",
        "Noise level": "" if result.noise_level is None else f"{result.noise_level:.5g}",
        "Object pixel": pixel_text(result.pixel_size) if result.pixel_size else "",
    }


def options(results: Sequence[Result]) -> dict[str, str]:
    """Each option that is set, with every value that it takes."""
    return {
        name.replace("_", "-"): ", ".join(dict.fromkeys(str(r.options.get(name)) for r in results))
        for name, value in results[0].options.items()
        if value is not None
    }
