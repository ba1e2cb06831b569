"""DESY's .fio files: one scan, with comments under %c, motors under %p and columns under %d."""

import re
from pathlib import Path

from regap.io.scans import text
from regap.io.scans.scan import Scan, check_number

SECTIONS = ("%c", "%p", "%d")
COLUMN = re.compile(r"Col\s+[0-9]+\s+(.+?)(\s+(DOUBLE|FLOAT|INTEGER|STRING|BOOLEAN))?")


def is_fio(path: Path) -> bool:
    return next((line for _, line in text.lines(path) if line[:1] not in "!"), "") in SECTIONS


def read(path: Path, wanted: str | None) -> Scan:
    check_number(path, wanted)
    section, comments, positions, labels, rows = "", [], {}, [], []
    for number, line in text.lines(path):
        if line[:1] in "!":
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
    return Scan(str(path), next(iter(comments), ""), positions, columns)
