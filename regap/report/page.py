"""The page of a result or a sweep. It has no script."""

import math
from collections.abc import Sequence
from html import escape

from regap.arrays import percent_text
from regap.imaging.zernike import name_of
from regap.report import facts
from regap.report.layout import Section, compose, encode
from regap.report.markup import badge, box, document, image, paragraphs, table, terms
from regap.report.methods import methods
from regap.report.profile import Line
from regap.report.sections import report_sections
from regap.report.sweep_sections import closest_fit
from regap.result import Result
from regap.runs.inspecting.truth import Comparison
from regap.wording import FOR_SCRIPTS, LEVELS, describe, paper_numbers, with_error

TERMS = (
    "The divergence is the distance between the fitted and the measured pattern, and epsilon is "
    "the most that counts as a fit. The status says whether the object fits, not whether it is "
    "right."
)
ZERNIKE = (
    "The coefficients of Zernike's polynomials, with their standard errors. The angle runs from "
    "the stored array's columns towards its rows. The tilt only places the spot in the frame."
)


def page(
    results: Sequence[Result],
    truths: Sequence[Comparison] = (),
    smooth: str | float = "auto",
    line: Line | None = None,
) -> str:
    """Give the HTML report of one result, or of the entries of a sweep."""
    first = results[0]
    inputs = {
        role: f"{given['name']}, SHA-256 {given['sha256']}" for role, given in first.inputs.items()
    }
    notes = dict.fromkeys(note for result in results for note in result.notes)
    pictures = [_picture(section) for section in report_sections(results, truths, smooth, line)]
    data = box("Data", terms(facts.data(first)) + paragraphs(notes) + terms(inputs))
    options = box("Options", terms(facts.options(results)))
    body = [_verdict(results, truths, smooth)]
    if len(results) > 1:
        pictures.append(_picture(closest_fit(results)))
        body += [_entries(results, truths), *pictures, data, options]
    else:
        run = box("Run", terms(facts.figures(first)) + _details(first))
        body += [_aberrations(first), *pictures, run, data, options, _methods(first)]
    return document(facts.title(results), "".join(body))


def _verdict(results: Sequence[Result], truths: Sequence[Comparison], smooth: str | float) -> str:
    levels = dict.fromkeys(LEVELS[result.smooth_trust] for result in results)
    if len(results) > 1:
        truths = ()  # A sweep's true errors go into its table of entries.
    content = [
        paragraphs(facts.verdict(results, truths), "lead"),
        paragraphs(facts.smoothing(results, smooth), "lead"),
        paragraphs(facts.warnings(results), "warning"),
        paragraphs(facts.small_print(results), "numbers"),
    ]
    return box(f"Verdict {' '.join(map(badge, levels))}", "".join(content))


def _aberrations(result: Result) -> str:
    """Give a pupil's Zernike coefficients as a table, or nothing for any other object."""
    if result._wavefront is None:
        return ""
    rows = [("Noll", "Aberration", "Radians rms")]
    coefficients = zip(result._wavefront.zernike, result._wavefront.zernike_error, strict=True)
    for noll, (amount, error) in enumerate(coefficients, 1):
        if noll > 1 and math.isfinite(amount):
            rows.append((str(noll), name_of(noll), with_error(amount, error, "")))
    return box("Aberrations", paragraphs([ZERNIKE], "caption") + table(rows))


def _details(result: Result) -> str:
    """Give the paper's numbers, in a part of the page that opens on a click."""
    numbers = paragraphs([*paper_numbers(result), f"Uniqueness: {result.uniqueness}.", TERMS])
    return f"<details><summary>{FOR_SCRIPTS}</summary>{numbers}</details>"


def _methods(result: Result) -> str:
    text, references = methods(result)
    hint = paragraphs(["A paragraph to adapt for a paper."], "caption")
    return box("Methods", hint + paragraphs([text]) + paragraphs(references, "caption"))


def _picture(section: Section) -> str:
    picture = image(encode(compose([section]), "png"), section.title)
    caption = paragraphs([section.caption], "caption")
    return box(escape(section.title), caption + picture) + section.numbers


def _entries(results: Sequence[Result], truths: Sequence[Comparison]) -> str:
    """Give the table of a sweep's entries, without the columns that are empty for all."""
    rows = [facts.entry(result) for result in results]
    for row, comparison in zip(rows, truths, strict=False):
        row["True error"] = percent_text(comparison.error)
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = ["".join(f"<th>{name}</th>" for name in ("Entry", "Verdict", *names))]
    sentences = []
    for number, (result, row) in enumerate(zip(results, rows, strict=True), 1):
        level = LEVELS[result.smooth_trust]
        cells = (str(number), badge(level), *(escape(row[name]) for name in names))
        lines.append("".join(f"<td>{cell}</td>" for cell in cells))
        sentences.append(f"Entry {number}: {' '.join(describe(result))}")
    return box(
        "Entries",
        paragraphs([TERMS], "caption")
        + f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"
        f"<details><summary>Each verdict in words</summary>{paragraphs(sentences)}</details>",
    )
