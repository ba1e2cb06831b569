"""`regap strain`."""

from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, gather
from regap.crystal.wording import figures
from regap.runs.strain import strain as run
from regap.settings.geometry import Resampling


@command(Output, Resampling, without=("plot",), config=False, writes="The crystal: .h5 or .vti.")
@click.argument("result")
def strain(**given: Any) -> None:
    """Give a Bragg result's shape, displacement and strain.

    RESULT comes from a run with --beamline. Its skewed voxels are resampled on an orthogonal grid
    in the laboratory frame. The output's suffix says what to write: .h5 for NeXus, or .vti for
    ParaView. With no output, only the figures are printed.

    \b
    Examples:
      regap strain result.h5 -o crystal.h5
      regap strain result.h5 -o crystal.vti --voxel 5nm
    """
    options = gather(given)
    output, resampling = Output.pick(options), Resampling.pick(options)
    crystal = run(options["result"], output.output, overwrite=output.overwrite, **vars(resampling))
    console.announce(crystal.notes, crystal.warnings, output)
    if output.json:
        console.print_json(crystal.summary() | {"output": output.output})
    elif not output.quiet:
        for name, text in figures(crystal).items():
            click.echo(f"{name}: {text}")
        if output.output:
            click.echo(f"Wrote {output.output}.")
