import dataclasses
import json

import h5py
import numpy as np
import pytest
from click.testing import CliRunner

import regap
from regap.cli.group import regap as command
from regap.crystal.surface import surface_view
from regap.report.crystals.figure import crystal_fields, view_basis
from regap.report.crystals.sheets import crystal_sections
from regap.report.layout import compose
from regap.report.sections import report_sections
from regap.settings.crystal import Look
from regap.verdict.smooth_image import SmoothImage
from tests.crystal.examples import BY_HAND, peak, result_of

HALF_EDGES = np.array([220e-9, 160e-9, 110e-9])
K = 2 * np.pi / 1.377602e-10
DELTA, GAMMA = np.radians([32, 12])
Q = K * np.array([np.sin(DELTA) * np.cos(GAMMA), np.sin(GAMMA), np.cos(DELTA) * np.cos(GAMMA) - 1])
ALONG = Q / np.linalg.norm(Q)


def box(points):
    return np.clip((HALF_EDGES - np.abs(points)) / 60e-9 + 0.5, 0, 1).prod(axis=-1)


def stretched(points):
    """The strain is 1e-3 + 2000/m times the distance along Q: many turns of the phase."""
    s = points @ ALONG
    return box(points) * np.exp(-1j * np.linalg.norm(Q) * (1e-3 * s + 1000 * s**2))


def points_of(crystal):
    return np.stack(np.meshgrid(*crystal.axes, indexing="ij")[::-1], -1)


@pytest.fixture(scope="module")
def result():
    return result_of(stretched, (32, 48, 48))


@pytest.fixture(scope="module")
def saved(result, tmp_path_factory):
    regap.save(result, path := tmp_path_factory.mktemp("bragg") / "result.h5")
    return path


def run(*arguments):
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def test_a_known_stretch(result):
    crystal = regap.strain(result, zero="center", voxel="12nm")
    assert crystal.size == pytest.approx(2 * HALF_EDGES, abs=15e-9)
    assert crystal.volume == pytest.approx(np.prod(2 * HALF_EDGES), 0.06, 0)
    s = points_of(crystal)[crystal.inside] @ ALONG
    assert np.std(crystal.strain[crystal.inside] - 2000 * s) < 2e-5
    assert np.nanmean(crystal.strain) == pytest.approx(1e-3, 0.01)
    assert np.ptp(crystal.phase[crystal.inside]) > 4 * np.pi
    error = crystal.displacement[crystal.inside] - 1e-3 * s - 1000 * s**2
    assert np.std(error) < 0.01 * crystal.d_spacing

    relative = regap.strain(result, voxel="12nm")
    assert abs(np.nanmean(relative.strain)) < 1e-9
    np.testing.assert_allclose(relative.strain + relative.strain_offset, crystal.strain, atol=1e-8)
    assert np.std(relative.displacement[crystal.inside] - 1000 * s**2) < 0.01 * crystal.d_spacing


def test_the_twin_mirrors_the_strain_and_keeps_its_sign(result):
    crystal, twin = (regap.strain(result, zero="center", twin=each) for each in (False, True))
    np.testing.assert_allclose(twin.strain, np.flip(crystal.strain), atol=1e-8)


def test_an_object_across_the_grids_edge(result):
    moved = dataclasses.replace(result, _point=np.roll(result.object, (15, 20, 24), (0, 1, 2)))
    np.testing.assert_allclose(regap.strain(moved).strain, regap.strain(result).strain, atol=1e-9)


def test_a_screw_dislocation_leaves_no_sheet_of_strain():
    """Its line lies along Q, so the displacement winds round it and there is no strain."""
    right = np.cross(ALONG, [0, 1, 0]) / np.linalg.norm(np.cross(ALONG, [0, 1, 0]))

    def across(points):
        return points @ right + 1j * (points @ np.cross(ALONG, right))

    wound = result_of(lambda r: box(r) * np.exp(1j * np.angle(across(r))), (32, 48, 48))
    crystal = regap.strain(wound, zero="center")
    far = np.abs(across(points_of(crystal))) > 80e-9
    sheet = crystal.d_spacing / crystal.voxel
    assert np.nanmax(np.abs(crystal.strain[far])) < 0.02 * sheet
    assert np.nanmax(crystal.phase[far]) - np.nanmin(crystal.phase[far]) > 1.8 * np.pi


