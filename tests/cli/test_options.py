import csv
import shlex
from pathlib import Path

import numpy as np
import pytest
from click.shell_completion import ShellComplete

import regap
from regap.cli import exits
from regap.cli.group import regap as commands
from regap.cli.options import Output
from regap.runs.review import review_options
from regap.settings import Settings, values
from tests.runs.commands import SHORT, run, run_json


def test_a_share_is_a_fraction_or_a_percentage():
    assert [values.share(each) for each in ("3%", " 3 % ", "0.03", 0.03)] == [0.03] * 4
    for wrong in ("3", "-1%", "%", "nan", True):
        with pytest.raises(ValueError, match="3%"):
            values.share(wrong)


@pytest.mark.parametrize(
    ("status", "uniqueness", "estimate", "missed"),
    [
        ("interior", "confirmed", 0.049, False),
        ("stalled", "confirmed", 0.049, False),
        ("interior", "confirmed", 0.05, True),
        ("interior", "contested", 0.01, True),
        ("interior", "unchecked", None, True),
    ],
)
def test_max_error(status, uniqueness, estimate, missed):
    summary = {"status": status, "uniqueness": uniqueness, "error_estimate": estimate}
    assert exits.misses(summary, "auto", Output(max_error="5%")) == missed
    assert not exits.misses(summary, "auto", Output())


@pytest.mark.parametrize("command", ["reconstruct", "sweep", "batch"])
def test_an_unchecked_image_fails_max_error_and_says_why(folder, command):
    Path("run.toml").write_text("max-error = '50%'")
    outcome = run(f"{command} pattern.npy {SHORT} --epsilon 1e9 --config run.toml -o out --quiet")
    assert outcome.exit_code == 3
    assert "--max-error 50% is not met: the image is unchecked" in outcome.stderr


def test_a_confirmed_image_meets_max_error_and_fills_the_summary(folder):
    line = "batch pattern.npy --support support.npy --threads 1 -o out"
    [row] = run_json(f"{line} --max-error 10%")
    assert (row["uniqueness"], row["trust"], row["model"]) == ("confirmed", "trusted", [])
    run_json(f"{line} --max-error {row['error_estimate'] / 2}", code=3)
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        [cells] = csv.DictReader(file)
    for name in ("uniqueness", "error_estimate", "resolution_pixels", "misfit", "model_error"):
        assert cells[name] == str(row[name])
    assert (cells["model"], cells["object_kind"]) == ("", "nonnegative")


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ({"beta": 0.8, "search": "none"}, ["--beta"]),
        ({"beta": 0.8, "search": "er:9,hio:9:0.5"}, ["--beta"]),
        ({"beta": 0.8, "search": "er:9,hio:9"}, []),
        ({"beta": 0.8}, []),
        ({"beta": 0.8, "search": "none", "check": True}, []),
        ({"beta": 0.8, "epsilon": 1, "step": "surface"}, ["--beta"]),
        ({"model_error": "3%", "epsilon": 1}, ["--model-error"]),
        ({"starts": 4, "start": "flat", "search": "none"}, ["--starts"]),
        ({"jobs": 2, "scheduler": "unused"}, ["--jobs"]),
        ({}, []),
    ],
)
def test_options_without_effect(options, named):
    assert [each.split()[0] for each in review_options(Settings.pick(options))] == named


def test_an_unused_option_is_named_everywhere(folder):
    for command in ("reconstruct", "sweep", "batch"):
        line = f"{command} pattern.npy {SHORT} --epsilon 0 --beta 0.5 -o {command}"
        assert run(line).stderr.count("--beta has no effect") == 1
    result = regap.reconstruct("pattern.npy", "box:16", search="none", beta=1, max_iterations=0)
    assert "--beta has no effect" in result.warnings[-1]


def test_inspect_gives_the_error_against_a_truth(folder, sample):
    run(f"reconstruct pattern.npy {SHORT} --epsilon 0 -o out.h5")
    image = regap.load("out.h5")[0].object
    other = np.random.default_rng(0).normal(size=image.shape)
    other -= image * np.vdot(image, other) / np.vdot(image, image)
    truth = 0.8 * image / np.linalg.norm(image) + 0.6 * other / np.linalg.norm(other)
    np.save("truth.npy", np.roll(truth[::-1, ::-1], 5, axis=0))
    assert run_json("inspect out.h5 --truth truth.npy")["error"] == pytest.approx(0.6, abs=0.01)
    assert "differs from the truth by 60" in run("inspect out.h5 --truth truth.npy").stdout
    assert regap.inspect("out.h5", truth=image)["error"] < 1e-5
    assert run("inspect pattern.npy --truth truth.npy").exit_code == 2


@pytest.mark.parametrize(
    ("line", "typed", "offered"),
    [
        ("", "rec", ["reconstruct"]),
        ("batch", "--max-e", ["--max-error"]),
        ("reconstruct --divergence", "", ["kl", "poisson", "euclidean"]),
        ("reconstruct --start", "fl", ["flat"]),
        ("reconstruct --start", "", "file"),
        ("reconstruct -o", "", "file"),
        ("batch a.tif", "pat", "file"),
    ],
)
def test_completion(folder, line, typed, offered):
    items = ShellComplete(commands, {}, "regap", "").get_completions(shlex.split(line), typed)
    assert (items[0].type if offered == "file" else [each.value for each in items]) == offered


@pytest.mark.parametrize(
    "text",
    ["seed = " + "1" * 5000, "mask = '~nobody-at-all/x'", 'mask = "a\\u0000b"'],
    ids=["huge integer", "unknown home", "NUL"],
)
def test_an_odd_config_is_one_message(folder, text):
    Path("run.toml").write_text(text)
    outcome = run("reconstruct pattern.npy --config run.toml -o out.h5")
    assert (outcome.exit_code, outcome.stderr.count("\n")) == (2, 1)
