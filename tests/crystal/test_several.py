"""Several results of one crystal: its changes, a growing series, and its strain tensor."""

import dataclasses
import json
import os

import h5py
import numpy as np
import pytest

import regap
from benchmarks import lattices
from benchmarks.reflections import Lattice
from tests.crystal.examples import BY_HAND, peak, seen
from tests.crystal.test_strain import read_vti, run

FOUR = lattices.FOUR_PEAKS[0]


@pytest.fixture(scope="module")
def scans():
    """Twice the same crystal, and then one whose strain has doubled."""
    radians = (0.5, 0.5, 1.0)
    return [seen(Lattice(3, False, r), is_twin=n == 2, seed=n) for n, r in enumerate(radians)]


@pytest.fixture(scope="module")
def peaks():
    """A regular octahedron is its own twin, so only the gradients can tell the two apart."""
    return [seen(Lattice(2), hkl, is_twin=n in (1, 2), seed=n) for n, hkl in enumerate(FOUR)]


def folder_of(results, path):
    path.mkdir(exist_ok=True)
    for number, result in enumerate(results):
        if not (path / f"{number}.h5").exists():
            named = {"pattern": {"name": f"scan{number}.tif", "sha256": ""}}
            regap.save(dataclasses.replace(result, inputs=named), path / f"{number}.h5")
    return path


def test_a_change_is_significant_only_if_there_is_one(scans, tmp_path):
    first, same, doubled = regap.strain(scans)
    assert first.change is None and same.change.significance < 1.5 < 2 < doubled.change.significance
    both = np.isfinite(doubled.change.strain)
    assert np.polyfit(first.strain[both], doubled.change.strain[both], 1)[0] == pytest.approx(
        1, 0.1
    )
    folder = folder_of(scans, tmp_path)
    printed = run(
        "strain", folder / "2.h5", "--minus", folder / "0.h5", "-o", folder / "c.h5"
    ).stdout
    assert "times its error: significant" in printed and "Change of strain, 10⁻⁴" in printed
    with h5py.File(folder / "c.h5") as file:
        assert file["entry/change/significance"][()] == pytest.approx(
            doubled.change.significance, 0.05
        )
        assert file["entry/data/strain_change"].shape == file["entry/data/strain"].shape


def test_a_series_can_be_run_again_as_it_grows(scans, tmp_path):
    folder, output = folder_of(scans[:1], tmp_path / "results"), tmp_path / "series"
    assert run("strain", folder, "-o", output).exit_code == 0
    folder_of(scans, folder)
    os.truncate(folder / "1.h5", 5000)
    again = run("strain", folder, "-o", output, "--json")
    assert [row["scan"] for row in json.loads(again.stdout)] == [0, 2]
    assert again.stderr.count("1.h5, which is damaged") == 1
    # Other options would replace another analysis, and an added column is the user's work.
    assert "other options" in run("strain", folder, "-o", output, "--threshold", 0.4).stderr
    table = output / "series.csv"
    table.write_text(table.read_text("utf-8-sig").replace("\n", ",remark\n", 1), "utf-8")
    assert "--overwrite" in run("strain", folder, "-o", output).stderr


def test_a_measurement_that_is_in_a_series_twice_is_named(scans):
    named = [{"pattern": {"name": name, "sha256": "0f"}} for name in ("a.tif", "renamed.tif")]
    twice = [dataclasses.replace(scans[0], inputs=each) for each in named]
    assert any("a.tif and renamed.tif" in each for each in regap.strain(twice)[0].warnings)


