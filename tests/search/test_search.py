"""The search from end to end: its algorithms, its defaults, its recipes and its budget."""

import itertools

import numpy as np
import pytest

import regap
from regap.feasibility.divergences import KL
from regap.imaging.algorithms import ALGORITHMS
from regap.imaging.alignment import aligned_error
from regap.imaging.modulus import ModulusSet
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet
from regap.runs.plan import make_plan
from regap.runs.solving.solve import solve
from regap.settings import Settings
from tests import oracle


def error_ratio(result, made, kind="nonnegative"):
    """Give the result's error, over that of refining the true object."""
    refined, _ = oracle.iterate(made.truth, made.intensity, made.support, 30, ~made.mask, kind)
    return aligned_error(result.object, made.truth) / aligned_error(refined, made.truth)


@pytest.mark.parametrize("kind", ["nonnegative", "real", "complex"])
@pytest.mark.parametrize("name", ALGORITHMS)
def test_each_algorithm_is_its_formula(name, kind):
    b, measured, mask, start = oracle.awkward_case((21, 24), kind)
    u = start + np.random.default_rng(0).normal(size=b.shape)
    beta = 0.7

    def p_m(x):
        spectrum = np.fft.fftshift(np.fft.fftn(x))
        y = np.fft.ifftn(
            np.fft.ifftshift(np.where(measured, b**0.5 * spectrum / abs(spectrum), spectrum))
        )
        return y if kind == "complex" else y.real

    def p_c(x):
        return oracle.constrain(x, mask, kind)

    y = p_m(u)
    expected = {
        "hio": np.where(p_c(y) == y, y, u - beta * y),
        "raar": beta / 2 * (2 * p_c(2 * y - u) - (2 * y - u) + u) + (1 - beta) * y,
        "dm": u + beta * (p_c(y + (y - u) / beta) - p_m(p_c(u) - (p_c(u) - u) / beta)),
    }[name]
    modulus = ModulusSet(Pattern(b, measured, (10, 12)), KL, kind != "complex", "double")
    advance = ALGORITHMS[name](u, SupportSet(mask, kind), modulus.project, beta)
    np.testing.assert_allclose(u + advance.change, expected, atol=1e-10)


@pytest.mark.parametrize("setting", ["tight", "loose", "none", "beamstop", "no support, beamstop"])
@pytest.mark.parametrize("photons", [1e7, 1e8])
def test_defaults_solve_a_pattern(setting, photons):
    blocked = {"beamstop": 3, "gap": 2} if "beamstop" in setting else {}
    made = regap.simulate(photons=photons, seed=40, **blocked)
    options = {"mask": made.mask} | {
        "tight": {"support": made.support},
        "loose": {"support": "box:56", "shrinkwrap": True},
        "beamstop": {"support": "box:56", "shrinkwrap": True},
    }.get(setting, {})
    result = regap.reconstruct(made.intensity, **options)
    assert result.status == "interior"
    assert result.divergence == pytest.approx(
        oracle.divergence(result.object, made.intensity, ~made.mask)
    )
    assert error_ratio(result, made) < 1.5


@pytest.mark.parametrize(
    ("shape", "kind"),
    [
        ((63, 65), "nonnegative"),
        ((64, 64), "complex"),
        ((64, 64), "real"),
        ((24, 28, 32), "nonnegative"),
    ],
)
def test_other_shapes_and_kinds(shape, kind):
    made = regap.simulate(shape=shape, object=kind, seed=1)
    result = regap.reconstruct(made.intensity, object=kind, center="middle")
    assert result.status == "interior"
    assert error_ratio(result, made, kind) < 1.5


@pytest.mark.parametrize("name", ["poisson", "euclidean"])
def test_other_divergences_give_as_good_an_image(name):
    made = regap.simulate(shape=(64, 64), seed=2)
    result = regap.reconstruct(made.intensity, divergence=name)
    assert result.status == "interior"
    assert error_ratio(result, made) < 1.5


def test_data_without_noise():
    made = regap.simulate(shape=(64, 64), seed=2)
    result = regap.reconstruct(oracle.fitted(made.truth))
    assert aligned_error(result.object, made.truth) < 1e-3


