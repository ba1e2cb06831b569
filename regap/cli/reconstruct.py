"""`regap reconstruct`."""

from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.plotting import check_plot, save_plot
from regap.io.atomic import check_output, remove_leftovers
from regap.io.result_writing import write_results
from regap.runs.problem import pose
from regap.runs.provenance import input_files
from regap.runs.reconstruct import reconstruct as run
from regap.runs.reconstruct import runs_here
from regap.settings import Geometry, Method, Preparation, Resources, Settings
from regap.wording import describe


@command(Output, Method, Preparation, Geometry, Resources)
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
    inputs = [*input_files(intensity, settings), *config_files(options)]
    check_output(path, inputs, output.overwrite)
    check_plot(output, inputs)
    problem = pose(intensity, settings)
    total, unit = (None, "it") if runs_here(problem) else (settings.method.starts, "start")
    with console.interruptible() as interruption:
        warned = problem.all_warnings()
        console.announce(problem.notes, warned, output)
        with console.progress(output, interruption, total, unit) as observer:
            result = run(problem, observer)
        remove_leftovers([path])
        write_results(path, [result], console.command_line())
        console.announce((), [each for each in result.warnings if each not in warned], output)
        save_plot(output, [result])
        summary = result.summary() | {"output": str(path)}
        if output.json:
            console.print_json(summary)
        elif not output.quiet:
            click.echo("\n".join([*describe(result), f"Wrote {path}."]))
    missed = console.misses(summary, settings.method.epsilon, output.strict)
    console.leave(interruption, missed=missed)
