"""Files as other programs and people write them, followed as far as the prepared pattern."""

import ast
import re
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from PIL import Image

import regap.io
from regap.io.reading import read
from tests.io.writers import edf, hdf5
from tests.runs.reading.test_inputs import COUNTS, load

GAP = np.zeros(COUNTS.shape, bool)
GAP[2:5, 3:14] = True
LINE = COUNTS[15]


def test_each_frame_of_a_folder_has_its_own_header(tmp_path):
    for n in range(3):
        np.savez(tmp_path / f"a{n}", data=COUNTS, mask=np.roll(GAP, n, 0))
        header = {"SampleDistance": n + 1, "Dummy": -5 - n}
        edf(tmp_path / f"b{n}.edf", np.where(GAP, -5.0 - n, COUNTS), header)
    assert np.array_equal(read(f"{tmp_path}::a*", frame=2).unmeasured, np.roll(GAP, 2, 0))
    assert read(f"{tmp_path}::a*", frame="sum").unmeasured.sum() == 5 * 11
    last = read(f"{tmp_path}::b*", frame=2)
    assert last.distance == 3 and np.array_equal(last.unmeasured, GAP)


@pytest.mark.parametrize(
    "names",
    [
        "a_0.25 a_0.5 a_0.75 a_1",
        "a_-0.2 a_-0.1 a_0.0 a_0.1",
        "-2 -1 0 1",
        "a-1 a-3 a-5",
        "run5.8 run5.9 run5.10 run5.11",
        "2026.01.31_9 2026.01.31_10",
    ],
)
def test_a_folder_is_ordered_by_signs_and_fractions(tmp_path, names):
    for n, name in enumerate(names.split()):
        np.save(tmp_path / f"{name}.npy", np.full((2, 2), n))
    recording = read(tmp_path)
    assert recording.values[:, 0, 0].tolist() == list(range(len(names.split())))
    assert not recording.warnings


def test_a_profile_saved_beside_its_positions(tmp_path):
    for n in range(3):
        np.savetxt(tmp_path / f"{n}.txt", np.c_[np.linspace(-1, 1, 36), LINE + n], header="q I")
    assert np.array_equal(read(tmp_path / "0.txt").values, LINE)
    assert np.array_equal(read(f"{tmp_path}/0.txt::[2:9]").values, LINE[2:9])
    assert read(f"{tmp_path}/0.txt::[:,:]").values.shape == (36, 2)
    assert np.array_equal(load(tmp_path, frame=2, center="middle").intensity, LINE + 2)


def test_masks_of_words_and_of_jpeg(tmp_path):
    np.savetxt(tmp_path / "a.csv", GAP, "%s", ",")
    Image.fromarray(GAP.astype("u1") * 255).save(tmp_path / "a.jpg")
    for name in ("a.csv", "a.jpg"):
        assert np.array_equal(read(tmp_path / name, "mask").values, GAP)


def test_a_reversed_mask_in_the_file_can_be_flipped(tmp_path):
    np.savez(path := tmp_path / "a.npz", data=COUNTS, mask=~GAP)
    assert np.array_equal(load(path, mask=path, invert_mask=True).measured, ~GAP)


def test_a_mask_that_was_given_is_not_called_unused(tmp_path):
    path = hdf5(tmp_path / "a.h5", {"data": COUNTS, "mask": GAP})
    assert "not applied" in load(path).remarks.warnings[0]
    assert not load(path, mask=path).remarks.warnings


def test_a_nexus_file_gives_its_own_dark_and_not_its_signal(tmp_path):
    members = {
        "entry/camera/data": COUNTS + 7,
        "entry/camera/data_dark": np.full(COUNTS.shape, 7),
        "entry/data/data": h5py.SoftLink("/entry/camera/data"),
        "entry/data@NX_class": "NXdata",
    }
    path = hdf5(tmp_path / "a.nxs", members)
    assert np.array_equal(load(path, dark=path).intensity, COUNTS)
    assert "is the pattern itself" in load(path, flat=path).remarks.warnings[0]


def test_frames_along_the_last_axis_are_pointed_out(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"frames": np.dstack([COUNTS] * 5)})
    assert read(path, frame=1).warnings[0].endswith("give --frame-axis 2.")
    assert np.array_equal(read(path, frame=1, frame_axis=2).values, COUNTS)


@pytest.mark.parametrize("shape", [(30, 36), (1, 30, 36), (30, 36, 1)])
def test_cxi_geometry_skips_axes_of_length_one(tmp_path, shape):
    image = {
        "data": COUNTS.reshape(shape),
        "image_center": [18.5, 15.5, 0],
        "detector_1/x_pixel_size": 1e-5,
        "detector_1/y_pixel_size": 2e-5,
    }
    path = hdf5(tmp_path / "a.cxi", {f"entry_1/image_1/{k}": v for k, v in image.items()})
    assert (read(path).center, read(path).pixel_size) == ((15, 18), (2e-5, 1e-5))


def test_an_edf_centre_counts_from_its_offset(tmp_path):
    header = {"Center_1": "118.5 pixel", "Center_2": "15.5", "Offset_1": "100 pixel"}
    edf(tmp_path / "a.edf", COUNTS, header)
    assert read(tmp_path / "a.edf").center == (15, 18)


def test_no_remark_of_a_reader_is_a_fragment():
    remarks = [
        ast.unparse(call.args[0])
        for path in Path(regap.io.__file__).parent.rglob("*.py")
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call)
        and re.search(r"(notes|warnings)\.append$", ast.unparse(call.func))
        and isinstance(call.args[0], ast.Constant | ast.JoinedStr)
    ]
    assert len(remarks) > 20
    assert not [text for text in remarks if not re.fullmatch(r"f?['\"]+[A-Z].*\.['\"]+", text)]
