"""The `regap` command, which loads a subcommand on demand and turns errors into exit codes."""

import importlib
import io
import sys
from typing import Any, NoReturn

import click

from regap import memory
from regap.errors import InputError, RunError
from regap.runs.interrupts import Aborted, aborting
from regap.version import __version__

COMMANDS = ("reconstruct", "inspect", "report", "sweep", "batch", "strain", "simulate")


class Commands(click.Group):
    """The group of commands. Each is imported only when it is needed, which saves start-up time."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """Give the commands' names, in the order of the help."""
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """Import the command of this name, or give None if there is none."""
        if cmd_name not in COMMANDS:
            return None
        return getattr(importlib.import_module(f"regap.cli.{cmd_name}"), cmd_name)

    def main(self, *arguments: Any, **options: Any) -> Any:
        """Run a command, and turn any foreseen error into one line and an exit code."""
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                # A file's name may hold letters that the terminal's encoding lacks.
                stream.reconfigure(errors="backslashreplace")
        try:
            with aborting():
                return super().main(*arguments, **options)
        except InputError as error:
            _fail(str(error), 2)
        except RunError as error:
            _fail(str(error), 1)
        except Exception as error:
            if not memory.ran_out(error):
                raise
            _fail(memory.out_of_memory(), 1)
        except Aborted as aborted:
            _fail("Interrupted. The work in hand was not written.", 128 + aborted.number)


def _fail(message: str, code: int) -> NoReturn:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="regap")
def regap() -> None:
    """Phase retrieval that knows when to stop.

    regap recovers an object's image from its diffraction pattern, and says whether that image can
    be trusted. `regap COMMAND --help` lists a command's options.

    \b
    A first run, on simulated data:
      regap simulate -o sample
      regap reconstruct sample/intensity.tif -o result.h5
      regap report result.h5 -o result.html

    \b
    With your own data, first see how regap reads it:
      regap inspect pattern.tif --plot pattern.png
    """
