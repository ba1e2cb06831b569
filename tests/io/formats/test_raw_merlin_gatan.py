"""Bare pixels, Merlin and DigitalMicrograph, beyond what holds for every format."""

import gzip

import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import describe, read
from regap.runs.reading.inputs import load_inputs
from regap.settings import Preparation
from tests.detector.patterns import pattern
from tests.io import writers

FRAMES = np.arange(3 * 4 * 64, dtype="u2").reshape(3, 4, 64)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a"


@pytest.mark.parametrize(
    ("layout", "content"),
    [
        ("uint16:3x4x64", FRAMES.astype("<u2").tobytes()),
        ("FLOAT32: 3 x 4 x 64", FRAMES.astype("<f4").tobytes()),
        (">u2:3x4x64+512", b"II*\0" * 128 + FRAMES.astype(">u2").tobytes()),
        ("i8:3x4x64+3+2", b"BZh" + FRAMES.astype("<i8").tobytes() + b"\r\n"),
        ("u2:3x4x64", gzip.compress(FRAMES.astype("<u2").tobytes())),
    ],
    ids=range(5),
)
def test_raw_layouts(path, layout, content):
    path.write_bytes(content)
    raw = Preparation(raw=layout).raw
    assert Preparation(raw=raw).raw == raw
    assert (
        read(f"{path}::[:,1:,::3]", frame=2, raw=raw).values.tolist() == FRAMES[2, 1:, ::3].tolist()
    )


@pytest.mark.parametrize(
    ("layout", "remedy"),
    [
        (None, "--raw"),
        ("u2:4x64", "uint16:3x4x64"),
        ("u2:700", r"700\+136"),
        ("f8:3x4x64", "6,144"),
    ],
)
def test_a_layout_that_does_not_fit_is_refused(path, layout, remedy):
    FRAMES.tofile(path)
    with pytest.raises(InputError, match=remedy):
        read(path, raw=layout)


@pytest.mark.parametrize(
    "layout", ["u2", "4x4", "float:4", "object:4", "u2:0x4", "u2:4+-1", "S4:4", 7]
)
def test_a_malformed_layout_is_refused(layout):
    with pytest.raises(InputError, match=r"--raw.*uint16:48x64"):
        Preparation(raw=layout)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("form", ["counts", "sparse", "camera"])
@pytest.mark.parametrize("kind", ["u2", "i4", "f4", "f8"])
def test_the_wrong_byte_order_is_named_and_the_right_one_is_not(path, kind, form, order):
    counts = pattern((64, 64), photons=1e3 if form == "sparse" else 1e6)
    values = counts + np.random.default_rng(0).normal(1024, 3, counts.shape) * (form == "camera")
    values.astype(order + kind).tofile(path)
    assert not read(path, raw=f"{order}{kind}:64x64").warnings
    try:
        (said,) = read(path, raw=f"{'<>'.replace(order, '')}{kind}:64x64").warnings
    except InputError as refusal:
        said = str(refusal)
    assert "byte order" in said and Preparation(raw=f"{order}{kind}:64x64").raw in said


def test_a_dark_shares_the_layout_and_a_mask_keeps_its_format(tmp_path):
    FRAMES[2].tofile(tmp_path / "shot")
    FRAMES[:2].tofile(tmp_path / "dark")
    np.save(tmp_path / "mask.npy", FRAMES[0] == 3)
    options = Preparation(raw="u2:4x64", dark=tmp_path / "dark", mask=tmp_path / "mask.npy")
    inputs = load_inputs(tmp_path / "shot", options)
    assert inputs.dark.values.tolist() == FRAMES[:2].tolist() and inputs.mask.values.sum() == 1


@pytest.mark.parametrize("depth", [1, 6, 12])
def test_merlin_in_raw_mode(path, depth):
    counts = np.random.default_rng(0).integers(0, 2**depth, FRAMES.shape)
    writers.merlin(path, counts, "R64", depth)
    assert read(path, frame=1).values.tolist() == counts[1].tolist()
    writers.merlin(path, counts, "R64", depth, chips=4)
    with pytest.raises(InputError, match="raw mode with several chips"):
        read(path)


def test_merlin_frames_are_a_stack_and_a_full_counter_is_unmeasured(path):
    writers.merlin(path, np.where(FRAMES == 5, 4095, FRAMES), depth=12, chips=4)
    assert describe(path).stack
    assert np.argwhere(read(path, frame=0).unmeasured).tolist() == [[0, 5]]


def test_gatan_images_series_and_transforms(path):
    writers.gatan(path, FRAMES[0], FRAMES[1])
    with pytest.raises(InputError, match=r"image1 \(4x64\), image2"):
        read(path)
    assert read(f"{path}::image2").values.tolist() == FRAMES[1].tolist()
    for series in (True, False):
        writers.gatan(path, FRAMES, tags={"Meta Data": {"IsSequence": np.bool_(series)}})
        assert describe(path).stack == series
    writers.gatan(path, FRAMES[0], kind=27)
    with pytest.raises(InputError, match="packed Fourier transform"):
        read(path)
