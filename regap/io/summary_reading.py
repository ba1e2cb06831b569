"""Reading a batch's `summary.csv` back, for what no result file holds."""

import csv
from pathlib import Path

from regap.errors import InputError
from regap.io.summary_csv import PLAIN_PATH

NEEDED = ("input", "frame", "status", "output", "error")


def read_summary(path: Path) -> list[dict[str, str]]:
    """The columns in `NEEDED` as text, without what was added to keep a spreadsheet from them."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
            table = csv.DictReader(file, restval="")
            if not set(NEEDED) <= set(table.fieldnames or ()):
                raise csv.Error("it lacks a batch's columns")
            lines = [{name: line[name] for name in NEEDED} for line in table]
    except (OSError, csv.Error) as error:
        raise InputError(
            f"Cannot read {path} as a batch's summary ({error}). Move it away; "
            "running the batch again writes a new one."
        ) from None
    for line in lines:
        line["error"] = line["error"].removeprefix("Error: ")
        if not PLAIN_PATH.match(bare := line["input"].removeprefix("./")):
            line["input"] = bare
    return lines
