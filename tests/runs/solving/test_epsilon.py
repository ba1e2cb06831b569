"""Choosing ε: multiples of the noise level, ranges, landmarks, and the words of such a run."""

import csv
from pathlib import Path

import numpy as np
import pytest

import regap
from regap.runs.solving.sweep import Series
from regap.wording import plain_words
from tests.runs.commands import run, run_json

GIVEN = "pattern.npy --support support.npy"


@pytest.mark.parametrize("search", ["auto", "none"])
@pytest.mark.parametrize("divergence", ["kl", "poisson", "euclidean"])
def test_a_multiple_acts_as_that_number(sample, search, divergence):
    level = regap.inspect(sample.intensity, divergence=divergence)["noise_level"]
    arrays, options = (sample.intensity, sample.support), {"divergence": divergence}
    multiple = regap.reconstruct(*arrays, epsilon="2.5x", search=search, **options)
    number = regap.reconstruct(*arrays, epsilon=multiple.epsilon, search=search, **options)
    assert multiple.epsilon == pytest.approx(2.5 * level) == 2.5 * multiple.noise_level
    assert (multiple.status, multiple.iterations) == (number.status, number.iterations)
    np.testing.assert_array_equal(multiple.object, number.object)


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ("1:100:3:log", (1, 10, 100)),
        ("1x:4X:3:LOG", ("1x", "2x", "4x")),
        ("0x:2x:3,auto, 2.50x ", (0, "1x", "2x", "auto", "2.5x")),
    ],
)
def test_ranges(given, values):
    assert Series(epsilon=given).epsilon == values


@pytest.mark.parametrize("given", ["x", "-2x", "2xx", "1x:4:3", "0:4:3:log", "1:4:3:lin"])
def test_what_is_no_epsilon(given):
    with pytest.raises(regap.InputError, match="--epsilon cannot be"):
        Series(epsilon=given)


def test_a_sweep_of_numbers_and_multiples_gives_what_single_runs_give(sample):
    arrays, values = (sample.intensity, sample.support), [1e6, "300x", "3000x"]
    swept = regap.sweep(*arrays, epsilon=values, search="none", jobs=1)
    for epsilon, result in zip(values, swept, strict=True):
        alone = regap.reconstruct(*arrays, epsilon=epsilon, search="none")
        assert (result.epsilon, result.misfit) == (alone.epsilon, alone.misfit)
        np.testing.assert_array_equal(result.object, alone.object)


def test_a_batch_takes_the_multiple_of_each_patterns_own_noise(folder, sample):
    np.save("scaled.npy", 10 * sample.intensity)
    rows = regap.batch(["pattern.npy", "scaled.npy"], "out", support="support.npy", epsilon="300x")
    assert rows[1]["epsilon"] == pytest.approx(10 * rows[0]["epsilon"])


@pytest.mark.parametrize("search", ["auto", "none"])
def test_an_epsilon_of_the_wrong_scale_is_offered_a_multiple(folder, search):
    done = run(f"reconstruct {GIVEN} --epsilon 1.2 --search {search} --max-iterations 20 -o a.h5")
    assert done.exit_code == 3 and "--center" not in done.stderr
    assert "sum over all pixels" in done.stderr and "Next: use --epsilon 2x" in done.stdout


def test_a_multiple_under_the_floor_blames_the_centre(sample):
    result = regap.reconstruct(sample.intensity, epsilon="2x", center=(25, 24), max_iterations=5)
    assert any("--center" in each and "floor" in each for each in result.warnings)
    assert "2x" not in result.suggested_options


def test_the_words_open_with_what_was_proved_and_say_what_was_not(sample):
    arrays = sample.intensity, sample.support
    result = regap.reconstruct(*arrays, epsilon="300x")
    first, second, third = plain_words(result)
    assert first.startswith("Proved interior") and f"{result.radius:.3g}" in first
    assert "unchecked" in second and "a wrong one may fit" in second and "Next" not in third
    edge = regap.reconstruct(*arrays, epsilon="300x", step="surface")
    assert plain_words(edge)[0].startswith("Converged to the boundary")


@pytest.mark.parametrize("more", [{}, {"center": "middle"}])
def test_each_landmark_is_that_of_the_run_with_the_same_options(more):
    made = regap.simulate(shape=(64, 64), offset=0.3, read_noise=0.5, hot_pixels=2)
    for epsilon in ("auto", "2x"):
        facts = regap.inspect(made.intensity, epsilon=epsilon, **more)
        result = regap.reconstruct(made.intensity, epsilon=epsilon, max_iterations=0, **more)
        assert facts["noise_level"] == pytest.approx(result.noise_level, 0.01)
        assert facts["floor"] == pytest.approx(result.floor)
    notes = regap.inspect(made.intensity, **more)["notes"]
    # Only the fitted centre moves a landmark by a tenth.
    assert any(f"and the floor {result.floor:.5g}" in each for each in notes) == (not more)


def test_inspect_takes_the_config_of_a_sweep_and_has_no_note_if_nothing_changes(folder):
    Path("sweep.toml").write_text("intensity = 'pattern.npy'\nepsilon = ['2x', 1e6]")
    swept = run_json("inspect --config sweep.toml")
    plain = regap.inspect("pattern.npy")
    assert swept["noise_level"] == plain["noise_level"]
    assert not any("other than auto" in each for each in plain["notes"])


@pytest.mark.parametrize("values", ["2x", "300x,2x"])
def test_the_residual_log_as_a_table(folder, values):
    run(f"sweep {GIVEN} --epsilon {values} --diagnostics --jobs 1 -o out.h5")
    assert run("report out.h5 -o log.csv").exit_code == 0
    with Path("log.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    for number, result in enumerate(regap.load("out.h5"), 1):
        own = [row for row in rows if int(row.get("entry", 1)) == number]
        assert [int(row["iteration"]) for row in own] == list(range(result.iterations + 1))
        assert [row["phase"] for row in own] == list(result.residuals["phase"])
        for name in set(result.residuals) - {"phase"}:
            column = [float(row[name] or "nan") for row in own]
            np.testing.assert_array_equal(column, result.residuals[name])
    assert "--profile" in run("report out.h5 -o other.csv --smooth 3").stderr


def test_the_cup_comes_out_the_right_way_up_with_its_support():
    made = regap.simulate(object="cup")
    result = regap.reconstruct(made.intensity, made.support, epsilon="1x")
    assert result.status == "interior"
    assert np.linalg.norm(result.object - made.truth) < 0.02 * np.linalg.norm(made.truth)
    with pytest.raises(regap.InputError, match="two lengths"):
        regap.simulate(object="cup", shape=(16, 16, 16))