def test_the_command_writes_nexus(saved, tmp_path):
    from silx.io.nxdata import get_default

    summary = json.loads(run("strain", saved, "-o", tmp_path / "c.h5", "--json").stdout)
    assert summary["d_spacing"] == pytest.approx(2 * np.pi / np.linalg.norm(Q), 1e-5, 0)
    assert "not trusted" in summary["warnings"][0]
    with h5py.File(tmp_path / "c.h5") as file:
        plot = get_default(file)
        assert (plot.signal_name, plot.axes_dataset_names) == ("density", ["z", "y", "x"])
        data = {name: each[()] for name, each in file["entry/data"].items()}
    inside = data["density"] >= 0.5
    for name in ("phase", "displacement", "strain"):
        np.testing.assert_array_equal(np.isfinite(data[name]), inside)
    assert np.diff(data["x"]) / summary["voxel"] == pytest.approx(1)
    assert summary["volume"] == pytest.approx(inside.sum() * summary["voxel"] ** 3, 1e-9, 0)
    assert summary["strain_rms"] == pytest.approx(np.nanmean(data["strain"] ** 2) ** 0.5, 1e-4)
    assert run("strain", saved, "-o", tmp_path / "c.h5").exit_code == 2


def vtk_image(path):
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader

    reader = vtkXMLImageDataReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def test_an_export_for_imagej_says_that_its_voxels_are_skewed(saved, tmp_path):
    assert "skewed" in run("report", saved, "-o", tmp_path / "c.tif").stdout
    assert "skewed" not in run("report", saved, "-o", tmp_path / "c.vti").stdout


def read_vti(path):
    """VTK's own reading: each point's x, y, z, and the arrays."""
    from vtkmodules.util.numpy_support import vtk_to_numpy

    image = vtk_image(path)
    points = np.array([image.GetPoint(n) for n in range(image.GetNumberOfPoints())])
    data = image.GetPointData()
    arrays = (data.GetArray(n) for n in range(data.GetNumberOfArrays()))
    return points, {each.GetName(): vtk_to_numpy(each) for each in arrays}


@pytest.mark.parametrize("name", ["strain", "report"])
def test_vtk_finds_the_axes_the_right_way_round(saved, tmp_path, name):
    assert run(name, saved, "-o", tmp_path / "c.vti").exit_code == 0
    points, arrays = read_vti(tmp_path / "c.vti")
    assert list(arrays) == ["density", "phase", "displacement", "strain", "facet", "dislocation"]
    inside = arrays["density"] >= 0.5
    assert points[inside].max(axis=0) == pytest.approx(HALF_EDGES, abs=25e-9)
    gradient = np.linalg.lstsq(points[inside], arrays["strain"][inside])[0]
    assert gradient == pytest.approx(2000 * ALONG, abs=100)


def test_a_contour_at_the_surface_takes_its_colour_from_the_strain(saved, tmp_path):
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkFiltersCore import vtkContourFilter

    run("strain", saved, "-o", tmp_path / "c.vti")
    contour = vtkContourFilter()
    contour.SetInputData(vtk_image(tmp_path / "c.vti"))
    contour.SetValue(0, 0.5)
    contour.Update()
    points = vtk_to_numpy(contour.GetOutput().GetPoints().GetData())
    strain = vtk_to_numpy(contour.GetOutput().GetPointData().GetArray("strain"))
    assert len(points) > 500
    assert np.std(strain - 2000 * points @ ALONG) < 0.15 * np.std(strain)


