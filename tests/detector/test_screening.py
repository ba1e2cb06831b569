"""What regap masks by itself, and what it leaves alone."""

import numpy as np
import pytest
from scipy import ndimage

import regap
from regap.detector import screening
from regap.instrument.noise import Noise
from tests.detector.patterns import disc, judged, pattern, said, with_peak_bytes

SHAPE, MIDDLE, VOLUME = (96, 96), (48, 48), (32, 32, 32)


def ideal(values):
    return np.fft.fftshift(abs(np.fft.fftn(values)) ** 2)


def spot(shape, place, width):
    squared = ((np.moveaxis(np.indices(shape), 0, -1) - place) ** 2).sum(-1)
    return np.exp(-squared / (2 * width**2))


@pytest.mark.parametrize("phase", [0, 2])
@pytest.mark.parametrize("photons", [1e4, 1e6, 1e9, None])
@pytest.mark.parametrize("shape", [(200,), (63, 65), (24, 24, 24)])
def test_a_clean_pattern_loses_nothing(shape, photons, phase):
    values = pattern(shape, photons=photons, phase=phase)
    result, _ = judged(values, "complex" if phase else "auto", center="middle")
    assert result.measured.all() and not result.remarks.warnings


@pytest.mark.parametrize("photons", [1e6, 1e9, None])
@pytest.mark.parametrize("name", ["box", "wide box", "cube", "disc", "lattice"])
def test_nodes_and_bragg_peaks_are_readings(name, photons):
    teeth = np.arange(96) % 5 == 0
    mean = ideal(
        {
            "box": np.pad(np.ones((24, 32)), ((0, 72), (0, 64))),
            "wide box": np.pad(np.ones((45, 45)), (0, 51)),
            "cube": np.pad(np.ones((12, 12, 12)), (0, 20)),
            "disc": disc(SHAPE, MIDDLE, 5),
            "lattice": np.outer(teeth, teeth) * disc(SHAPE, MIDDLE, 22),
        }[name]
    )
    values = np.random.default_rng(0).poisson(mean * photons / mean.sum()) if photons else mean
    assert judged(values, center="middle")[0].measured.all()


@pytest.mark.parametrize("scale", [1, 1e-46])
@pytest.mark.parametrize("photons", [1e6, 1e8])
def test_a_beamstop_its_arm_and_a_gap_stored_as_zeros(photons, scale):
    counts = pattern(SHAPE, (50, 45), photons)
    hidden = disc(SHAPE, (50.5, 45), 4)
    hidden[50:, 45] = hidden[:, 60:63] = hidden[20] = True
    result, kind = judged(counts * ~hidden * scale)
    assert (kind, result.center) == ("nonnegative", (50, 45))
    assert "beamstop" in said(result) and not result.remarks.warnings
    masked = ~judged(counts * ~hidden * scale, center="middle")[0].measured
    assert not (masked & ~hidden & (counts > 0)).any()
    assert (masked & ~hidden).sum() < 10
    assert counts[hidden & ~masked].sum() < 300


def test_dead_pixels_in_a_frame_and_in_a_volume():
    counts = pattern(SHAPE, photons=1e8)
    dead = np.zeros(SHAPE, bool)
    dead[[44, 49, 55], [52, 46, 41]] = True
    np.testing.assert_array_equal(judged(counts * ~dead)[0].measured, ~dead)
    volume = pattern(VOLUME, photons=1e6, phase=1)
    volume[:, 12, 19] = 0
    measured = judged(volume, "complex", center="middle")[0].measured
    assert not measured[:, 12, 19].any() and (~measured).sum() == 32


def test_none_and_a_number_for_epsilon_only_warn():
    values = pattern(SHAPE, photons=1e7) * ~disc(SHAPE, MIDDLE, 3)
    for options in ({"mask": "none"}, {"epsilon": 1e4}):
        result, _ = judged(values, **options)
        assert result.measured.all() and "beamstop" in result.remarks.warnings[0]


@pytest.mark.parametrize(
    ("lost", "text"), [([17], "frame 17,"), ([15, 17], "15 and 17"), ([3, 4, 5], "3 to 5")]
)
def test_lost_frames_are_named_even_if_the_beam_flickers(lost, text):
    rng = np.random.default_rng(0)
    beam = rng.normal(1, 0.15, (32, 1, 1))
    beam[lost] = 0
    counts = rng.poisson(pattern(VOLUME, phase=1) * beam + 0.01)
    result, _ = judged(counts, "complex", center="middle")
    assert np.flatnonzero(~result.measured.all((1, 2))).tolist() == lost
    assert not result.measured[lost].any() and text in result.remarks.warnings[0]


def test_an_attenuated_frame_is_a_reading():
    counts = pattern(VOLUME, photons=1e8, phase=1)
    counts[16] //= 200
    assert judged(counts, "complex", center="middle")[0].measured[16].mean() > 0.9


def test_a_rocking_curve_that_ends_at_its_peak():
    counts = np.pad(pattern(VOLUME, photons=1e7, phase=0.5)[:20], ((12, 0), (0, 0), (0, 0)))
    result, kind = judged(counts)
    assert kind == "complex" and result.center[0] == pytest.approx(28, abs=1)
    assert "frames 0 to 11" in said(result) and "cut short" in said(result)


