"""A program that uses what release e549eb5 added. It passes with that release, and must always."""

import json
from pathlib import Path

import numpy as np
import pytest

import regap
from tests.release import contract
from tests.release.contract import KEYS, KEYS_OF_VERDICT, run, run_json
from tests.release.test_program import PLAIN, QUICK
from tests.release.write_stored import ROCKED, SCANNED

pytestmark = pytest.mark.usefixtures("stored")
OPTICS = {"wavelength": "9keV", "distance": "50cm", "pixel_size": "55um"}
CHECKED = "pattern.npy --support support.npy --model coherent --check"


@pytest.fixture
def truth(stored):
    made = regap.simulate(shape=(24, 24), photons=1e6, seed=1)
    np.save("truth.npy", made.truth)
    return made.truth


def test_simulated_faults():
    faults = {
        **{"finer": 2, "offset": (0, 0.2, 0.3), "blur": 0.5, "background": 0.1, "gain_spread": 0.1},
        **{"flicker": 0.1, "lost_frames": 1, "aliens": 1, "hot_pixels": 1, "pedestal": 2},
        "read_noise": 1,
    }
    assert list(faults) == contract.FAULTS
    clean = regap.simulate(shape=(16, 16, 16)).intensity
    for name, value in faults.items():
        flawed = regap.simulate(shape=(16, 16, 16), **{name: value}).intensity
        assert flawed.shape == clean.shape and (flawed != clean).any(), name


def test_the_verdict_of_a_checked_result(truth):
    options = {"object": "auto", "model": "auto", "model_error": 0, "check": True, **OPTICS}
    result = regap.reconstruct("pattern.npy", "support.npy", **options)
    assert (result.status, result.uniqueness) == ("interior", "confirmed")
    assert 0 < result.error_estimate < 1 and result.misfit > 0 and result.model_error >= 0
    assert result.resolution == pytest.approx(result.resolution_pixels * result.pixel_size[0])
    assert (result.model, result.object_kind) == ([], "nonnegative")
    assert result.diagnosis is result.voxel_vectors is result.resolution_xyz is None
    assert isinstance(result.backend, str)
    assert result.options.keys() >= {*contract.MODEL, *contract.READING}
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert all(summary[key] == getattr(result, key) for key in KEYS_OF_VERDICT)
    regap.save(result, "out.h5")
    assert contract.members("out.h5") >= contract.members("e549eb5/checked.h5")
    assert 0 < regap.inspect("out.h5", truth=truth)["error"] < 1


@pytest.mark.parametrize(
    ("model", "like"), [("margin", "margin"), (["background", "blur", "offset"], "terms")]
)
def test_the_terms_that_are_named_are_kept(model, like):
    options = {"model_error": "3%", "check": False, "center": "middle", "max_iterations": 60}
    result = regap.reconstruct("e549eb5/flawed.npy", "box:6", model=model, **options)
    assert set(result.model) == set(regap.load(f"e549eb5/{like}.h5")[0].model)
    assert (result.uniqueness, result.error_estimate) == ("unchecked", None)
    regap.save(result, "out.h5")
    of_the_model = {each for each in contract.members(f"e549eb5/{like}.h5") if "/model/" in each}
    assert contract.members("out.h5") >= of_the_model


def test_new_forms_of_older_arguments():
    first = regap.reconstruct("pattern.npy", "support.npy", object="complex", **QUICK)
    Path("now.png").touch()
    options = {"start": first, "preview": "now.png", "overwrite": True, "model": first.model}
    further = regap.reconstruct("pattern.npy", mask="disc:4", dark=0, **options, **QUICK)
    assert further.object_kind == "complex" and not further.measured[12, 12]
    assert Path("now.png").read_bytes().startswith(b"\x89PNG")
    bare = regap.reconstruct("e549eb5/flawed.raw", "box:6", raw=">u4:16x16+8", mask="none", **QUICK)
    np.testing.assert_array_equal(bare.intensity, np.load("e549eb5/flawed.npy"))


def test_a_rocking_curve():
    angles = {"angles": {"delta": 32, "gamma": 12}, "rocking": ("theta", 0.01)}
    options = {"beamline": "34idc", "monitor": np.ones(12), **angles, **OPTICS}
    result = regap.reconstruct("volume.npy", "box:4", **options, **QUICK)
    [was] = regap.load("e549eb5/bragg.h5")
    np.testing.assert_allclose(result.voxel_vectors, was.voxel_vectors, atol=1e-13)
    assert result.object_kind == "complex" and len(was.resolution_xyz) == 3
    assert result.summary().keys() >= KEYS | KEYS_OF_VERDICT | contract.KEYS_OF_BRAGG
    scanned = {"beamline": "e549eb5/own.toml", "scan": "e549eb5/scans.spec::7", "monitor": "diode"}
    facts = regap.inspect("volume.npy", **scanned, **OPTICS)
    assert facts.keys() >= contract.KEYS_OF_INSPECT | contract.KEYS_OF_INSPECT_BRAGG
    assert run_json(f"inspect volume.npy {SCANNED}")["voxel_vectors"] == facts["voxel_vectors"]


