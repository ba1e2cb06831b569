"""Sums of exposures of which some lack readings."""

import numpy as np
import pytest

from regap.runs.reading.inputs import load_recording

MEAN = np.add.outer(np.arange(32.0), np.arange(40.0)) + 20


def summed(frames, **options):
    return load_recording(frames, "pattern", "sum", **options)


def exposures(strengths=(1,) * 10, dtype="u2"):
    return np.random.default_rng(0).poisson(np.multiply.outer(strengths, MEAN)).astype(dtype)


@pytest.mark.parametrize(
    ("dtype", "spoilt", "options"),
    [
        ("u2", 65535, {}),
        ("u1", 255, {}),
        ("u2", 4095, {"saturation": 4000}),
        ("f4", np.nan, {}),
        ("i4", -2, {}),
    ],
)
def test_the_other_exposures_serve_where_one_is_spoilt(dtype, spoilt, options):
    frames = exposures(dtype=dtype)
    frames[4, :20] = spoilt
    total = summed(frames, **options)
    assert total.unmeasured is None and total.frames == 10
    np.testing.assert_allclose(total.exposure[:, 0], [0.9] * 20 + [1] * 12)
    frames[4, :20] = 0
    np.testing.assert_allclose(total.values * total.exposure, frames.sum(0))


def test_exposures_count_by_their_strength():
    frames = exposures((1, 1, 1.8, 0.5))
    frames[2, :20] = 65535
    assert (summed(frames).values[:20] / MEAN[:20]).mean() == pytest.approx(4.3, 0.02)


def test_a_flash_that_also_lit_the_rest_of_its_frame_is_left_out():
    frames = exposures()
    frames[4], frames[4, :20] = 30000, 65535
    total = summed(frames)
    assert total.values.tolist() == np.delete(frames, 4, 0).sum(0).tolist()
    assert (total.frames, total.exposure) == (9, None) and "frame 4" in total.notes[0]


def test_pixels_that_often_reach_the_ceiling_stay_unmeasured():
    frames = exposures()
    assert summed(frames, saturation=80).unmeasured.tolist() == (frames >= 80).any(0).tolist()


@pytest.mark.parametrize("count", [2, 3, 10])
@pytest.mark.parametrize("gaps", [False, True])
def test_read_noise_is_summed_and_gaps_are_not(count, gaps):
    frames = np.rint(np.random.default_rng(1).normal(0, 0.4, (count, 64, 64))).astype("i4")
    frames[:, :, 30:34] = -1 if gaps else 0
    total = summed(frames)
    hidden = np.zeros((64, 64), bool) if total.unmeasured is None else total.unmeasured
    assert hidden[:, 30:34].all() == gaps
    assert np.delete(hidden, np.s_[30:34], 1).sum() <= 3 * gaps  # noise beside a gap
    assert total.values[~hidden].tolist() == frames.sum(0)[~hidden].tolist()
