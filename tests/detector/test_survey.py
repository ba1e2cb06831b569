"""The part of a pattern that holds its signal, and `--crop auto` and `--bin auto`."""

import dataclasses

import numpy as np
import pytest

import regap
from regap.detector.survey import Survey, on_blocks
from regap.imaging.pattern import Pattern
from regap.instrument.noise import Noise
from tests import oracle

COUNTS = Noise("", 1.0, True)


def pattern_of(intensity, **more):
    return Pattern(intensity * 1.0, np.ones(intensity.shape, bool), (), **more)


def blob(grid, photons, width=20):
    """The mean pattern of a smooth, lopsided object."""
    y, x = np.mgrid[:width, :width] / width - 0.5
    image = np.clip(1 - 4 * (x**2 + y**2), 0, 1) ** 2 * (1.2 + np.sin(9 * x + 5 * y * y))
    mean = oracle.fitted(np.pad(image, (0, grid - width)))
    return mean * photons / mean.sum()


def survey_of(intensity, bins=(1, 1)):
    return Survey(pattern_of(intensity), COUNTS, bins, np.array([20, 20]))


def test_odd_blocks_are_plain_sums_about_the_origin():
    values = np.random.default_rng(0).random((31, 40))
    blocks = on_blocks(pattern_of(values), (6, 4), (3, 5))
    right = values[5:23, 8:28].reshape(6, 3, 4, 5).sum((1, 3))
    np.testing.assert_allclose(blocks.intensity, right)
    assert blocks.measured.all() and blocks.weight is None


@pytest.mark.parametrize("bins", [(2, 2), (4, 3)])
def test_even_blocks_are_centred_too_and_hold_independent_counts(bins):
    mean = blob(256, 1e6)
    smooth = on_blocks(pattern_of(mean), (40, 40), bins).intensity
    np.testing.assert_allclose(smooth[1:, 1:], smooth[:0:-1, :0:-1], 1e-9)

    counts = np.random.default_rng(0).poisson(3, (256, 256))
    sums = on_blocks(pattern_of(counts, counts=True), (60, 60), bins).intensity
    assert (sums == sums.round()).all()
    assert sums.mean() == pytest.approx(3 * np.prod(bins), 0.02)
    assert sums.var() == pytest.approx(sums.mean(), 0.08)
    assert abs(np.corrcoef(sums[1:].ravel(), sums[:-1].ravel())[0, 1]) < 0.05


def test_a_dead_pixel_costs_a_block_weight_and_a_gap_costs_all_of_it():
    pattern = pattern_of(np.full((45, 45), 2.0))
    pattern.measured[22, 22] = pattern.measured[:, 10] = False
    blocks = on_blocks(
        dataclasses.replace(pattern, intensity=2.0 * pattern.measured), (8, 8), (5, 5)
    )
    assert blocks.intensity[4, 4] == pytest.approx(50) and blocks.weight[4, 4] == 24 / 25
    assert blocks.measured.sum() == 56 and not blocks.measured[:, 2].any()


def test_the_loss_is_the_light_outside_the_box():
    counts = np.random.default_rng(0).poisson(blob(100, 1e6))
    assert survey_of(counts).loss((32, 40)) == pytest.approx(
        1 - counts[34:66, 30:70].sum() / counts.sum(), 0.05
    )


def test_neither_empty_pixels_nor_an_even_floor_count_as_signal():
    rng = np.random.default_rng(0)
    counts = rng.poisson(blob(256, 1e5))
    plain = survey_of(counts)
    assert max(plain.bright) < 200
    wide = np.pad(counts, 256)
    padded = Survey(pattern_of(wide), COUNTS, (1, 1), np.array([60, 60]))
    assert padded.bright == plain.bright and max(padded.whole) <= 256
    floor = rng.poisson(0.02, wide.shape)
    lifted = Survey(pattern_of(wide + floor), COUNTS, (1, 1), np.array([60, 60]))
    assert floor.sum() > 0.05 * counts.sum() and np.prod(lifted.bright) < wide.size / 3


def test_crop_and_bin_auto_take_what_inspect_says_and_keep_the_light():
    counts = np.random.default_rng(0).poisson(blob(384, 1e6))
    facts = regap.inspect(counts)
    crop, bins = facts["auto_crop"], facts["auto_bin"]
    assert 3 <= min(bins) <= max(bins) <= 384 / 20 / 2 and max(crop) < 384

    chosen = regap.reconstruct(counts, crop="auto", bin="auto", max_iterations=0)
    given = regap.reconstruct(counts, crop=crop, bin=bins, max_iterations=0)
    np.testing.assert_array_equal(chosen.intensity, given.intensity)
    assert chosen.intensity.sum() > 0.98 * counts.sum()
    assert f"Chose --crop {crop[0]},{crop[1]} --bin {bins[0]},{bins[1]}." in chosen.notes
    assert regap.inspect(counts, bin="auto")["shape"] == [384 // k for k in bins]
    assert max(regap.inspect(counts, crop="auto", bin=2)["shape"]) < 192
