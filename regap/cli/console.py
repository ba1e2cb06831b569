"""What the commands print, and how they exit."""

import json
import math
import os
import shlex
import sys
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import click

from regap.cli.options import Output
from regap.feasibility.log import Observer
from regap.result import strict_json
from regap.runs.interrupts import Interruption, handling

FAILED, NOT_REACHED = 1, 3
REDRAW_SECONDS = 0.1


def command_line() -> str:
    return shlex.join(["regap", *sys.argv[1:]])


def print_json(value: Any) -> None:
    click.echo(json.dumps(strict_json(value), allow_nan=False, indent=2))


def announce(notes: Iterable[str], warnings: Iterable[str], output: Output) -> None:
    """Say on stderr what was assumed about the data, and what looks wrong."""
    for note in () if output.quiet else notes:
        click.echo(f"Note: {note}", err=True)
    for warning in warnings:
        click.echo(f"Warning: {warning}", err=True)


def misses(summary: Mapping[str, Any], given_epsilon: str | float, strict: bool) -> bool:
    """Whether a result calls for exit code 3."""
    if strict:
        return summary["status"] not in ("interior", "boundary")
    return summary["status"] in ("stalled", "budget") and given_epsilon not in ("auto", 0)


def leave(interruption: Interruption, *, failed: bool = False, missed: bool = False) -> NoReturn:
    if interruption.number is not None:
        sys.exit(128 + interruption.number)
    sys.exit(FAILED if failed else NOT_REACHED if missed else 0)


@contextmanager
def interruptible() -> Iterator[Interruption]:
    """Within this, a signal asks for the best point so far."""

    def acknowledge() -> None:
        # Unbuffered, since the signal may have come in the middle of other printing.
        with suppress(OSError):
            os.write(2, b"\nStopping, to keep the best so far. A second Ctrl-C aborts.\n")

    interruption = Interruption(acknowledge)
    with handling(interruption):
        yield interruption


@contextmanager
def progress(
    output: Output, interruption: Interruption, total: int | None = None, unit: str = "it"
) -> Iterator[Observer]:
    """The observer of the solving, with a bar on a terminal. What follows it cannot be aborted."""
    if output.quiet or not sys.stderr.isatty():
        yield interruption.observer
    else:
        from tqdm import tqdm

        with tqdm(total=total, unit=unit, leave=False, file=sys.stderr) as bar:
            due = 0.0

            def show(k: int, divergence: float) -> bool:
                nonlocal due
                if (now := time.monotonic()) > due:
                    due = now + REDRAW_SECONDS
                    if not math.isnan(divergence):
                        bar.set_postfix_str(f"divergence {divergence:.5g}", refresh=False)
                    bar.n = k
                    bar.refresh()
                return interruption.number is not None

            yield show
    interruption.may_abort = False
