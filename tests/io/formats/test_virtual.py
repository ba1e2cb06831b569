"""HDF5 whose values lie elsewhere: virtual datasets, raw storage and links."""

import h5py
import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import describe, read
from tests.io.writers import hdf5

FRAMES = np.arange(1, 145).reshape(3, 6, 8)


def virtual(path, parts, shape=FRAMES.shape):
    """`parts` lists a source's name, and the part of the whole that it holds."""
    layout = h5py.VirtualLayout(shape, FRAMES.dtype)
    for source, part in parts:
        layout[part] = h5py.VirtualSource(str(source), "data", np.empty(shape)[part].shape)
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("data", layout)
    return path


def seen(recording):
    hidden = False if recording.unmeasured is None else recording.unmeasured
    return np.where(hidden, -1, recording.values).tolist()


@pytest.mark.parametrize(
    "parts", [[np.s_[..., :3], np.s_[..., 5:]], [np.s_[::2]], [np.s_[0], np.s_[1:, 1::2]]]
)
def test_pixels_without_a_source_are_unmeasured(tmp_path, parts):
    sources = [hdf5(tmp_path / f"{n}.h5", {"data": FRAMES[p]}).name for n, p in enumerate(parts)]
    path = virtual(tmp_path / "v.h5", zip(sources, parts, strict=True))
    right = np.full(FRAMES.shape, -1)
    for part in parts:
        right[part] = FRAMES[part]
    outer = virtual(tmp_path / "outer.h5", [("v.h5", np.s_[:])])
    for each in (path, outer):
        assert seen(read(each)) == right.tolist()
        assert seen(read(f"{each}::[1:,::-2,2:7]")) == right[1:, ::-2, 2:7].tolist()
    assert {file.name for file in describe(outer).files} == {"outer.h5", "v.h5", *sources}


def test_a_sum_leaves_out_a_frame_without_a_source(tmp_path):
    hdf5(tmp_path / "a.h5", {"data": FRAMES[::2]})
    total = read(virtual(tmp_path / "v.h5", [("a.h5", np.s_[::2])]), frame="sum")
    assert (seen(total), total.frames) == (FRAMES[::2].sum(0).tolist(), 2)


def test_a_namesake_does_not_stand_in_for_a_source(tmp_path):
    hdf5(tmp_path / "a.h5", {"data": FRAMES[0]})
    for names in (["a.h5", "gone/a.h5"], [tmp_path / "one/a.h5", tmp_path / "gone/a.h5"]):
        path = virtual(tmp_path / "v.h5", [(names[0], 0), (names[1], 1)], (2, 6, 8))
        with pytest.raises(InputError, match=r"gone/a\.h5.*missing"):
            read(path)


def test_a_source_that_moved_with_its_master_is_read_and_named(tmp_path):
    hdf5(tmp_path / "a.h5", {"data": FRAMES})
    recording = read(virtual(tmp_path / "v.h5", [(tmp_path / "old/a.h5", np.s_[:])]))
    assert seen(recording) == FRAMES.tolist() and "old/a.h5" in recording.warnings[0]


def test_a_source_that_is_too_short(tmp_path):
    hdf5(tmp_path / "a.h5", {"data": FRAMES[:2]})
    with pytest.raises(InputError, match=r"takes more from a\.h5.*2x6x8"):
        read(virtual(tmp_path / "v.h5", [("a.h5", np.s_[:])]))


def test_a_linked_master_finds_sources_beside_itself_first_and_then_beside_the_link(tmp_path):
    (tmp_path / "store").mkdir()
    own = hdf5(tmp_path / "store/a.h5", {"data": FRAMES})
    hdf5(tmp_path / "a.h5", {"data": 2 * FRAMES})
    (link := tmp_path / "v.h5").symlink_to(virtual(tmp_path / "store/v.h5", [("a.h5", np.s_[:])]))
    assert seen(read(link)) == FRAMES.tolist()
    own.unlink()
    assert seen(read(link)) == (2 * FRAMES).tolist()


def endless(path, sources):
    """For each source: its name, its first frame in the whole, and the step to its next one."""
    limits = (h5py.h5s.UNLIMITED, 6, 8)
    settings = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    for name, first, step in sources:
        whole = h5py.h5s.create_simple((1, 6, 8), limits)
        whole.select_hyperslab((first, 0, 0), (limits[0], 1, 1), (step, 1, 1), (1, 6, 8))
        part = h5py.h5s.create_simple((1, 6, 8), None if b"%b" in name else limits)
        if b"%b" not in name:
            part.select_hyperslab((0, 0, 0), (limits[0], 1, 1), (1, 1, 1), (1, 6, 8))
        settings.set_virtual(whole, name, b"data", part)
    with h5py.File(path, "w") as file:
        space = h5py.h5s.create_simple((1, 6, 8), limits)
        h5py.h5d.create(file.id, b"data", h5py.h5t.NATIVE_INT64, space, settings)
    return path


def test_series_without_an_end(tmp_path):
    for number, frame in enumerate(FRAMES):
        hdf5(tmp_path / f"f{number}.h5", {"data": frame[None]})
    assert seen(read(endless(tmp_path / "a.h5", [(b"f%b.h5", 0, 1)]))) == FRAMES.tolist()
    hdf5(tmp_path / "even.h5", {"data": FRAMES})
    found = seen(read(endless(tmp_path / "b.h5", [(b"even.h5", 0, 2), (b"f1.h5", 1, 2)])))
    assert found == [*FRAMES[[0, 1, 1]].tolist(), [[-1] * 8] * 6, FRAMES[2].tolist()]


def test_values_in_a_raw_file_beside_the_header(tmp_path):
    FRAMES.tofile(pixels := tmp_path / "pixels.bin")
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file.create_dataset("x", FRAMES.shape, FRAMES.dtype, external=[(pixels.name, 0, 1152)])
    assert seen(read(path)) == FRAMES.tolist() and pixels in describe(path).files
    FRAMES[:2].tofile(pixels)
    with pytest.raises(InputError, match="too short"):
        read(path)


def test_links_that_lead_nowhere_are_called_so(tmp_path):
    (tmp_path / "self").symlink_to("self")
    (tmp_path / "broken").symlink_to("gone.tif")
    hdf5(tmp_path / "a.h5", {"data": h5py.SoftLink("/data")})
    hdf5(tmp_path / "b.h5", {"data": h5py.SoftLink("/gone"), "x": FRAMES})
    causes = {"self": "itself", "broken": "gone.tif", "a.h5": "itself", "a.h5::data": "itself"}
    for name, cause in (causes | {"b.h5": "/gone"}).items():
        with pytest.raises(InputError, match=f"soft link.*{cause}"):
            read(tmp_path / name)
    hdf5(tmp_path / "c.h5", {"loop": h5py.SoftLink("/loop"), "x": FRAMES})
    assert seen(read(tmp_path / "c.h5")) == FRAMES.tolist()


@pytest.mark.parametrize("size", [512, 4096, 1 << 20])
def test_a_user_block_of_any_size(tmp_path, size):
    with h5py.File(tmp_path / "a", "w", userblock_size=size) as file:
        file["x"] = FRAMES
    assert seen(read(tmp_path / "a")) == FRAMES.tolist()
