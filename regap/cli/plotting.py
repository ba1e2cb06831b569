"""`--plot`, for every command that takes it. matplotlib loads only to draw."""

import importlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from regap import memory
from regap.cli.options import Output
from regap.errors import InputError
from regap.io.claims import Claim, claimed
from regap.report.kinds import FIGURES, check_suffix
from regap.report.writing import write_report
from regap.result import Result


@contextmanager
def claimed_plot(output: Output, inputs: list[Path]) -> Iterator[Claim | None]:
    """Hold the name of `--plot`. One that could not or must not be written is refused at once."""
    if output.plot is None:
        yield None
        return
    path = Path(output.plot)
    check_suffix(path, FIGURES)
    if output.preview is not None and path.resolve() == Path(output.preview).resolve():
        raise InputError(f"--plot and --preview both name {path}. Give each a name of its own.")
    if memory.is_limited():  # If it does not fit, say so before the run.
        importlib.import_module("regap.report.layout")
    with claimed(path, inputs, output.overwrite) as claim:
        yield claim


def save_plot(claim: Claim | None, results: Sequence[Result]) -> None:
    """Draw the results into the file of `--plot`, if that option was given."""
    if claim is not None:
        write_report(results, claim.destination())