@pytest.mark.parametrize(
    ("beamline", "angles", "rocking"),
    [
        ("id01", "eta=16,phi=20,nu=8,delta=33", "eta:0.01"),
        ("p10", "om=16,phi=20,gam=8,del=33", "om:0.01"),
        ("nanomax", "gontheta=16,gonphi=20,gamma=8,delta=33", "gontheta:0.01"),
    ],
)
def test_the_other_beamlines(beamline, angles, rocking):
    facts = regap.inspect("volume.npy", beamline=beamline, angles=angles, rocking=rocking, **OPTICS)
    assert facts["d_spacing"] == pytest.approx(2.366e-10, rel=1e-3, abs=0)


def test_every_argument_and_attribute_of_a_crystal():
    options = {"voxel": "80nm", "threshold": 0.4, "zero": "center", "twin": True, "overwrite": True}
    [result] = regap.load("e549eb5/bragg.h5")
    crystal = regap.strain(result=result, output="e549eb5/crystal.h5", **options)
    shape = tuple(len(axis) for axis in crystal.axes)
    assert {getattr(crystal, name).shape for name in contract.FIELDS_OF_CRYSTAL} == {shape}
    assert crystal.voxel == pytest.approx(80e-9, abs=1e-15)
    assert 0 < crystal.volume <= np.prod(crystal.size) * 1.001
    assert crystal.d_spacing > 0 and crystal.strain_rms > 0
    summary = crystal.summary()
    assert summary.keys() >= contract.KEYS_OF_CRYSTAL
    assert (summary["threshold"], summary["zero"]) == (0.4, "center")
    line = "strain e549eb5/bragg.h5::/entry_1 --voxel 80nm --threshold 0.4 --zero center --twin"
    assert run_json(f"{line} -o out.vti") == json.loads(json.dumps(summary)) | {"output": "out.vti"}
    assert b"<VTKFile" in Path("out.vti").read_bytes()


def test_reports(truth):
    [result] = regap.load("e549eb5/starts.h5")
    regap.save_report(result, "mean.npy", truth=truth, mean=True)
    np.testing.assert_array_equal(np.load("mean.npy"), result.ensemble.mean)
    printed = run_json("report e549eb5/starts.h5 --truth truth.npy --mean -o mean.tif")
    assert printed.keys() >= KEYS | KEYS_OF_VERDICT | {"error", "output"}
    assert Path("mean.tif").exists()
    run("report e549eb5/bragg.h5 -o object.vti")
    assert b"<VTKFile" in Path("object.vti").read_bytes()
    assert 0 < run_json("inspect e549eb5/checked.h5 --truth truth.npy")["error"] < 0.1
    regap.save_report("e549eb5/defaults", "overview.html")
    assert "pattern.npy" in Path("overview.html").read_text("utf-8")
    assert run_json("report frames -o frames.html").items() >= {("rows", 2)}


@pytest.mark.parametrize("command", contract.FLAGS_OF_E549EB5)
def test_every_flag(command):
    assert not contract.missing_flags(command, contract.FLAGS_OF_E549EB5[command])


def test_what_the_commands_print_and_write():
    printed = run_json(f"reconstruct volume.npy {PLAIN} --support box:4 {ROCKED} -o out.h5")
    assert printed.keys() >= KEYS | KEYS_OF_VERDICT | contract.KEYS_OF_BRAGG
    [entry] = run_json(f"sweep pattern.npy {PLAIN} --epsilon 2e5 -o one.h5")
    assert entry.keys() >= KEYS_OF_VERDICT and entry["trust"] in contract.TRUST
    rows = run_json(f"batch pattern.npy missing.npy {PLAIN} -o out", code=1)
    assert rows[0].keys() >= KEYS_OF_VERDICT and rows[0]["trust"] in contract.TRUST
    assert rows[0]["uniqueness"] in contract.UNIQUENESS
    assert all(rows[1][key] is None for key in contract.COLUMNS_OF_VERDICT)
    header, first, _ = contract.summary_rows("out")
    columns = [*contract.COLUMNS, *contract.COLUMNS_OF_VERDICT]
    assert header[: len(columns)] == columns
    assert first[columns.index("trust")] == rows[0]["trust"]


@pytest.mark.parametrize(
    ("line", "code"),
    [
        (f"reconstruct {CHECKED} --max-error 20%", 0),
        (f"reconstruct {CHECKED} --max-error 1e-6", 3),
        (f"sweep pattern.npy {PLAIN} --no-check --max-error 0.9", 3),
        (f"batch pattern.npy {PLAIN} --no-check --max-error 0.9", 3),
        ("strain single.h5", 2),
    ],
)
def test_exit_codes(line, code):
    run(f"{line} -o out.h5", code)
    assert Path("out.h5").exists() == (code != 2)
