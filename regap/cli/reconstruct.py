"""`regap reconstruct`."""

from functools import partial
from pathlib import Path
from typing import Any

import click

from regap.cli import console, exits
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.plotting import claimed_plot, save_plot
from regap.cli.progress import Meter, showing
from regap.io.result_writing import write_results
from regap.progress import Progress, Watcher
from regap.report.preview import run_with_preview
from regap.result import Result
from regap.runs.interrupts import Interruption
from regap.runs.outputs import claim_result
from regap.runs.plan import Plan, make_plan
from regap.runs.provenance import input_files
from regap.runs.solving.reconstruct import reconstruct as run
from regap.runs.solving.reconstruct import runs_here
from regap.settings import Geometry, Method, Preparation, Resources, Settings
from regap.wording import after_a_run


@command(
    *(Output, Method, Preparation, Geometry, Resources),
    helps={"output": "The result file, such as result.h5."},
    first=("output", "plot", "mask", "dark", "frame", "support"),
)
@click.argument("intensity", required=False)
def reconstruct(**given: Any) -> None:
    """Recover the image from one diffraction pattern.

    INTENSITY is the file that holds the pattern. Only -o is needed besides: regap finds the centre,
    the object's outline and the noise level, and bounds the image's error. Any array may name a
    member of its file, or a slice: scan.h5::/entry/data/data[0].

    \b
    Examples:
      regap reconstruct pattern.tif -o out.h5 --plot out.png
      regap reconstruct pattern.tif --support support.tif --epsilon 2x -o out.h5
      regap reconstruct pattern.tif --mask beamstop.png --dark dark.tif -o out.h5
      regap reconstruct frames.tif --beamline 34idc --scan run.spec::54 -o out.h5
    """
    options = gather(given)
    output = Output.pick(options)
    settings = Settings.pick(options)
    intensity = required(options, "intensity", "the file that holds the pattern")
    name = required(options, "output", "-o RESULT.h5")
    inputs = [*input_files(intensity, settings), *config_files(options)]
    with (
        claim_result(name, inputs, output.overwrite) as claim,
        claimed_plot(output, inputs) as plot,
    ):
        plan = make_plan(intensity, settings)
        with console.interruptible() as interruption:
            foreseen = plan.all_warnings()
            unchecked = exits.foreseen_shortfall(plan.method.checks, output)
            console.announce(plan.notes, [*foreseen, *unchecked], output)
            preview = None if output.preview is None else Path(output.preview)
            solve = partial(_solve, plan, interruption, output.quiet)
            result = run_with_preview(solve, preview, inputs, output.overwrite)
            path = claim.destination()
            write_results(path, [result], console.command_line())
            summary = result.summary() | {"output": str(path)}
            late = [each for each in result.warnings if each not in foreseen]
            console.announce(
                [each for each in result.notes if each not in plan.notes],
                [*late, *exits.shortfalls([summary], output)],
                output,
            )
            save_plot(plot, [result])
            if output.json:
                console.print_json(summary)
            elif not output.quiet:
                click.echo("\n".join([*after_a_run(result, str(path)), f"Wrote {path}."]))
    exits.leave(interruption, missed=exits.misses(summary, settings.method.epsilon, output))


def _solve(plan: Plan, interruption: Interruption, quiet: bool, preview: Watcher | None) -> Result:
    if runs_here(plan):
        meter = Meter(interruption, plan.method.max_iterations, epsilon=plan.epsilon)
    else:
        meter = Meter(interruption, plan.method.starts, "starts")

    def watch(progress: Progress) -> None:
        meter.watch(progress)
        if preview is not None:
            preview(progress)

    with showing(meter, quiet):
        return run(plan, meter.observe, watch)
