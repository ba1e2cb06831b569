import numpy as np
import pytest

from regap.detector.recording import Recording
from regap.errors import InputError
from tests.detector.patterns import disc, pattern, prepared

SHAPE = (48, 64)


@pytest.fixture
def counts():
    return pattern(SHAPE, photons=1e5)


@pytest.mark.parametrize(
    ("dtype", "marker"),
    [
        ("u2", 65535),
        ("i4", 65535),
        ("f4", 65535),
        ("u4", 4294967295),
        ("f4", 4294967295),
        ("f8", 4294967295),
        ("i4", 2147483647),
        ("i4", -1),
        ("i4", -2),
        ("f4", np.nan),
        ("f8", np.inf),
        ("f8", -np.inf),
    ],
)
def test_a_row_of_sentinels_is_unmeasured_and_reported(counts, dtype, marker):
    values = counts.astype(dtype)
    values[5] = marker
    result = prepared(values)
    assert not result.measured[5].any()
    assert result.measured.sum() == counts.size - 64
    assert np.array_equal(result.intensity, counts * result.measured)
    assert result.counts
    assert "64 pixels" in result.remarks.notes[0]


def test_a_bright_pattern_may_pass_through_65535():
    values = pattern(SHAPE, photons=1e8)
    values[20, 30] = 65535
    assert prepared(values, center="middle").measured.all()
    values[3] = 65535
    assert not prepared(values, center="middle").measured[3].any()


@pytest.mark.parametrize("dtype", ["f4", "i2"])
def test_read_noise_below_zero_is_measured_and_clipped(counts, dtype):
    values = np.rint(counts + np.random.default_rng(0).normal(0, 2, SHAPE)).astype(dtype)
    result = prepared(values, center="middle")
    assert result.measured.all()
    assert np.array_equal(result.intensity, values.clip(0))


def test_255_is_a_reading_unless_the_image_is_clipped(counts):
    scaled = (counts * (255 / counts.max())).round().astype("u1")
    assert prepared(scaled).measured.all()
    clipped = prepared(counts.clip(0, 255).astype("u1"))
    assert np.array_equal(clipped.measured, counts < 255)
    assert clipped.remarks.saturated == (counts >= 255).sum()
    assert "clipped" in clipped.remarks.warnings[0]


def test_saturation_of_the_option_wins_over_the_file(counts):
    recording = Recording(counts, saturation=100)
    assert prepared(recording).remarks.saturated == (counts >= 100).sum()
    assert np.array_equal(prepared(recording, saturation=500).measured, counts < 500)


def test_masks_add_up_and_can_be_inverted(counts):
    stop, row = disc(SHAPE, (24, 32), 3), np.indices(SHAPE)[0] == 7
    recording = Recording(counts, unmeasured=row)
    for options in ({"mask": stop}, {"mask": ~stop, "invert_mask": True}):
        result = prepared(recording, **options)
        assert np.array_equal(result.measured, ~(stop | row))
        assert not result.remarks.warnings


def test_opposite_polarity_is_named(counts):
    with pytest.raises(InputError, match=r"mask\.tif.*polarity.*--invert-mask"):
        prepared(counts, mask=~disc(SHAPE, (24, 32), 4))
    assert "polarity" in prepared(counts, mask=~disc(SHAPE, (24, 32), 18)).remarks.warnings[0]


@pytest.mark.parametrize("role", ["mask", "dark", "flat"])
@pytest.mark.parametrize(("shape", "text"), [((64, 48), "64x48.*48x64.*transposed"), ((9,), "9")])
def test_another_shape_is_refused_with_both(counts, role, shape, text):
    with pytest.raises(InputError, match=rf"{role}\.tif.* {text}"):
        prepared(counts, **{role: np.ones(shape)})


@pytest.mark.parametrize(
    ("values", "options", "text"),
    [
        (np.zeros(SHAPE), {}, "frame.tif.*all zero"),
        (np.full(SHAPE, np.nan), {}, "frame.tif has no measured"),
        (np.ones(SHAPE), {"saturation": 1}, "no measured"),
        (np.ones(SHAPE), {"dark": np.full(SHAPE, 2)}, "zero or negative"),
        (np.ones(SHAPE), {"flat": np.zeros(SHAPE)}, "no value above 0"),
        (np.ones(SHAPE), {"invert_mask": True}, "no mask to flip"),
        (np.ones(SHAPE, complex), {}, "complex"),
        (np.full(SHAPE, 1e200), {"amplitude": True}, "overflow"),
        (np.ones(SHAPE), {"bin": 40}, "at least 2"),
        (np.ones(SHAPE), {"crop": (8, 8, 8)}, "--crop has 3 values"),
        (np.ones(SHAPE), {"center": (60, 20)}, "outside"),
    ],
)
def test_bad_input_is_refused(values, options, text):
    with pytest.raises(InputError, match=text):
        prepared(values, **options)


def test_what_looks_wrong_is_named():
    counts = pattern((96, 96), photons=1e7)
    stop = disc(counts.shape, (49, 47), 5)
    hot, gap = counts.copy(), counts.copy()
    hot[9, 9], gap[:, 54:57] = 10**6, 0
    cases = [(counts * ~stop, "beamstop"), (gap, "gap"), (hot, "hot")]
    for values, word in [*cases, (counts.clip(0, 20000), "--saturation 20000")]:
        (warning,) = prepared(values).remarks.warnings
        assert word in warning
    assert not prepared(counts * ~stop, mask=stop).remarks.warnings


@pytest.mark.parametrize("width", [16, 20, 32])
def test_the_nodes_of_a_square_are_true_zeros(width):
    exact = np.fft.fftshift(np.abs(np.fft.fft2(np.ones((width, width)), (64, 64))) ** 2)
    for values in (exact, np.random.default_rng(0).poisson(exact)):
        result = prepared(values)
        assert (result.center, result.remarks.warnings) == ((32, 32), ())
