"""The dialects of HDF5."""

import subprocess
import sys

import h5py
import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import describe, is_result, read
from tests.io.writers import hdf5, matlab_73

IMAGE = np.arange(1.0, 49).reshape(6, 8)
STACK = np.arange(5 * 48, dtype="u2").reshape(5, 6, 8)
DETECTOR = "entry_1/instrument_1/detector_1"


def bits(*values):
    mask = np.zeros((6, 8), "u4")
    mask[0, : len(values)] = values
    return mask


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.h5"


@pytest.fixture
def master(tmp_path):
    members = {
        "entry/instrument/detector/detectorSpecific/pixel_mask": bits(1, 1 << 31, 16),
        "entry/instrument/detector/detectorSpecific/flatfield": IMAGE,
        "entry/instrument/detector/detectorSpecific/countrate_correction_count_cutoff": 239,
    }
    for name, value, unit in [
        ("beam/incident_wavelength", 1.5, "angstrom"),
        ("detector/detector_distance", 2000, "mm"),
        ("detector/x_pixel_size", 75e-6, "m"),
        ("detector/y_pixel_size", 50, "µm"),
        ("detector/beam_center_x", 4.5, "pixel"),
        ("detector/beam_center_y", 0.175, "mm"),
    ]:
        members |= {f"entry/instrument/{name}": value, f"entry/instrument/{name}@units": unit}
    for number, frames in enumerate((STACK[:3], STACK[3:]), start=1):
        part = hdf5(tmp_path / f"s_data_{number:06}.h5", {"entry/data/data": frames})
        members[f"entry/data/data_{number:06}"] = h5py.ExternalLink(part.name, "/entry/data/data")
    return hdf5(tmp_path / "s_master.h5", members)


def test_eiger_master_joins_its_data_files(master):
    header = describe(master)
    assert (header.shape, header.stack, len(header.files)) == ((5, 6, 8), True, 3)
    frame = read(master, frame=3)
    np.testing.assert_array_equal(frame.values, STACK[3])
    assert np.flatnonzero(frame.unmeasured).tolist() == [0, 2]
    assert np.flatnonzero(read(master, "mask").values).tolist() == [0, 2]
    assert np.flatnonzero(read(master, frame="sum").unmeasured).tolist() == [0, 2, 47]
    assert (frame.wavelength * 1e10, frame.distance) == pytest.approx((1.5, 2))


def test_geometry_follows_the_slice(master):
    part = read(f"{master}::[:,1:,2::2]", frame=0)
    assert part.center == pytest.approx((2, 1))
    assert part.pixel_size == pytest.approx((50e-6, 150e-6))


def test_a_missing_data_file_is_named(master):
    (master.parent / "s_data_000002.h5").unlink()
    with pytest.raises(InputError, match=r"s_data_000002\.h5.*missing"):
        read(master, frame=0)
    assert describe(f"{master}::/entry/data/data_000001").shape == (3, 6, 8)


def test_a_missing_virtual_source_is_named(path, tmp_path):
    part = hdf5(tmp_path / "part.h5", {"x": IMAGE})
    layout = h5py.VirtualLayout(IMAGE.shape, IMAGE.dtype)
    layout[:] = h5py.VirtualSource(part.name, "x", IMAGE.shape)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("data", layout)
    np.testing.assert_array_equal(read(path).values, IMAGE)
    assert describe(path).files == (path, part)
    part.unlink()
    with pytest.raises(InputError, match=r"part\.h5.*missing"):
        read(path)


@pytest.mark.parametrize(("version", "swmr"), [("earliest", 0), ("latest", 0), ("latest", 1)])
def test_a_file_that_its_writer_holds_open(path, version, swmr):
    script = (
        f"import h5py, sys; file = h5py.File(sys.argv[1], 'w', libver='{version}');"
        "file['x'] = [[1, 2], [3, 4]];"
        f"{'file.swmr_mode = True;' * swmr} file.flush(); print(flush=True); sys.stdin.read()"
    )
    command = [sys.executable, "-c", script, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert read(path).values.tolist() == [[1, 2], [3, 4]]


def test_a_file_open_in_this_process_stays_open(path):
    with h5py.File(path, "w") as file:
        file["x"] = IMAGE
        np.testing.assert_array_equal(read(path).values, file["x"])


def test_unwritten_chunks_are_reported(path):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (4, 6, 8), "f4", chunks=(1, 6, 8))[0] = IMAGE
    assert "1 of the 4 chunks" in read(path).warnings[0]


def test_nexus_follows_default_and_signal(path):
    members = {"a/plot/counts": IMAGE, "b/plot/counts": 2 * IMAGE, "b/plot/errors": IMAGE}
    members |= {"a/plot@signal": "counts", "b/plot@signal": "counts", "b@default": "plot"}
    assert read(hdf5(path, members, default="b")).member == "/b/plot/counts"
    assert read(f"{path}::a").member == "/a/plot/counts"
    with pytest.raises(InputError, match="several arrays"):
        read(hdf5(path, members))


def test_nexus_frames_belong_to_a_detector(path):
    plot = {"entry@NX_class": "NXentry", "entry/data@NX_class": "NXdata"}
    assert not describe(hdf5(path, plot | {"entry/data/data": STACK})).stack
    camera = {
        "entry/instrument/camera/data": STACK,
        "entry/instrument/camera@NX_class": "NXdetector",
        "entry/data/data": h5py.SoftLink("/entry/instrument/camera/data"),
    }
    assert describe(hdf5(path, plot | camera)).stack


