"""`regap inspect`."""

from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, config_files, gather, required
from regap.cli.plotting import check_plot
from regap.io.reading import parse_source
from regap.report.inspection import lines, write_figure
from regap.runs.inspection import inspect as run
from regap.settings import Geometry, Method, Preparation, Settings

ABOUT_THE_DATA = ("support", "object", "divergence")
UNUSED = ("output", "strict", "quiet", *(set(Method.declared()) - set(ABOUT_THE_DATA)))


@command(Output, Method, Preparation, Geometry, without=UNUSED)
@click.argument("intensity", metavar="[FILE]", required=False)
def inspect(**given: Any) -> None:
    """Say what a file holds, and what regap would assume about it.

    FILE is a pattern, a support, a mask, an object or a result. Nothing is reconstructed.

    \b
    Examples:
      regap inspect pattern.tif
      regap inspect scan.h5 --frame sum --mask gaps.npy --crop 256 --plot pattern.png
      regap inspect result.h5 --json
    """
    options = gather(given)
    # A run's config names the run's own figure, which this command must leave alone.
    output, settings = Output.pick(given), Settings.pick(options)
    source = required({"file": options.get("intensity")}, "file", "a pattern or a result")
    if output.plot is not None:
        named = [source, *settings.files().values()]
        check_plot(output, [*(parse_source(each).path for each in named), *config_files(options)])
    inspection = run(source, settings)
    if output.plot is not None:
        write_figure(inspection, Path(output.plot))
    if output.json:
        facts = inspection.facts
        console.print_json(facts if len(facts) > 1 else facts[0])
    else:
        click.echo("\n".join(lines(inspection)))
