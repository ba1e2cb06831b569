"""DESY's .fio files: one scan, with comments under %c, motors under %p and columns under %d."""

import re
from pathlib import Path

from regap.io.scans import text
from regap.io.scans.scan import Scan, check_number

SECTIONS = ("%c", "%p", "%d")
COLUMN = re.compile(r"Col\s+[0-9]+\s+(.+?)(\s+(DOUBLE|FLOAT|INTEGER|STRING|BOOLEAN))?")


def is_fio(path: Path) -> bool:
    """Say whether a file begins as a .fio file does, with the heading of a section."""
    for _, line in text.lines(path):
        if not _is_blank_or_remark(line):
            return line in SECTIONS
    return False


def _is_blank_or_remark(line: str) -> bool:
    return not line or line.startswith("!")


def read(path: Path, wanted: str | None) -> Scan:
    """Read the file's one scan, whose command is the first line under %c.

    `wanted` is the scan number that the user gave, if any.
    """
    check_number(path, wanted)
    section = ""
    comments = []
    positions = {}
    labels = []
    rows = []
    for number, line in text.lines(path):
        if _is_blank_or_remark(line):
            continue
        if line in SECTIONS:
            section = line
        elif section == "%c":
            comments.append(line)
        elif section == "%p":
            motor, _, value = line.partition("=")
            positions[motor.strip()] = text.number(value)
        elif column := COLUMN.fullmatch(line):
            labels.append(column[1])
        else:
            rows.append((number, line.split()))
    columns = text.columns(str(path), labels, rows, "%d")
    command = comments[0] if comments else ""
    return Scan(name=str(path), command=command, positions=positions, columns=columns)
