"""Axes, indices, means, profiles and dislocations, against lattices whose fields are known."""

import csv
import json

import h5py
import numpy as np
import pytest

import regap
from benchmarks import lattices, rocking
from benchmarks.reflections import Lattice
from tests.crystal.examples import result_of, seen, with_halves
from tests.crystal.test_figures import SMALL
from tests.crystal.test_strain import read_vti, run, vtk_image


@pytest.fixture(scope="module")
def lattice():
    return Lattice(3, is_regular=False)


@pytest.fixture(scope="module")
def result(lattice):
    return seen(lattice)


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    regap.save(result, path := tmp_path_factory.mktemp("lattice") / "result.h5")
    return path


def test_means_and_indices_from_counts():
    regions, facets, families, profile, lines = lattices.of_a_perfect_crystal(102)
    for pairs in (regions, facets, *profile):
        true, stated = abs(np.array(pairs)).T
        assert 1 / 6 < np.linalg.norm(true) / np.linalg.norm(stated) < 2
    assert len(families) >= 12 and all(families) and not lines


def test_the_samples_axes_undo_the_circles(lattice, result):
    crystal = regap.strain(result, axes="sample")
    assert crystal.bragg_vector == pytest.approx(lattice.q((1, 1, 1)), abs=2e7)
    true, side = lattices.true_strain(crystal, lattice, (1, 1, 1))
    assert side == 1 and np.corrcoef(true, crystal.strain[crystal.inside])[0, 1] > 0.98


@pytest.mark.parametrize("hkl", [(1, -1, 1), (0, 0, 2), (2, 2, 0)])
def test_in_its_own_axes_each_facet_faces_along_its_indices(hkl):
    crystal = regap.strain(seen(Lattice(5), hkl, mount=2), axes="crystal", hkl=hkl)
    assert np.cross(crystal.bragg_vector, hkl) == pytest.approx([0, 0, 0], abs=1e3)
    assert sorted(np.abs(each.hkl).sum() for each in crystal.facets) == [1] * 6 + [3] * 8
    for facet in crystal.facets:
        assert facet.normal == pytest.approx(facet.hkl / np.linalg.norm(facet.hkl), abs=0.06)
    assert crystal.size == pytest.approx([280e-9] * 3, abs=1.2 * crystal.voxel)
    assert any("3.92" in each for each in crystal.notes)


def test_facets_that_cannot_fix_the_turn_say_so(result):
    ball = result_of(lambda r: np.clip(6 - np.linalg.norm(r, axis=-1) / 25e-9, 0, 1), **SMALL)
    crystal = regap.strain(ball, hkl="111", axes="crystal")
    assert any("cannot fix" in each and "arbitrary" in each for each in crystal.warnings)
    wrong = regap.strain(result, hkl=(0, 0, 2))
    assert any("Check --hkl" in each for each in wrong.warnings)
    assert all(each.hkl is None or each.angle_to_q % 170 < 10 for each in wrong.facets)


def test_angles_that_the_samples_axes_lack_are_named():
    crystal = regap.strain(result_of(rocking.Body(1, "round").inside, **SMALL), axes="sample")
    assert any("no angle for theta or chi or phi" in each for each in crystal.warnings)


@pytest.mark.parametrize("width", [5, 7, 10])
def test_a_ball_of_a_few_voxels_has_no_facet(width):
    def ball(points):
        return np.clip(0.5 + (width * 6e-9 - np.linalg.norm(points, axis=-1)) / 25e-9, 0, 1)

    assert regap.strain(result_of(ball, **SMALL)).facets == []


def test_the_facets_do_not_depend_on_the_voxel(result):
    usual, fine = (regap.strain(result, voxel=each).facets for each in (None, "7nm"))
    assert [each.summary() for each in usual] == [each.summary() for each in fine]
    normal, area, angle_to_q, strain = usual[0]
    assert (len(normal), area > 0, 0 <= angle_to_q <= 180, abs(strain) < 1e-2) == (3, *[True] * 3)


