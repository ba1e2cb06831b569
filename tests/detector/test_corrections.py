import numpy as np
import pytest

from regap.detector.recording import Recording
from tests.detector.patterns import pattern, prepared

SHAPES = [(64,), (64, 64), (63, 65), (16, 24, 32)]


@pytest.mark.parametrize("shape", SHAPES)
def test_dark_flat_and_gain_are_undone_in_order(shape):
    rng = np.random.default_rng(1)
    counts, frame = pattern(shape, photons=1e6), shape[-2:]
    dark, flat = rng.uniform(90, 110, frame), rng.uniform(800, 1200, frame)
    raw = counts * 7.3 * flat / np.median(flat) + dark
    result = prepared(raw, dark=np.stack([dark - 1, dark + 1]), flat=flat, gain=7.3)
    assert np.allclose(result.intensity, counts, atol=1e-6)
    assert result.measured.all()


def test_an_unsigned_frame_does_not_wrap_below_its_dark():
    raw, dark = np.array([5, 20, 90, 20], "u2"), np.full(4, 10, "u2")
    assert prepared(raw, dark=dark, center="middle").intensity.tolist() == [0, 10, 80, 10]


def test_a_sum_loses_one_dark_for_each_frame_and_may_pass_saturation():
    counts = pattern((32, 32), photons=1e5)
    summed = Recording(counts + 4 * 10, frames=4)
    result = prepared(summed, dark=np.full((32, 32), 10), saturation=50)
    assert np.array_equal(result.intensity, counts)


def test_dead_pixels_of_dark_and_flat_are_unmeasured_in_every_frame():
    dark, flat = np.zeros((24, 32)), np.ones((24, 32))
    dark[1, 1], flat[2, 2], flat[3, 3] = np.nan, 0, 0.001
    result = prepared(pattern((16, 24, 32)), dark=dark, flat=flat)
    assert not result.measured[:, [1, 2, 3], [1, 2, 3]].any()
    assert (~result.measured).sum() == 3 * 16


def test_amplitudes_are_squared_and_the_option_wins():
    counts = pattern((32, 32), photons=1e6)
    roots = np.sqrt(counts).astype("f4")
    for result in (prepared(roots, amplitude=True), prepared(Recording(roots, amplitude=True))):
        assert result.counts
        assert np.array_equal(result.intensity, counts)
    plain = prepared(Recording(roots, amplitude=True), amplitude=False)
    assert np.array_equal(plain.intensity, roots)
    assert not plain.counts


def test_precision_is_single_only_where_nothing_is_lost():
    assert prepared(pattern((32, 32), photons=1e6)).intensity.dtype == np.float32
    for values in (pattern((32, 32)), pattern((32, 32), photons=1e6) + 2**24 + 1):
        assert np.array_equal(prepared(values, center="middle").intensity, values)


def test_bins_do_not_overflow_and_are_clipped_last():
    assert (prepared(np.full((9, 9), 60000, "u2"), bin=3).intensity == 540000).all()
    noise = np.random.default_rng(0).normal(1, 3, (99, 99))
    assert prepared(noise, bin=9, center="middle").intensity.mean() == pytest.approx(81, rel=0.1)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("crop", "factor"), [(None, 2), (None, 3), (15, 1), (80, 4)])
def test_the_grid_is_crop_over_bin_wherever_the_centre_lies(shape, crop, factor):
    center = np.array(shape) // 2 + 2
    result = prepared(pattern(shape, center, share=0.1), crop=crop, bin=factor)
    assert result.shape == tuple((crop or n) // factor for n in shape)
    assert result.intensity.argmax() == np.ravel_multi_index(
        [n // 2 for n in result.shape], result.shape
    )


@pytest.mark.parametrize("center", ["auto", "middle", (64, 64)])
@pytest.mark.parametrize("factor", [2, 3, 4])
def test_binning_keeps_the_origin_in_the_middle_of_its_pixel(center, factor):
    result = prepared(pattern((128, 128), share=0.1), bin=factor, center=center)
    inner = np.sqrt(result.intensity[1:, 1:])
    assert np.abs(inner - np.flip(inner)).max() < 0.7  # One σ of counting noise.
    assert result.center == (64, 64)


def test_counts_are_binned_whole_where_that_is_good_enough():
    between = pattern((128, 128), (63.5, 65.5), 1e8, share=0.1)
    faint = pattern((128, 128), photons=1e3, share=0.05)
    assert prepared(between, bin=2).counts
    assert prepared(faint, bin=2, center="middle").intensity.sum() == faint.sum()


def test_object_pixel_of_each_axis():
    recording = Recording(pattern((16, 24, 36)), wavelength=1e-10, distance=9, pixel_size=(5e-5,))
    sizes = prepared(recording, bin=(1, 3, 3), distance=2).geometry.pixel_size
    assert sizes == pytest.approx((np.nan, 2e-10 / 24 / 5e-5, 2e-10 / 36 / 5e-5), nan_ok=True)
    sizes = prepared(recording, crop=12, pixel_size=(1e-4, 2e-4, 3e-4)).geometry.pixel_size
    assert sizes == pytest.approx([9e-10 / 12 / pixel for pixel in (1e-4, 2e-4, 3e-4)])


def test_half_a_geometry_is_reported():
    result = prepared(pattern((32, 32)), wavelength="633nm", distance=1)
    assert result.geometry.pixel_size is None
    assert "--pixel-size" in result.remarks.warnings[0]
