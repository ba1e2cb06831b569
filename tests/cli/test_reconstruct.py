import json
import subprocess
import sys

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import regap
from regap.cli.group import regap as command
from tests import oracle

PLAIN = "reconstruct intensity.tif --support support.tif --search none -o out.h5"


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(line, code=0):
        outcome = CliRunner().invoke(command, line.split(), catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome

    invoke("simulate -o . --shape 48,50 --photons 1e6")
    return invoke


def test_the_papers_example(shared, tmp_path):
    cup = shared / "coffee-cup"
    line = ["reconstruct", cup / "intensity.tif", "--support", cup / "support.png", "--start"]
    line += [cup / "start.npy", "--center", "middle", "--search", "none", "--epsilon", "1.2"]
    line = [sys.executable, "-X", "importtime", "-m", "regap", *line, "-o", tmp_path / "cup.h5"]
    done = subprocess.run(line, capture_output=True, text=True, check=True)
    assert "\ninterior after 4 iterations: kl divergence 1.1378" in done.stdout
    assert len(done.stdout.splitlines()) <= 3 + 5  # Plain words, then the paper's numbers.
    loaded = {row.rsplit("|", 1)[-1].strip() for row in done.stderr.splitlines()}
    assert "h5py" in loaded
    assert not loaded & {"numba", "matplotlib", "scipy.special", "distributed", "tqdm"}


def test_json_and_file_say_the_same(run):
    summary = json.loads(run(f"{PLAIN} --epsilon 2e5 --json --diagnostics").stdout)
    assert (summary["status"], summary["center"], summary["output"]) == (
        "interior",
        [24, 25],
        "out.h5",
    )
    with h5py.File("out.h5") as file:
        entry = file["entry_1"]
        for name in ("iterations", "epsilon", "divergence", "floor", "radius"):
            assert entry["verdict"][name][()] == summary[name]
        fit = oracle.divergence(entry["image_1/data"][()], entry["image_2/data"][()])
        assert fit == pytest.approx(summary["divergence"], rel=1e-10)
        for name in ("gap", "change", "step", "gamma"):
            column = entry["residuals"][name][()]
            assert np.isnan(column).tolist() == [False] * summary["iterations"] + [True]


@pytest.mark.parametrize(
    ("options", "status", "code"),
    [
        ("--epsilon 2e5 --step surface --strict", "boundary", 0),
        ("--epsilon 2000 --max-iterations 3", "budget", 3),
        ("--epsilon 1 --tolerance 1e-2", "stalled", 3),
        ("--epsilon 0 --max-iterations 3", "budget", 0),
        ("--max-iterations 3", "budget", 0),
        ("--max-iterations 3 --strict", "budget", 3),
        ("--epsilon 2e5 --support box:44", "underdetermined", 0),
        ("--epsilon 2e5 --support box:44 --strict", "underdetermined", 3),
    ],
)
def test_exit_codes(run, options, status, code):
    summary = json.loads(run(f"{PLAIN} {options} --json", code).stdout)
    assert (summary["status"], summary["radius"]) == (status, None)
    assert regap.load("out.h5")[0].status == status


def test_warnings_and_advice(run):
    assert "under the floor" in run(f"{PLAIN} --epsilon 1 --max-iterations 1 --quiet", 3).stderr
    assert "oversampling" in run(f"{PLAIN} --support box:44 --overwrite").stderr
    assert "times the noise level" in run(f"{PLAIN} --support box:8 --overwrite").stdout


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--epsilon -1", "--epsilon"),
        ("--epsilon nan", "--epsilon"),
        ("--step 1.5", "--step"),
        ("--search hio:10,rar:5", "raar"),
        ("--search hio:0", "STEPS"),
        ("--beta 0", "--beta"),
        ("--support box:60", "48x50"),
        ("--support box:3x4x5", "48x50"),
        ("--support disc:", "disc:40"),
        ("--support empty.npy", "empty"),
        ("--support turned.npy", "(50, 48)"),
        ("--support missing.png", "missing.png"),
        ("--start empty.npy", "zero"),
        ("--start nan.npy", "NaN"),
        ("--wavelength 3parsec", "unit"),
        ("-o nowhere/out.h5", "nowhere"),
        ("-o intensity.tif --overwrite", "also an input"),
        ("-o support.tif --overwrite", "also an input"),
        ("-o truth.npy", "--overwrite"),
        ("-o .", "regular file"),
    ],
)
def test_bad_input_is_one_message_and_nothing_is_written(run, tmp_path, options, said):
    np.save("empty.npy", np.zeros((48, 50)))
    np.save("turned.npy", np.ones((50, 48)))
    np.save("nan.npy", np.full((48, 50), np.nan))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    outcome = run(f"{PLAIN} {options}", 2)
    assert said in outcome.stderr
    assert len(outcome.stderr.splitlines()) == 1
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_result_as_start_carries_on_with_its_support(run):
    rest = "--epsilon 0 --precision double --search none"
    run(f"{PLAIN} {rest} --max-iterations 3")
    run(f"reconstruct intensity.tif --start out.h5 {rest} --max-iterations 3 -o more.h5")
    run(f"{PLAIN} {rest} --max-iterations 6 -o whole.h5")
    (more,), (whole,) = regap.load("more.h5"), regap.load("whole.h5")
    np.testing.assert_array_equal(more.support, whole.support)
    np.testing.assert_allclose(more.object, whole.object, atol=1e-12)


