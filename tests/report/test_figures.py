import dataclasses
import subprocess
import sys

import matplotlib
import numpy as np
import pytest

import regap
from regap.errors import InputError
from regap.imaging.support import SupportSet
from regap.report import patterns
from regap.report.fit import fit_of
from regap.report.layout import compose
from regap.report.sections import one_page, report_sections
from regap.report.writing import write_report
from tests.report.examples import GEOMETRY, KINDS, simulated, solved, swept, with_ensemble

pytestmark = pytest.mark.filterwarnings("error")


def drawn(results):
    figure = compose(report_sections(results))
    figure.canvas.draw()
    return {axes.get_title("left") or axes.get_title(): axes for axes in figure.axes}


def colour_at(axes, row, column):
    pixels = np.asarray(axes.figure.canvas.buffer_rgba())
    x, y = axes.transData.transform((column, row))
    return tuple(pixels[len(pixels) - 1 - int(y), int(x), :3])


@pytest.mark.parametrize(
    ("kind", "titles"),
    [
        ("image", ["Object", "Measured", "Fitted", "Residual, in units of noise", "Divergence"]),
        ("signed", ["Object", "Diagnostics"]),
        ("complex", ["Object, modulus", "Object, relative phase", "Mean, modulus", "PRTF"]),
        ("line", ["Object, modulus", "Measured", "PRTF"]),
        ("volume", ["Measured [6, :, :]", "Fitted [:, 9, :]", "Measured [:, :, 12]", "PRTF"]),
        ("model", ["Gain of each pixel", "Beam in each frame", "Blur of a point", "Background"]),
        ("no iteration", ["Object", "Divergence"]),
        ("long search", ["Divergence"]),
        ("sweep", ["1: ε = 0, surface\nbudget after 12", "Iterations against ε", "Change"]),
    ],
)
def test_each_kind_of_result_has_its_panels(kind, titles):
    assert set(titles) <= set(drawn(KINDS[kind]()))


def test_an_l_is_drawn_as_it_is_stored_whatever_the_user_s_style():
    shape = np.zeros((40, 48), bool)
    shape[10:24, 20:23] = shape[21:24, 20:30] = True
    support = SupportSet(shape, "nonnegative")
    result = dataclasses.replace(solved(), _support=support, _point=support.inside * 1.0)
    with matplotlib.rc_context({"image.origin": "lower"}):
        axes = drawn([result])["Object"]
    assert (axes.get_xlim(), axes.get_ylim()) == ((17.5, 31.5), (25.5, 7.5))
    corners = [colour_at(axes, row, column)[0] for row in (11, 22) for column in (21, 28)]
    assert corners == [255, 0, 255, 255]


def test_unmeasured_pixels_are_marked_and_the_patterns_share_a_log_scale():
    result = solved()
    panels = drawn([result])
    marked = tuple(round(255 * part) for part in matplotlib.colors.to_rgb(patterns.UNMEASURED))
    assert not result.measured[5, 30]
    assert colour_at(panels["Measured"], 5, 30) == marked != colour_at(panels["Fitted"], 5, 30)
    measured, fitted = (panels[name].images[0].norm for name in ("Measured", "Fitted"))
    assert isinstance(measured, matplotlib.colors.LogNorm)
    assert (measured.vmin, measured.vmax) == (fitted.vmin, fitted.vmax)
    assert measured.vmax == result.intensity.max()


def test_the_fitted_slices_are_those_of_the_whole_transform_or_of_the_model():
    (result,) = KINDS["model"]()
    coherent = dataclasses.replace(result, _fitted=None, _pattern=KINDS["volume"]()[0]._pattern)
    whole = np.fft.fftshift(abs(np.fft.fftn(result.object.astype(complex))) ** 2)
    for each, wanted in ((coherent, whole), (result, result._fitted.expected)):
        slices = (wanted[6], wanted[:, 9], wanted[:, :, 12])
        for fitted, plane in zip(fit_of(each).expected, slices, strict=True):
            np.testing.assert_allclose(fitted, plane, rtol=1e-6)


