from pathlib import Path

import pytest

import regap
from regap.errors import RunError
from regap.io.result_reading import read_results
from regap.runs.solving import many
from regap.runs.solving.sweep import Series, sweep
from regap.settings import Settings
from tests.runs.commands import SHORT, assert_same, run, run_json


@pytest.mark.parametrize(
    ("options", "entries"),
    [
        ({"epsilon": "0.1:0.5:5"}, [(e, "extrapolated") for e in (0.1, 0.2, 0.3, 0.4, 0.5)]),
        ({"epsilon": 2, "step": "exact, 0.5"}, [(2, "exact"), (2, 0.5)]),
        (
            {"epsilon": [1, "auto"], "step": [1, 0.5]},
            [(1, 1), ("auto", 1), (1, 0.5), ("auto", 0.5)],
        ),
        ({"epsilon": "0,2", "step": "1,surface", "paired": True}, [(0, 1), (2, "surface")]),
    ],
)
def test_entries_come_in_order(options, entries):
    assert Series.pick(options).entries() == entries


@pytest.mark.parametrize(
    "options",
    [
        *(f"--epsilon={text}" for text in ("1,,2", "-1", "1,nan", "1:2", "1:2:0", "1:2:1e9")),
        "--epsilon=-1:2:3",
        "--step surface,sideways",
        "--epsilon 1,2 --paired",
    ],
)
def test_a_bad_list_is_refused(folder, options):
    outcome = run(f"sweep pattern.npy {options} -o out.h5")
    assert outcome.exit_code == 2
    assert "--epsilon" in outcome.stderr or "--step" in outcome.stderr
    assert not Path("out.h5").exists()


@pytest.mark.parametrize("more", ["--jobs 2", "--jobs 1 --starts 2"])
def test_each_entry_is_what_reconstruct_gives(folder, more):
    lists = "--epsilon 3e5,auto,0,1e5 --step extrapolated,surface"
    printed = run_json(f"sweep pattern.npy {SHORT} {lists} {more} -o all.h5")
    assert [(each["entry"], each["output"]) for each in printed] == [
        (number, "all.h5") for number in range(1, 9)
    ]
    entries = read_results(Path("all.h5"))
    assert len({id(entry._pattern) for entry in entries}) == 1
    for entry in entries:
        own = f"--epsilon {entry.options['epsilon']} --step {entry.options['step']}"
        run(f"reconstruct pattern.npy {SHORT} {own} {more} -o one.h5 --overwrite")
        alone = read_results(Path("one.h5"))[0]
        assert_same(entry, alone)
        assert entry.options == alone.options


def test_one_trajectory_serves_every_epsilon(sample):
    settings = Settings.pick({"support": sample.support, "search": "none", "max_iterations": 40})
    heard = []
    results = sweep(sample.intensity, settings, "1:3e5:50", observer=lambda k, d: heard.append(k))
    assert len(results) == 50
    assert {each.status for each in results} == {"budget", "interior"}
    assert len(heard) < 50


@pytest.mark.parametrize(
    ("options", "code"), [("1,2", 3), ("1,1e9", 0), ("0,auto", 0), ("0,auto --strict", 3)]
)
def test_exit_code_is_3_only_if_every_value_misses(folder, options, code):
    outcome = run(f"sweep pattern.npy {SHORT} --jobs 1 -o out.h5 --epsilon {options}")
    assert outcome.exit_code == code
    assert [line.split()[0] for line in outcome.stdout.splitlines()] == ["entry", "1", "2", "Wrote"]


def test_a_failed_entry_costs_no_other(folder, monkeypatch):
    def solve(problem, *more, real=many.solve_start):
        if problem.epsilon == 2:
            raise RunError("It broke.")
        return real(problem, *more)

    monkeypatch.setattr(many, "solve_start", solve)
    outcome = run(f"sweep pattern.npy {SHORT} --jobs 1 --step surface --epsilon 1,2,3 -o out.h5")
    assert outcome.exit_code == 1
    assert "Epsilon 2.0 with step surface has no entry. It broke." in outcome.stderr
    assert [each.epsilon for each in read_results(Path("out.h5"))] == [1, 3]


@pytest.mark.parametrize("command", ["reconstruct", "sweep"])
def test_no_output_replaces_the_config(folder, command):
    Path("run.toml").write_text("intensity = 'pattern.npy'")
    outcome = run(f"{command} --config run.toml -o run.toml --overwrite")
    assert (outcome.exit_code, "also an input" in outcome.stderr) == (2, True)


def test_a_config_holds_lists(folder):
    Path("run.toml").write_text("epsilon = [0, 1e9]\nstep = [1, 'exact']\npaired = true\njobs = 1")
    printed = run_json(f"sweep pattern.npy {SHORT} --config run.toml -o out.h5")
    assert [(each["epsilon"], each["step"]) for each in printed] == [(0, 1), (1e9, "exact")]


@pytest.mark.parametrize(
    "options",
    [
        "--epsilon 1:2:1000000000",
        "--epsilon " + ",".join(["1:2:9000"] * 1000),
        "--epsilon 1:2:9000 --step 0.1:1:9000",
        "--epsilon 1:2:9000 --starts 9000",
    ],
    ids=["count", "ranges", "steps", "starts"],
)
def test_an_endless_sweep_is_refused_by_a_limit(folder, options):
    outcome = run(f"sweep pattern.npy {options} -o out.h5")
    assert (outcome.exit_code, "limit" in outcome.stderr) == (2, True)
    assert len(outcome.stderr) < 400


@pytest.mark.parametrize("command", ["reconstruct", "sweep", "batch"])
def test_every_command_refuses_the_same_conflict_before_any_work(command, tmp_path):
    arguments = [["missing.npy"], tmp_path / "out"] if command == "batch" else ["missing.npy"]
    step = ["surface", "exact"] if command == "sweep" else "exact"
    with pytest.raises(regap.InputError, match="--step exact cannot be taken under blur"):
        getattr(regap, command)(*arguments, model="blur", step=step)
