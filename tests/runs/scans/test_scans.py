import contextlib
import gzip

import h5py
import numpy as np
import pytest
from hypothesis import given
from scipy.optimize import fsolve

import regap
from regap.io.beamline import read_beamline
from regap.io.scans import read_scan
from regap.runs.scans.rocking import read_curve
from regap.settings import Settings
from tests.crystal import oracle
from tests.crystal.examples import BY_HAND, FRAMES, HEADER, peak, spec_scan
from tests.strategies import examples, mangled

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
    damage = ["\n", "nan", "1e999", "-1e308", "#S", "#L", "#P0", "@A", "\\", "\0", "0", "  "]
    is_read = []

    @examples(200)
    @given(mangled([HEADER + spec_scan()], damage))
    def read_or_refuse(text):
        is_read.append(False)
        with contextlib.suppress(regap.InputError):
            found = curve(text, monitor="ic")
            assert np.isfinite([*found.angles.values(), *found.steps.values()]).all()
            is_read[-1] = True

    read_or_refuse()
    assert 0.1 < np.mean(is_read) < 0.9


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


def voxels(frames=None, **options):
    options = {"beamline": "34idc", "pixel_size": "55um"} | options
    return np.array(regap.inspect(peak() if frames is None else frames, **options)["voxel_vectors"])


OWN_NAMES = "#O0 Delta  Theta  slit width  Chi\n#O1 Phi  Gamma  Energy  camdist\n"
FIO = (
    "! Comments\n%c\nascan theta 5 5.11 11 1\n%p\nchi = 90\ndelta = 32\ngamma = 12\nphi = -5\n"
    "fmbenergy = 9000\ndistance = 500\ntheta = 5\n%d\n Col 1 theta DOUBLE\n Col 2 diode FLOAT\n"
) + "".join(f" {angle:.5f} {n or '<no-data>'}\n" for n, angle in enumerate(THETA))


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.spec.gz::7", PLAIN),
        ("a.spec::7", NEW_HEADER + spec_scan(6) + spec_scan().replace("#G4", OWN_NAMES + "#G4")),
        ("a.spec::7", HEADER + spec_scan().replace("11 1\n", "array([5.0,\n 5.01, 5.02])\n", 1)),
        ("gold_00007.fio", FIO),
    ],
    ids=["packed", "names in the scan", "long command", "fio"],
)
def test_other_text_files_give_the_same_voxels(tmp_path, name, text):
    file, packed = tmp_path / name.split("::")[0], gzip.compress(text.encode())
    file.write_bytes(packed if file.suffix == ".gz" else text.encode())
    np.testing.assert_allclose(voxels(scan=f"{tmp_path}/{name}"), voxels(**BY_HAND), atol=1e-15)


def test_a_motor_added_without_its_name_is_refused(curve):
    with pytest.raises(regap.InputError, match="#O"):
        curve(PLAIN.replace("9 500\n", "9 500\n#P2 3\n"))


def test_a_circle_that_the_beamline_lacks_is_not_ignored(curve):
    assert not curve(PLAIN).remarks.warnings
    with_mu = PLAIN.replace("slit width", "Mu")
    assert "no circle for Mu at 0.1" in curve(with_mu).remarks.warnings[0]
    assert not curve(with_mu.replace(" 0.1 ", " 0 ")).remarks.warnings


def test_aliases_and_usual_angles(curve):
    text = PLAIN.replace("Theta", "eta").replace("Delta", "del").replace("Gamma", "nu")
    found = curve(text.replace("Chi", "table").replace(" chi", " tab"), beamline="id01")
    assert found.angles == pytest.approx({"mu": 0, "eta": 5.055, "phi": -5, "delta": 32, "nu": 12})


def test_a_scan_of_the_energy(curve):
    found = curve(HEADER + spec_scan(7, 9 + 0.002 * np.arange(FRAMES), "Energy"))
    assert found.steps == pytest.approx({"energy": 2})
    assert found.preparation.wavelength == pytest.approx(1.239842e-6 / 9011, 1e-6, 0)


def test_a_nanomax_file(tmp_path):
    with h5py.File(path := tmp_path / "000041.h5", "w") as file:
        file["entry/measurement/gontheta"] = THETA
        for motor, value in {"gontheta": 4, "gamma": 5, "delta": 27, "energy": 9000}.items():
            file[f"entry/snapshots/pre_scan/{motor}"] = [value]
    typed = BY_HAND | {"beamline": "nanomax", "angles": "gamma=5,delta=27"}
    found = voxels(beamline="nanomax", scan=path, distance=0.5)
    np.testing.assert_allclose(found, voxels(**typed | {"rocking": "gontheta:0.01"}), atol=1e-15)