def test_the_true_object_leaves_a_residual_of_one_standard_deviation():
    truth, result = simulated().truth, solved()
    result = dataclasses.replace(result, _point=truth[result._support.window])
    (residual,) = fit_of(result).residual
    np.testing.assert_array_equal(np.isnan(residual), ~result.measured)
    assert np.nanstd(residual) == pytest.approx(1, abs=0.07)
    (too_faint,) = fit_of(dataclasses.replace(result, _point=result._point / 2)).residual
    assert too_faint[20, 24] > 100


def test_the_shell_correlation_has_its_threshold_and_the_resolution():
    (result,) = KINDS["image"]()
    curve, resolution, threshold = drawn([result])["Fourier shell correlation"].lines
    np.testing.assert_array_equal(curve.get_ydata(), result._shells.correlation)
    np.testing.assert_array_equal(threshold.get_ydata(), result._shells.threshold)
    assert resolution.get_xdata()[0] == 1 / result.resolution_pixels


def test_the_scale_bar_and_the_aspect_follow_the_pixel():
    result = solved(**GEOMETRY)
    axes = drawn([result])["Object"]
    height, width = result.pixel_size
    assert axes.get_aspect() == pytest.approx(height / width) and height != width
    assert [text.get_text() for text in axes.texts] == ["500 nm"]
    share = np.ptp(axes.lines[0].get_xdata())
    assert share * np.ptp(axes.get_xlim()) * width == pytest.approx(500e-9)


def test_a_sweep_shows_its_change_curves_together_on_a_log_scale():
    axes = drawn(swept())["Change"]
    assert axes.get_yscale() == "log"
    for line, result in zip(axes.lines, swept(), strict=True):
        np.testing.assert_array_equal(line.get_ydata(), result.residuals["change"])


def test_fifty_entries_each_get_a_picture():
    panels = drawn([with_ensemble(result) for result in (swept() * 13)[:50]])
    assert sum(bool(axes.images) for axes in panels.values()) == 50 and "PRTF" in panels


def test_an_object_of_zeros_with_an_exact_fit_can_be_drawn():
    result = solved(max_iterations=0, epsilon=0)
    log = result.residuals | {"divergence": np.zeros(1)}
    blank = dataclasses.replace(result, _point=0 * result._point, divergence=0.0, floor=0.0)
    axes = drawn([dataclasses.replace(blank, residuals=log)])["Divergence"]
    assert [text.get_text() for text in axes.texts] == ["The fit is exact"]


def test_a_name_is_never_read_as_a_formula(tmp_path):
    name = r"$\nonsense{$ 試料 " + "\udcff\x01.tif"
    result = dataclasses.replace(solved(), inputs={"pattern": {"name": name, "sha256": "0"}})
    write_report([result], tmp_path / "figure.svg")
    assert r"$\nonsense{$ ?? ??.tif" in (tmp_path / "figure.svg").read_text()


def test_results_that_do_not_belong_together_are_refused(tmp_path):
    for results in ([], [solved(), solved(kind="complex")]):
        with pytest.raises(InputError, match="several of one shape"):
            write_report(results, tmp_path / "figure.png")


def test_matplotlib_loads_only_to_draw_and_pyplot_never():
    code = (
        "import sys, regap.cli.plotting, regap.cli.report, regap.cli.inspect\n"
        "print('matplotlib' in sys.modules)\n"
        "import regap.report.page\n"
        "print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).split() == [b"False", b"False"]


@pytest.mark.parametrize("kind", ["image", "complex", "line", "volume"])
def test_the_plot_is_one_page(kind):
    (result,) = KINDS[kind]()
    figure = compose(one_page(result))
    titles = " ".join(axes.get_title("left") for axes in figure.axes)
    assert all(word in titles for word in ("Object", "Measured", "Fitted"))
    assert ("Uncertainty" in titles) == (result.data_error is not None)
    assert figure.get_figheight() < figure.get_figwidth()


def test_a_loose_support_does_not_make_the_object_a_speck():
    values = np.pad(np.ones((6, 6), np.float32), 45)
    result = regap.reconstruct(
        np.fft.fftshift(abs(np.fft.fft2(values)) ** 2), "box:48", start=values, epsilon=1
    )
    assert 6 < np.ptp(compose(one_page(result)).axes[0].get_xlim()) < 18
