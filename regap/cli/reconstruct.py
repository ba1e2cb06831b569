"""`regap reconstruct`."""

import sys
from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, gather, required
from regap.io.atomic import check_output
from regap.io.result_writing import write_results
from regap.runs.problem import pose
from regap.runs.provenance import input_files
from regap.runs.reconstruct import reconstruct as run
from regap.settings import Method, Preparation, Resources, Settings
from regap.wording import describe


@command(Output, Method, Preparation, Resources)
@click.argument("intensity", required=False)
def reconstruct(**given: Any) -> None:
    """Reconstruct the object from one pattern.

    INTENSITY, like any array, may name a member or a slice: scan.h5::/entry/data/data[0].

    \b
    Examples:
      regap reconstruct pattern.tif -o out.h5
      regap reconstruct pattern.tif --support box:40 --mask beamstop.png -o out.h5
      regap reconstruct peak.npy --object complex --crop 96 --starts 8 -o out.h5
      regap reconstruct pattern.tif --support s.png --search none --epsilon 1.2 -o out.h5
    """
    options = gather(given)
    output, settings = Output.pick(options), Settings.pick(options)
    intensity = required(options, "intensity", "the file that holds the pattern")
    path = Path(required(options, "output", "-o RESULT.h5"))
    check_output(path, input_files(intensity, settings), output.overwrite)
    problem = pose(intensity, settings)
    console.announce(problem.notes, problem.all_warnings(), output)
    with console.progress(output) as observer:
        result = run(problem, observer)
    write_results(path, [result], console.command_line())
    summary = result.summary() | {"output": str(path)}
    if output.json:
        console.print_json(summary)
    elif not output.quiet:
        click.echo("\n".join([*describe(result), f"Wrote {path}."]))
    if console.misses(summary, settings.method.epsilon, output.strict):
        sys.exit(console.NOT_REACHED)