def test_a_recipe_runs_in_order_and_the_papers_iteration_ends_it():
    made = regap.simulate(shape=(64, 64))
    options = {"search": "hio:45,er:5,dm:10,raar:30:0.8", "epsilon": 0, "max_iterations": 120}
    result = regap.reconstruct(made.intensity, made.support, tolerance=0, **options)
    runs = [(name, len(list(rows))) for name, rows in itertools.groupby(result.residuals["phase"])]
    assert runs == [("hio", 45), ("er", 5), ("dm", 10), ("raar", 30), ("projection", 31)]
    other = regap.reconstruct(made.intensity, made.support, beta=0.5, **options)
    assert other.residuals["change"][1] != result.residuals["change"][1]


def test_a_given_epsilon_searches_only_after_a_stall_and_stops_at_the_first_interior_point():
    made = regap.simulate(seed=40)

    def run(**options):
        return regap.reconstruct(made.intensity, "box:50", max_iterations=4000, **options)

    hard = run(epsilon=9000)
    assert hard.status == "interior"
    assert hard.residuals["phase"][0] == "projection"
    assert "raar" in hard.residuals["phase"]
    assert not (hard.residuals["divergence"][:-1] < 9000).any()
    for options in (
        {"epsilon": 1e7},
        {"epsilon": 0},
        {"epsilon": 100},
        {"epsilon": 9000, "step": 0.9},
    ):
        assert set(run(**options, tolerance=1e-3).residuals["phase"]) == {"projection"}


@pytest.mark.parametrize("budget", [0, 1, 7, 60, 400])
@pytest.mark.parametrize("search", ["auto", "none", "hio:100"])
def test_the_budget_caps_every_phase(budget, search):
    made = regap.simulate(shape=(48, 48))
    result = regap.reconstruct(made.intensity, max_iterations=budget, search=search)
    assert len(result.residuals["phase"]) - 1 == result.iterations <= budget
    assert np.isfinite(result.divergence)


def test_shrinkwrap_stays_inside_a_given_support():
    made = regap.simulate(shape=(64, 64))
    given = np.zeros((64, 64), bool)
    given[20:40, 15:50] = True
    result = regap.reconstruct(made.intensity, given, shrinkwrap=True, max_iterations=3000)
    assert 0 < result.support.sum() < given.sum()
    assert not (result.support & ~given).any()
    assert not result.object[~result.support].any()


@pytest.mark.parametrize(("support", "kind"), [("box:56", "nonnegative"), ("box:44", "complex")])
def test_a_support_that_fits_anything_is_underdetermined(support, kind):
    made = regap.simulate(shape=(64, 64), width=16, object=kind, photons=1e5)
    result = regap.reconstruct(made.intensity, support, object=kind, max_iterations=6000)
    assert (result.status, result.radius) == ("underdetermined", None)
    assert result.divergence < result.epsilon


def test_the_same_seed_gives_the_same_result():
    b = regap.simulate(shape=(48, 48)).intensity
    first, again, other = (
        regap.reconstruct(b, seed=seed, max_iterations=300) for seed in (5, 5, 6)
    )
    np.testing.assert_array_equal(first.object, again.object)
    assert not np.array_equal(first.object, other.object)


def test_a_start_off_the_middle_is_refined_where_it_lies():
    made = regap.simulate(shape=(64, 64))
    start = np.roll(made.truth, (18, -17), (0, 1))
    result = regap.reconstruct(made.intensity, start=start)
    assert result.status == "interior"
    assert np.linalg.norm(result.object - start) < 0.01 * np.linalg.norm(start)


def test_a_search_cut_short_is_interrupted_even_inside_the_set():
    made = regap.simulate(shape=(64, 64))
    plan = make_plan(made.intensity, Settings.from_options({"support": made.support}))
    finished = solve(plan)
    result = solve(plan, observer=lambda k, _: k >= finished.iterations - 3)
    assert (result.status, result.radius) == ("interrupted", None)
    assert result.divergence < 1.05 * result.epsilon


def test_a_centred_complex_pattern_is_not_moved_to_its_peak():
    patterns = [regap.simulate(object="complex", seed=seed).intensity for seed in range(6)]
    assert any(b.argmax() != 64 * 128 + 64 for b in patterns)
    assert [regap.inspect(b, object="complex")["center"] for b in patterns] == [[64, 64]] * 6
