"""`regap strain`."""

import os
from pathlib import Path
from typing import Any, NamedTuple

import click

from regap.cli import console
from regap.cli.options import Output, command, gather
from regap.crystal.crystal import Crystal
from regap.crystal.tensor import StrainTensor
from regap.crystal.wording import change_text, figures, main_figures, tables
from regap.io.source import parse_source
from regap.report.crystals import jobs
from regap.runs.scans.correcting import OF_THE_RUN
from regap.settings import Geometry, Preparation
from regap.settings.crystal import Foreign, Look, Measures, Reference, Resampling


class _Answer(NamedTuple):
    """What the command prints, and the files that it has written."""

    summary: Any
    notes: list[str]
    warnings: list[str]
    lines: list[str]
    written: list[Path]


@command(
    *(Output, Resampling, Measures, Reference, Look, Geometry, Foreign, Preparation),
    without=sorted(OF_THE_RUN),
    config=False,
    helps={
        "output": "The crystal, as .h5, .vti, .html or .csv; for a series or --peaks, a folder."
    },
)
@click.argument("result", nargs=-1, required=True)
def strain(**given: Any) -> None:
    """Give a Bragg result's shape, strain, facets and dislocations, with error bars.

    RESULT's skewed voxels are resampled on an orthogonal grid. The output's suffix says what to
    write: .h5 for NeXus, .vti for ParaView, or .html for a page. The options of the geometry put
    right those of the run, and with them RESULT may also be a result of PyNX or cohere.

    Several results, or a batch's folder, give a series on one grid and as one twin. With --peaks
    they are reflections of one crystal, and give the strain tensor.

    \b
    Examples:
      regap strain result.h5 -o crystal.h5 --plot crystal.pdf
      regap strain result.h5 --direct-beam 140,128 --zero 2.2655A --refraction 4e-5
      regap strain result.h5 --hkl 1,1,1 --axes crystal --profile q -o crystal.html
      regap strain after.h5 --minus before.h5
      regap strain results/ -o series
      regap strain reflections/ --peaks -o tensor
    """
    options = gather(given)
    output = Output.pick(options)
    name, *others = options["result"]
    several: jobs.Several = Path(name)
    if others:
        several = [parse_source(each) for each in (name, *others)]
    if not (others or os.path.isdir(name)):  # noqa: PTH112 (never raises)
        answer = _of_one(jobs.one_crystal(parse_source(name), options), output.output)
    elif Resampling.pick(options).peaks:
        tensor = jobs.several_peaks(several, options)
        answer = _of_one(tensor, output.output and str(Path(output.output, jobs.OF_A_TENSOR[0])))
        answer = answer._replace(written=_within(output.output, jobs.OF_A_TENSOR))
    else:
        answer = _of_a_series(jobs.a_series(several, options), output.output)
    console.announce(answer.notes, answer.warnings, output)
    if output.json:
        console.print_json(answer.summary)
    elif not output.quiet:
        written = [f"Wrote {each}." for each in (*answer.written, output.plot) if each]
        click.echo("\n".join([*answer.lines, *written]))


def _within(folder: str | None, names: tuple[str, ...]) -> list[Path]:
    return [Path(folder, name) for name in names] if folder else []


def _of_one(crystal: Crystal | StrainTensor, output: str | None) -> _Answer:
    lines = [f"{name}: {text}" for name, text in figures(crystal).items()]
    for rows in tables(crystal).values():
        lines += ["", *console.table(rows)]
    summary = crystal.summary() | {"output": output}
    written = [Path(output)] if output else []
    return _Answer(summary, list(crystal.notes), list(crystal.warnings), lines, written)


def _of_a_series(members: list[jobs.Member], folder: str | None) -> _Answer:
    """What all the scans share is said once. Any other warning names its input."""
    crystals = [each.crystal for each in members]
    notes = [note for note in crystals[0].notes if all(note in each.notes for each in crystals)]
    shared = [text for text in crystals[0].warnings if all(text in e.warnings for e in crystals)]
    warnings = list(shared)
    rows = [("Input", "Trust", *main_figures(crystals[0]), "Change since the first")]
    for crystal, row in members:
        name = row["result"] if row["input"] in ("", "array") else row["input"]
        warnings += [f"{name}: {text}" for text in crystal.warnings if text not in shared]
        change = "" if crystal.change is None else change_text(crystal.change)
        rows.append((name, row["trust"], *main_figures(crystal).values(), change))
    summaries = [each.summary for each in members]
    written = _within(folder, (jobs.TABLE, jobs.PLOT))
    return _Answer(summaries, notes, warnings, console.table(rows), written)
