"""The half-spectrum, pruned, single-precision and compiled paths against the plain oracle."""

import numpy as np
import pytest

import regap
from tests import oracle

SMALL = [(41,), (64,), (33, 46), (32, 35), (12, 15, 18)]
COMPILED = [(365, 370), (370, 365), (48, 53, 55)]
NAMES = ["kl", "poisson", "euclidean"]


def run(b, measured, support, start, **options):
    fixed = {"center": "middle", "search": "none", "tolerance": 0, "max_iterations": 4}
    return regap.reconstruct(b, support, mask=~measured, start=start, **fixed | options)


def compare(shape, kind, name, precision, step="extrapolated", photons=1e6):
    b, measured, support, start = oracle.awkward_case(shape, kind, photons)
    least = {"extrapolated": 1, "surface": 0}.get(step, step)
    _, plain = oracle.iterate(start, b, support, 4, measured, kind, name)
    epsilon = 0 if least == 1 else plain[:, 0].min() / 2
    _, rows = oracle.iterate(start, b, support, 4, measured, kind, name, epsilon, least)
    options = {"object": kind, "divergence": name, "precision": precision, "diagnostics": True}
    result = run(b, measured, support, start, epsilon=epsilon, step=step, **options)

    tolerance = 1e-9 if precision == "double" else 5e-4
    for column, expected in zip(
        ("divergence", "gap", "change", "step", "condition_a"), rows.T, strict=True
    ):
        np.testing.assert_allclose(
            result.residuals[column][:4], expected, tolerance, err_msg=column
        )
    assert result.divergence == pytest.approx(
        oracle.divergence(result.object, b, measured, name), 1e-9
    )
    best = int(result.residuals["divergence"].argmin())
    point, _ = oracle.iterate(start, b, support, best, measured, kind, name, epsilon, least)
    assert np.linalg.norm(result.object - point) < tolerance * np.linalg.norm(point)


@pytest.mark.parametrize("precision", ["single", "double"])
@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["nonnegative", "real", "complex"])
@pytest.mark.parametrize("shape", SMALL, ids=str)
def test_small_grids(shape, kind, name, precision):
    for step in ("extrapolated", "surface", 0.6):
        compare(shape, kind, name, precision, step)


@pytest.mark.parametrize("kind", ["nonnegative", "complex"])
@pytest.mark.parametrize("shape", [(150, 131), (131, 150), (25, 28, 31)], ids=str)
def test_each_back_end(backend, shape, kind, monkeypatch):
    monkeypatch.setattr("regap.imaging.transform.FEWEST_THREADED_PIXELS", 0)
    compare(shape, kind, "kl", "single")
    compare(shape, kind, "kl", "single", "surface")
    compare(shape, kind, "kl", "double")


@pytest.mark.parametrize(
    ("shape", "kind"), [(COMPILED[1], "complex"), (COMPILED[2], "nonnegative")]
)
def test_compiled_grids(shape, kind):
    compare(shape, kind, "kl", "single")
    compare(shape, kind, "kl", "single", "surface")


@pytest.mark.parametrize(
    ("name", "precision"), [("poisson", "single"), ("euclidean", "single"), ("kl", "double")]
)
def test_compiled_divergences(name, precision):
    compare(COMPILED[0], "real", name, precision)
    compare(COMPILED[0], "real", name, precision, "surface")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("kind", ["nonnegative", "complex"])
def test_compiled_exact_step_matches_numpys(monkeypatch, kind, name):
    case = oracle.awkward_case((40, 45), kind)
    options = {"object": kind, "divergence": name}
    epsilon = run(*case, epsilon=0, **options).divergence / 2
    plain = run(*case, epsilon=epsilon, step="exact", precision="double", **options)
    monkeypatch.setattr("regap.imaging.transform.FEWEST_THREADED_PIXELS", 0)
    compiled = run(*case, epsilon=epsilon, step="exact", **options)
    for column in ("divergence", "gap", "change"):
        np.testing.assert_allclose(compiled.residuals[column], plain.residuals[column], 5e-4)


@pytest.mark.parametrize("shape", [(64, 63), COMPILED[0]], ids=str)
def test_divergence_near_the_truth_at_high_counts(shape):
    _, measured, support, truth = oracle.awkward_case(shape, photons=1e11)
    b = np.random.default_rng(1).poisson(oracle.fitted(truth)) * measured
    result = run(b, measured, support, truth, epsilon=0)
    assert b.max() > 1e8
    expected = oracle.divergence(truth, b, measured)
    assert result.residuals["divergence"][0] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("scale", [1e-40, 1e30])
def test_the_scale_of_the_data_does_not_matter(scale, name):
    b, measured, support, start = oracle.awkward_case((32, 35))
    plain = run(b, measured, support, start, epsilon=0, divergence=name)
    scaled = run(b * scale, measured, support, start * scale**0.5, epsilon=0, divergence=name)
    factor = scale ** (2 if name == "euclidean" else 1)
    np.testing.assert_allclose(
        scaled.residuals["divergence"] / factor, plain.residuals["divergence"], 1e-4
    )
    np.testing.assert_allclose(
        scaled.residuals["change"] / scale**0.5, plain.residuals["change"], 1e-4
    )


@pytest.mark.parametrize("step", ["extrapolated", "surface"])
@pytest.mark.parametrize("shape", COMPILED[1:], ids=str)
def test_threads_do_not_change_the_result(shape, step):
    case = oracle.awkward_case(shape)
    one, two = (run(*case, epsilon=1.0, step=step, threads=count) for count in (1, 2))
    np.testing.assert_array_equal(one.object, two.object)
    np.testing.assert_array_equal(one.residuals["divergence"], two.residuals["divergence"])


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("step", ["extrapolated", "surface", "exact"])
def test_a_spectrum_with_exact_zeros_has_a_defined_phase(backend, name, step, monkeypatch):
    monkeypatch.setattr("regap.imaging.transform.FEWEST_THREADED_PIXELS", 0)
    b = oracle.awkward_case((32, 32))[0]
    options = {"center": "middle", "search": "none", "max_iterations": 5, "start": "flat"}
    result = regap.reconstruct(b, "box:8", epsilon=10, step=step, divergence=name, **options)
    assert np.isfinite(result.object).all()
    assert np.isfinite(result.residuals["gap"][:-1]).all()
    assert result.residuals["gap"][-2] < result.residuals["gap"][0]


@pytest.mark.parametrize("name", NAMES)
def test_floor_is_the_least_divergence_of_any_symmetric_pattern(name):
    b, measured, support, start = oracle.awkward_case((6, 7), photons=300)
    mate = np.ix_((6 - np.arange(6)) % 6, 6 - np.arange(7))
    z = np.linspace(1e-9, b.max(), 200_001)[:, None, None]
    pairs = oracle.terms(name, z, b) * measured + oracle.terms(name, z, b[mate]) * measured[mate]
    result = run(b, measured, support, start, epsilon=0, divergence=name)
    assert result.floor == pytest.approx(pairs.min(axis=0).sum() / 2, rel=1e-4)
    assert run(b, measured, support, start, epsilon=0, object="complex").floor == 0
