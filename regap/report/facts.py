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
    """Give a report's title, which is the name of the pattern's file if there was one."""
    name = results[0].inputs.get("pattern", {}).get("name", "array")
    return "Reconstruction" if name == "array" else name


def verdict(results: Sequence[Result], truths: Sequence[Comparison] = ()) -> list[str]:
    """Give the sentences of the verdict on one result, or a tally of a sweep's verdicts."""
    if len(results) == 1:
        opening, accuracy, advice = plain_words(results[0])
        return [opening, accuracy, *measures(results[0]), *true_errors(truths), advice]
    return [
        f"A sweep of {len(results)} entries: {_tally(each.smooth_trust for each in results)}.",
        f"By status: {_tally(result.status for result in results)}.",
        *true_errors(truths),
    ]


def warnings(results: Sequence[Result]) -> list[str]:
    """Give each of the results' warnings once, except those that the verdict has said already."""
    said = verdict(results)
    return list(dict.fromkeys(each for r in results for each in r.warnings if each not in said))


def small_print(results: Sequence[Result]) -> list[str]:
    """Give a paragraph on the fitted terms of a single result. A sweep gets none."""
    if len(results) > 1:
        return []
    lines = fitted_terms(results[0])
    return [" ".join(lines)] if lines else []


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
    # A length is given as text in metres, such as "6e-08m", and pixels as a number.
    period = length_text(float(smooth[:-1])) if isinstance(smooth, str) else f"{smooth:g} pixels"
    return [f"The pictures are smoothed to {period}."]


def _tally(words: Iterable[str]) -> str:
    return ", ".join(f"{count} {word}" for word, count in Counter(words).most_common())


def true_errors(truths: Sequence[Comparison]) -> list[str]:
    """Give a sentence on the errors against the true object, or none if there is no truth."""
    if not truths:
        return []
    errors = ", ".join(percent_text(comparison.error) for comparison in truths)
    if len(truths) > 1:
        return [f"Against the truth, the entries' errors are {errors}."]
    if truths[0].smooth_error is None:
        return [f"Against the truth, its error is {errors}."]
    smoothed = percent_text(truths[0].smooth_error)
    return [f"Against the truth, its error is {smoothed}, or {errors} without smoothing."]


def pixel_text(sizes: Sequence[float | None]) -> str:
    """Write a pixel's sizes in metres as one length, or as one for each axis if they differ."""
    texts = ["unknown" if size is None or math.isnan(size) else length_text(size) for size in sizes]
    return texts[0] if len(set(texts)) == 1 else " x ".join(texts)


def entry(result: Result) -> dict[str, str]:
    """Give an entry's row in the table of a sweep, as the text under each heading."""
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
    """Give the facts of a run that its verdict leaves out, as the text under each heading."""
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
    """Give the facts of the pattern, which a sweep's entries share, as text under headings."""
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
    """Give each option that is set, with every value that it takes among the results."""
    texts = {}
    for name, value in results[0].options.items():
        if value is not None:
            distinct = dict.fromkeys(_plain(result.options.get(name)) for result in results)
            texts[name.replace("_", "-")] = ", ".join(distinct)
    return texts


def _plain(value: object) -> str:
    """Write an option's value as it would be typed on the command line."""
    if isinstance(value, list | tuple):
        return ",".join(map(_plain, value))
    return f"{value:.12g}" if isinstance(value, float) else str(value)
