"""`regap report`, and `--plot` on the other commands."""

import dataclasses
import json

import numpy as np
import pytest
import tifffile

from regap.imaging.support import SupportSet
from regap.io.result_writing import write_results
from regap.io.vti import object_vti
from regap.runs.inspecting.truth import compare
from regap.verdict.smooth_image import SmoothImage
from tests.report.examples import (
    GEOMETRY,
    KINDS,
    refusal,
    run,
    simulated,
    solved,
    swept,
    with_model,
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_results(tmp_path / "one.h5", [solved(**GEOMETRY)], "")
    write_results(tmp_path / "sweep.h5", swept(), "")
    np.save("pattern.npy", simulated().intensity)
    return tmp_path


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.html", b"<!doctype"), ("a.PNG", b"\x89PNG"), ("a.svg", b"<?xml"), ("a.pdf", b"%PDF")],
)
def test_the_suffix_chooses_the_kind(name, start, folder):
    assert run("report", "one.h5", "-o", name).stdout == f"Wrote {name}.\n"
    assert (folder / name).read_bytes().startswith(start)


def test_npy_holds_the_object_or_one_for_each_entry():
    run("report", "sweep.h5::/entry_3", "-o", "third.npy")
    run("report", "sweep.h5", "-o", "all.npy")
    np.testing.assert_array_equal(np.load("third.npy"), swept()[2].object, strict=True)
    np.testing.assert_array_equal(np.load("all.npy"), [result.object for result in swept()])


def test_a_tiff_carries_the_pixel_size_for_imagej():
    run("report", "one.h5", "-o", "object.tif")
    with tifffile.TiffFile("object.tif") as file:
        np.testing.assert_array_equal(file.asarray(), solved(**GEOMETRY).object, strict=True)
        assert file.is_imagej and file.imagej_metadata["unit"] == "nm"
        assert file.pages[0].resolution == pytest.approx((48 / 4000, 40 / 4000))


@pytest.mark.parametrize(("kind", "axes"), [("volume", "ZCYX"), ("line", "CYX"), ("sweep", "TYX")])
def test_a_tiff_names_its_axes_and_splits_complex_values(kind, axes, folder):
    results = KINDS[kind]()
    write_results(folder / "result.h5", results, "")
    run("report", "result.h5", "-o", "object.tif")
    with tifffile.TiffFile("object.tif") as file:
        values = file.asarray()
        assert (file.series[0].axes, values.dtype) == (axes, np.float32)
        assert ("zunit" in file.imagej_metadata) == (kind == "volume")
    if "C" in axes:
        modulus, phase = np.moveaxis(values, axes.index("C"), 0)
        values = modulus * np.exp(1j * phase)
    wanted = np.squeeze([result.object for result in results])
    np.testing.assert_allclose(values.squeeze(), wanted, rtol=1e-5)


def test_the_mean_and_a_volume_are_exported(folder):
    (result,) = KINDS["volume"]()
    write_results(folder / "starts.h5", [result], "")
    run("report", "starts.h5", "--mean", "-o", "mean.npy")
    np.testing.assert_array_equal(np.load("mean.npy"), result.ensemble.mean)
    run("report", "starts.h5", "-o", "best.vti")
    run("report", "starts.h5", "--mean", "-o", "mean.vti")
    for name, values in (("best.vti", result.object), ("mean.vti", result.ensemble.mean)):
        whole = SupportSet(np.ones(values.shape, bool), "complex")
        assert (folder / name).read_bytes() == object_vti(SmoothImage(result, 0, whole, values))


def test_the_true_error_leaves_out_shift_twin_and_factor(folder):
    image = solved(**GEOMETRY).object.astype(float)
    # Far from the object, so that it is at right angles to it.
    speck = np.zeros_like(image)
    speck[2, 3] = 0.25 * np.linalg.norm(image)
    np.save("truth.npy", 7e9j * np.roll((image + speck)[::-1, ::-1], (3, -5), (0, 1)))
    done = run("report", "one.h5", "--truth", "truth.npy", "-o", "a.html", "--json")
    assert json.loads(done.stdout)["error"] == pytest.approx(0.25 / np.hypot(1, 0.25), rel=1e-3)
    assert "Against the truth, its error is 24%." in (folder / "a.html").read_text("utf-8")
    np.save("cut.npy", image[10:30, 12:36])
    assert "is 0.01%" in run("report", "one.h5", "--truth", "cut.npy", "-o", "a.npy").stdout


