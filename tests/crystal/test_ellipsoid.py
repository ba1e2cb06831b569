"""From counts that were summed over a strained ellipsoid, to its shape and strain."""

import numpy as np
import pytest

import regap
from tests.crystal import oracle

ON_ITS_SIDE = """
sample = ["mu:y+", "om:x-"]
detector = ["gam:y+", "del:x-"]
rows = "x+"
columns = "y+"
"""
QUICK = {"search": "raar:100:0.8,er:40", "max_iterations": 140, "model": "coherent", "threads": 1}


def compare(crystal, experiment):
    """Volume and axes over the true ones, the shapes' overlap, and the two strains."""
    z, y, x = np.meshgrid(*crystal.axes, indexing="ij")
    points = np.stack([x, y, z], -1)
    points -= points[crystal.inside].mean(axis=0)
    truly = oracle.inside(points)
    both = truly & crystal.inside
    found = crystal.strain[both]
    # The twin is inverted, and its strain has the same sign.
    twins = [experiment.strain(side * points[both]) for side in (1, -1)]
    true = max(twins, key=lambda each: np.corrcoef(each, found)[0, 1])
    return {
        "volume": crystal.volume / (4 / 3 * np.pi * oracle.SEMI_AXES.prod()),
        "axes": np.array(crystal.diameters) / np.sort(2 * oracle.SEMI_AXES)[::-1],
        "overlap": both.sum() / (truly | crystal.inside).sum(),
        "correlation": np.corrcoef(true, found)[0, 1],
        "slope": np.polyfit(true, found, 1)[0],
    }


@pytest.mark.parametrize(
    ("experiment", "beamline"),
    [(oracle.APS, "34idc"), (oracle.INNER_CIRCLE, "id01"), (oracle.ON_ITS_SIDE, None)],
    ids=["outer circle", "inner circle, backwards", "own file, detector on its side"],
)
def test_shape_and_strain(experiment, beamline, tmp_path):
    if beamline is None:
        (beamline := tmp_path / "own.toml").write_text(ON_ITS_SIDE)
    counts, options = experiment.counts(), {"beamline": beamline, **experiment.options()}
    # The search is not the point here. The start is a ball, whose phase only picks one twin.
    index = np.moveaxis(np.indices(counts.shape), 0, -1) - np.array(counts.shape) // 2
    points = index @ np.array(regap.inspect(counts, **options)["voxel_vectors"])
    radius = np.linalg.norm(points, axis=-1) / 150e-9
    bowl = (points**2) @ np.sign(experiment.peak) / 150e-9**2
    start = (radius < 1) * np.exp(0.5j * bowl)
    result = regap.reconstruct(counts, oracle.inside(points, 1.3), start=start, **options, **QUICK)
    assert result.object_kind == "complex"
    crystal = regap.strain(result)
    found = compare(crystal, experiment)
    print(found)
    assert found["volume"] == pytest.approx(1, abs=0.1)
    assert found["axes"] == pytest.approx(1, abs=0.05)
    assert found["overlap"] > 0.88
    assert found["correlation"] > 0.85
    assert found["slope"] == pytest.approx(1, abs=0.25)
    assert crystal.bragg_vector == pytest.approx(experiment.peak)
