"""A program written against release ef19265. It passes with that release, and must always."""

import json
import signal
from pathlib import Path

import h5py
import numpy as np
import pytest

import regap
from tests.release import contract
from tests.release.contract import KEYS, run, run_json
from tests.runs.commands import Processes, finish, needs_posix, wait_until_solving

pytestmark = pytest.mark.usefixtures("stored")
QUICK = {"search": "none", "center": "middle", "max_iterations": 20, "jobs": 1}
PLAIN = "--support support.npy --search none --center middle --max-iterations 20 --jobs 1"


def test_simulation():
    made = regap.simulate(
        shape=(24, 20), width=6, object="complex", photons=1e5, beamstop=1, gap=1, seed=2
    )
    for array in (made.intensity, made.support, made.truth, made.mask):
        assert array.shape == (24, 20)
    assert made.mask.any() and not made.intensity[made.mask].any()
    assert np.iscomplexobj(made.truth) and not made.truth[~made.support].any()
    again = regap.simulate(shape=(24, 24), photons=1e6, seed=1)
    np.testing.assert_array_equal(again.intensity, np.load("pattern.npy"))


def test_every_argument_and_attribute_of_a_result():
    counts, support, mask = (np.load(f"{name}.npy") for name in ("pattern", "support", "mask"))
    options = {
        **{"shrinkwrap": False, "object": "nonnegative", "epsilon": 2e4, "divergence": "kl"},
        **{"step": "extrapolated", "search": "hio:5", "beta": 0.8, "start": support * 1.0},
        **{"seed": 1, "starts": 1, "max_iterations": 300, "tolerance": 1e-7, "diagnostics": True},
        **{"precision": "double", "center": (12, 12), "amplitude": False, "mask": ~mask},
        **{"invert_mask": True, "dark": 0 * counts, "flat": Path("flat.npy"), "gain": 1},
        **{"saturation": 1e9, "frame": None, "crop": 24, "bin": (1, 1), "wavelength": "633nm"},
        **{"distance": 0.24, "pixel_size": "10um", "threads": 1, "jobs": 1, "scheduler": None},
    }
    result = regap.reconstruct(intensity=counts, support=support, **options)
    assert isinstance(result, regap.Result) and result.status == "interior"
    assert result.floor <= result.divergence < result.epsilon == 2e4
    assert result.radius > 0 and result.seconds > 0 and result.noise_level is None
    assert result.rate is None or result.rate > 0
    assert result.object.shape == (24, 24) and result.object.min() >= 0
    np.testing.assert_array_equal(result.support, support)
    np.testing.assert_array_equal(result.measured, ~mask)
    np.testing.assert_array_equal(result.intensity[~mask], counts[~mask])
    assert result.center == (12, 12) and result.pixel_size == pytest.approx((633e-6, 633e-6))
    assert result.residuals.keys() >= contract.RESIDUALS | {"gamma"}
    assert {len(each) for each in result.residuals.values()} == {result.iterations + 1}
    assert result.options.keys() >= {*contract.METHOD, *contract.PREPARATION}
    assert result.inputs["pattern"].keys() >= {"name", "sha256"}
    assert all(isinstance(each, str) for each in (*result.notes, *result.warnings))
    assert result.ensemble is None
    assert json.loads(json.dumps(result.summary(), allow_nan=False)).keys() >= KEYS


def test_every_attribute_of_several_starts():
    result = regap.reconstruct("pattern.npy", "support.npy", starts=3, epsilon=2e5, **QUICK)
    ensemble = result.ensemble
    assert ensemble.mean.shape == (24, 24) and set(ensemble.statuses) <= contract.STATUSES
    assert len(ensemble.statuses) == len(ensemble.scores) == len(ensemble.used) == 3
    assert ensemble.ranked_by == "divergence" and ensemble.used[ensemble.best]
    assert ensemble.scores[ensemble.best] == ensemble.scores.min()
    assert 0 < ensemble.agreement <= 1 and ensemble.frequency.shape == ensemble.prtf.shape
    assert ensemble.resolution_pixels is None or ensemble.resolution_pixels >= 2
    assert ensemble.resolution is None
    assert result.summary().keys() >= KEYS | contract.KEYS_OF_STARTS


