"""`regap inspect`."""

from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.plotting import claimed_plot
from regap.io.reading import parse_source
from regap.report.inspection import lines, write_figure
from regap.runs.inspecting.inspection import inspect as run
from regap.runs.inspecting.options import SOLVER_OPTIONS, Known, add_true_errors
from regap.runs.solving.sweep import Series
from regap.settings import Geometry, Method, Preparation, Settings


@command(
    Output,
    Known,
    Method,
    Preparation,
    Geometry,
    without=["output", "quiet", *SOLVER_OPTIONS],
)
@click.argument("intensity", metavar="[FILE]", required=False)
def inspect(**given: Any) -> None:
    """Say what a file holds, and what regap would assume about it.

    FILE is a pattern, a support, a mask, an object or a result. Nothing is reconstructed.
    The options are those of a run, and the pattern is prepared as that run would prepare it.

    \b
    Examples:
      regap inspect pattern.tif --plot pattern.png
      regap inspect scan.h5 --frame sum --mask gaps.npy --crop 256
      regap inspect result.h5 --truth truth.npy --json
    """
    options = gather(given, Series)
    # A sweep's config may list several values, and the first stands for all.
    options["epsilon"] = Series.pick({"epsilon": options.get("epsilon")}).epsilon[0]
    # A run's config names the run's own figure, which this command must leave alone.
    output = Output.pick(given)
    settings = Settings.pick(options)
    source = required({"file": options.get("intensity")}, "file", "a pattern or a result")
    truth = Known.pick(given).truth
    named = [source, *settings.files().values(), *Known.pick(given).files().values()]
    inputs = [*(parse_source(each).path for each in named), *config_files(options)]
    with claimed_plot(output, inputs) as plot:
        inspection = add_true_errors(run(source, settings), truth)
        if plot is not None:
            write_figure(inspection, plot.destination())
    if output.json:
        facts = inspection.facts
        console.print_json(facts if len(facts) > 1 else facts[0])
    else:
        click.echo("\n".join([*lines(inspection), *_errors(inspection.facts)]))


def _errors(records: list[dict[str, Any]]) -> list[str]:
    return [
        f"entry_{facts['entry']} differs from the truth by {100 * facts['error']:.3g}%."
        for facts in records
        if "error" in facts
    ]
