"""A page in headless Chromium."""

import shutil
from contextlib import contextmanager

import pytest

FLAGS = (
    "--disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)


@contextmanager
def opened(path):
    """Fails if the page logs an error, as it does when its own policy refuses something."""
    playwright = pytest.importorskip("playwright.sync_api")
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("chromium is not on PATH")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program, args=FLAGS.split())
        tab, errors = browser.new_page(viewport={"width": 1300, "height": 900}), []
        tab.on("pageerror", errors.append)
        tab.on("console", lambda message: errors.append(message.text))
        tab.goto(path.as_uri(), timeout=120_000)
        yield tab
        browser.close()
    assert errors == []
