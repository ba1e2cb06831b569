import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from click.testing import CliRunner

import regap
from regap.cli.group import regap as command
from regap.crystal.sampling import is_undersampled
from regap.io.beamline import PRESET_FOLDER, read_beamline
from regap.runs.scans.rocking import read_curve
from regap.settings import Settings
from regap.settings.geometry import PRESETS
from tests.crystal import oracle
from tests.crystal.examples import BY_HAND, HEADER, OPTICS, peak, spec_scan


def run(*arguments):
    outcome = CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)
    assert outcome.exit_code == 0, outcome.output
    return outcome


def test_the_reference_values_of_the_aps_scan(shared):
    folder = shared / "aps-bragg"
    options = {"beamline": "34idc", "scan": f"{folder}/scans.spec::54", "monitor": "mon"}
    settings = Settings.from_options(options)
    curve = read_curve(folder / "scan54_stack.tif", settings)
    assert (curve.monitor.min(), curve.monitor.max()) == (1000, 1102)
    facts = regap.inspect(peak((201, 12, 12)), **options, pixel_size="55um", center="middle")
    edges = [[1578.616, 664.542, 2509.324], [0, -1283.444, 0], [1222.039, 68.194, -409.375]]
    found = np.array(facts["voxel_vectors"]) * [[201], [12], [12]] * 1e9
    np.testing.assert_allclose(found, edges, atol=0.01)
    np.testing.assert_allclose(facts["bragg_vector"], [23.698638e9, 9.976299e9, -7.938878e9], 1e-6)


CIRCLES = {
    "34idc": (["theta:y+", "chi:z-", "phi:y+"], ["delta:y+", "gamma:x-"], "y-", "x+"),
    "id01": (["mu:y-", "eta:x-", "phi:y-"], ["nu:y-", "delta:x-"], "y-", "x+"),
    "p10": (["mu:y+", "om:x-", "chi:z+", "phi:x-"], ["gam:y+", "del:x-"], "y-", "x-"),
    "nanomax": (["gontheta:x-", "gonphi:y-"], ["gamma:y-", "delta:x-"], "y-", "x-"),
    "sixs": (["beta:x-", "mu:y+"], ["beta:x-", "gamma:y+", "delta:x-"], "y-", "x+"),
    "cristal": (["mgomega:x-", "mgphi:y+"], ["gamma:y+", "delta:x-"], "y-", "x+"),
    "bm02": (["mu:y+", "th:x-", "chi:z+", "phi:x-"], ["nu:y+", "tth:x-"], "y-", "x-"),
}


@pytest.mark.parametrize("name", [each for each in PRESETS if each != "i16"])
def test_each_circle_of_each_preset_and_the_energy_against_exact_rays(name):
    sample, detector, *_ = CIRCLES[name]
    motors = [each.split(":")[0] for each in sample + detector]
    angles = dict(zip(motors, (17, 63, -24, 31, 22, 29), strict=False))
    steps = dict(zip(motors[: len(sample)], (0.01, -0.02, 0.01, 0.02), strict=False))
    for motor, step in (steps | {"energy": 3}).items():
        exact = oracle.Experiment(*CIRCLES[name], angles, motor, step, 0.5)
        facts = regap.inspect(
            peak((24, 30, 40)), beamline=name, **exact.options(), crop=(20, 30, 36), bin=(2, 1, 3)
        )
        # Across the whole grid, q changes by one turn for a voxel along that axis alone.
        spans = [
            (exact.q(*half) - exact.q(*-half)) * length
            for half, length in zip(np.eye(3) / 2, (20, 30, 36), strict=True)
        ]
        turns = np.array(facts["voxel_vectors"]) @ np.transpose(spans) / (2 * np.pi)
        np.testing.assert_allclose(turns, np.eye(3), atol=1e-5)
        assert facts["pixel_size"] == pytest.approx(np.linalg.norm(facts["voxel_vectors"], axis=1))
        doubted = any("not been checked" in each for each in facts["warnings"])
        assert doubted == (name != "34idc")