def test_nexus_transformations_describe_the_diffractometer(tmp_path):
    """The file's x points up, and its y inboard. The beam meets the middle of the frames."""
    (x, y, z), arm = np.eye(3), "instrument/transformations/"
    camera, module = "instrument/camera/", "instrument/camera/module/"
    corner = 500 * z + 0.055 * (7 * x + 8 * y)
    chain = {
        "sample/theta": (THETA, x, None),
        arm + "delta": (32.0, x, None),
        arm + "gamma": (12.0, y, arm + "delta"),
        camera + "origin": (1.0, corner, arm + "gamma"),
        module + "slow_pixel_direction": (0.055, -x, camera + "origin"),
        module + "fast_pixel_direction": (0.055, -y, camera + "origin"),
    }
    with h5py.File(path := tmp_path / "1.nxs", "w") as file:
        entry = file.create_group("entry")
        for name, (value, vector, parent) in chain.items():
            kind, unit = ("translation", "mm") if camera in name else ("rotation", "deg")
            entry[name], parent = np.atleast_1d(value), f"/entry/{parent}" if parent else "."
            entry[name].attrs.update(
                transformation_type=kind, units=unit, depends_on=parent, vector=vector
            )
        entry[camera + "depends_on"] = f"/entry/{camera}origin"
        entry.update({"sample/depends_on": "/entry/sample/theta", "sample/beam/incident_energy": 9})
        entry[camera].attrs["NX_class"] = "NXdetector"
        entry[module].attrs["NX_class"] = "NXdetector_module"
    found = voxels(beamline="i16", scan=path, pixel_size=None)
    np.testing.assert_allclose(found, voxels(**BY_HAND, direct_beam=(7, 8)), atol=1e-14)


@pytest.mark.parametrize("axis", [1, 2, -1])
def test_the_frames_may_lie_along_any_axis(axis):
    found = voxels(np.moveaxis(peak(), 0, axis), **BY_HAND, frame_axis=axis)
    np.testing.assert_array_equal(found, voxels(**BY_HAND))


def test_each_input_finds_its_own_scan(tmp_path):
    (tmp_path / "a.spec").write_text(HEADER + spec_scan(7, delta=20) + spec_scan(12))
    (tmp_path / "gold_00012.fio").write_text(FIO)
    for name in ("pt3_S0012.npy", "frames.npy"):
        np.save(tmp_path / name, peak())
    for scan in (f"{tmp_path}/a.spec::each", f"{tmp_path}::each"):
        found = voxels(tmp_path / "pt3_S0012.npy", scan=scan)
        np.testing.assert_allclose(found, voxels(**BY_HAND), atol=1e-15)
        with pytest.raises(regap.InputError, match="has no digits"):
            voxels(tmp_path / "frames.npy", scan=scan)


def test_each_warns_of_a_name_that_calls_its_scan_by_another_number(tmp_path):
    (tmp_path / "a.spec").write_text(HEADER + spec_scan(1) + spec_scan(7))
    for name, is_doubtful in (("S7_pynx_12_1.npy", True), ("gas3_scan_0007.npy", False)):
        np.save(tmp_path / name, peak())
        options = {"beamline": "34idc", "pixel_size": "55um", "scan": f"{tmp_path}/a.spec::each"}
        warnings = regap.inspect(tmp_path / name, **options)["warnings"]
        assert any("FILE::7" in each for each in warnings) == is_doubtful


def test_each_never_gives_two_files_one_scan(tmp_path):
    (tmp_path / "a.spec").write_text(HEADER + spec_scan(1) + spec_scan(7))
    names = [tmp_path / f"{name}.npy" for name in ("a_000001", "b_000001", "c_000007")]
    for name in names:
        np.save(name, peak())
    options = {"beamline": "34idc", "pixel_size": "55um", "scan": f"{tmp_path}/a.spec::each"}
    options |= {"search": "none", "max_iterations": 1, "jobs": 1}
    rows = regap.batch([*names, f"{names[2]}::[:,1:]"], tmp_path / "out", **options)
    assert ["would give scan 1" in (row["error"] or "") for row in rows] == [
        True,
        True,
        False,
        False,
    ]
    assert [row["status"] == "failed" for row in rows] == [True, True, False, False]


