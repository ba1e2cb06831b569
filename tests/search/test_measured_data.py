"""The images that the measured data should give. The slow cases are in docs/measured-data.md."""

import numpy as np
import pytest

import regap
from regap.imaging.alignment import align

RAW = {"saturation": 55000, "crop": 784, "bin": 8}


def test_the_coffee_cup_with_no_options_is_a_square_with_a_dark_corner(shared):
    result = regap.reconstruct(shared / "coffee-cup" / "intensity.tif")
    assert result.floor < 0.15
    square = np.zeros((128, 128), np.float32)
    square[50:77, 50:77] = 1
    image = align(result.object, square)
    assert (image**2 * square).sum() > 0.97 * (image**2).sum()
    corners = sorted(image[y : y + 9, x : x + 9].mean() for y in (53, 65) for x in (53, 65))
    assert corners[0] < 0.7 * corners[1]


def test_the_logo_with_its_support_is_evenly_filled(shared, logo_mask):
    folder = shared / "esrf-logo"
    result = regap.reconstruct(
        folder / "logo5mu_20sec.edf",
        folder / "mask_logo5mu_20sec.edf",
        mask=logo_mask,
        max_iterations=1000,
    )
    assert result.divergence < 1.4e7
    bright = result.object[result.object > 0.5 * np.quantile(result.object[result.support], 0.9)]
    # The support is drawn wider than the strokes, which fill a little under half of it.
    assert bright.size > 0.4 * result.support.sum()
    assert bright.std() < 0.2 * bright.mean()


@pytest.mark.parametrize(
    ("name", "options", "radius"),
    [
        ("ring.h5", {"support": "disc:22"}, 7.5),
        ("raw_ring.h5.gz", {"support": "disc:17", "shrinkwrap": True} | RAW, 5.7),
    ],
)
def test_the_ring_is_an_annulus(shared, name, options, radius):
    image = abs(regap.reconstruct(shared / "hawk-ring" / name, **options).object)
    y, x = np.indices(image.shape)
    distance = np.hypot(y - np.average(y, weights=image), x - np.average(x, weights=image))
    rim = image[abs(distance - radius) < 1]
    assert image[distance < 3].mean() < 0.6 * rim.mean()
    assert rim.std() < 0.2 * rim.mean()