def test_the_presets_are_the_files():
    assert sorted(PRESETS) == sorted(each.stem for each in PRESET_FOLDER.iterdir())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beamline": "id99"}, "no beamline 'id99'.*34idc"),
        ({"beamline": None}, "needs --beamline"),
        ({"angles": "eta=3"}, "motor 'eta'.*theta, chi, phi"),
        ({"angles": "delta=32"}, "lacks the angle of gamma"),
        ({"angles": "delta=32,Delta=3"}, "each motor once"),
        ({"angles": "delta=nan"}, "--angles cannot be"),
        ({"angles": "delta=0,gamma=0"}, "direct beam"),
        ({"rocking": None}, "lacks the rocking step"),
        ({"rocking": "theta"}, "--rocking cannot be"),
        ({"rocking": "omega:0.1"}, "motor 'omega'"),
        ({"rocking": "theta:0"}, "step of zero"),
        ({"rocking": "phi:0.01"}, "lacks the angle of theta or chi"),
        ({"rocking": "delta:0.01"}, "coplanar"),
        ({"angles": "delta=0,gamma=30"}, "coplanar"),
        ({"wavelength": None, "distance": None}, "needs --wavelength and --distance"),
        ({"frame": "sum"}, "--frame makes one 2-D pattern"),
        ({"monitor": "mon"}, "needs --scan"),
        ({"monitor": np.ones(5)}, "5 values.*12 frames"),
        ({"monitor": np.zeros(12)}, "zero throughout"),
    ],
)
def test_bad_geometry_is_named(changes, message):
    with pytest.raises(regap.InputError, match=message):
        regap.inspect(peak(), **BY_HAND | changes)


def test_a_geometry_needs_a_volume():
    with pytest.raises(regap.InputError, match="three axes"):
        regap.inspect(peak()[6], **BY_HAND)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('rows = "y-"', "", "lacks a line such as rows"),
        ('rows = "y-"', 'rows = "x-"', "one must lie along x"),
        ("rows =", "row =", "'row' means nothing"),
        ("chi:z-", "chi:w", "'w' is no direction"),
        ("chi:z-", "theta:z-", "each circle once"),
        ("chi:z-", "z-", "each circle once"),
        ("sample = [", "sample = ", "not valid TOML"),
    ],
)
def test_a_bad_beamline_file_is_named(tmp_path, old, new, message):
    path = tmp_path / "own.toml"
    path.write_text((PRESET_FOLDER / "34idc.toml").read_text().replace(old, new))
    with pytest.raises(regap.InputError, match=message):
        read_beamline(str(path))


def test_lengths_without_units_are_doubted():
    image = peak()[6]
    warnings = regap.inspect(image, wavelength="9keV", distance=500, pixel_size=55)["warnings"]
    assert sum("--distance 500mm" in each or "--pixel-size 55um" in each for each in warnings) == 2
    assert not [each for each in regap.inspect(image, **OPTICS)["warnings"] if "unit" in each]
    warnings = regap.inspect(image, **OPTICS | {"wavelength": 9})["warnings"]
    assert any("--wavelength 9nm or 9keV" in each for each in warnings)


@pytest.mark.parametrize(("factor", "doubted"), [(1.3, False), (1.8, True), (3, True)])
def test_a_coarse_rocking_step_is_doubted(factor, doubted):
    """The ellipsoid's oversampling along the frames is 2.84 over the factor."""
    coarse = dataclasses.replace(oracle.APS, step=factor * oracle.APS.step, shape=(16, 20, 20))
    warnings = regap.inspect(coarse.counts(), beamline="34idc", **coarse.options())["warnings"]
    assert any("rocking step undersamples" in each for each in warnings) == doubted


@pytest.mark.parametrize("width", [9, 12, 21, 27, 33, 40])
def test_a_box_is_undersampled_past_half_the_grid_but_not_for_a_lost_frame(width):
    intensity = np.fft.fftshift(
        np.abs(np.fft.fftn(np.ones((width, 7, 6)), (48, 24, 24), (0, 1, 2)))
    )
    measured = np.ones(intensity.shape, bool)
    assert is_undersampled(intensity**2, measured) == (width > 24)
    measured[23] = False
    assert width > 24 or not is_undersampled(intensity**2 * measured, measured)


def test_a_config_and_a_batch_carry_the_geometry(tmp_path):
    folder, scans = tmp_path / "beamtime", HEADER + spec_scan()
    folder.mkdir()
    tifffile.imwrite(folder / "frames.tif", peak())
    (folder / "scans.spec").write_text(scans)
    (folder / "own.toml").write_text((PRESET_FOLDER / "34idc.toml").read_text())
    (folder / "run.toml").write_text(
        'beamline = "own.toml"\nscan = "scans.spec::7"\nmonitor = "ic"\npixel-size = "55um"\n'
        'angles = { gamma = 20 }\nsearch = "none"\nmax-iterations = 1\njobs = 1\n'
    )
    batch = ("batch", folder / "frames.tif", "--config", folder / "run.toml", "-o", tmp_path / "o")
    (summary,) = json.loads(run(*batch, "--json").stdout)
    expected = regap.inspect(peak(), **BY_HAND | {"angles": {"delta": 32, "gamma": 20}})
    (result,) = regap.load(summary["output"])
    np.testing.assert_allclose(result.voxel_vectors, expected["voxel_vectors"], atol=1e-15)

    # Later scans in the same file leave the batch finished.
    written = Path(summary["output"]).stat().st_mtime_ns
    (folder / "scans.spec").write_text(scans + spec_scan(8))
    run(*batch)
    assert Path(summary["output"]).stat().st_mtime_ns == written
