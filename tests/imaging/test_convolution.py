"""Convolution, compiled and plain, against sums of shifted copies."""

import numpy as np
import pytest
import scipy.ndimage
from hypothesis import example, given
from hypothesis.extra.numpy import array_shapes

from regap.imaging.convolution import Convolution, gaussian, pair_sums
from tests.strategies import examples, generators

small_shapes = array_shapes(min_dims=1, max_dims=3, max_side=13)
LARGE = (5, 80, 67)


@pytest.mark.parametrize("edges", ["constant", "wrap", "reflect"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@examples(60)
@given(shape=small_shapes, rng=generators)
@example(shape=(70, 90), rng=np.random.default_rng(0))
@example(shape=LARGE, rng=np.random.default_rng(0))
def test_convolution(dtype, edges, shape, rng):
    array = rng.random(shape).astype(dtype)
    rows = [rng.random(rng.integers(1, 8)) for _ in shape]
    taps = [row / (2 * row.sum() - row[0]) for row in rows]
    expected = np.pad(array.astype(float), 7, edges.replace("reflect", "symmetric"))
    for axis, row in enumerate(taps):
        shifts = range(1 - len(row), len(row))
        expected = sum(row[abs(k)] * np.roll(expected, k, axis) for k in shifts)
    found = Convolution(taps, edges)(array)
    assert found.dtype == dtype
    np.testing.assert_allclose(found, expected[(slice(7, -7),) * array.ndim], 1e-5)


@pytest.mark.parametrize("width", [0, 0.1, 0.5, 1.0, 2.5])
def test_a_gaussian_is_scipys(width):
    array = np.random.default_rng(0).random(LARGE, np.float32)[:, ::2]
    expected = scipy.ndimage.gaussian_filter(array, width, mode="constant", truncate=3)
    np.testing.assert_allclose(gaussian(array, width), expected, 1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@examples(60)
@given(shape=small_shapes, rng=generators)
@example(shape=LARGE, rng=np.random.default_rng(0))
def test_pair_sums(dtype, shape, rng):
    left = rng.random(shape).astype(dtype)
    right = np.flip(left) ** 2
    for axis, n in enumerate(shape):
        places = np.arange(n)
        pairs = [sum(right.take((places + s * k) % n, axis) for s in (1, -1)) for k in range(5)]
        expected = [np.sum(left * pair, dtype=float) for pair in pairs]
        np.testing.assert_allclose(pair_sums(left, right, axis, 4), expected, 1e-5)
