"""Names, slices, frames, sums and refusals, whatever the format."""

import os
import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from regap.errors import InputError
from regap.io.reading import Source, describe, is_result, parse_source, read
from tests.io import writers

IMAGE = np.arange(1, 49).reshape(6, 8)


@pytest.fixture
def saved(tmp_path):
    def save(values):
        np.save(tmp_path / "a.npy", values)
        return tmp_path / "a.npy"

    return save


@pytest.mark.parametrize(
    ("spec", "path", "member", "region"),
    [
        ("a.h5", "a.h5", None, None),
        ("a.h5::/entry/x y", "a.h5", "/entry/x y", None),
        ("a.tif::[0:256, 0:256]", "a.tif", None, np.s_[0:256, 0:256]),
        ("a.h5::x[0:4]", "a.h5", "x", (np.s_[0:4],)),
        ("a.h5::x::[::2,...,-1]", "a.h5", "x", np.s_[::2, ..., -1:]),
        (r"C:\data\a.mat::I", r"C:\data\a.mat", "I", None),
    ],
)
def test_notation(spec, path, member, region):
    assert parse_source(spec) == Source(Path(path), member, region)


@pytest.mark.parametrize(
    "spec", ["a::[", "a::[]", "a::[1.5]", "a::[::0]", "a::[1:2:3:4]", "a::[...,...]", "a::[0][1]"]
)
def test_bad_slices(spec):
    with pytest.raises(InputError, match="not a slice"):
        parse_source(spec)


@pytest.mark.parametrize("spec", ["", "::x", "a\0b", "x" * 5000, "~nobody-here/a.tif"])
def test_impossible_names(spec):
    with pytest.raises(InputError, match=r"no such file|names no file"):
        read(spec)


@pytest.mark.skipif(os.name == "nt", reason="Windows forbids colons in names")
def test_an_existing_name_wins_over_the_notation(tmp_path):
    writers.npy(path := tmp_path / "Größe [2]::b", IMAGE)
    assert read(path).values.shape == (6, 8)
    assert read(f"{path}::[0:2]").values.shape == (2, 8)


@pytest.mark.parametrize("shape", [(64, 64), (1, 64, 64), (64, 64, 1), (16, 24, 32), (1, 64)])
def test_axes_of_length_one_are_invisible(saved, shape):
    values = np.random.default_rng(0).random(shape)
    np.testing.assert_array_equal(read(saved(values)).values, values.squeeze(), strict=True)
    np.testing.assert_array_equal(read(f"{saved(values)}::[2:9]").values, values.squeeze()[2:9])


@pytest.mark.parametrize(
    ("shape", "written", "meant", "warns"),
    [
        ((1, 3, 12, 12), "0,0", np.s_[0, 0], False),
        ((1, 3, 12, 12), "0,-1,2:9", np.s_[0, -1, 2:9], False),
        ((1, 3, 12, 12), ":,1", np.s_[:, 1], False),
        ((1, 3, 12, 12), "0", np.s_[0], False),
        ((3, 1, 12, 12), "2,0", np.s_[2, 0], False),
        ((12, 12, 1), "...,0", np.s_[..., 0], False),
        ((1, 12, 12), "0:8,0:8", np.s_[0:8, 0:8], True),
        # NumPy would leave nothing of these.
        ((1, 3, 12, 12), "2", np.s_[0, 2], False),
        ((1, 12, 12), "2:9,0:8", np.s_[0, 2:9, 0:8], False),
        ((12, 12, 1), "...,2:9", np.s_[:, 2:9], False),
    ],
)
def test_a_slice_counts_axes_of_length_one_as_numpy_does(saved, shape, written, meant, warns):
    values = np.random.default_rng(0).random(shape)
    found = read(f"{saved(values)}::[{written}]")
    np.testing.assert_array_equal(found.values, values[meant].squeeze(), strict=True)
    assert any("As in NumPy" in each for each in found.warnings) == warns


def test_the_slice_suggested_for_too_many_axes_drops_one(saved):
    with pytest.raises(InputError, match=r"::\[0,0\]$"):
        read(saved(np.ones((1, 2, 5, 6, 7))))


@pytest.mark.parametrize(
    ("suffix", "frame", "cause"),
    [
        ("::[6:9]", None, "leaves nothing of the 6x8"),
        ("::[0,0,0]", None, "slice has 3 axes"),
        ("::x", None, "no members"),
        ("", 1, "no frame 1"),
    ],
)
def test_parts_that_do_not_exist(saved, suffix, frame, cause):
    with pytest.raises(InputError, match=cause):
        read(f"{saved(IMAGE)}{suffix}", frame=frame)


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        (np.ones((2, 3, 4, 5)), "1 to 3 axes"),
        (np.ones((0, 4)), "empty"),
        (np.float64(3), "single number"),
        (IMAGE * 1j, "complex"),
        (np.array(["a", "b"]), "not numbers"),
        (np.array([{}, []], object), "never loaded"),
    ],
)
def test_arrays_that_are_no_pattern(saved, values, cause):
    with pytest.raises(InputError, match=cause):
        read(saved(values))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickles_are_never_loaded(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")] * 2)
    (tmp_path / "a.npy").write_bytes(pickle.dumps(trap))
    np.savez(tmp_path / "b.npz", data=trap)
    np.savez(tmp_path / "c.npz", data=IMAGE, settings=trap)
    for spec in ("a.npy", "b.npz", "c.npz::settings"):
        with pytest.raises(InputError, match="never loaded"):
            read(f"{tmp_path}/{spec}")
    assert read(tmp_path / "c.npz").member == "data"
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "is empty"), (bytes(range(256)), "not recognised")]
)
def test_files_that_hold_nothing(tmp_path, content, cause):
    (tmp_path / "a.tif").write_bytes(content)
    with pytest.raises(InputError, match=f"a.tif: .*{cause}"):
        read(tmp_path / "a.tif")
    assert not is_result(tmp_path / "a.tif")


