import contextlib

import h5py
import numpy as np
import pytest

import regap
from regap.io.scans import read_scan
from regap.runs.scans.rocking import read_curve
from regap.settings import Settings
from tests.crystal.examples import BY_HAND, FRAMES, HEADER, peak, spec_scan

THETA = 5 + 0.01 * np.arange(FRAMES)


@pytest.fixture
def curve(tmp_path):
    def read(text, number="7", frames=None, encoding="utf-8", **options):
        (tmp_path / "a.spec").write_bytes(text.encode(encoding))
        options = {"beamline": "34idc", "scan": f"{tmp_path}/a.spec::{number}"} | options
        return read_curve(peak() if frames is None else frames, Settings.from_options(options))

    return read


def test_silx_reads_the_same_from_a_real_file(shared):
    from silx.io.specfile import SpecFile

    path = str(shared / "aps-bragg" / "scans.spec")
    for theirs in SpecFile(path):
        ours = read_scan(f"{path}::{theirs.number}")
        assert list(ours.positions) == theirs.motor_names
        assert list(ours.positions.values()) == pytest.approx(theirs.motor_positions)
        assert list(ours.columns) == theirs.labels
        np.testing.assert_allclose(list(ours.columns.values()), theirs.data, 1e-6)


PLAIN = HEADER + spec_scan(6, delta=1) + spec_scan() + spec_scan(8, delta=2)
NEW_HEADER = HEADER.replace("Delta  Theta", "Theta  Delta")


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN, "utf-8"),
        (PLAIN.replace("\n", "\r\n"), "utf-16"),
        (PLAIN.replace("#N 3", "#C 20 °C\n#N 3"), "latin-1"),
        (PLAIN.replace(" 1 1030\n", " 1 1030\n@A 1 2 3\\\n 4 5 6\\\n 7 8\n#C paused\n"), "utf-8"),
        (HEADER + spec_scan().rstrip() + "\n5.12 1", "utf-8"),
        (NEW_HEADER + spec_scan(6) + HEADER + spec_scan() + NEW_HEADER + spec_scan(8), "utf-8"),
        (HEADER + spec_scan(7, THETA[:3], delta=1) + spec_scan(), "utf-8"),
    ],
    ids=["plain", "windows", "latin", "spectra", "cut off", "new headers", "repeated"],
)
def test_spec_files_as_they_come(curve, text, encoding):
    found = curve(text, "7.2" if text.count("#S 7") > 1 else "7", encoding=encoding, monitor="ic")
    assert found.angles == pytest.approx(
        {"theta": 5.055, "chi": 90, "phi": -5, "delta": 32, "gamma": 12}
    )
    assert found.steps == pytest.approx({"theta": 0.01})
    assert found.preparation.wavelength == pytest.approx(1.3776e-10, 1e-4, 0)  # not #G's 1.54
    assert found.preparation.distance == 0.5
    assert found.monitor.tolist() == list(range(1000, 1120, 10))


def test_options_win_over_the_scan(curve):
    found = curve(PLAIN, angles="DELTA=40", rocking="theta:-0.02", distance="1m")
    assert (found.angles["delta"], found.steps) == (40, {"theta": -0.02})
    assert found.preparation.distance == 1
    assert "although" in found.remarks.warnings[0]


def test_the_scan_follows_a_slice_of_the_frames(curve, tmp_path):
    np.save(tmp_path / "frames.npy", peak())
    text = HEADER + spec_scan(7, np.r_[4.0, THETA[1:]])
    found = curve(text, frames=f"{tmp_path}/frames.npy::[2:10]", monitor="Ion chamber")
    assert found.monitor.tolist() == list(range(1020, 1100, 10))
    assert found.steps == pytest.approx({"theta": 0.01})
    with pytest.raises(regap.InputError, match="skips or reverses"):
        curve(text, frames=f"{tmp_path}/frames.npy::[:,::-1]")