def test_regions_and_the_two_parts_of_each_error(saved, tmp_path):
    plain = regap.strain(saved)
    upper = np.broadcast_to(plain.axes[1][:, None] > 0, plain.density.shape)
    np.save(tmp_path / "upper.npy", upper)
    words = "--region", tmp_path / "upper.npy", "--surface-depth", "40nm", "-o", tmp_path / "c.h5"
    summary = json.loads(run("strain", saved, *words, "--json").stdout)
    surface, bulk, own = summary["regions"]
    assert [each["name"] for each in summary["regions"]] == ["surface", "bulk", "upper"]
    assert surface["volume"] + bulk["volume"] == pytest.approx(summary["volume"], 1e-9, 0)
    assert bulk["volume"] / summary["volume"] == pytest.approx((1 - 40 / 130) ** 3, abs=0.08)
    assert own["strain"] == pytest.approx(np.nanmean(plain.strain[upper]), 1e-4)
    assert own["strain_error_noise"] < summary["strain_error_noise"] / 3
    for each in (summary, surface, own, summary["facets"][0]):
        parts = each["strain_error_noise"], each["strain_error_systematic"]
        assert min(parts) > 0 and np.hypot(*parts) == pytest.approx(each["strain_error"])
    with h5py.File(tmp_path / "c.h5") as file:
        np.testing.assert_array_equal(file["entry/regions/mask"][2], upper & plain.inside)
        parts = (file[f"entry/data/strain_error_{part}"] for part in ("noise", "systematic"))
        np.testing.assert_allclose(np.hypot(*parts), file["entry/data/strain_error"], 1e-5)