def test_the_other_functions():
    pairs = {"epsilon": [1, 2e5], "step": ("surface", 0.5), "paired": True}
    results = regap.sweep("pattern.npy", "support.npy", **pairs, **QUICK)
    assert [(r.epsilon, r.summary()["step"]) for r in results] == [(1, "surface"), (2e5, 0.5)]
    regap.save(results=results, path="two.h5")
    regap.save(results[0], Path("one.h5"), overwrite=True)
    assert [r.summary() for r in regap.load(path="two.h5")] == [r.summary() for r in results]
    regap.save_report(results=results[0], path="object.npy", overwrite=False)
    np.testing.assert_array_equal(np.load("object.npy"), results[0].object)
    rows = regap.batch(inputs="pattern.npy", output="out", overwrite=True, support="box:8", **QUICK)
    assert rows[0].keys() >= KEYS | contract.KEYS_OF_BATCH
    facts = regap.inspect(intensity=np.load("pattern.npy"), support="disc:9", seed=1, jobs=1)
    assert facts.keys() >= contract.KEYS_OF_INSPECT and facts["object"] == "nonnegative"
    assert regap.inspect("one.h5")["kind"] == "result"
    assert issubclass(regap.InputError, ValueError) and issubclass(regap.RunError, RuntimeError)
    with pytest.raises(regap.InputError):
        regap.save(results, "two.h5")
    with pytest.raises(regap.InputError):
        regap.reconstruct("pattern.npy", epsilon=-1)
    assert regap.__version__ in run("--version")


@pytest.mark.parametrize("command", contract.FLAGS)
def test_every_flag(command):
    assert not contract.missing_flags(command, contract.FLAGS[command])


def test_what_the_commands_print_and_write():
    files = run_json("simulate -o made --shape 16,16 --beamstop 1")
    assert files.keys() >= {"output", "intensity", "support", "truth", "mask"}
    printed = run_json(f"reconstruct pattern.npy {PLAIN} -o out.h5")
    assert printed.keys() >= KEYS and printed["output"] == "out.h5"
    with h5py.File("out.h5") as new, h5py.File("complex.h5") as old:
        paths = []
        old.visit_links(paths.append)
        assert [path for path in paths if path not in new] == []
    entries = run_json(f"sweep pattern.npy {PLAIN} --epsilon 1e5:2e5:2 -o two.h5")
    assert [each["entry"] for each in entries] == [1, 2] and entries[0].keys() >= KEYS
    assert run_json("inspect pattern.npy").keys() >= contract.KEYS_OF_INSPECT
    assert run("report two.h5::/entry_2 -o object.tif --quiet") == ""
    assert Path("object.tif").exists()
    rows = run_json(f"batch pattern.npy missing.npy {PLAIN} -o out", code=1)
    assert rows[0].keys() >= KEYS | contract.KEYS_OF_BATCH and rows[1]["status"] == "failed"
    header, *lines = contract.summary_rows("out")
    assert header[: len(contract.COLUMNS)] == contract.COLUMNS
    assert [line[3] for line in lines] == [row["status"] for row in rows]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("reconstruct pattern.npy --epsilon 0", 0),
        ("reconstruct pattern.npy --epsilon 2e5 --strict", 0),
        ("reconstruct pattern.npy --epsilon 1", 3),
        ("reconstruct pattern.npy --epsilon 0 --strict", 3),
        ("reconstruct missing.npy", 2),
        ("sweep pattern.npy --epsilon 1,2e5", 0),
        ("sweep pattern.npy --epsilon 1,2", 3),
        ("batch pattern.npy --epsilon 1", 3),
    ],
)
def test_exit_codes(line, code):
    run(f"{line} {PLAIN} -o out", code)
    assert Path("out").exists() == (code != 2)


@needs_posix
def test_the_exit_code_of_an_interruption():
    endless = "--epsilon 0 --tolerance 0 --max-iterations 1000000000 --threads 1"
    with Processes() as processes:
        process = processes.regap(f"reconstruct pattern.npy {PLAIN} {endless} -o out.h5")
        wait_until_solving(process)
        process.send_signal(signal.SIGTERM)
        assert finish(process)[0] == 143
    assert regap.load("out.h5")[0].status == "interrupted"
