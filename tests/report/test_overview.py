"""`regap report DIR`."""

import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from regap.io.result_writing import write_results
from regap.io.summary_csv import write_summary
from regap.report.overview import read_rows
from regap.report.thumbnails import thumbnail
from tests.report.browser import opened
from tests.report.examples import refusal, run, simulated, solved, with_check

MARKUP = '<img src=x onerror="alert(1)">&amp;.tif'
QUICK = "--support box:16 --search none --epsilon 0 --max-iterations 2 --center middle --jobs 1"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_batch_gets_a_row_for_each_input_even_after_it_has_moved():
    np.save("1.npy", simulated().intensity)
    Path("broken.npy").write_text("no array")
    run("batch", "1.npy", "broken.npy", "-o", "out", *QUICK.split())
    shutil.move("out", "moved")
    good, bad = read_rows(Path("moved"))
    assert (good.input, good.level.label, good.picture[:4]) == ("1.npy", "unchecked", b"\x89PNG")
    assert (bad.input, bad.level.label, bad.picture) == ("broken.npy", "failed", b"")
    assert "broken.npy" in bad.remarks[0]
    answer = json.loads(run("report", "moved", "-o", "all.html", "--json").stdout)
    assert answer == {"rows": 2, "output": "all.html"}

    Path("moved", good.file).write_bytes(b"damaged")
    assert [row.level.label for row in read_rows(Path("moved"))] == ["failed", "failed"]


def test_a_batch_that_is_still_running_shows_what_it_has(folder):
    result = solved()
    write_results(folder / "first.h5", [result], "")
    (folder / "other.h5").write_text("no result")
    assert [row.file for row in read_rows(folder)] == ["first.h5"]
    names = (result.inputs["pattern"]["name"], "later.tif")
    write_summary(folder / "summary.csv", [{"input": name, "status": "pending"} for name in names])
    assert [row.level.label for row in read_rows(folder)] == ["not run", "not trusted"]


def test_a_folder_that_cannot_be_shown_is_refused(folder):
    assert "holds no results" in refusal(run("report", ".", "-o", "a.html"))
    assert "name an .html" in refusal(run("report", ".", "-o", "a.png"))
    (folder / "summary.csv").write_text("a;b\n1;2\n")
    assert "lacks a batch's columns" in refusal(run("report", ".", "-o", "a.html"))
    assert not (folder / "a.html").exists()


def test_a_thumbnail_is_cut_to_the_object_and_lies_as_it_is_stored():
    values = np.zeros((4, 30, 40), complex)
    values[1:3, 10, 20:23], values[1, 11, 20] = 1j, 1
    picture = np.asarray(Image.open(io.BytesIO(thumbnail(values))))
    assert picture[1:-1, 1:-1].tolist() == [[255, 255, 255], [128, 0, 0]]
    for shape, size in (((500, 250), (48, 96)), ((7,), (96, 96))):
        assert Image.open(io.BytesIO(thumbnail(np.ones(shape)))).size == size


def test_clicks_sort_the_rows_and_names_stay_text(folder):
    lines = [{"input": MARKUP, "status": "failed", "error": MARKUP}]
    for name, error, misfit in (
        ("shot10.tif", 0.09, 1),
        ("shot9.tif", 0.3, 9),
        ("a.tif", 0.004, 11),
    ):
        errors = {"error_estimate": error / 2, "error_bound": error}
        result = with_check(solved(), status="interior", misfit=misfit, **errors)
        write_results(folder / f"{name}.h5", [result], "")
        lines.append({"input": name, "status": "interior", "output": f"out\\{name}.h5"})
    write_summary(folder / "summary.csv", lines)
    run("report", ".", "-o", "all.html")
    with opened(folder / "all.html") as tab:

        def order_after(heading):
            tab.get_by_role("button", name=heading).click()
            return "".join(tab.locator("tbody td:first-child").all_inner_texts())

        assert tab.locator("tbody p").first.inner_text() == MARKUP
        assert tab.evaluate("[...document.images].map(each => each.naturalWidth > 1)") == [True] * 3
        assert [order_after("Error"), order_after("Error")] == ["4231", "3241"]
        assert [order_after(name) for name in ("Misfit", "Input", "Verdict", "No.")] == [
            "2341", "1432", "2431", "1234",
        ]  # fmt: skip
