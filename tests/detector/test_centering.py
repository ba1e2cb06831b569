import tracemalloc

import numpy as np
import pytest

from regap.detector.recording import Recording
from tests.detector.patterns import disc, floor, pattern, prepared

SHAPES = [(200,), (128, 128), (63, 65), (24, 32, 41)]


def middle(shape):
    return np.array(shape) // 2


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("photons", [1e5, 1e8, None])
@pytest.mark.parametrize("beamstop", [False, True])
def test_well_centred_data_stay_exactly_as_they_are(shape, photons, beamstop):
    for seed in range(3):
        values = pattern(shape, photons=photons, seed=seed)
        stop = disc(shape, middle(shape) + 0.7, 3) & beamstop
        centred = prepared(values, mask=stop)
        cornered = prepared(np.fft.ifftshift(values), mask=np.fft.ifftshift(stop))
        for result in (centred, cornered):
            assert np.array_equal(result.intensity, values * ~stop)
            assert np.array_equal(result.measured, ~stop)
            assert not result.remarks.warnings
        assert not centred.remarks.notes
        assert not any(cornered.center)


@pytest.mark.parametrize("shape", SHAPES)
def test_middle_and_corner_estimate_nothing(shape):
    values = pattern(shape, middle(shape) + 1.3)
    assert np.array_equal(prepared(values, center="middle").intensity, values)
    assert np.array_equal(prepared(np.fft.ifftshift(values), center="corner").intensity, values)
    assert "contradicts" in prepared(values, center="corner").remarks.warnings[0]


@pytest.mark.parametrize("fault", ["none", "beamstop", "zeros", "gaps", "spot", "hot"])
@pytest.mark.parametrize("center", [(61, 70), (20, 105), (100, 64)])
def test_the_centre_is_found_and_nothing_wraps(center, fault):
    values = pattern((120, 128), center, 1e7, seed=sum(center)).astype(float)
    stop = disc(values.shape, np.add(center, (2, -1)), 7)
    where, value = {
        "none": (np.s_[:0], 0),
        "beamstop": (stop, np.nan),
        "zeros": (stop, 0),
        "gaps": (np.indices(values.shape)[1] % 33 < 4, np.nan),
        "spot": (disc(values.shape, (70, 40), 3), values.max()),
        "hot": (np.s_[::37, ::41], 1e8),
    }[fault]
    values[where] = value
    result = prepared(values)
    assert result.center == center
    padded = np.pad(values, 64, constant_values=np.nan)
    wanted = padded[center[0] + 4 :, center[1] :][:120, :128]
    assert np.array_equal(np.where(result.measured, result.intensity, np.nan), wanted, True)


@pytest.mark.parametrize(
    ("shape", "center"), [((700, 900), (250, 611)), ((70, 90, 80), (30, 51, 44))]
)
def test_a_large_grid_is_searched_coarsely_first(shape, center):
    values = pattern(shape, center, 1e8, share=0.2)
    assert prepared(values, mask=disc(shape, np.add(center, 1), 8)).center == center


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("fraction", [0.5, -0.3, 0.1])
def test_a_fraction_is_found_and_the_floor_falls_near_the_noise(shape, fraction):
    center = middle(shape) + fraction + 2
    result = prepared(pattern(shape, center, 1e8))
    assert result.center == pytest.approx(center, abs=0.01)
    assert floor(result) < 1.5 * result.measured.sum()
    assert not result.counts


def test_the_reported_centre_of_a_corner_origin_can_be_given_back():
    values = np.fft.ifftshift(pattern((63, 64), (30.7, 33.2)))
    found = prepared(values)
    assert found.center == pytest.approx((-0.3, 1.2), abs=0.01)
    assert np.allclose(prepared(values, center=found.center).intensity, found.intensity)


def test_a_fraction_that_noise_hides_is_left():
    values = pattern((128, 128), (64.05, 63.95), 1e5)
    assert np.array_equal(prepared(values).intensity, values)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("radius", [0, 5])
def test_given_coordinates_are_resampled_more_finely_than_counting_noise(real, radius):
    center, truth = (66.4, 60.7), pattern((128, 128))
    stop = disc(truth.shape, center, radius)
    result = prepared(pattern((128, 128), center), real, center=center, mask=stop)
    error = 2 * (np.sqrt(result.intensity) - np.sqrt(truth))[result.measured] ** 2
    assert result.center == pytest.approx(center)
    assert result.measured.mean() > 0.9
    assert error.mean() < 0.2  # Poisson noise at these 1e8 photons gives 0.5.


@pytest.mark.parametrize("shape", SHAPES)
def test_a_complex_object_is_centred_on_its_peak_by_whole_pixels(shape):
    values = pattern(shape, middle(shape) + 4.3, 1e7, phase=0.5)
    peak = np.unravel_index(values.argmax(), shape)
    values[(..., *[3] * min(len(shape), 2))] = 10**9
    result = prepared(values, real=False)
    assert result.center == peak
    assert result.counts


def test_a_hidden_peak_is_found_from_its_surroundings():
    for center in ((64, 64), (50, 75)):
        values = pattern((128, 128), center, 1e7, phase=0.3)
        result = prepared(values, real=False, mask=disc(values.shape, center, 6))
        assert result.center == pytest.approx(center, abs=0 if center == (64, 64) else 1)


def test_what_the_file_says_holds_unless_the_pixels_contradict_it():
    noise = np.random.default_rng(0).random((40, 40))
    result = prepared(Recording(noise, origin="corner"))
    assert np.array_equal(result.intensity, np.fft.fftshift(noise))
    assert "no centre" in result.remarks.warnings[0]
    assert prepared(Recording(noise, center=(12, 25))).center == (12, 25)
    values = pattern((64, 64), (30, 35), 1e7)
    for claim in ({"origin": "corner"}, {"center": (20.0, 35.0)}):
        result = prepared(Recording(values, **claim))
        assert result.center == (30, 35)
        assert "The file puts" in result.remarks.warnings[0]


@pytest.mark.parametrize("shape", [(2,), (3,), (2, 2), (3, 50), (2, 3, 4), (9, 9)])
@pytest.mark.parametrize("real", [True, False])
def test_degenerate_patterns_come_out_finite(shape, real):
    spike, rng = np.zeros(shape), np.random.default_rng(0)
    spike.flat[-1] = 1
    for values in (np.ones(shape), spike, rng.random(shape) * 1e-200, rng.random(shape) * 1e200):
        result = prepared(values, real)
        assert result.shape == shape
        assert np.isfinite(result.intensity).all()


@pytest.mark.parametrize("scale", [1e-30, 1e25])
def test_units_do_not_matter(scale):
    values = (pattern((64, 64), (30.3, 35)) * scale).astype("f4")
    assert prepared(values).center == pytest.approx((30.3, 35), abs=0.01)


def test_a_volume_is_prepared_in_bounded_memory():
    axis = np.sinc((np.arange(208, dtype="f4") - 101.3) / 4) ** 2
    volume = 1e6 * axis[:, None, None] * axis[:, None] * axis
    tracemalloc.start()
    result = prepared(volume)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.center == pytest.approx([101.3] * 3, abs=0.01)
    assert peak + volume.nbytes < 28 * volume.size
