"""What is read, hashed or unpacked stays in proportion to what a run keeps."""

import bz2
import gzip
import hashlib
import io
import lzma
import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile

from regap import limits
from regap.errors import InputError
from regap.io import unpacking
from regap.io.reading import read
from regap.runs import provenance
from regap.runs.reading import cropping
from regap.runs.reading.inputs import load_on_grid
from regap.settings import Settings
from tests.io import writers
from tests.runs.reading.test_inputs import load

COUNTS = np.random.default_rng(0).poisson(9, (3, 90, 100)).astype("u2")


@pytest.mark.parametrize(
    "options",
    [
        {"center": "middle", "crop": 16, "frame": 1},
        {"center": (40.3, 60.5), "crop": (16, 21), "frame": "sum", "bin": 2},
        {"center": (2, 50), "crop": 20, "frame": 0, "mask": COUNTS == 3, "dark": COUNTS // 9},
        {"center": (1, 30, 95), "crop": (2, 12, 12), "mask": COUNTS[0] == 3},
    ],
)
def test_reading_only_the_crop_changes_nothing(tmp_path, monkeypatch, options):
    np.save(path := tmp_path / "a.npy", COUNTS)
    whole = load(path, real=False, **options)
    monkeypatch.setattr(cropping, "READ_WHOLE", 0)
    for source in (path, COUNTS):
        part = load(source, real=False, **options)
        np.testing.assert_allclose(part.intensity, whole.intensity, 1e-6)
        assert part.measured.tolist() == whole.measured.tolist()
        assert part.center == pytest.approx(whole.center)


def test_a_crop_of_a_pattern_past_the_limit_is_read_as_the_refusal_advises(tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", (10**5, 10**5), "u2", chunks=(99, 99), compression="gzip")
        file["x"][49_955:50_045, 49_950:50_050] = COUNTS[0]
    for options in ({}, {"crop": 90}):
        with pytest.raises(InputError, match="--crop with --center"):
            load(path, real=False, **options)
    pattern = load(path, real=False, crop=90, center="middle")
    assert pattern.intensity.tolist() == COUNTS[0, :, 5:95].tolist()


@pytest.mark.parametrize("name", ["npy", "npy-fortran", "tiff", "tiff-lzw", "edf", "mrc", "dm4"])
def test_a_part_of_one_large_frame_does_not_load_the_frame(tmp_path, name):
    frame = np.tile(COUNTS[0], (16, 16))
    writers.FORMATS[name].write(path := tmp_path / "a", frame)
    read(f"{path}::[:2,:2]")  # imports are not the frame
    tracemalloc.start()
    part = read(f"{path}::[700:790:2,850:900]").values
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert part.tolist() == frame[700:790:2, 850:900].tolist() and peak < frame.nbytes / 3


def test_a_part_across_tiles_in_another_byte_order(tmp_path):
    frame = np.tile(COUNTS[0], (12, 11))
    options = {"tile": (256, 128), "compression": "zlib", "predictor": True, "byteorder": ">"}
    tifffile.imwrite(tmp_path / "a", frame, **options)
    assert read(f"{tmp_path}/a::[1000:,::-7]").values.tolist() == frame[1000:, ::-7].tolist()


def test_a_frame_of_a_large_stack_is_checksummed_alone(tmp_path, monkeypatch):
    np.save(path := tmp_path / "a.npy", COUNTS)
    first, last = (Settings.from_options({"frame": frame}) for frame in (0, 2))
    whole = provenance.checksums(path, first)
    monkeypatch.setattr(provenance, "HASHED_WHOLE", 0)
    assert provenance.checksums(path, first, like=whole) == whole
    before = [provenance.checksums(path, each) for each in (first, last)]
    np.save(path, COUNTS + (np.arange(3) == 2).reshape(3, 1, 1))
    assert provenance.checksums(path, first, like=before[0]) == before[0] != whole
    assert provenance.checksums(path, last, like=before[1]) != before[1]


@pytest.mark.parametrize("packing", [gzip, bz2, lzma])
def test_a_packed_file_past_the_limit_is_refused_long_before_its_end(
    tmp_path, monkeypatch, packing
):
    monkeypatch.setattr(unpacking, "TRIAL_BYTES", 1 << 20)
    (path := tmp_path / "a").write_bytes(packing.compress(bytes(1 << 20)) * 20_000)
    blocks = unpacking.blocks_of_file(path, packing.__name__)
    with pytest.raises(Exception, match="limit is 8 GiB"):
        for _ in range(100):
            next(blocks)


def test_limits_for_an_archive_and_for_a_sum(tmp_path, monkeypatch):
    np.savez_compressed(path := tmp_path / "a.npz", np.zeros((9, 200, 200)))
    monkeypatch.setattr("regap.io.summing.MAX_SUMMED", 1000)
    with pytest.raises(InputError, match="limit for a sum"):
        read(path, frame="sum")
    monkeypatch.setattr(limits, "MAX_UNPACKED", 1000)
    with pytest.raises(InputError, match="would unpack"):
        read(path, frame=0)
    np.save(plain := io.BytesIO(), COUNTS)  # real data pack far less well
    monkeypatch.setattr(unpacking, "TRIAL_BYTES", 0)
    path.write_bytes(gzip.compress(plain.getvalue()))
    assert read(path).values.shape == COUNTS.shape


def test_a_cropped_result_of_pynx_is_padded_about_its_centre(tmp_path):
    body = COUNTS[0, :3, :4] + 1j
    members = {"entry_1/image_1/data": body, "entry_1/image_1/mask": np.ones((3, 4), "i1")}
    path = writers.hdf5(tmp_path / "a.cxi", members)
    start, support = (load_on_grid(path, role, (8, 9)).values for role in ("start", "support"))
    assert start[3:6, 2:6].tolist() == body.tolist() and support.tolist() == (start != 0).tolist()
    np.save(tmp_path / "a.npy", body)
    for source, grid in ((tmp_path / "a.npy", (8, 9)), (path, (8, 3))):
        with pytest.raises(InputError, match=r"has shape \(3, 4\)"):
            load_on_grid(source, "start", grid)


def test_a_stack_that_is_read_as_a_rocking_curve_is_checksummed_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "HASHED_WHOLE", 0)
    writers.spe(path := tmp_path / "a.spe", COUNTS)
    found = provenance.checksums(path, Settings())["pattern"]["sha256"]
    assert found == hashlib.sha256(path.read_bytes()).hexdigest()
