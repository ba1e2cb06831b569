"""Files that release ef19265 wrote open whole, and its batches stay finished."""

import json
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import regap
from tests.release import contract
from tests.release.contract import run, run_json
from tests.release.write_stored import BATCHES, RESULTS

pytestmark = pytest.mark.usefixtures("stored")


def printed(name):
    """What the release printed as it wrote this file or folder."""
    found = json.loads(Path("printed.json").read_text())[name]
    return found if isinstance(found, list) else [found]


def part(summary, like):
    return {key: summary[key] for key in like}


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole_and_survives_saving(name):
    regap.save(regap.load(name), "again.h5")
    for results in (regap.load(name), regap.load("again.h5")):
        for number, (result, was) in enumerate(zip(results, printed(name), strict=True), 1):
            assert part(result.summary() | {"output": name, "entry": number}, was) == was
            with h5py.File(name) as file:
                entry = file[f"entry_{number}"]
                np.testing.assert_array_equal(result.object, entry["image_1/data"])
                np.testing.assert_array_equal(result.support, entry["image_1/support"])
                np.testing.assert_array_equal(result.intensity, entry["image_2/data"])
                for column in contract.RESIDUALS - {"phase"}:
                    stored = entry["residuals"][column]
                    np.testing.assert_array_equal(result.residuals[column], stored)
            assert result.options.keys() >= {*contract.METHOD, *contract.PREPARATION}


def test_several_starts_keep_their_ensemble():
    ensemble = regap.load("starts.h5")[0].ensemble
    assert (ensemble.ranked_by, ensemble.mean.shape) == ("withheld pixels", (24, 24))
    assert len(ensemble.statuses) == len(ensemble.scores) == len(ensemble.used) == 3
    assert ensemble.best == np.argmin(ensemble.scores)
    assert ensemble.frequency.shape == ensemble.prtf.shape


@pytest.mark.parametrize("name", RESULTS)
def test_the_commands_take_a_result(name):
    assert printed(name)[0]["status"] in run(f"inspect {name}")
    run(f"report {name}::/entry_1 -o object.npy")
    np.testing.assert_array_equal(np.load("object.npy"), regap.load(name)[0].object)


def test_a_result_is_drawn_and_is_a_start():
    run("report starts.h5 -o figure.svg")
    assert printed("starts.h5")[0]["status"] in Path("figure.svg").read_text("utf-8")
    run("reconstruct pattern.npy --start single.h5 --epsilon 2e4 -o further.h5")
    first, further = (regap.load(name)[0] for name in ("single.h5", "further.h5"))
    np.testing.assert_array_equal(further.support, first.support)
    assert (further.status, further.iterations) == ("interior", 0)


def test_a_config_with_every_option():
    written = tomllib.loads(Path("every-option.toml").read_text())
    assert {key.replace("-", "_") for key in written} >= {*contract.METHOD, *contract.PREPARATION}
    summary = json.loads(run("reconstruct --config every-option.toml"))
    assert summary["epsilon"] == 1e7 and Path("configured.svg").exists()
    options = regap.load("configured.h5")[0].options
    for name in ("object", "divergence", "step", "search", "beta", "seed", "frame", "crop"):
        assert options[name] == written[name]
    assert options["wavelength"] == pytest.approx(1.3776e-10, rel=1e-4)


@pytest.mark.parametrize("folder", BATCHES)
def test_a_finished_batch_stays_finished(folder):
    before = {path: path.read_bytes() for path in Path(folder).glob("*.h5")}
    rows = run_json(f"{BATCHES[folder]} -o {folder}")
    for row, was in zip(rows, printed(folder), strict=True):
        assert part(row, was) == was | {"skipped": True}
    assert {path: path.read_bytes() for path in Path(folder).glob("*.h5")} == before


def test_a_batch_still_tells_settings_apart():
    assert run_json(f"{BATCHES['defaults']} -o defaults --object nonnegative")[0]["skipped"]
    for changed in ("--object real", "--seed 1", "--distance 1"):
        run(f"{BATCHES['defaults']} -o defaults {changed}", code=2)
