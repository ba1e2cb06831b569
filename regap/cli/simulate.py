"""`regap simulate`."""

from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, gather, required
from regap.runs.simulate import Experiment, write_simulation


@command(Output, Experiment, without=["plot"], config=False, writes="The folder for the files.")
def simulate(**given: Any) -> None:
    """Make a noisy pattern of a known object, to try things on.

    The folder gets intensity.tif, support.tif, truth.npy and, with a beamstop or a gap, mask.tif.

    \b
    Examples:
      regap simulate -o sample
      regap simulate -o crystal --shape 64,64,64 --object complex --photons 1e7
      regap simulate -o blocked --beamstop 4 --gap 2 --seed 3
    """
    options = gather(given)
    output = Output.pick(options)
    folder = Path(required(options, "output", "-o FOLDER"))
    paths = write_simulation(Experiment.pick(options), folder, output.overwrite)
    if output.json:
        console.print_json({"output": str(folder)} | {path.stem: str(path) for path in paths})
    elif not output.quiet:
        click.echo(f"Wrote {', '.join(map(str, paths))}.")