def test_a_volume_without_geometry_has_its_last_axis_as_x(tmp_path):
    plain = regap.reconstruct(peak(), "box:4x5x6", search="none", max_iterations=1, epsilon=1)
    regap.save_report(plain, tmp_path / "o.vti")
    points, arrays = read_vti(tmp_path / "o.vti")
    x, y, z = points.astype(int).T
    np.testing.assert_allclose(arrays["density"], plain.object[z, y, x], 1e-6)
    with pytest.raises(regap.InputError, match="no Bragg geometry"):
        regap.strain(plain)
    assert crystal_sections(SmoothImage.of(plain)) == []


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"voxel": 5}, "hardly one voxel"),
        ({"voxel": "1pm"}, "limit"),
        ({"threshold": 2}, "--threshold cannot be"),
        ({"output": "c.png"}, r"\.h5, or in \.vti"),
    ],
)
def test_bad_options_are_named(result, options, message):
    with pytest.raises(regap.InputError, match=message):
        regap.strain(result, **options)


def test_the_surface_shows_the_near_face(result):
    crystal = regap.strain(result)
    view = surface_view(crystal, np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0.0]]))
    middle = len(view.strain) // 2
    assert view.normal[:, middle, middle] == pytest.approx([0, 0, 1], abs=0.1)
    assert view.strain[middle, middle] == pytest.approx(2000 * HALF_EDGES[0] * ALONG[0], 0.2)
    area = np.isfinite(view.strain).mean() * (2 * view.reach) ** 2
    assert area == pytest.approx(4 * HALF_EDGES[1] * HALF_EDGES[2], 0.1, 0)


def test_the_report_opens_with_the_crystal(result):
    section, *_ = report_sections([result])
    assert section.title == "Crystal"
    assert "µm³" in section.numbers and "Zero strain" in section.numbers
    assert "<td>bulk</td>" in section.numbers
    *pictures, histogram = compose([section]).axes
    assert len(pictures) == 11 and "Histogram" in histogram.get_title("left")
    for axes in pictures:
        texts = [each.get_text() for each in axes.texts]
        assert any(t.endswith(" nm") for t in texts) and any(t.startswith("Q") for t in texts)
    # The slice at z = 0 has x to the right and y up, so the strain grows to the right.
    red_over_blue = pictures[8].images[0].get_array() @ [1, 0, -1, 0]
    left, right = np.array_split(red_over_blue, 2, axis=1)
    assert left.mean() < 0 < right.mean()


def test_the_figure_follows_its_options(saved, tmp_path):
    crystal, look = regap.strain(saved), Look(strain_range="-1e-3,2e-3", view="0,3,4")
    assert crystal_fields(crystal, look)["strain"].colours.get_clim() == pytest.approx((-10, 20))
    assert view_basis(crystal, look.view)[2] == pytest.approx([0, 0.6, 0.8])
    assert view_basis(crystal, "side")[1] == pytest.approx(ALONG, abs=1e-4)
    run("strain", saved, "--plot", tmp_path / "c.pdf", "--view", "q", "--strain-range", "1e-3")
    assert (tmp_path / "c.pdf").read_bytes().count(b"/Type /Page ") == 1


def test_a_reference_spacing_is_the_zero(result):
    spacing = 2 * np.pi / np.linalg.norm(Q)
    crystal = regap.strain(result, zero=f"{spacing / 1.002 * 1e10}A")
    assert np.nanmean(crystal.strain) == pytest.approx(3e-3, abs=2e-5)
    assert any("Without --direct-beam" in each for each in crystal.warnings)


@pytest.mark.parametrize("is_old", [False, True], ids=["with its setup", "from before setups"])
@pytest.mark.parametrize(
    "wrong",
    [{"distance": "1m"}, {"rocking": "theta:-0.01"}, {"angles": "delta=25,gamma=12"}],
    ids=["distance", "sign", "angle"],
)
def test_a_wrong_geometry_is_put_right_afterwards(result, wrong, is_old):
    mistaken = result_of(lambda _: result.object, (32, 48, 48), **wrong)
    if is_old:
        pattern = mistaken._pattern.with_geometry(setup=None)
        mistaken = dataclasses.replace(mistaken, _pattern=pattern)
    right = regap.strain(mistaken, **{name: BY_HAND[name] for name in wrong})
    np.testing.assert_allclose(right.strain, regap.strain(result).strain, atol=1e-8)
