"""The manual's commands run, and its links lead somewhere."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner

import regap
from regap.cli.group import regap as command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"(?ms)^```(console|python)\n(.*?)^```", page.read_text("utf-8"))


def run(*arguments):
    outcome = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, f"{arguments}: {outcome.output}"


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("data", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_documented_commands_run(scratch, page):
    for language, text in blocks(page):
        if language == "python":
            exec(text, {})
        for line in re.findall(r"(?m)^\$ (.*)", text.replace("\\\n", "")):
            program, *arguments = shlex.split(line)
            assert program == "regap"
            run(*arguments)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_sample_config(scratch):
    run("reconstruct", "--config", "configs/sample.toml", "-o", "sample.h5", "--strict")


def test_the_papers_comparison(shared, tmp_path):
    out, plot = tmp_path / "paper.h5", tmp_path / "paper.png"
    run("sweep", "--config", ROOT / "configs/paper-comparison.toml", "-o", out, "--plot", plot)
    found = [(each.status, each.iterations) for each in regap.load(out)]
    assert found[0][0] == "stalled"
    assert found[1:] == [("boundary", 79), ("boundary", 264), ("interior", 4)]
    assert plot.read_bytes().startswith(b"\x89PNG")
