import dataclasses
import re
from html import escape

import numpy as np
import pytest
from PIL import Image

from regap.report.methods import methods
from regap.report.page import page
from regap.report.patterns import UNMEASURED
from regap.report.sections import report_sections
from regap.report.writing import write_report
from regap.wording import describe
from tests.report.browser import opened
from tests.report.examples import solved, swept, with_ensemble

MARKUP = '<b id="x">a & b</b>.tif'


def with_markup(result):
    return dataclasses.replace(
        result,
        inputs={"pattern": {"name": MARKUP, "sha256": "0"}},
        options=result.options | {"support": MARKUP},
        notes=(MARKUP,),
        warnings=(MARKUP,),
    )


def test_a_sweep_s_page_stands_alone_and_keeps_names_as_text():
    html = page([with_markup(result) for result in swept()])
    assert "<b " not in html and html.count(escape(MARKUP)) == 6
    assert re.findall(r'(?:src|href)="(.{15})', html) == ["data:image/png;"] * 3
    assert all(escape(describe(result)[0]) in html for result in swept())


@pytest.mark.parametrize(
    ("ranked_by", "words"),
    [
        ("divergence", "ranked by their divergence."),
        ("score", "ranked by their score: the divergence, charged for"),
        ("withheld pixels", "ranked by their fit to withheld pixels."),
        ("a later rule", "ranked by a later rule."),
    ],
)
def test_the_caption_says_what_ranked_the_starts(ranked_by, words):
    result = with_ensemble(solved())
    ensemble = dataclasses.replace(result.ensemble, ranked_by=ranked_by)
    sections = report_sections([dataclasses.replace(result, ensemble=ensemble)])
    assert words in next(each.caption for each in sections if each.title == "Starts")


def test_chromium_shows_the_verdict_first_and_then_the_pictures(tmp_path):
    path = tmp_path / "page.html"
    write_report([with_markup(solved())], path)
    with opened(path) as tab:
        assert tab.locator("h1").inner_text() == MARKUP
        assert tab.locator("p").all_inner_texts()[:3] == describe(solved())[:3]
        tab.screenshot(path=tmp_path / "shot.png")
    with Image.open(tmp_path / "shot.png") as shot:
        pixels = np.asarray(shot.convert("RGB")).astype(int)
    # Only a picture that was decoded and drawn holds the mask's colour.
    mask_colour = list(bytes.fromhex(UNMEASURED[1:]))
    assert (abs(pixels - mask_colour).max(axis=-1) < 8).sum() > 300


def test_the_methods_say_what_this_run_did_and_cite_it():
    plain = dataclasses.replace(solved(), error_bound=None, uniqueness="unchecked")
    text, references = methods(plain)
    assert "not checked" in text and "Fourier shell" not in text
    checked = dataclasses.replace(plain, uniqueness="confirmed", error_bound=0.031)
    text, more = methods(dataclasses.replace(checked, resolution_pixels=3))
    assert "is under 3.1%" in text and "3 pixels" in text
    assert {*more} > {*references} and all("doi:10." in each for each in more)
    assert "is under" not in methods(dataclasses.replace(checked, uniqueness="contested"))[0]
