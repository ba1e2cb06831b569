"""Convolution, compiled and plain, against sums of shifted copies."""

import numpy as np
import pytest
import scipy.ndimage

from regap.imaging.convolution import Convolution, gaussian, pair_sums


def arrays(dtype):
    rng = np.random.default_rng(0)
    shapes = [rng.integers(1, 14, rng.integers(1, 4)) for _ in range(80)] + [(70, 90), (5, 80, 67)]
    return [rng.random(shape).astype(dtype) for shape in shapes]


@pytest.mark.parametrize("edges", ["constant", "wrap", "reflect"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_convolution(dtype, edges):
    rng = np.random.default_rng(1)
    for array in arrays(dtype):
        rows = [rng.random(rng.integers(1, 8)) for _ in array.shape]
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
    array = arrays(np.float32)[-1][:, ::2]
    expected = scipy.ndimage.gaussian_filter(array, width, mode="constant", truncate=3)
    np.testing.assert_allclose(gaussian(array, width), expected, 1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pair_sums(dtype):
    for left in arrays(dtype):
        right = np.flip(left) ** 2
        for axis, n in enumerate(left.shape):
            places = np.arange(n)
            pairs = [sum(right.take((places + s * k) % n, axis) for s in (1, -1)) for k in range(5)]
            expected = [np.sum(left * pair, dtype=float) for pair in pairs]
            np.testing.assert_allclose(pair_sums(left, right, axis, 4), expected, 1e-5)
