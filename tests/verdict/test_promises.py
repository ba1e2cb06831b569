"""What the manual promises of the point that is stored, and of its verdict."""

import numpy as np
import pytest

import regap
from regap.imaging.alignment import aligned_error
from regap.wording import describe
from tests import oracle


@pytest.fixture(scope="module")
def made():
    return regap.simulate(shape=(64, 64), photons=1e7, seed=2)


@pytest.mark.parametrize("budget", [150, 500, 1000])
def test_the_best_point_is_stored(made, budget):
    result = regap.reconstruct(made.intensity, epsilon=1500, max_iterations=budget)
    assert result.status != "interior"
    assert result.divergence <= 1.0001 * np.nanmin(result.residuals["divergence"])
    assert result.divergence == pytest.approx(oracle.divergence(result.object, made.intensity))


def test_each_epsilon_stops_at_its_own_first_interior_point(made):
    results = regap.sweep(made.intensity, epsilon=[1e6, 1e5, 1e4])
    assert [each.status for each in results] == ["interior"] * 3
    assert results[0].iterations < results[1].iterations < results[2].iterations
    assert results[0].divergence > 1e5 > results[1].divergence > 1e4
    for result in results:
        assert not (result.residuals["divergence"][:-1] < result.epsilon).any()


def test_a_complex_start_keeps_its_phase(tmp_path):
    made = regap.simulate(shape=(48, 48), object="complex")
    first = regap.reconstruct(made.intensity, made.support, object="complex", center="middle")
    regap.save(first, tmp_path / "first.h5")
    for options in ({}, {"epsilon": first.epsilon}):
        again = regap.reconstruct(
            made.intensity, start=tmp_path / "first.h5", center="middle", **options
        )
        assert again.object_kind == "complex"
        assert aligned_error(again.object, made.truth) < 0.01


def test_a_run_too_short_for_the_check_says_so(made):
    result = regap.reconstruct(made.intensity, made.support, start=made.truth, max_iterations=100)
    assert (result.status, result.uniqueness) == ("interior", "unchecked")
    assert result.error_estimate is result.resolution_pixels is None
    assert "unchecked" in describe(result)[0]


def test_a_contested_result_is_not_confirmed_by_starting_from_it():
    made = regap.simulate(shape=(64, 64), width=16, object="complex", photons=1e5)
    first = regap.reconstruct(made.intensity, "box:40", object="complex", max_iterations=4000)
    again = regap.reconstruct(made.intensity, start=first, max_iterations=4000)
    assert first.uniqueness == again.uniqueness == "contested"
    assert again.status != "interior"


def test_the_papers_steps_are_counted(made):
    searched = regap.reconstruct(made.intensity)
    assert list(searched.residuals["phase"]).count("projection") == 1
    assert any("iteration took no step" in line for line in describe(searched))
    plain = regap.reconstruct(made.intensity, made.support, search="none", epsilon=3e5)
    assert plain.iterations > 1
    assert any(f"iteration took {plain.iterations} steps" in line for line in describe(plain))


def test_the_units_of_the_intensity_do_not_matter(made):
    usual, faint = (regap.reconstruct(made.intensity * unit) for unit in (1, 1e-52))
    assert (faint.status, faint.uniqueness) == ("interior", "confirmed")
    assert aligned_error(faint.object.astype(float) * 1e26, usual.object) < 0.01
