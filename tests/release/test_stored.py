"""Files that the releases wrote open whole, and their batches stay finished."""

import json
import tomllib
from pathlib import Path

import h5py
import numpy as np
import pytest

import regap
from tests.release import contract
from tests.release.contract import run, run_json
from tests.release.write_stored import BATCHES, CRYSTALS, RESULTS, SERIES

pytestmark = pytest.mark.usefixtures("stored")
LATER_RESULTS = [name for name in RESULTS if "/" in name]
OF_THE_WRITER = ("command", "date", "version")


def printed(name):
    """What the release printed as it wrote this file or folder."""
    found = json.loads(Path(name).with_name("printed.json").read_text())[name]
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


@pytest.mark.parametrize("name", LATER_RESULTS)
def test_saving_again_keeps_every_member(name):
    regap.save(regap.load(name), "again.h5")
    with h5py.File(name) as old, h5py.File("again.h5") as new:
        assert new.attrs["regap_format"] >= old.attrs["regap_format"]
        for path in contract.members(name):
            if Path(path).name == "options":
                was, now = (json.loads(file[path][()]) for file in (old, new))
                # "auto" may give way to the kind that was used.
                assert now["object"] in (was.pop("object"), regap.load(name)[0].object_kind)
                assert part(now, was) == was
            elif isinstance(old[path], h5py.Dataset) and Path(path).name not in OF_THE_WRITER:
                np.testing.assert_array_equal(new[path][()], old[path][()], path)


def test_the_files_hold_what_they_are_kept_for():
    results = {name: regap.load(name)[0] for name in LATER_RESULTS}
    terms = {term for each in results.values() for term in each.model}
    assert terms == contract.TERMS | contract.TERMS_OF_LIGHT
    assert results["e549eb5/checked.h5"].uniqueness == "confirmed"
    assert results["6cdd83d/checked.h5"].data_error.any()
    assert results["6cdd83d/pupil.h5"].object_kind == "phase"
    assert "entry_1/halves/data_1" in contract.members("6cdd83d/wide.h5")
    assert "entry_1/image_1/illumination" in contract.members("6cdd83d/lit.h5")
    assert "entry_1/image_1/setup" in contract.members("6cdd83d/bragg.h5")
    assert "entry_1/shell_correlation/correlation" in contract.members("e549eb5/checked.h5")
    assert "entry_1/image_2/weight" in contract.members("e549eb5/flat.h5")


@pytest.mark.parametrize(
    ("name", "ranked_by"), [("starts.h5", "withheld pixels"), ("e549eb5/starts.h5", "divergence")]
)
def test_several_starts_keep_their_ensemble(name, ranked_by):
    ensemble = regap.load(name)[0].ensemble
    assert (ensemble.ranked_by, ensemble.mean.shape) == (ranked_by, (24, 24))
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


@pytest.mark.parametrize("name", ["e549eb5/terms.h5", "e549eb5/bragg.h5"])
def test_a_result_with_a_model_is_drawn(name):
    run(f"report {name} -o figure.svg")
    assert printed(name)[0]["status"] in Path("figure.svg").read_text("utf-8")


@pytest.mark.parametrize("name", LATER_RESULTS)
def test_a_later_result_is_a_start(name):
    pattern = RESULTS[name].split()[1]
    run(f"reconstruct {pattern} --start {name} --center middle --max-iterations 20 -o further.h5")
    assert regap.load("further.h5")[0].object.shape == np.load(pattern).shape


@pytest.mark.parametrize("name", ["6cdd83d/checked.h5", "6cdd83d/wide.h5"])
def test_a_run_goes_on_with_the_stored_halves(name):
    run(f"reconstruct {RESULTS[name].split()[1]} --start {name} -o further.h5")
    first, further = (regap.load(each)[0] for each in (name, "further.h5"))
    assert further.trust == first.trust == "trusted"
    assert further.iterations < first.iterations


def test_a_series_gives_the_same_table():
    [(folder, line)] = SERIES.items()
    for now, was in zip(run_json(f"{line} -o again"), printed(folder), strict=True):
        assert now.keys() >= was.keys() and now["input"] == was["input"]
        assert now["d_spacing"] == pytest.approx(was["d_spacing"], rel=1e-6, abs=0)
        assert contract.members(now["output"]) >= contract.members(was["output"])
    old, new = (
        Path(each, "series.csv").read_text("utf-8").splitlines() for each in (folder, "again")
    )
    assert new[0].startswith(old[0]) and len(new) == len(old)


def test_configs_with_light_and_with_a_scan_in_energy():
    names = "6cdd83d/every-option.toml", "6cdd83d/rocking.toml"
    written = {key for name in names for key in tomllib.loads(Path(name).read_text())}
    assert {key.replace("-", "_") for key in written} >= {*contract.LIGHT, *contract.CAMERA}
    lit, scanned = (json.loads(run(f"reconstruct --config {name}")) for name in names)
    assert (set(lit["model"]), lit["object_kind"]) == (contract.TERMS_OF_LIGHT, "phase")
    assert np.shape(scanned["voxel_vectors"]) == (3, 3)


@pytest.mark.parametrize("name", CRYSTALS)
def test_a_bragg_result_gives_the_same_crystal(name):
    [was], now = printed(name), run_json(f"{CRYSTALS[name]} -o again.h5")
    assert now.keys() >= was.keys() and contract.members("again.h5") >= contract.members(name)
    for key in ("voxel", "d_spacing", "bragg_vector"):
        assert now[key] == pytest.approx(was[key], rel=1e-6, abs=0)
    # A finer way to resample may move these a little.
    for key in ("volume", "diameters", "strain_rms"):
        assert now[key] == pytest.approx(was[key], rel=0.2, abs=0)
    assert run_json(f"inspect {name}")["stored_shape"] == was["shape"]


def test_a_config_with_every_later_option():
    written = tomllib.loads(Path("e549eb5/every-option.toml").read_text())
    assert {key.replace("-", "_") for key in written} >= {*contract.MODEL, *contract.READING}
    # An unchecked image misses its max-error.
    summary = json.loads(run("reconstruct --config e549eb5/every-option.toml", code=3))
    assert (summary["model"], summary["uniqueness"]) == (["gain", "frames"], "unchecked")
    assert Path("e549eb5/configured.png").read_bytes().startswith(b"\x89PNG")
    [result] = regap.load("e549eb5/configured.h5")
    assert result.options["model_error"] == 0.03
    edges = np.linalg.norm(result.voxel_vectors, axis=1)
    np.testing.assert_allclose(edges, [62.062e-9, 108.057e-9, 105.370e-9], rtol=1e-4)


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


@pytest.mark.parametrize("folder", ["defaults", "e549eb5/defaults", "6cdd83d/defaults"])
def test_a_batch_still_tells_settings_apart(folder):
    for changed in ("--object real", "--seed 1", "--distance 1", "--model blur", "--no-check"):
        run(f"{BATCHES[folder]} -o {folder} {changed}", code=2)


def test_the_first_releases_default_kind_may_be_spelled_out():
    assert run_json(f"{BATCHES['defaults']} -o defaults --object nonnegative")[0]["skipped"]