CONFIG = """# Größe
intensity = "../intensity.tif"
support = '../support.tif'
output = "from-config.h5"
max-iterations = 2
epsilon = 0
pixel_size = "55µm"
crop = [48, 50]
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_config_paths_are_relative_to_it_and_the_command_line_wins(run, tmp_path, encoding):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/run.toml").write_text(CONFIG, encoding, newline="\r\n")
    run("reconstruct --config sub/run.toml --max-iterations 5")
    (result,) = regap.load("sub/from-config.h5")
    assert (result.iterations, result.epsilon) == (5, 0)
    assert result.options["pixel_size"] == [pytest.approx(55e-6)]


def test_every_option_means_the_same_in_a_config_and_on_the_command_line(run, tmp_path):
    options = {"support": "disc:20x22", "search": "hio:5:0.5,er:2", "start": "flat", "step": 0.5}
    options |= {"center": "24,25", "mask": "support.tif::[:,:]", "bin": 1, "wavelength": "9keV"}
    options |= {"object": "real", "max-iterations": 9, "frame": "sum", "distance": 0.5, "seed": 4}
    (tmp_path / "all.toml").write_text("\n".join(f"{k} = {v!r}" for k, v in options.items()))
    run("reconstruct intensity.tif -o a.h5 --config all.toml")
    run("reconstruct intensity.tif -o b.h5 " + " ".join(f"--{k} {v}" for k, v in options.items()))
    (first,), (second,) = regap.load("a.h5"), regap.load("b.h5")
    assert first.options == second.options
    assert first.options["support"] == "disc:20x22"
    np.testing.assert_array_equal(first.object, second.object)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (b"epsilom = 1", "Did you mean 'epsilon'?"),
        (b"epsilon = 1,2", "not valid TOML"),
        (b"epsilon = true", "--epsilon"),
        (b"seed = 1.5", "whole number"),
        (b"diagnostics = 'no'", "true or false"),
        (b"mask = 3", "--mask"),
        (b"[method]\nepsilon = 1", "top level"),
        (b"mask = 'gr\xf6\xdfe.png'", "UTF-8"),
    ],
)
def test_bad_config(run, tmp_path, content, said):
    (tmp_path / "bad.toml").write_bytes(content)
    message = run(f"{PLAIN} --config bad.toml", 2).stderr
    assert said in message
    assert "bad.toml" in message


def test_every_command_has_help_with_examples(run):
    for name in command.list_commands(None):
        assert f"  regap {name} " in run(f"{name} --help").stdout.partition("Examples:")[2]
