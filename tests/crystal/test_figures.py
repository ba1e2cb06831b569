"""The numbers that a paper would quote, against crystals that were summed cell by cell."""

import csv
import dataclasses
import json

import numpy as np
import pytest

import regap
from benchmarks import crystals, rocking
from tests.crystal.examples import result_of
from tests.crystal.test_strain import Q, run

SMALL = {"distance": "150mm", "rocking": "theta:0.022", "shape": (64, 32, 32)}
"""Voxels of about 12 nm."""


def known(body, phase=0, twin=False, **options):
    def make(points):
        points = -points if twin else points
        own = body.inside(points) * np.exp(1j * (body.phase(points) + phase))
        return own.conj() if twin else own

    return result_of(make, **SMALL | options)


@pytest.fixture(scope="module")
def measured():
    body = rocking.Body(7, "octahedron", 0.4)
    result, peak = crystals.reconstructed(body, photons=1e8)
    return body, peak, result


def test_errors_spacing_and_facets_from_counts(measured):
    body, peak, result = measured
    crystal = regap.strain(result)
    (strain, volume, spacing, size), _ = crystals.misses(crystal, body, peak)
    assert all(true < 2 * stated for true, stated in (strain, volume, spacing, size))
    assert strain[1] < 3 * strain[0] and max(spacing) < 1e-4
    # A dent may pass for a further facet, but only for a tiny one.
    assert sum(facet.area for facet in crystal.facets[14:]) < 0.2 * crystal.facets[0].area
    assert len(crystal.facets) >= 14 and crystals.facet_angles(crystal, body).max() < 5
    # The edge of a truncated octahedron is its square's distance over √2.
    area = (6 + 12 * 3**0.5) * body.radius**2 / 2
    assert sum(facet.area for facet in crystal.facets) == pytest.approx(area, 0.15, 0)
    assert not any("undersampl" in w or "not clearly" in w for w in crystal.warnings)

    # The angles alone point 40 pixels away, and the error says that the spacing is nominal.
    setup = json.loads(result._pattern.geometry.setup) | {"direct_beam": None}
    pattern = result._pattern.with_geometry(setup=json.dumps(setup))
    nominal = regap.strain(dataclasses.replace(result, _pattern=pattern), distance=0.3)
    assert 1e-13 < abs(nominal.d_spacing - crystal.d_spacing) < 2 * nominal.d_spacing_error


def test_an_unchecked_crystal_has_no_error_bars():
    crystal = regap.strain(known(rocking.Body(1, "round")))
    assert crystal.summary()["strain_error"] is crystal.volume_error is None
    assert any("no error bars" in each for each in crystal.warnings)


def test_a_round_crystal_has_no_facet():
    body = rocking.Body(1, "round")

    def ball(points):
        depth = body.radius - np.linalg.norm(points @ body.turn / body.stretch, axis=-1)
        return np.clip(0.5 + depth / 25e-9, 0, 1)

    assert regap.strain(result_of(ball, **SMALL)).facets == []


@pytest.mark.parametrize("is_twin", [False, True])
def test_refraction_is_taken_off(is_twin):
    body = rocking.Body(2, "faceted", 0)
    k = 2 * np.pi / 1.377602e-10

    def refracted(points):
        rays = np.array([0, 0, -1]), Q / k + [0, 0, 1]
        heights = body.distances * body.radius - points @ body.normals.T
        slopes = (np.maximum(body.normals @ ray, 1e-9) for ray in rays)
        paths = sum((heights / slope).min(axis=-1) for slope in slopes)
        return body.inside(points) * np.exp(-1j * k * crystals.PLATINUM * paths)

    result = result_of(lambda r: refracted(-r).conj() if is_twin else refracted(r), **SMALL)
    false = regap.strain(result).strain_rms
    assert regap.strain(result, refraction=crystals.PLATINUM).strain_rms < 0.2 * false
    assert regap.strain(result, refraction=crystals.PLATINUM, twin=True).strain_rms > 0.5 * false


def test_a_series_has_one_grid_one_twin_and_its_trend(tmp_path):
    (folder := tmp_path / "results").mkdir()
    bodies = [rocking.Body(3, "faceted", 0.1 * n) for n in range(1, 7)]
    for number, body in enumerate(bodies):
        result = known(body, twin=number in (1, 2, 5))
        result = dataclasses.replace(result, _point=np.roll(result.object, number, axis=0))
        named = {"pattern": {"name": f"scan{8 + number}.tif", "sha256": ""}}
        regap.save(dataclasses.replace(result, inputs=named), folder / f"{9 - number}.h5")
    rows = json.loads(run("strain", folder, "-o", tmp_path / "series", "--json").stdout)
    assert [row["scan"] for row in rows] == list(range(8, 14))
    with (tmp_path / "series" / "series.csv").open(encoding="utf-8-sig") as file:
        strains = np.array([float(row["strain_rms"]) for row in csv.DictReader(file)])
    assert strains / strains[0] == pytest.approx(np.arange(1, 7), 0.03)
    assert (tmp_path / "series" / "series.png").read_bytes().startswith(b"\x89PNG")
    found = regap.strain(folder)
    assert len({each.density.shape for each in found}) == 1
    for crystal, body in zip(found, bodies, strict=True):
        true, side = rocking.true_strain(crystal, body, Q)
        assert side == 1 and np.corrcoef(true, crystal.strain[crystal.inside])[0, 1] > 0.97


@pytest.mark.parametrize("half_widths", [(200, 150, 175), (180, 180, 120), (150, 210, 190)])
def test_a_box_has_its_six_faces_and_no_facet_on_an_edge(half_widths):
    def box(points):
        depths = np.multiply(half_widths, 1e-9) - abs(points)
        return np.clip(0.5 + depths / 25e-9, 0, 1).prod(axis=-1)

    normals = [facet.normal for facet in regap.strain(result_of(box, (48, 48, 48))).facets]
    faces = np.vstack([np.eye(3), -np.eye(3)])
    assert sorted(np.rint(normals).tolist()) == sorted(faces.tolist())
