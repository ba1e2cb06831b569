"""What the commands print."""

import json
import os
import shlex
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import click

from regap.cli.options import Output
from regap.result import strict_json
from regap.runs.interrupts import Interruption, handling


def command_line() -> str:
    """Give the command as it was typed, for the record in a result file."""
    return shlex.join(["regap", *sys.argv[1:]])


def print_json(value: Any) -> None:
    """Print a value on stdout as strict JSON, with null for NaN and infinity."""
    click.echo(json.dumps(strict_json(value), allow_nan=False, indent=2))


def announce(notes: Iterable[str], warnings: Iterable[str], output: Output) -> None:
    """Say on stderr what was assumed about the data, and what looks wrong."""
    for note in () if output.quiet else notes:
        click.echo(f"Note: {note}", err=True)
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


@contextmanager
def interruptible() -> Iterator[Interruption]:
    """Let Ctrl-C or SIGTERM ask for the best point so far, and not end the work at once."""

    def acknowledge() -> None:
        # Unbuffered, since the signal may have come in the middle of other printing.
        with suppress(OSError):
            os.write(2, b"\nStopping, to keep the best so far. A second Ctrl-C aborts.\n")

    interruption = Interruption(acknowledge)
    with handling(interruption):
        yield interruption


def table(rows: Sequence[Sequence[str]], pad: Callable[[str, int], str] = str.ljust) -> list[str]:
    """Give rows of text as lines, with each column padded to one width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(pad, row, widths)).rstrip() for row in rows]
