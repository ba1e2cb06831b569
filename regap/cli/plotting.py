"""`--plot`, for every command that takes it. matplotlib loads only to draw."""

from collections.abc import Sequence
from pathlib import Path

from regap.cli.options import Output
from regap.errors import InputError
from regap.io.atomic import check_output
from regap.report.kinds import FIGURES, check_suffix
from regap.report.writing import write_report
from regap.result import Result


def check_plot(output: Output, inputs: list[Path]) -> None:
    """Refuse, before any work is done, a figure that could not or must not be written."""
    if output.plot is None:
        return
    path = Path(output.plot)
    check_suffix(path, FIGURES)
    check_output(path, inputs, output.overwrite)
    if output.output is not None and path.resolve() == Path(output.output).resolve():
        raise InputError(f"--plot and -o both name {path}. Give the figure a name of its own.")


def save_plot(output: Output, results: Sequence[Result]) -> None:
    if output.plot is not None:
        write_report(results, Path(output.plot))
