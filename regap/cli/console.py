"""What the commands print, and how they exit."""

import json
import math
import shlex
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from regap.cli.options import Output
from regap.feasibility.log import Observer
from regap.result import strict_json

NOT_REACHED = 3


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


@contextmanager
def progress(output: Output) -> Iterator[Observer]:
    """A count of iterations on a terminal. How many a run will need is not known in advance."""
    if output.quiet or not sys.stderr.isatty():
        yield lambda k, divergence: False
        return
    from tqdm import tqdm

    with tqdm(leave=False, file=sys.stderr) as bar:

        def show(k: int, divergence: float) -> bool:
            if not math.isnan(divergence):
                bar.set_postfix_str(f"divergence {divergence:.5g}", refresh=False)
            bar.update(k - bar.n)
            return False

        yield show
