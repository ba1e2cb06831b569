"""The manual's commands print what it shows, and its links lead somewhere."""

import contextlib
import io
import math
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

import regap
from regap.cli.group import regap as command

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NUMBER = r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)"


def blocks(page):
    """Gives each block that is run, with the `text` block that follows it, if there is one."""
    form = r"(?ms)^```(console|python|bash)\n(.*?)^```(?:\n\n```text\n(.*?)^```)?"
    return re.findall(form, page.read_text("utf-8"))


def in_python(text, names):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(text, names)
    return printed.getvalue()


def in_a_shell(text):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    line = ["bash", "-c", text]
    return subprocess.check_output(line, env=os.environ | {"PATH": path}, text=True)


def run(*arguments):
    outcome = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, f"{arguments}: {outcome.output}"
    return outcome.output


def follow(page):
    """Runs the page. Gives what each command shows, and what it printed."""
    names = {}
    for language, text, output in blocks(page):
        if language == "python":
            yield output.splitlines(), in_python(text, names)
            continue
        if language == "bash":
            if sys.platform != "win32":
                yield output.splitlines(), in_a_shell(text)
            continue
        for piece in re.split(r"(?m)^\$ ", text.replace("\\\n", ""))[1:]:
            line, *shown = piece.splitlines()
            program, *arguments = shlex.split(line)
            assert program == "regap"
            yield [each for each in shown if each.strip() != "..."], run(*arguments)


def is_like(shown, printed):
    """The same words, up to any "...". A number may be off by a factor of 2, or by 2% if it
    is a decimal of four figures or more."""
    words, numbers = (re.split(NUMBER, shown.removesuffix(" ..."))[n::2] for n in (0, 1))
    pattern = NUMBER.join(r"\s+".join(map(re.escape, re.split(" +", each))) for each in words)
    if not (found := (re.match if shown.endswith(" ...") else re.fullmatch)(pattern, printed)):
        return False
    return all(
        math.isclose(
            float(a),
            float(b),
            rel_tol=0.02 if re.search(r"[1-9]\.\d{3}|\.0*[1-9]\d{3}", a) else 0.5,
        )
        for a, b in zip(numbers, found.groups(), strict=True)
    )


def test_what_counts_as_the_same_line():
    assert is_like("Error:  at most 2%. ...", "Error: at most 2.6%. It fits.")
    for other in ("Error: at most 5%.", "Error: at least 2%.", "Error: at most 2%. It fits."):
        assert not is_like("Error: at most 2%.", other)
    assert not is_like("2.2656 Å", "2.4 Å")


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    for folder in ("data", "configs"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.name)
def test_documented_commands_print_what_is_shown(scratch, page):
    for shown, printed in follow(page):
        for line in shown:
            assert any(is_like(line, each) for each in printed.splitlines()), f"{line}\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_tutorials_crystal_gets_its_indices(tmp_path):
    made = regap.simulate(object="crystal", shape=(48, 48, 48), width=20, seed=1)
    (tmp_path / "scan.spec").write_text(made.scan)
    options = {"beamline": "34idc", "scan": f"{tmp_path}/scan.spec::1", "pixel_size": "55um"}
    options |= {"object": "complex", "search": "none", "max_iterations": 0, "center": "middle"}
    result = regap.reconstruct(made.intensity, made.support, start=made.truth, **options)
    families = [sum(map(abs, each.hkl)) for each in regap.strain(result, hkl="1,1,1").facets]
    assert sorted(families) == [1] * 6 + [3] * 8


def test_the_sample_config(scratch):
    run("reconstruct", "--config", "configs/sample.toml", "-o", "sample.h5", "--strict")


def test_the_papers_comparison(shared, tmp_path):
    out, plot = tmp_path / "paper.h5", tmp_path / "paper.png"
    run("sweep", "--config", ROOT / "configs/paper-comparison.toml", "-o", out, "--plot", plot)
    found = [(each.status, each.iterations) for each in regap.load(out)]
    assert found[0][0] == "stalled"
    assert found[1:] == [("boundary", 79), ("boundary", 264), ("interior", 4)]
    assert plot.read_bytes().startswith(b"\x89PNG")
