"""The words and tables of a report, as plain text."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence

from regap.arrays import percent_text, shape_text
from regap.result import Result
from regap.runs.inspecting.truth import Comparison
from regap.wording import (
    error_text,
    fitted_terms,
    length_text,
    measures,
    plain_words,
    resolution_text,
)


def title(results: Sequence[Result]) -> str:
    name = results[0].inputs.get("pattern", {}).get("name", "array")
    return "Reconstruction" if name == "array" else name


def verdict(results: Sequence[Result], truths: Sequence[Comparison] = ()) -> list[str]:
    if len(results) == 1:
        opening, accuracy, advice = plain_words(results[0])
        return [opening, accuracy, *measures(results[0]), *true_errors(truths), advice]
    return [
        f"A sweep of {len(results)} entries: {_tally(each.smooth_trust for each in results)}.",
        f"By status: {_tally(result.status for result in results)}.",
        *true_errors(truths),
    ]


def warnings(results: Sequence[Result]) -> list[str]:
    """Each once, and none that the verdict has said already."""
    said = verdict(results)
    return list(dict.fromkeys(each for r in results for each in r.warnings if each not in said))


def small_print(results: Sequence[Result]) -> list[str]:
    """Of a single result: the fitted terms."""
    return [" ".join(lines)] if not results[1:] and (lines := fitted_terms(results[0])) else []


def smoothing(results: Sequence[Result], smooth: str | float) -> list[str]:
    """Say in one line how the pictures are smoothed, unless the verdict has said it."""
    if smooth == "auto" and len(results) == 1:
        return []
    if smooth in ("auto", "none", 0) and not any(each.smooth_period_pixels for each in results):
        return []
    if smooth == "auto":
        return ["Each image is smoothed to the period of its verdict."]
    if smooth in ("none", 0):
        return ["The pictures show the image without smoothing."]
    period = length_text(float(smooth[:-1])) if isinstance(smooth, str) else f"{smooth:g} pixels"
    return [f"The pictures are smoothed to {period}."]


def _tally(words: Iterable[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in Counter(words).most_common())


def true_errors(truths: Sequence[Comparison]) -> list[str]:
    """One line, or none without a truth."""
    if len(truths) == 1 and (smooth := truths[0].smooth_error) is not None:
        own, raw = percent_text(smooth), percent_text(truths[0].error)
        return [f"Against the truth, its error is {own}, or {raw} without smoothing."]
    errors = ", ".join(percent_text(comparison.error) for comparison in truths)
    subject = "the entries' errors are" if truths[1:] else "its error is"
    return [f"Against the truth, {subject} {errors}."] if truths else []


def pixel_text(sizes: Sequence[float | None]) -> str:
    """One length, or one for each axis if they differ."""
    texts = ["unknown" if size is None or math.isnan(size) else length_text(size) for size in sizes]
    return texts[0] if len(set(texts)) == 1 else " x ".join(texts)


def entry(result: Result) -> dict[str, str]:
    """What sets the entries of a sweep apart."""
    return {
        "Epsilon": _number(result.epsilon),
        "Step": str(result.options["step"]),
        "Status": result.status,
        "Error": error_text(result),
        "Resolution": resolution_text(result.resolution_pixels, result.resolution),
        "Misfit": _number(result.misfit, 3),
        "Model": ", ".join(result.model),
        "Iterations": str(result.iterations),
        "Divergence": _number(result.divergence),
        "Radius": _number(result.radius, 3),
        "Rate": _number(result.rate, 3),
        "Agreement": _number(result.ensemble.agreement if result.ensemble else None, 3),
        "Seconds": _number(result.seconds, 3),
    }


def figures(result: Result) -> dict[str, str]:
    """What the sentences about one result leave out."""
    return {
        "Suggested options": " ".join(result.suggested_options),
        "Kind of object": result.object_kind,
        "Model": ", ".join(result.model) or "coherent",
        "Support, pixels": str(result._support.size),
        "Seconds": _number(result.seconds, 3),
        "Transforms": result.backend or "",
    }


def _number(value: float | None, digits: int = 5) -> str:
    return "" if value is None else f"{value:.{digits}g}"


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
        name.replace("_", "-"): ", ".join(
            dict.fromkeys(_plain(r.options.get(name)) for r in results)
        )
        for name, value in results[0].options.items()
        if value is not None
    }


def _plain(value: object) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_plain, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
