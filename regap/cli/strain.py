"""`regap strain`."""

import os
from pathlib import Path
from typing import Any

import click

from regap.analysis.series import PLOT, TABLE, Member, crystals_of_folder
from regap.analysis.single import crystal_of_one
from regap.cli import console
from regap.cli.options import Output, command, gather
from regap.crystal.crystal import Crystal
from regap.crystal.wording import FACET_HEADINGS, facet_rows, figures, main_figures
from regap.io.source import parse_source
from regap.runs.scans.correcting import OF_THE_RUN
from regap.settings import Geometry, Preparation
from regap.settings.geometry import Look, Resampling


@command(
    *(Output, Resampling, Look, Geometry, Preparation),
    without=sorted(OF_THE_RUN),
    config=False,
    writes="The crystal, as .h5 or .vti; for a series, a folder.",
)
@click.argument("result")
def strain(**given: Any) -> None:
    """Give a Bragg result's shape, strain and facets, with error bars.

    RESULT's skewed voxels are resampled on an orthogonal grid in the laboratory frame. The output's
    suffix says what to write: .h5 for NeXus, or .vti for ParaView. The options of the geometry put
    right those of the run. A batch's folder gives a series, on one grid and as one twin.

    \b
    Examples:
      regap strain result.h5 -o crystal.h5 --plot crystal.pdf
      regap strain result.h5 --direct-beam 140,128 --zero 2.2655A --refraction 4e-5
      regap strain results/ -o series
    """
    options = gather(given)
    output, name = Output.pick(options), options["result"]
    if os.path.isdir(name):  # noqa: PTH112 (never raises)
        members = crystals_of_folder(Path(name), options)
        printed: Any = [each.summary for each in members]
        notes, warnings, lines = _of_a_series(members)
        written = [Path(output.output, each) for each in (TABLE, PLOT)] if output.output else []
    else:
        crystal = crystal_of_one(parse_source(name), options)
        printed = crystal.summary() | {"output": output.output}
        notes, warnings, lines = [*crystal.notes], [*crystal.warnings], _of_one(crystal)
        written = [Path(output.output)] if output.output else []
    console.announce(notes, warnings, output)
    if output.json:
        console.print_json(printed)
    elif not output.quiet:
        click.echo("\n".join(lines + [f"Wrote {n}." for n in (*written, output.plot) if n]))


def _of_one(crystal: Crystal) -> list[str]:
    lines = [f"{name}: {text}" for name, text in figures(crystal).items()]
    rows = facet_rows(crystal)
    return lines + (console.table([FACET_HEADINGS, *rows]) if rows else ["No facet was found."])


def _of_a_series(members: list[Member]) -> tuple[list[str], list[str], list[str]]:
    """The notes that all share, each warning with its input, and the table."""
    crystals = [each.crystal for each in members]
    notes = [note for note in crystals[0].notes if all(note in each.notes for each in crystals)]
    warnings = [f"{facts['input']}: {text}" for own, facts in members for text in own.warnings]
    rows = [(f["input"], f["trust"], *main_figures(own).values()) for own, f in members]
    return notes, warnings, console.table([("Input", "Trust", *main_figures(crystals[0])), *rows])
