"""The part of a pattern that holds its signal, and `--crop auto` and `--bin auto`."""

import dataclasses

import numpy as np
import pytest

import regap
from regap.imaging.pattern import Pattern
from regap.instrument.noise import Noise
from regap.search.survey import Survey, bin_pattern, crop_pattern
from tests import oracle

COUNTS = Noise("", 1.0, True)


def pattern_of(intensity, **more):
    return Pattern(intensity * 1.0, np.ones(intensity.shape, bool), (), **more)


def blob(grid, photons, width=20):
    """Give the mean pattern of a smooth, lopsided object."""
    y, x = np.mgrid[:width, :width] / width - 0.5
    image = np.clip(1 - 4 * (x**2 + y**2), 0, 1) ** 2 * (1.2 + np.sin(9 * x + 5 * y * y))
    mean = oracle.fitted(np.pad(image, (0, grid - width)))
    return mean * photons / mean.sum()


def survey_of(intensity):
    return Survey(pattern_of(intensity), COUNTS, np.array([20, 20]))


def test_odd_blocks_are_plain_sums_about_the_origin():
    values = np.random.default_rng(0).random((27, 35))
    blocks = bin_pattern(pattern_of(values), (9, 7))
    np.testing.assert_allclose(blocks.intensity, values.reshape(9, 3, 7, 5).sum((1, 3)))
    assert blocks.measured.all() and blocks.weight is None
    np.testing.assert_array_equal(
        crop_pattern(blocks, (4, 3)).intensity, blocks.intensity[2:6, 2:5]
    )


@pytest.mark.parametrize(("grid", "shape"), [(256, (128, 64)), (256, (60, 90)), (255, (64, 80))])
def test_blocks_of_any_width_are_centred_and_hold_independent_counts(grid, shape):
    smooth = bin_pattern(pattern_of(blob(grid, 1e6)), shape).intensity[1:, 1:]
    np.testing.assert_allclose(smooth, smooth[::-1, ::-1], atol=1e-9 * smooth.max())

    counts = np.random.default_rng(0).poisson(3, (grid, grid))
    sums = bin_pattern(pattern_of(counts, counts=True), shape).intensity[1:, 1:]
    assert (sums == sums.round()).all()
    assert sums.mean() == pytest.approx(3 * grid**2 / np.prod(shape), 0.02)
    assert sums.var() == pytest.approx(sums.mean(), 0.08)
    assert abs(np.corrcoef(sums[1:].ravel(), sums[:-1].ravel())[0, 1]) < 0.05


def test_a_dead_pixel_costs_a_block_weight_and_a_gap_costs_all_of_it():
    pattern = pattern_of(np.full((45, 45), 2.0))
    pattern.measured[22, 22] = pattern.measured[:, 10] = False
    blocks = bin_pattern(dataclasses.replace(pattern, intensity=2.0 * pattern.measured), (9, 9))
    assert blocks.intensity[4, 4] == pytest.approx(50) and blocks.weight[4, 4] == 24 / 25
    assert blocks.measured.sum() == 72 and not blocks.measured[:, 2].any()


def test_the_bright_box_holds_nearly_all_the_light():
    counts = np.random.default_rng(0).poisson(blob(200, 1e5))
    box = crop_pattern(pattern_of(counts), survey_of(counts).bright)
    assert box.intensity.size < 0.6 * counts.size and box.intensity.sum() > 0.98 * counts.sum()


def test_neither_empty_pixels_nor_an_even_floor_count_as_signal():
    rng = np.random.default_rng(0)
    counts = rng.poisson(blob(256, 1e5))
    plain = survey_of(counts)
    assert max(plain.bright) < 200
    wide = np.pad(counts, 256)
    padded = Survey(pattern_of(wide), COUNTS, np.array([60, 60]))
    assert padded.bright == plain.bright and max(padded.whole) <= 256
    floor = rng.poisson(0.02, wide.shape)
    lifted = Survey(pattern_of(wide + floor), COUNTS, np.array([60, 60]))
    assert floor.sum() > 0.05 * counts.sum() and np.prod(lifted.bright) < wide.size / 3


def test_crop_and_bin_auto_take_what_inspect_says_and_keep_the_light():
    counts = np.random.default_rng(0).poisson(blob(384, 1e6))
    facts = regap.inspect(counts)
    crop = facts["auto_crop"]
    bins = facts["auto_bin"]
    assert 3 <= min(bins) <= max(bins) <= 384 / 20 / 2 and max(crop) < 384

    chosen = regap.reconstruct(counts, crop="auto", bin="auto", max_iterations=0)
    given = regap.reconstruct(counts, crop=crop, bin=bins, max_iterations=0)
    np.testing.assert_array_equal(chosen.intensity, given.intensity)
    assert chosen.intensity.sum() > 0.98 * counts.sum()
    assert f"Chose --crop {crop[0]},{crop[1]} --bin {bins[0]},{bins[1]}." in chosen.notes
    assert regap.inspect(counts, bin="auto")["shape"] == [384 // k for k in bins]
    assert max(regap.inspect(counts, crop="auto", bin=2)["shape"]) < 192