@pytest.mark.parametrize(("shape", "phase"), [(SHAPE, 0), (SHAPE, 1), ((40, 40, 40), 1)])
def test_an_alien_and_hot_pixels_are_masked_and_do_not_draw_the_centre(shape, phase):
    mean = pattern(shape, phase=phase)
    place = (9, *[n - 9 for n in shape[1:]])
    stray = 3 * mean.max() * spot(shape, place, 0.9)
    stray[..., 5, 7] = stray[..., 14, 4] = mean.max() / 10
    rng = np.random.default_rng(0)
    result, kind = judged(rng.poisson(mean + stray))
    clean, clean_kind = judged(rng.poisson(mean))
    assert (kind, result.center) == (clean_kind, clean.center)
    assert "(an alien) of" in said(result) and str(place) in said(result)
    measured = judged(rng.poisson(mean + stray), kind, center="middle")[0].measured
    assert (stray**2 / (mean + 1))[measured].sum() < 0.05 * mean.size
    assert ndimage.label(~measured)[1] == 3 and measured.mean() > 0.97


def test_a_shadow_with_stray_light_and_a_blank_quadrant():
    rng, stop = np.random.default_rng(0), disc(SHAPE, MIDDLE, 4)
    result, _ = judged(rng.poisson(pattern(SHAPE) * ~stop + 2))
    assert not result.measured[stop].any() and "shadow" in said(result)
    assert result.measured[~disc(SHAPE, MIDDLE, 7)].all()
    faint = rng.poisson(pattern(SHAPE) / 1e4 + 2)
    faint[60:, 65:] = 0
    measured = judged(faint)[0].measured
    assert not measured[60:, 65:].any() and measured[:55].all()


def test_a_streak_breaks_the_symmetry_of_a_real_object():
    mean, streak = pattern(SHAPE), np.zeros(SHAPE)
    streak[5:35, 30] = 3e4
    result, kind = judged(np.random.default_rng(0).poisson(mean + streak))
    assert kind == "nonnegative" and not result.measured[streak > 0].any()
    assert result.measured.mean() > 0.95


@pytest.mark.parametrize("offset", [0, 0.3])
@pytest.mark.parametrize("photons", [1e4, 1e7, 1e11])
def test_a_soft_object_s_steep_pattern_is_clean_and_symmetric(photons, offset):
    mean = spot((64, 64), 32 + offset, 2.5)
    result, kind = judged(np.random.default_rng(0).poisson(mean * photons / mean.sum()))
    assert kind == "nonnegative" and result.measured.all() and not result.remarks.warnings


def test_the_rim_of_a_mask_stays_measured():
    hidden = disc(SHAPE, MIDDLE, 3)
    hidden[:, 60:62] = True
    for seed, share in enumerate([0.06, 0.1, 0.2, 0.33] * 3):
        counts = pattern(SHAPE, photons=10 ** (5 + seed // 3), seed=seed, share=share)
        np.testing.assert_array_equal(judged(counts, mask=hidden)[0].measured, ~hidden)


def test_screening_a_volume_takes_little_memory(monkeypatch):
    monkeypatch.setattr("regap.imaging.pixels.SLAB", 1 << 12)
    values = pattern((96, 96, 96), photons=1e9).astype(np.float32)
    values[:, 55:58, 10:80], values[30, 30, 20:60] = 0, 1e5
    measured, center, kept = np.ones(values.shape, bool), np.full(3, 48), (slice(0, 96),) * 3

    def screened():
        suspects = screening.screen(values, measured, values == 0, Noise("", 1.0))
        screening.screen_mates(suspects, values, measured, center, kept)
        screening.screen_pairs(suspects, values, measured, center, kept)
        return suspects.labels

    labels, peak = with_peak_bytes(screened)
    assert labels[48, 56, 48] and labels[30, 30, 40] and peak < 17 * values.size


def test_a_second_domain_is_no_alien():
    rows, columns = np.indices(SHAPE)
    mean = ideal(disc(SHAPE, MIDDLE, 16) * np.where(rows > 50, np.exp(2j * columns), 1))
    assert judged(np.random.default_rng(0).poisson(mean * 10), center="middle")[0].measured.all()


@pytest.mark.parametrize("shape", [SHAPE, (24, 28, 28)])
def test_a_shape_as_the_mask_lies_on_the_origin_in_raw_pixels(shape):
    center = np.array(shape) // 2 + 3
    counts = pattern(shape, center, 1e7, share=0.2)
    result, _ = judged(counts, mask="disc:7", crop=16)
    assert "disc:7" in said(result)
    np.testing.assert_array_equal(~result.measured, disc(result.shape, 8, 3.5))
    boxed = judged(counts, mask="box:3x9", crop=15, bin=3)[0]
    assert np.argwhere(~boxed.measured)[:3, -2:].tolist() == [[2, 1], [2, 2], [2, 3]]
    assert (~boxed.measured).sum() == 3 * 5 ** (len(shape) - 2)
    kept = judged(counts, mask="box:9", invert_mask=True)[0]
    assert kept.measured.sum() == 9 ** len(shape)


@pytest.mark.parametrize(
    ("values", "options", "text"),
    [
        (disc(SHAPE, MIDDLE, 9) * np.uint8(255), {}, "only 0 and 255"),
        (np.ones(SHAPE), {"mask": "box:150"}, "hides all"),
        (np.ones(SHAPE), {"mask": "disc:99999"}, "does not fit"),
        (np.ones(SHAPE), {"mask": "none", "invert_mask": True}, "no mask to flip"),
    ],
)
def test_refusals_are_true(values, options, text):
    with pytest.raises(regap.InputError, match=text):
        judged(values, **options)


def test_the_logo_needs_no_mask_for_its_beamstop(shared, logo_mask):
    result, _ = judged(shared / "esrf-logo/logo5mu_20sec.edf")
    unmeasured = np.load(logo_mask)
    inner = np.s_[100:-100, 100:-100]
    assert result.measured[inner][unmeasured[inner]].mean() < 0.01
    assert (~result.measured & ~unmeasured).sum() < 150
