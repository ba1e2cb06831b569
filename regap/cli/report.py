"""`regap report`."""

import os
from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, gather, required
from regap.errors import InputError
from regap.io.claims import claimed
from regap.io.result_reading import entry_number, read_results
from regap.io.source import Source, parse_source
from regap.report.content import Content
from regap.report.facts import true_errors
from regap.report.kinds import PAGES, REPORTS, check_suffix
from regap.report.overview import write_overview
from regap.report.writing import write_report
from regap.runs.inspecting.truth import compare

Answer = tuple[list[dict[str, Any]], list[str]]
"""What to print with --json, and without."""

SKEWED = (
    "The voxels of a rocking curve are skewed, and ImageJ draws them as boxes. For true lengths "
    "and angles, export a .vti or use regap strain."
)


@command(
    Output,
    Content,
    without=("plot",),
    config=False,
    helps={"output": "The page, figure or export to write."},
)
@click.argument("result")
def report(**given: Any) -> None:
    """Draw a result or a whole batch, or export an object.

    The output's suffix says what to write: .html a self-contained page; .png, .svg or .pdf the
    summary figure; .tif, .npy or .vti the object; .cxi the object for cdiutils; .csv the residual
    log, or a --profile. RESULT may name one entry of a sweep, or the folder of a batch.

    \b
    Examples:
      regap report result.h5 -o result.html
      regap report result.h5 --truth truth.npy -o result.pdf
      regap report result.h5 -o log.csv
      regap report result.h5 --smooth none -o raw.png
      regap report sweep.h5::/entry_3 --smooth auto -o object.tif
      regap report results/ -o overview.html
    """
    options = gather(given)
    output = Output.pick(options)
    content = Content.pick(options)
    truth = options.get("truth")
    source = parse_source(options["result"])
    path = Path(required(options, "output", "-o REPORT.html"))
    entry = entry_number(source)
    if entry is None and (source.member or source.region):
        raise InputError(
            f"{options['result']} is not an entry. Give {source.path} or {source.path}::/entry_1."
        )
    is_batch = entry is None and os.path.isdir(source.path)  # noqa: PTH112 (never raises)
    if is_batch and (path.suffix.lower() not in PAGES or truth or content.needs_one_result):
        raise InputError(
            f"{source.path} is a folder, which gives one overview: name an .html with -o. "
            "For a figure, an export, --truth, --smooth, --profile or --mean, "
            "give one of its results."
        )
    check_suffix(path, REPORTS)
    inputs = [source.path, *([parse_source(truth).path] if truth else [])]
    with claimed(path, [] if is_batch else inputs, output.overwrite) as claim:
        path = claim.destination()
        summaries, lines = _overview(source, path) if is_batch else _report(source, content, path)
    if output.json:
        summaries = [summary | {"output": str(path)} for summary in summaries]
        console.print_json(summaries if summaries[1:] else summaries[0])
    elif not output.quiet:
        click.echo("\n".join([*lines, f"Wrote {path}."]))


def _overview(source: Source, path: Path) -> Answer:
    return [{"rows": write_overview(source.path, path)}], []


def _report(source: Source, content: Content, path: Path) -> Answer:
    results = read_results(source.path, entry_number(source))
    summaries = [result.summary() for result in results]
    truths = []
    if content.truth is not None:
        truths = compare(results, content.truth, content.mean)
    write_report(results, path, truths, content)
    for summary, comparison in zip(summaries, truths, strict=False):
        summary |= comparison.summary()
    lines = true_errors(truths)
    if path.suffix.lower() in (".tif", ".tiff") and results[0].voxel_vectors is not None:
        lines.append(SKEWED)
    return summaries, lines