def test_a_little_jitter_is_a_warning(curve):
    found = curve(HEADER + spec_scan(7, THETA + 0.001 * (-1) ** np.arange(FRAMES)))
    assert "uneven" in found.remarks.warnings[0]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN, {"number": 9}, "no scan 9.*6, 7, 8"),
        (PLAIN, {"number": ""}, "needs a scan's number"),
        (PLAIN + spec_scan(), {}, r"2 scans numbered 7.*::7\.2"),
        (PLAIN, {"beamline": "id01"}, "no motor eta or nu"),
        (PLAIN.replace("Gamma", "Nu").replace(" gam ", " nu "), {}, "no motor gamma"),
        (PLAIN, {"monitor": "diode"}, "no counter 'diode'.*Ion chamber"),
        (HEADER + spec_scan(7, THETA[:9]), {}, "9 points.*12 frames"),
        (HEADER + spec_scan(7, []), {}, "aborted before its first point"),
        (HEADER + spec_scan(7, THETA + 0.01 * (THETA > 5.055)), {}, "uneven"),
        (HEADER + spec_scan(7, 0 * THETA), {}, "step is zero"),
        (HEADER + spec_scan(7, motor="slit width"), {}, "no rocking curve"),
        (PLAIN.replace("5.030000", "None"), {}, "no angle for Theta at point 3"),
        (PLAIN.replace("5.030000 1", "5.03"), {}, "values in line .* do not match"),
        (PLAIN.replace("#P1 -5", "#P1"), {}, "positions in line .* do not match"),
        ("1 2 3\n", {}, "holds no scan"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_bad_scans_are_named(curve, text, options, message):
    with pytest.raises(regap.InputError, match=message):
        curve(text, **options)


def test_a_damaged_spec_file_gives_a_result_or_a_message(curve):
    rng, words = np.random.default_rng(0), (HEADER + spec_scan()).replace("\n", " \n ").split(" ")
    damage = ["", "\n", "nan", "1e999", "-1e308", "#S", "#L", "#P0", "@A", "\\", "\0", "0", "  "]
    read = 0
    for _ in range(200):
        changed = list(words)
        for place in rng.integers(len(words), size=2):
            changed[place] = damage[rng.integers(len(damage))]
        with contextlib.suppress(regap.InputError):
            found = curve(" ".join(changed), monitor="ic")
            assert np.isfinite([*found.angles.values(), *found.steps.values()]).all()
            read += 1
    assert 20 < read < 180


@pytest.mark.parametrize("entry", ["7.1", "gold_0001_7.1"])
def test_a_bliss_file_gives_frames_and_geometry(tmp_path, entry):
    with h5py.File(path := tmp_path / "bliss.h5", "w") as file:
        file["17.1/title"], file["7.2/title"] = "ct", "slow counters"
        scan = file.create_group(entry)
        scan["title"] = "ascan theta 5 5.11 11 1"
        camera = scan.create_group("instrument/eiger")
        camera.attrs["NX_class"] = "NXdetector"
        camera.update(data=peak(), distance=0.5, x_pixel_size=55e-6, y_pixel_size=55e-6)
        camera["data"].attrs["interpretation"] = "image"
        scan["measurement/eiger"] = h5py.SoftLink(camera["data"].name)
        scan["measurement/mon"] = np.arange(1, FRAMES + 1)
        motors = scan.create_group("instrument/positioners")
        motors.update(theta=THETA, chi=90, phi=0, delta=np.radians(32), gamma=12, mononrj=9000)
        motors["delta"].attrs["units"] = "rad"
        motors["slit"] = "*DIS*"
    frames = f"{path}::/{entry}/measurement/eiger"
    options = {"beamline": "34idc", "scan": f"{path}::7", "monitor": "mon"}
    facts = regap.inspect(frames, **options)
    expected = regap.inspect(peak(), **BY_HAND)["voxel_vectors"]
    np.testing.assert_allclose(facts["voxel_vectors"], expected, atol=1e-15)
    assert read_curve(frames, Settings.from_options(options)).monitor[-1] == FRAMES
