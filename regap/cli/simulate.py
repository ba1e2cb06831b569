"""`regap simulate`."""

from pathlib import Path
from typing import Any

import click

from regap.cli import console
from regap.cli.options import Output, command, gather, required
from regap.runs.simulate import Experiment, write_simulation
from regap.runs.simulate import simulate as run


@command(
    Output,
    Experiment,
    without=["plot"],
    config=False,
    helps={"output": "The folder for the files."},
)
def simulate(**given: Any) -> None:
    """Make a noisy pattern of a known object, to try things on.

    The folder gets intensity.tif, support.tif, truth.npy and, with a beamstop or a gap, mask.tif.
    A crystal adds scan.spec, and its true figures in crystal.json.

    \b
    Examples:
      regap simulate -o cup --object cup
      regap simulate -o peak --shape 48,48,48 --object crystal --strain 3e-4
      regap simulate -o series --exposures 1,16,256 --pedestal 20 --read-noise 1.5
      regap simulate -o blocked --beamstop 4 --gap 2 --seed 3
    """
    options = gather(given)
    output = Output.pick(options)
    folder = Path(required(options, "output", "-o FOLDER"))
    made = run(Experiment.pick(options))
    paths = write_simulation(made, folder, output.overwrite)
    if output.json:
        console.print_json({"output": str(folder)} | {path.stem: str(path) for path in paths})
    elif not output.quiet:
        if made.crystal:
            click.echo(_of_a_crystal(**made.crystal))
        click.echo(f"Wrote {', '.join(map(str, paths))}.")


def _of_a_crystal(volume: float, d_spacing: float, strain_rms: float, **setup: Any) -> str:
    row, column = setup["direct_beam"]
    return (
        f"The crystal has a volume of {volume * 1e18:.4g} µm³, a lattice spacing of "
        f"{d_spacing * 1e10:.5f} Å and a strain of {strain_rms:.2e} rms.\n"
        f"Besides its scan, it needs --beamline {setup['beamline']} "
        f"--pixel-size {setup['pixel_size'] * 1e6:g}um --direct-beam {row},{column}."
    )
