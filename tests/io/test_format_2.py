"""A result with a model, that every later regap must open. It is never made again.

It comes from a simulated 24x28 pattern with a flat field, a blur of 0.6 pixel and 30 photons of
background in each pixel.
"""

from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from regap.io.result_reading import read_results
from tests import oracle
from tests.report.examples import run

KEPT = Path(__file__).parents[1] / "fixtures" / "format-2.h5"


def test_it_opens_whole():
    (result,) = read_results(KEPT)
    assert (result.status, result.uniqueness, result.backend) == ("interior", "confirmed", "fftw")
    assert (result.model, result.object_kind) == (["background", "blur"], "nonnegative")
    numbers = (result.error_estimate, result.resolution, result.misfit, result.divergence)
    assert numbers == pytest.approx((9.584e-3, 2.857e-7, 0.9234, 290.42), rel=1e-3)
    assert result._shells.frequency[-1] == 0.5 and result._shells.correlation.min() > 0.9

    fitted = result._fitted
    np.testing.assert_allclose(fitted.weight, result._pattern.weight, rtol=1e-6)
    divergence = np.sum(fitted.weight * oracle.terms("kl", fitted.expected, result.intensity))
    assert divergence == pytest.approx(result.divergence)
    coherent = np.fft.fftshift(abs(np.fft.fftn(result.object.astype(float))) ** 2)
    expected = ndimage.convolve(coherent, fitted.terms["blur"]) + fitted.terms["background"]
    np.testing.assert_allclose(fitted.expected[3:-3, 3:-3], expected[3:-3, 3:-3], rtol=1e-5)


def test_it_reports(tmp_path):
    assert run("report", KEPT, "-o", tmp_path / "page.html").exit_code == 0
    page = (tmp_path / "page.html").read_text("utf-8")
    assert "The image can be trusted" in page and "blurred by 0.59 x 0.59 pixel" in page