def test_the_true_error_leaves_out_the_centre_and_what_the_detector_did_not_see():
    result = solved(kind="complex")
    ramp = np.exp(2j * np.pi * np.add.outer(3 * np.arange(40) / 40, -np.arange(48) / 48))
    assert compare([result], result.object * ramp)[0].error < 1e-4

    truth = simulated(kind="complex").truth
    spectrum = np.pad(np.fft.fftshift(np.fft.fftn(truth)), 4, constant_values=50)
    result = with_model(result)
    fitted = dataclasses.replace(result._fitted, object=np.fft.ifftn(np.fft.ifftshift(spectrum)))
    assert compare([dataclasses.replace(result, _fitted=fitted)], truth)[0].error < 1e-4


@pytest.mark.parametrize(
    ("truth", "cause"),
    [(np.ones((48, 40)), "is 48x40"), (np.ones(9), "is 9,"), (np.zeros((4, 4)), "all zero")],
)
def test_a_truth_that_cannot_be_one_is_refused(truth, cause):
    np.save("truth.npy", truth)
    assert cause in refusal(run("report", "one.h5", "--truth", "truth.npy", "-o", "a.png"))


def test_an_existing_output_is_kept_unless_asked(folder):
    (folder / "a.npy").write_text("mine")
    assert "--overwrite" in refusal(run("report", "one.h5", "-o", "a.npy"))
    assert (folder / "a.npy").read_text() == "mine"
    assert run("report", "one.h5", "-o", "a.npy", "--overwrite", "--quiet").output == ""
    assert np.load("a.npy").shape == (40, 48)


QUICK = "pattern.npy --support box:16 --search none --epsilon 0 --max-iterations 3 --center middle"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("report one.h5", "Give one output"),
        ("report one.h5 -o a.jpg", "End it in .html"),
        ("report one.h5 -o absent/a.png", "does not exist"),
        ("report absent.h5 -o a.png", "not a file"),
        ("report pattern.npy -o a.png", "not a regap result"),
        ("report pattern.npy -o pattern.npy --overwrite", "also an input"),
        ("report one.h5 -o a.npy --mean", "one start"),
        ("report one.h5 -o a.png --mean", "shows the mean unasked"),
        ("report one.h5 -o a.vti", "holds a volume"),
        ("report sweep.h5 -o a.vti", "Name an entry"),
        ("report one.h5 -o a.png --truth absent.npy", "absent.npy"),
        ("report one.h5 -o pattern.npy --truth pattern.npy --overwrite", "also an input"),
        ("report one.h5::/entry_2 -o a.png", "only entry_1"),
        ("report one.h5::/entry_1/verdict -o a.png", "is not an entry"),
        (f"reconstruct {QUICK} -o a.h5 --plot a.html", "End it in .png, .svg or .pdf"),
        (f"reconstruct {QUICK} -o a.png --plot ./a.png", "cannot be called a.png"),
        (f"sweep {QUICK} -o a.h5 --plot absent/a.png", "does not exist"),
    ],
)
def test_bad_usage_gives_one_message_and_no_file(line, cause, folder):
    before = set(folder.iterdir())
    assert cause in refusal(run(*line.split()))
    assert set(folder.iterdir()) == before


@pytest.mark.parametrize("command", ["reconstruct", "sweep"])
def test_plot_saves_the_figure_at_once(command, folder):
    assert run(command, *QUICK.split(), "-o", "a.h5", "--plot", "a.svg").exit_code == 0
    assert "budget after 3 iterations" in (folder / "a.svg").read_text()
