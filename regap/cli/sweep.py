"""`regap sweep`."""

from collections.abc import Sequence
from typing import Any

import click

from regap.cli import console, exits
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.plotting import claimed_plot, save_plot
from regap.cli.progress import Meter, showing
from regap.io.result_writing import write_results
from regap.result import Result
from regap.runs.interrupts import Interruption
from regap.runs.outputs import claim_result
from regap.runs.plan import Plan
from regap.runs.provenance import input_files
from regap.runs.solving.many import solve_all
from regap.runs.solving.sweep import Series, plan_series
from regap.settings import Geometry, Method, Preparation, Resources, Settings
from regap.wording import epsilon_text

COLUMNS = ("entry", "epsilon", "step", "trust", "status", "iterations", "divergence")
WHERE_KNOWN = (
    *("radius", "misfit", "error_estimate", "error_bound", "resolution_pixels"),
    *("good_starts", "agreement"),
)


@command(
    Series,
    Output,
    Method,
    Preparation,
    Geometry,
    Resources,
    without=["preview"],
    helps={"output": "The file for all results, such as sweep.h5."},
)
@click.argument("intensity", required=False)
def sweep(**given: Any) -> None:
    """Compare values of epsilon, or step rules, on one pattern.

    Epsilon is how far the fit may lie from the data, and 2x is twice what noise explains. Each
    value gives one entry of the output, which is what `regap reconstruct` gives with the same
    options.

    \b
    Examples:
      regap sweep pattern.tif --epsilon 1.5x,3x,auto -o sweep.h5
      regap sweep pattern.tif --support s.png --epsilon 2x:100x:8:log -o sweep.h5
      regap sweep pattern.tif --epsilon 5x --step surface,exact -o sweep.h5
    """
    options = gather(given, Series)
    output = Output.pick(options)
    series = Series.pick(options)
    settings = Settings.pick(options | dict.fromkeys(Series.declared()))
    intensity = required(options, "intensity", "the file that holds the pattern")
    name = required(options, "output", "-o SWEEP.h5")
    inputs = [*input_files(intensity, settings), *config_files(options)]
    with (
        claim_result(name, inputs, output.overwrite) as claim,
        claimed_plot(output, inputs) as plot,
    ):
        plans = plan_series(intensity, settings, series)
        with console.interruptible() as interruption:
            results = _solve(plans, interruption, output)
            path = claim.destination()
            write_results(path, results, console.command_line())
            summaries = [
                {"entry": number} | result.summary() | {"output": str(path)}
                for number, result in enumerate(results, 1)
            ]
            console.announce((), exits.shortfalls(summaries, output), output)
            save_plot(plot, results)
            if output.json:
                console.print_json(summaries)
            elif not output.quiet:
                click.echo("\n".join([*_table(summaries, results), f"Wrote {path}."]))
    missed = all(
        exits.misses(summary, result.options["epsilon"], output)
        for summary, result in zip(summaries, results, strict=True)
    )
    exits.leave(interruption, failed=len(results) < len(plans), missed=missed)


def _solve(plans: list[Plan], interruption: Interruption, output: Output) -> list[Result]:
    notes = dict.fromkeys(note for plan in plans for note in plan.notes)
    # Of the values under the floor, the largest speaks for all.
    worst = max(plans, key=lambda each: (each.epsilon < each.floor, each.epsilon))
    unchecked = exits.foreseen_shortfall(any(each.method.checks for each in plans), output)
    console.announce(notes, [*worst.all_warnings(), *unchecked], output)
    meter = Meter(interruption, len(plans) * worst.method.starts, "runs")
    with showing(meter, output.quiet):
        results = solve_all(plans, meter.observe)
    foreseen = {each for plan in plans for each in plan.all_warnings()}
    late = (each for result in results for each in result.warnings if each not in foreseen)
    console.announce((), dict.fromkeys(late), output)
    return results


def _table(summaries: Sequence[dict[str, Any]], results: Sequence[Result]) -> list[str]:
    pairs = zip(summaries, results, strict=True)
    summaries = [summary | {"epsilon": epsilon_text(result)} for summary, result in pairs]
    known = [name for name in WHERE_KNOWN if any(e.get(name) is not None for e in summaries)]
    columns = [*COLUMNS, *known]
    rows = [columns, *([_cell(name, each.get(name)) for name in columns] for each in summaries)]
    return console.table(rows, str.rjust)


def _cell(name: str, value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.5g}" if name in COLUMNS else f"{value:.3g}"
    return "-" if value is None else str(value)
