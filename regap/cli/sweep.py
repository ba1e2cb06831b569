"""`regap sweep`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.plotting import check_plot, save_plot
from regap.io.atomic import check_output, remove_leftovers
from regap.io.result_writing import write_results
from regap.runs.many import solve_all
from regap.runs.provenance import input_files
from regap.runs.sweep import Series, pose_series
from regap.settings import Geometry, Method, Preparation, Resources, Settings

COLUMNS = ("entry", "epsilon", "step", "status", "iterations", "divergence", "radius")
COLUMNS_OF_STARTS = ("good_starts", "agreement", "resolution_pixels")


@command(Series, Output, Method, Preparation, Geometry, Resources)
@click.argument("intensity", required=False)
def sweep(**given: Any) -> None:
    """Reconstruct one pattern for each epsilon and step rule, into one file.

    Each entry is what `regap reconstruct` gives with the same options. With the extrapolated
    step, a fixed support and --search none, one run serves every epsilon.

    \b
    Examples:
      regap sweep pattern.tif --epsilon 0.8,1.2,1.9 -o sweep.h5
      regap sweep pattern.tif --support s.png --search none --epsilon 1:5:50 -o sweep.h5
      regap sweep pattern.tif --epsilon 1.2,1.9 --step surface,extrapolated -o sweep.h5
    """
    options = gather(given, Series)
    output, series = Output.pick(options), Series.pick(options)
    settings = Settings.pick(options | dict.fromkeys(Series.declared()))
    intensity = required(options, "intensity", "the file that holds the pattern")
    path = Path(required(options, "output", "-o SWEEP.h5"))
    inputs = [*input_files(intensity, settings), *config_files(options)]
    check_output(path, inputs, output.overwrite)
    check_plot(output, inputs)
    problems = pose_series(intensity, settings, series)
    runs = len(problems) * settings.method.starts
    with console.interruptible() as interruption:
        notes = dict.fromkeys(note for problem in problems for note in problem.notes)
        # Of the values under the floor, the largest speaks for all.
        worst = max(problems, key=lambda each: (each.epsilon < each.floor, each.epsilon))
        console.announce(notes, worst.all_warnings(), output)
        with console.progress(output, interruption, runs, "run") as observer:
            results = solve_all(problems, observer)
        remove_leftovers([path])
        write_results(path, results, console.command_line())
        foreseen = {each for problem in problems for each in problem.all_warnings()}
        late = (each for result in results for each in result.warnings if each not in foreseen)
        console.announce((), dict.fromkeys(late), output)
        save_plot(output, results)
        summaries = [
            {"entry": number} | result.summary() | {"output": str(path)}
            for number, result in enumerate(results, 1)
        ]
        if output.json:
            console.print_json(summaries)
        elif not output.quiet:
            columns = COLUMNS + COLUMNS_OF_STARTS * (settings.method.starts > 1)
            click.echo("\n".join([*_table(summaries, columns), f"Wrote {path}."]))
    missed = all(
        console.misses(summary, result.options["epsilon"], output.strict)
        for summary, result in zip(summaries, results, strict=True)
    )
    console.leave(interruption, failed=len(results) < len(problems), missed=missed)


def _table(summaries: Sequence[dict[str, Any]], columns: Sequence[str]) -> list[str]:
    rows = [list(columns), *([_cell(each.get(name)) for name in columns] for each in summaries)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in rows]


def _cell(value: Any) -> str:
    return "-" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)
