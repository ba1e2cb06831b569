"""`regap report`."""

from pathlib import Path
from typing import Any

import click

from regap.cli.options import Output, command, gather, required
from regap.errors import InputError
from regap.io.atomic import check_output
from regap.io.result_reading import entry_number, read_results
from regap.io.source import parse_source
from regap.report.kinds import EXPORTS, FIGURES, PAGES, check_suffix
from regap.report.writing import write_report


@command(Output, without=("plot", "strict", "json"), config=False)
@click.argument("result")
def report(**given: Any) -> None:
    """Draw a result, or export its object.

    The output's suffix says what to write: .html a self-contained page; .png, .svg or .pdf the
    summary figure; .tif or .npy the object. RESULT may name one entry of a sweep.

    \b
    Examples:
      regap report result.h5 -o result.html
      regap report sweep.h5 -o sweep.pdf
      regap report sweep.h5::/entry_3 -o object.tif
    """
    options = gather(given)
    output, source = Output.pick(options), parse_source(options["result"])
    path = Path(required(options, "output", "-o REPORT.html"))
    entry = entry_number(source)
    if entry is None and (source.member or source.region):
        raise InputError(
            f"{options['result']} is not an entry. Give {source.path} or {source.path}::/entry_1."
        )
    check_suffix(path, PAGES + FIGURES + EXPORTS)
    check_output(path, [source.path], output.overwrite)
    write_report(read_results(source.path, entry), path)
    if not output.quiet:
        click.echo(f"Wrote {path}.")