def test_cxi_says_what_it_holds(path):
    members = {
        "entry_1/image_1/data": IMAGE,
        "entry_1/image_1/mask": bits(1, 0x1000, 0x10000, 0x400, 0x20),
        "entry_1/image_1/data_type": "unphased amplitude",
        "entry_1/image_1/image_center": [4.5, 3.5, 0],
        "entry_1/data_1/data": h5py.SoftLink("/entry_1/image_1/data"),
        "entry_1/instrument_1/source_1/energy": 1.98644586e-15,
    }
    image = read(hdf5(path, members))
    assert (image.amplitude, image.center, image.origin) == (True, (3, 4), None)
    assert image.wavelength * 1e10 == pytest.approx(1)
    assert np.flatnonzero(image.unmeasured).tolist() == [0, 3]
    assert np.flatnonzero(read(path, "mask").values).tolist() == [0, 3]
    assert np.flatnonzero(read(path, "support").values).tolist() == [2]
    assert read(hdf5(path, members | {"entry_1/image_1/is_fft_shifted": 1})).origin == "corner"


@pytest.mark.parametrize(
    ("extra", "stack"),
    [
        ({}, False),
        ({f"{DETECTOR}/data@axes": "z:y:x"}, False),
        ({f"{DETECTOR}/data@axes": "experiment_identifier:y:x"}, True),
        ({f"{DETECTOR}/translation": np.ones((5, 3))}, True),
    ],
)
def test_cxi_stack_or_volume(path, extra, stack):
    hdf5(path, {f"{DETECTOR}/data": STACK, f"{DETECTOR}/mask": bits(1)} | extra)
    assert describe(path).stack == stack
    assert read(f"{path}::[1:3]").unmeasured.sum() == 2


def test_a_mask_that_contradicts_its_data_is_reported(path):
    recording = read(hdf5(path, {f"{DETECTOR}/data": IMAGE, f"{DETECTOR}/mask": bits(1).T}))
    assert recording.unmeasured is None and "8x6 and its data are 6x8" in recording.warnings[0]


def test_pynx_result_keeps_its_support_in_the_mask(path):
    image = {"data": IMAGE * 1j, "mask": (IMAGE > 45).astype("i1"), "data_space": "real"}
    hdf5(path, {f"entry_1/image_1/{name}": value for name, value in image.items()})
    assert read(path, "support").values.sum() == 3
    assert read(path, "start").values[0, 0] == 1j
    with pytest.raises(InputError, match="--start"):
        read(path)


def test_a_result_serves_every_role(path):
    members = {"entry_1/image_2/data": IMAGE, "entry_1/image_2/mask": bits(1)}
    for number in (1, 2):
        members[f"entry_{number}/image_1/data"] = -number * IMAGE
        members[f"entry_{number}/image_1/support"] = (number >= IMAGE).astype("u1")
    members["entry_2/image_2"] = h5py.SoftLink("/entry_1/image_2")
    assert is_result(hdf5(path, members, regap_format=1)) and is_result(f"{path}::/entry_2")
    pattern = read(path)
    assert (pattern.origin, pattern.values[0, 0], pattern.unmeasured.sum()) == ("centered", 1, 1)
    assert read(f"{path}::[1:,2:]").center == (2, 2)
    assert read(f"{path}::/entry_2", "start").values[0, 0] == -2
    assert read(f"{path}::entry_2", "support").values.sum() == 2
    with pytest.raises(InputError, match=r"several entries.*::/entry_1"):
        read(path, "start")
    assert not is_result(hdf5(path, members))


def test_hawk_mask_is_one_where_good_and_phased_images_are_complex(path):
    members = {"real": 3 * IMAGE, "imag": 4 * IMAGE, "mask": 1 - bits(1)}
    hdf5(path, members | {"phased": [1], "scaled": [1], "shifted": [0]})
    pattern = read(path)
    assert (pattern.values[0, 0], pattern.amplitude, pattern.unmeasured.sum()) == (5, True, 1)
    assert read(path, "mask").values.sum() == read(f"{path}::mask", "mask").values.sum() == 1
    assert read(path, "start").values[0, 0] == 3 + 4j


@pytest.mark.parametrize("declared", [(30, 44, 1), (44, 30, 1)])
def test_hawk_may_declare_its_shape_backwards(path, declared):
    rows, columns = np.ogrid[-15:15, -20:24]
    spot = np.exp(-(rows**2 + columns**2) / 50)
    hdf5(path, {"real": spot.reshape(declared), "shifted": [0], "version": [2]})
    np.testing.assert_array_equal(read(path).values, spot)


def test_matlab_73_agrees_with_a_numpy_mask(path, tmp_path):
    np.save(tmp_path / "mask.npy", IMAGE == 7)
    values = read(matlab_73(path, {"I": IMAGE})).values
    assert values[read(tmp_path / "mask.npy", "mask").values].tolist() == [7]


def test_matlab_73_complex_field_of_a_struct(path):
    pairs = np.rec.fromarrays([IMAGE, -IMAGE], names="real,imag")
    found = read(f"{matlab_73(path, {'run/u': pairs})}::run.u", "start").values
    np.testing.assert_array_equal(found, IMAGE * (1 - 1j))
