"""A batch's summary, after a spreadsheet has opened and saved it."""

import csv
import io
import re
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pytest

import regap
from regap.io.summary_csv import is_summary, read_summary
from regap.report.overview import read_rows
from tests.runs.commands import run

SUMMARY = Path("out/summary.csv")
INPUTS = ["größe.npy", "測定.npy", "=a;b,c.npy"]
OPTIONS = "--frame each --support box:4 --search none --max-iterations 1 --jobs 1 -o out"
LINE = f"batch {' '.join(INPUTS)} {OPTIONS}"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """Two frames of each of two inputs, and one input that is missing."""
    with chdir(folder := tmp_path_factory.mktemp("finished")):
        for name in INPUTS[:2]:
            np.save(name, [regap.simulate(shape=(16, 16)).intensity] * 2)
        assert run(LINE).exit_code == 1
    return folder


@pytest.fixture(autouse=True)
def copied(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def resave(change=list, read_as="utf-8-sig", split=",", encoding="utf-8", before="", **dialect):
    opened = io.StringIO(SUMMARY.read_bytes().decode(read_as, "replace"), newline="")
    rows = csv.reader(opened, delimiter=split)
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(change(list(rows)))
    SUMMARY.write_bytes((before + text.getvalue()).encode(encoding, "replace"))


def with_decimal_commas(rows):
    def rounded(cell):
        return f"{float(cell):.2f}".replace(".", ",") if re.fullmatch(r"[\d.e+-]+", cell) else cell

    return [[rounded(cell) for cell in row] for row in rows]


WAYS = {
    "unquoted": {},
    "marked": {"encoding": "utf-8-sig"},
    "all quoted": {"quoting": csv.QUOTE_ALL, "lineterminator": "\n"},
    "european": {"change": with_decimal_commas, "delimiter": ";", "encoding": "cp1252"},
    "a cell for each line": {"split": ";", "delimiter": ";"},
    "separator named": {"before": "sep=;\r\n", "delimiter": ";"},
    "unicode text": {"delimiter": "\t", "encoding": "utf-16"},
    "macintosh": {"encoding": "mac_roman", "lineterminator": "\r"},
    "japanese": {"encoding": "shift_jis"},
    "mark as letters": {"read_as": "cp1252"},
    "mark kept": {"read_as": "utf-8", "encoding": "utf-8-sig"},
    "mark lost": {"read_as": "utf-8", "encoding": "ascii"},
    "padded": {"change": lambda rows: [[*row, "", ""] for row in [*rows, [""] * 27, []]]},
    "trimmed": {"change": lambda rows: [row[:20] for row in rows]},
    "sorted": {"change": lambda rows: [rows[0], *rows[:0:-1]]},
    "sorted with the headings": {"change": sorted},
    "columns moved": {"change": lambda rows: [row[:0:-1] for row in rows]},
}


def shown():
    return sorted(
        (row.file, row.level.label, row.values["Frame"]) for row in read_rows(Path("out"))
    )


@pytest.mark.parametrize("way", WAYS)
def test_the_batch_resumes_and_its_overview_is_whole(way):
    written, before = SUMMARY.read_bytes(), shown()
    resave(**WAYS[way])
    assert SUMMARY.read_bytes() != written and shown() == before
    assert {row.input for row in read_rows(Path("out"))} == {*INPUTS}
    outcome = run(f"{LINE} {SUMMARY}")
    assert "Skipped 4" in outcome.stdout, outcome.stderr
    assert SUMMARY.read_bytes() == written and list(Path("out").glob("*.csv")) == [SUMMARY]


@pytest.mark.parametrize("heading", ["seen", "備考", ""])
def test_a_column_that_was_added_is_kept_in_a_copy(heading):
    lines = read_summary(SUMMARY)
    resave(lambda rows: [[*rows[0], heading], *([*row, "TRUE"] for row in rows[1:])])
    edited, copy = SUMMARY.read_bytes(), Path("out/summary-2.csv")
    assert read_summary(SUMMARY) == lines
    outcome = run(LINE)
    assert "Skipped 4" in outcome.stdout and str(copy) in outcome.stderr
    assert "Left out 1" in run(f"{LINE} {copy}").stderr
    assert copy.read_bytes() == edited and {*Path("out").glob("*.csv")} == {SUMMARY, copy}


@pytest.mark.parametrize(
    "content",
    [b"", b"input,frame,status\na,1,ok\n", bytes(range(256)), b'"' + b"a" * 200_000],
    ids=["empty", "similar", "binary", "endless"],
)
def test_another_file_is_no_summary(content):
    SUMMARY.write_bytes(content)
    assert not is_summary(SUMMARY)
    assert run(LINE).exit_code == 2 and SUMMARY.read_bytes() == content