@pytest.mark.parametrize("frame", [0, "sum"])
def test_an_image_is_its_own_only_frame(saved, frame):
    np.testing.assert_array_equal(read(saved(IMAGE), frame=frame).values, IMAGE)


def test_a_stack_needs_a_frame(tmp_path):
    writers.spe(path := tmp_path / "a.spe", np.ones((4, 6, 8), "u2"))
    with pytest.raises(InputError, match=r"4 frames.*--frame"):
        read(path)
    assert read(path, "dark").values.shape == read(f"{path}::[0:4]").values.shape == (4, 6, 8)
    assert describe(f"{path}::[:,0:3]").stack and not describe(f"{path}::[2]").stack


@pytest.mark.parametrize(
    ("dtype", "usual", "odd", "unmeasured"),
    [
        ("u1", 200, 255, False),
        ("u2", 65_000, 65_535, True),
        ("u4", 2**32 - 2, 2**32 - 1, True),
        ("u8", 2**63, 2**64 - 1, True),
        ("i4", 2**31 - 2, -1, True),
        ("i4", 5, 2**31 - 1, True),
        ("i4", 5, -2, True),
        ("i4", -7, -1, False),
        ("f4", 5, -1, False),
        ("f4", 3e38, np.nan, True),
        ("f2", 60_000, np.inf, True),
    ],
)
def test_sums_neither_overflow_nor_hide_sentinels(saved, dtype, usual, odd, unmeasured):
    stack = np.full((5, 6, 8), usual, dtype)
    stack[3, 2] = odd
    total = read(saved(stack), frame="sum")
    assert (total.frames, total.values[0, 0]) == (5, pytest.approx(5 * usual))
    rows = [] if total.unmeasured is None else np.nonzero(total.unmeasured)[0].tolist()
    assert rows == [2] * 8 * unmeasured


def test_saturation_applies_to_each_frame_of_a_sum(saved):
    stack = np.full((5, 6, 8), 90)
    stack[1, 2, 3] = 100
    total = read(saved(stack), frame="sum", saturation=100)
    assert (np.argwhere(total.unmeasured).tolist(), total.saturation) == ([[2, 3]], None)


@pytest.mark.parametrize(
    "name",
    [
        "npy",
        "npy-fortran",
        "npz",
        "tiff",
        "tiff-lzw",
        "hdf5",
        "edf",
        "mrc",
        "fits",
        "spe",
        "folder",
    ],
)
def test_a_frame_or_a_sum_does_not_load_the_stack(tmp_path, name):
    stack = np.ones((64, 256, 256), "f4")
    writers.FORMATS[name].write(path := tmp_path / "stack", stack)
    describe(path)  # imports are not the stack
    tracemalloc.start()
    totals = [read(path, frame=frame).values.sum() / 256**2 for frame in (40, "sum")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert totals == [1, 64] and peak < stack.nbytes / 2


def test_masks_and_supports_are_boolean(saved):
    path = saved(np.array([[0, 255], [np.nan, -1]]))
    assert read(path, "mask").values.tolist() == [[False, True], [True, True]]
    assert read(path, "support").values.tolist() == [[False, True], [False, True]]


@pytest.mark.parametrize(
    "write",
    [
        lambda path, arrays: np.savez(path, **arrays),
        lambda path, arrays: scipy.io.savemat(path, arrays, appendmat=False),
        writers.matlab_73,
        writers.hdf5,
    ],
)
def test_choice_among_members(tmp_path, write):
    write(path := tmp_path / "a.npz", {"first": IMAGE, "second": 2 * IMAGE, "x": np.arange(8)})
    with pytest.raises(InputError, match=r"first \(6x8\), /?second \(6x8\).*a.npz::/?first"):
        read(path)
    with pytest.raises(InputError, match=r"no array named third.*second"):
        read(f"{path}::third")
    assert read(f"{path}::second[0:2]").values[1, 0] == 18

    write(path, {"shot": IMAGE, "support": 1 * (IMAGE > 40), "mask": 1 * (IMAGE < 3)})
    assert "--mask" in read(path).warnings[0] and read(path).values[0, 1] == 2
    assert [read(path, role).values.sum() for role in ("support", "mask")] == [8, 2]


def test_pynx_archive(tmp_path):
    np.savez(tmp_path / "a.npz", iobs=IMAGE, mask=np.sign(IMAGE - 46))
    part = read(f"{tmp_path}/a.npz::[4:,5:]")
    assert part.values[part.unmeasured].tolist() == [47, 48]
    assert read(tmp_path / "a.npz", "mask").values.sum() == 2