def test_slices_at_different_corners_give_one_spacing(tmp_path):
    np.save(tmp_path / "frames.npy", np.pad(peak(), [(0, 0), (6, 6), (6, 6)]))
    options = BY_HAND | {"search": "none", "max_iterations": 1, "support": "box:5"}
    names = [f"{tmp_path}/frames.npy::[:,{n}:{n + 18},{n}:{n + 20}]" for n in (4, 2)]
    results = [regap.reconstruct(name, **options) for name in names]
    results[1] = dataclasses.replace(results[1], _point=results[0]._point)
    first, second = regap.strain(results)
    assert second.d_spacing == pytest.approx(first.d_spacing, 1e-9, 0)
    assert any("slice's corner" in e for e in regap.strain(results[1], direct_beam=(3, 3)).warnings)

    def as_released(result):
        setup = json.loads(result._pattern.geometry.setup)
        del setup["corner"]
        pattern = result._pattern.with_geometry(setup=json.dumps(setup))
        return dataclasses.replace(result, _pattern=pattern)

    older = regap.strain(list(map(as_released, results)))
    assert any("sliced at different places" in each for each in older[1].warnings)


def test_reflections_of_one_family_are_not_taken_for_a_series(peaks):
    _, second = regap.strain(peaks[:2])
    assert second.change is None and any("--peaks" in each for each in second.warnings)
    with pytest.raises(regap.InputError, match="another reflection"):
        regap.strain(peaks[1], minus=peaks[0])


def test_four_reflections_give_all_six_components(peaks):
    correlations, true_over_stated = lattices.of_four_peaks(2, peaks)
    assert min(correlations) > 0.97
    assert min(true_over_stated) > 0.2 and max(true_over_stated) < 2


def test_the_file_of_a_tensor(peaks, tmp_path):
    folder, lattice = folder_of(peaks, tmp_path / "results"), Lattice(2)
    summary = json.loads(run("strain", folder, "--peaks", "-o", tmp_path / "t", "--json").stdout)
    assert summary["misfit"] < 1 and not any("own twin" in each for each in summary["warnings"])
    with h5py.File(tmp_path / "t" / "tensor.h5") as file:
        data = {name: each[()] for name, each in file["entry/data"].items()}
    inside = data["density"] >= 0.5
    assert data["strain_tensor"].shape == data["strain_tensor_error"].shape == (*inside.shape, 3, 3)
    points = np.stack(np.meshgrid(*(data[n] for n in "zyx"), indexing="ij")[::-1], -1)[inside]
    # The displacement is given without its mean and its mean slope.
    miss = data["displacement"][inside] - lattice.displacement(points)
    plane = np.c_[points * 1e7, np.ones(len(points))]
    miss -= plane @ np.linalg.lstsq(plane, miss)[0]
    assert miss.std() < min(
        0.1 * np.nanstd(data["displacement"]), 2 * np.nanmean(data["displacement_error"])
    )
    arrays = read_vti(tmp_path / "t" / "tensor.vti")[1]
    within = arrays["strain_tensor"][inside.ravel()].reshape(-1, 3, 3)
    np.testing.assert_array_equal(within, data["strain_tensor"][inside])
    assert (tmp_path / "t" / "tensor.png").read_bytes().startswith(b"\x89PNG")


def test_a_tensor_in_the_cubic_axes(peaks):
    tensor = regap.strain(peaks, peaks=True, axes="crystal", hkl=FOUR[0])
    assert abs(tensor.bragg_vectors) * 3.924e-10 / (2 * np.pi) == pytest.approx(
        np.ones((4, 3)), 0.05
    )


def test_reflections_that_leave_something_open_say_so(peaks):
    assert any("own twin" in each for each in regap.strain(peaks[:3], peaks=True).warnings)
    with pytest.raises(regap.InputError, match="from 3 to"):
        regap.strain(peaks[:2], peaks=True)
    with pytest.raises(regap.InputError, match=r"one plane.*left open"):
        regap.strain([*peaks[:2], seen(Lattice(2), (2, 0, 0))], peaks=True)


def test_a_reflection_of_another_crystal_is_noticed(peaks):
    other = Lattice(2, radians=2.0, radius=110e-9)
    warnings = " ".join(regap.strain([*peaks[:3], seen(other, FOUR[3])], peaks=True).warnings)
    assert "overlaps" in warnings and "contradict" in warnings
