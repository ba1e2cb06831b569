import dataclasses
import os
import re
import shutil
import subprocess
from html import escape

import numpy as np
import pytest
from PIL import Image

from regap.report.page import page
from regap.report.patterns import UNMEASURED
from regap.report.writing import write_report
from regap.wording import describe
from tests.report.examples import solved, swept

MARKUP = '<b id="x">a & b</b>.tif'
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1300,900"
)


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


@pytest.mark.skipif(BROWSER is None, reason="chromium is not on PATH")
def test_chromium_shows_the_verdict_and_the_pictures(tmp_path):
    write_report([with_markup(solved())], path := tmp_path / "page.html")
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    command = [BROWSER, *FLAGS.split(), *["--no-sandbox"] * as_root]
    command += [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'shot.png'}"]
    shown = subprocess.run(
        [*command, "--dump-dom", path.as_uri()], capture_output=True, timeout=120, check=True
    ).stdout.decode()
    assert describe(solved())[0] in shown and f"<h1>{escape(MARKUP, quote=False)}</h1>" in shown
    with Image.open(tmp_path / "shot.png") as shot:
        pixels = np.asarray(shot.convert("RGB")).astype(int)
    # Only a picture that was decoded and drawn holds the mask's colour.
    mask_colour = list(bytes.fromhex(UNMEASURED[1:]))
    assert (abs(pixels - mask_colour).max(axis=-1) < 8).sum() > 300
