"""A program that uses what release 6cdd83d added. It passes with that release, and must always."""

import json
from pathlib import Path

import numpy as np
import pytest

import regap
from tests.release import contract
from tests.release.contract import run, run_json
from tests.release.test_program import PLAIN, QUICK
from tests.release.test_program_e549eb5 import OPTICS

pytestmark = pytest.mark.usefixtures("stored")


def test_simulated_cameras_and_light():
    faults = {
        **{"photon_size": 20, "row_offsets": 1, "streak": 1e-3, "soft_saturation": 0.02},
        **{"unevenness": 0.1, "hole": 2, "wire": 1, "bandwidth": 0.04, "curvature": 2},
    }
    assert list(faults) == contract.FAULTS_OF_CAMERAS
    clean = regap.simulate(shape=(32, 32))
    assert clean.illumination is clean.spectrum is clean.scan is clean.crystal is None
    made = {name: regap.simulate(shape=(32, 32), **{name: value}) for name, value in faults.items()}
    assert all((each.intensity != clean.intensity).any() for each in made.values())
    assert made["curvature"].illumination.shape == (32, 32)
    assert made["bandwidth"].spectrum.shape[1] == 2


def test_a_simulated_crystal():
    made = regap.simulate(object="crystal", shape=(24, 24, 24), strain=1e-4)
    assert "#S" in made.scan
    assert made.crystal.keys() >= {"beamline", "pixel_size", "direct_beam", "volume", "d_spacing"}
    assert made.crystal["strain_rms"] == pytest.approx(1e-4, rel=0.2)


def test_the_bound_of_a_checked_result():
    result = regap.reconstruct("pattern.npy", "box:10", shrinkwrap=True, **OPTICS)
    assert result.trust == "trusted" and result.error_estimate <= result.error_bound <= 0.1
    assert result.misfit_bright > 0 and result.suggested_options == []
    assert result.data_error.shape == result.object.shape and result.data_error.min() >= 0
    assert result.options.keys() >= {*contract.LIGHT, *contract.CAMERA}
    summary = json.loads(json.dumps(result.summary(), allow_nan=False))
    assert all(summary[key] == getattr(result, key) for key in ("trust", *contract.KEYS_OF_BOUND))
    regap.save(result, "out.h5")
    assert contract.members("out.h5") >= contract.members("6cdd83d/checked.h5")


def test_known_light():
    light, spectrum = np.load("6cdd83d/light.npy"), np.loadtxt("6cdd83d/spectrum.txt")
    for kind in ("nonnegative", "real", "phase", "complex"):
        lit = regap.reconstruct(
            "6cdd83d/lit.npy", "box:8", object=kind, illumination=light, **QUICK
        )
        assert lit.object_kind == kind and np.iscomplexobj(lit.object)
    broad = regap.reconstruct("pattern.npy", "support.npy", spectrum=spectrum, max_iterations=40)
    assert "spectrum" in broad.model
    assert "streak" in regap.reconstruct("pattern.npy", model="streak", max_iterations=40).model


def test_new_ways_to_prepare_a_frame():
    stack = np.moveaxis(np.load("stack.npy"), 0, 2)
    result = regap.reconstruct(stack, frame=1, frame_axis=2, common_mode="none", **QUICK)
    np.testing.assert_array_equal(result.intensity, stack[..., 1])
    plain, grown = (regap.inspect("pattern.npy", mask="disc:3", grow_mask=n) for n in (0, 1))
    assert grown["unmeasured"] > plain["unmeasured"]
    facts = regap.inspect("6cdd83d/wide.npy")
    assert facts.keys() >= contract.KEYS_OF_INSPECT_GRIDS
    small = regap.reconstruct("6cdd83d/wide.npy", crop="auto", bin="auto", max_iterations=20)
    assert small.object.shape == tuple(np.floor_divide(facts["auto_crop"], facts["auto_bin"]))


@pytest.mark.parametrize(
    ("beamline", "angles", "rocking"),
    [
        ("sixs", "beta=0,mu=16,gamma=33,delta=8", "mu:0.01"),
        ("cristal", "mgomega=16,mgphi=20,gamma=8,delta=33", "mgomega:0.01"),
        ("bm02", "mu=0,th=16,chi=90,phi=20,nu=8,tth=33", "th:0.01"),
        ("34idc", "theta=5,chi=90,phi=0,delta=33,gamma=8", "energy:2eV"),
    ],
)
def test_more_beamlines_and_scans(beamline, angles, rocking):
    facts = regap.inspect("volume.npy", beamline=beamline, angles=angles, rocking=rocking, **OPTICS)
    assert facts["d_spacing"] == pytest.approx(2.366e-10, rel=1e-3, abs=0)


def test_the_errors_and_the_figure_of_a_crystal():
    options = {"refraction": 1e-6, "strain_range": (-1e-3, 1e-3), "view": "q", "zero": "2.36A"}
    crystal = regap.strain("6cdd83d/bragg.h5", plot="crystal.png", **options)
    assert Path("crystal.png").read_bytes().startswith(b"\x89PNG")
    assert crystal.strain_error.shape == crystal.strain.shape == crystal.inside.shape
    assert min(crystal.volume_error, *crystal.size_error, crystal.d_spacing_error) > 0
    assert len(crystal.diameters) == 3 and len(crystal.strain_range) == 2
    assert crystal.summary().keys() >= contract.ERRORS_OF_CRYSTAL | {"facets"}
    corrected = regap.strain("6cdd83d/bragg.h5", distance="100cm", direct_beam=(6, 6))
    assert corrected.volume > 2 * crystal.volume


def test_the_facets_of_a_crystal():
    crystal = regap.strain("6cdd83d/bragg.h5", voxel="20nm")
    [facet, *_], [listed, *_] = crystal.facets, crystal.summary()["facets"]
    assert listed.keys() >= contract.KEYS_OF_FACET
    assert all(listed[key] == getattr(facet, key) for key in contract.KEYS_OF_FACET)


def test_a_series():
    crystals = regap.strain("6cdd83d/scans", "series")
    assert len({crystal.strain.shape for crystal in crystals}) == 1 and len(crystals) == 2
    assert Path("series/series.csv").exists() and Path("series/series.png").exists()
    assert all(row.keys() >= contract.KEYS_OF_SERIES for row in run_json("strain 6cdd83d/scans"))


@pytest.mark.parametrize("command", contract.FLAGS_OF_6CDD83D)
def test_every_flag(command):
    assert not contract.missing_flags(command, contract.FLAGS_OF_6CDD83D[command])


def test_the_columns_of_a_batch():
    run(f"batch pattern.npy {PLAIN} -o out")
    columns = [*contract.COLUMNS, *contract.COLUMNS_OF_VERDICT, *contract.KEYS_OF_BOUND]
    assert contract.summary_rows("out")[0][: len(columns)] == columns