def test_a_profile_as_a_table(lattice, saved, tmp_path):
    line = "--axes", "sample", "--profile", "-200nm,0,10nm:200nm,0,10nm"
    assert run("strain", saved, *line, "-o", tmp_path / "p.csv").exit_code == 0
    with (tmp_path / "p.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert (float(rows[0]["x"]), float(rows[-1]["distance"])) == pytest.approx(
        (-2e-7, 4e-7), 1e-5, 0
    )
    assert rows[0]["strain"] == "" and float(rows[0]["density"]) < 0.01
    within = [row for row in rows if row["strain"]]
    points = np.array([[float(row[axis]) for axis in "xyz"] for row in within])
    found, error = (
        np.array([float(row[key]) for row in within]) for key in ("strain", "strain_error")
    )
    assert len(within) > 10
    assert (abs(found - lattice.strain(lattice.middle + points, (1, 1, 1))) < 3 * error).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"axes": "crystal"}, "needs the reflection"),
        ({"hkl": "0,0,0"}, "not all zero"),
        ({"hkl": "1,0.5,1"}, "whole numbers"),
        ({"region": np.ones((3, 4, 5))}, "3x4x5.*crystal's arrays"),
        ({"profile": "0,-200,0:0,200,0"}, "with its unit"),
        ({"profile": "0,1um,0:1um,1um,0"}, "misses the crystal"),
        ({"profile": "0,0,0"}, "two points"),
        ({"output": "p.csv"}, "Give --profile"),
        ({"peaks": True}, "folder"),
        ({"bin": 2}, "regap's own"),
        ({"plot": "c.png", "cuts": "0,50,0"}, "outside the crystal's grid"),
        ({"plot": "c.png", "panels": "strain,change"}, "needs --minus"),
    ],
)
def test_bad_options_are_named(result, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(regap.InputError, match=message):
        regap.strain(result, **options)
    assert not list(tmp_path.iterdir())


def test_refraction_that_is_left_in_is_named_with_its_size(result):
    (note,) = (each for each in regap.strain(result).notes if "not corrected" in each)
    shift = float(note.split("spacing by ")[1].split()[0])
    corrected, plain = (regap.strain(result, refraction=each).d_spacing for each in (4e-5, 0))
    assert shift == pytest.approx(plain / corrected - 1, 0.25)


@pytest.mark.parametrize("seed", [0, 4, 5, 8], ids=["screw", "edge", "edge, twice wound", "mixed"])
@pytest.mark.parametrize("is_twin", [False, True], ids=["", "twin"])
def test_a_dislocation_has_its_line_and_its_winding(seed, is_twin):
    character = list(lattices.CHARACTERS.values())[seed // 3]
    hkl = (2, 2, 0) if seed == 5 else (1, 1, 1)
    result = seen(Lattice(seed, False, 0.4, character), hkl, seed % 3, is_twin)
    _, count, angle, has_its_winding, off = lattices.of_a_dislocation(seed, result)
    assert (count, angle < 8, has_its_winding, off < 12e-9) == (1, True, True, True)


def ball_with(phase):
    def make(points):
        return np.clip(6.5 - np.linalg.norm(points, axis=-1) / 25e-9, 0, 1) * phase(*points.T).T

    return result_of(make, **SMALL)


def test_a_loop_and_a_pair_of_lines():
    loop = ball_with(lambda x, y, z: np.exp(1j * np.arctan2(z, np.hypot(x, y) - 70e-9)))
    (line,) = regap.strain(loop).dislocations
    assert line.is_loop and abs(line.direction[2]) > 0.99
    assert line.length == pytest.approx(2 * np.pi * 70e-9, 0.1, 0)
    pair = ball_with(
        lambda x, y, z: np.exp(1j * np.angle((x - 5e-8 + 1j * y) / (x + 5e-8 + 1j * y)))
    )
    left, right = sorted(regap.strain(pair).dislocations, key=lambda each: each.points[0, 0])
    # The displacement runs against the phase.
    assert (left.direction[2], right.direction[2]) == pytest.approx((1, -1), abs=0.01)


def test_no_dislocation_in_a_hollow_or_in_one_half_alone():
    rng = np.random.default_rng(0)

    def with_a_hollow(x, y, z):
        noise = 0.1 * rng.normal(size=(*x.shape, 2)) @ [1, 1j]
        return np.where(np.hypot(x, y) < 50e-9, noise, 1)

    assert regap.strain(ball_with(with_a_hollow)).dislocations == []
    wound = with_halves(ball_with(lambda x, y, z: np.exp(1j * np.arctan2(y, x))))
    assert len(regap.strain(wound).dislocations) == 1
    first, (support, second) = wound._check.halves
    unshared = wound._check._replace(halves=(first, (support, abs(second) + 0j)))
    vars(wound)["_check"] = unshared
    assert regap.strain(wound).dislocations == []


def test_paraview_gets_q_and_the_numbers_of_facets_and_dislocations(tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy

    crystal = regap.strain(seen(Lattice(1, False, 0.4, 0)), tmp_path / "c.vti")
    q = vtk_to_numpy(vtk_image(tmp_path / "c.vti").GetFieldData().GetArray("Q"))
    assert q.ravel() == pytest.approx(crystal.bragg_vector)
    points, arrays = read_vti(tmp_path / "c.vti")
    for number, facet in enumerate(crystal.facets[:8], 1):
        assert (points[arrays["facet"] == number] @ facet.normal).min() > 60e-9
    (line,) = crystal.dislocations
    off = np.cross(points[arrays["dislocation"] == 1] - line.points.mean(axis=0), line.direction)
    assert len(off) > 10 and np.linalg.norm(off, axis=1).max() < 40e-9


def test_the_figure_takes_panels_cuts_and_no_words(result):
    crystal = regap.strain(result, profile="y", hkl=(1, 1, 1))
    figure = crystal.plot(panels="phase,profile", cuts=(0, 3 * crystal.voxel, 0), bare=True)
    titles = [axes.get_title("left") for axes in figure.axes]
    assert len(titles) == 6 and not figure.texts
    assert titles[2] == f"Phase (rad) at y = {3e9 * crystal.voxel:.0f} nm"
    drawn = figure.axes[2].images[0].get_array()[..., :3]
    plane = crystal.inside[:, len(crystal.inside[0]) // 2 + 3].T
    np.testing.assert_array_equal(~np.isclose(drawn, 0.85).all(axis=-1), plane)


def test_a_crystal_is_saved_and_reported_and_shows_itself(result, tmp_path):
    crystal = regap.strain(result, hkl=(1, 1, 1))
    regap.save(crystal, tmp_path / "c.h5")
    with h5py.File(tmp_path / "c.h5") as file:
        assert file["entry/facets/hkl"][0].tolist() == list(crystal.facets[0].hkl)
    regap.save_report(crystal, tmp_path / "c.html")
    page = (tmp_path / "c.html").read_text("utf-8")
    assert "(1 1 1)</td>" in page and "<th>Systematic</th>" in page
    assert crystal._repr_html_() in page
    with pytest.raises(regap.InputError, match="exists"):
        regap.save(crystal, tmp_path / "c.h5")
    regap.save(result, tmp_path / "result.h5")
    with pytest.raises(regap.InputError, match="holds a reconstruction"):
        regap.save(crystal, tmp_path / "result.h5", overwrite=True)


def test_a_result_shows_its_verdict_and_its_figure_in_a_notebook():
    made = regap.simulate(shape=(32, 32))
    result = regap.reconstruct(made.intensity, made.support, search="none", max_iterations=5)
    assert result.trust in result._repr_html_() and "data:image/png" in result._repr_html_()
    assert result.plot(profile="auto")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(regap.InputError, match="no option 'panels'"):
        result.plot(panels="strain")