def test_two_circles_of_one_name_keep_their_own_angles(tmp_path):
    (x, y, z), module = np.eye(3), "instrument/camera/module/"
    chain = {
        "sample/yaw": (THETA, y, None),
        "instrument/arm/yaw": (32.0, y, None),
        "instrument/arm/pitch": (12.0, -x, "instrument/arm/yaw"),
        module + "origin": (1.0, 500 * z + 0.055 * (7 * y - 8 * x), "instrument/arm/pitch"),
        module + "slow_pixel_direction": (0.055, -y, module + "origin"),
        module + "fast_pixel_direction": (0.055, x, module + "origin"),
    }
    with h5py.File(path := tmp_path / "1.nxs", "w") as file:
        entry = file.create_group("entry")
        for name, (value, vector, parent) in chain.items():
            kind, unit = ("translation", "mm") if module in name else ("rotation", "deg")
            entry[name], parent = np.atleast_1d(value), f"/entry/{parent}" if parent else "."
            entry[name].attrs.update(
                transformation_type=kind, units=unit, depends_on=parent, vector=vector
            )
        entry.update({"sample/depends_on": "/entry/sample/yaw", "sample/beam/incident_energy": 9})
    (tmp_path / "own.toml").write_text('nexus_axes = ["x+", "y+", "z+"]')
    found = voxels(beamline=tmp_path / "own.toml", scan=path, pixel_size=None)
    np.testing.assert_allclose(found, voxels(**BY_HAND, direct_beam=(7, 8)), atol=1e-14)


def bliss_with_two_cameras(path, **stated):
    """The frames are those of "near". The other detector is 6.5 m away."""
    with h5py.File(path, "w") as file:
        file.create_group("1.1/instrument/positioners").update(
            theta=THETA, delta=32, gamma=12, energy=9
        )
        for name, own in (("far", {"distance": (6.5, "m")}), ("near", stated)):
            camera = file.create_group(f"1.1/instrument/{name}")
            camera.attrs["NX_class"] = "NXdetector"
            sizes = dict.fromkeys(("x_pixel_size", "y_pixel_size"), (55e-6, "m"))
            for key, (value, unit) in (sizes | own).items():
                camera[key] = value
                camera[key].attrs["units"] = unit
        camera["data"] = peak()
    return f"{path}::/1.1/instrument/near/data", {"beamline": "34idc", "scan": f"{path}::1"}


def test_the_distance_is_that_of_the_frames_own_detector(tmp_path):
    frames, options = bliss_with_two_cameras(tmp_path / "a.h5", distance=(0.5, "m"))
    assert regap.inspect(frames, **options)["distance"] == 0.5
    frames, options = bliss_with_two_cameras(tmp_path / "b.h5")
    with pytest.raises(regap.InputError, match="needs --distance"):
        regap.inspect(frames, **options)


def test_a_stated_beam_centre_is_offered_as_the_direct_beam(tmp_path):
    centre = {"beam_center_y": (4.5, "pixel"), "beam_center_x": (9.5, "pixel")}
    frames, options = bliss_with_two_cameras(tmp_path / "a.h5", distance=(0.5, "m"), **centre)

    def warnings(name, **more):
        return " ".join(regap.inspect(name, **options, **more)["warnings"])

    assert "--direct-beam 4,9." in warnings(frames)
    assert "--direct-beam 3,7." in warnings(f"{frames}[:,1:,2:]")
    assert "--direct-beam" not in warnings(frames, direct_beam=(4, 9))


def test_a_straight_line_in_q_is_even_though_a_circle_moves_on_a_curve(curve):
    """The main circle turns almost about Q, and the minor one keeps the path straight."""
    circles = oracle.INNER_CIRCLE
    middle = {"eta": 17.2, "phi": 24, "nu": 6.5, "delta": 34.1}

    def q(moved):
        angles = middle | dict(zip(("eta", "phi", "delta"), moved, strict=True))
        ray = oracle.turned(circles.detector, angles).apply([0, 0, 1]) - [0, 0, 1]
        return oracle.turned(circles.sample, angles).inv().apply(ray)

    start, step = np.array([17.2, 24, 34.1]), np.array([0.004, 0.12, 0])
    along = (q(start + step) - q(start - step)) / 2
    path = [fsolve(lambda a, n=n: q(a) - q(start) - n * along, start) for n in np.arange(12) - 5.5]
    lines = ["#O0 nu  Energy  camdist", "#S 7 hklscan", "#P0 6.5 9 500", "#L eta  phi  delta"]
    text = "\n".join([*lines, *(" ".join(f"{each:.8f}" for each in row) for row in path), ""])
    found = curve(text, beamline="id01")
    assert (found.steps["eta"], found.steps["phi"]) == pytest.approx((0.004, 0.12), 0.05)
    assert not any("uneven" in each for each in found.remarks.warnings)


@pytest.mark.parametrize("beamline", ["id01", "p10", "sixs"])
def test_a_disputed_preset_says_so(beamline):
    assert any("disagree" in each for each in read_beamline(beamline).warnings)
