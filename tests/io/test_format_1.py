"""A result that every later regap must open. It is never made again: a new format adds its own.

It is a sweep of two entries with three starts each, on a simulated 24x28 pattern with a gap.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from regap.io.result_reading import read_results
from tests.report.examples import run

KEPT = Path(__file__).parents[1] / "fixtures" / "format-1.h5"


def test_it_opens_whole():
    first, second = read_results(KEPT)
    assert (first.status, first.iterations, first.radius) == ("budget", 60, None)
    assert (second.status, second.iterations, second.epsilon) == ("interior", 40, 2000)
    numbers = (second.divergence, second.floor, second.radius, *second.pixel_size)
    assert numbers == pytest.approx((269.81, 133.26, 0.48363, 8.3333e-7, 7.1429e-7), rel=1e-4)
    assert (second.options["search"], second.inputs["mask"]["name"]) == ("hio:30,er:10", "mask.npy")
    assert set(first.residuals["phase"]) == {"hio", "er", "projection"}
    assert first.residuals["gamma"].shape == (61,)
    assert (second.support.sum(), (~second.measured).sum(), second.center) == (48, 24, (12, 14))
    ensemble = second.ensemble
    assert (ensemble.used.sum(), ensemble.mean.shape) == (3, (24, 28))
    assert ensemble.prtf.shape == ensemble.frequency.shape
    assert (second.uniqueness, second.error_estimate, second.model) == ("unchecked", None, [])
    assert (second.object_kind, second.misfit) == ("nonnegative", None)
    assert second.resolution_pixels == ensemble.resolution_pixels > 0
    assert second.resolution == ensemble.resolution > 0
    fitted = np.fft.fftshift(abs(np.fft.fftn(second.object)) ** 2)
    assert abs(fitted - second.intensity)[second.measured].sum() < 0.03 * second.intensity.sum()


def test_it_reports(tmp_path):
    assert run("report", KEPT, "-o", tmp_path / "page.html").exit_code == 0
    assert "interior after 40 iterations" in (tmp_path / "page.html").read_text("utf-8")
    assert "3 of 3 starts" in run("inspect", KEPT).stdout


def test_it_serves_as_a_pattern_and_as_a_start(tmp_path):
    options = ["--epsilon", 2000, "--search", "none", "--json", "-o", tmp_path / "again.h5"]
    summary = json.loads(run("reconstruct", KEPT, "--start", f"{KEPT}::/entry_2", *options).stdout)
    assert (summary["status"], summary["iterations"]) == ("interior", 0)
    assert summary["divergence"] == pytest.approx(269.81, rel=1e-4)
