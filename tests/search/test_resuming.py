"""A run that begins from a result goes on from all that it holds."""

from functools import cache

import numpy as np
import pytest

import regap
from benchmarks.answers import image_of
from benchmarks.cases import error
from regap.runs.plan import make_plan
from regap.runs.solving.solve import solve
from regap.search import session
from regap.settings import Settings
from tests import oracle

FAULTS = {
    "none": {"photons": 1e7, "seed": 2},
    "blur": {"photons": 3e7, "blur": 0.4, "seed": 1},
    "margin": {"photons": 2e7, "finer": 3, "seed": 2},
}


@cache
def made(fault="none"):
    """Simulate a small pattern with one of the `FAULTS`."""
    return regap.simulate(shape=(48, 48), **FAULTS[fault])


@cache
def solved(fault="none", **options):
    """Reconstruct the pattern with this fault, once for each set of options."""
    return regap.reconstruct(made(fault).intensity, **options)


def miss(result, fault="none"):
    """Give the result's error against the true object."""
    return error(image_of(result), made(fault).truth)


@pytest.fixture
def resumed(tmp_path):
    """Give a function that saves a result and starts another run from the file."""

    def resume(result, fault="none", **options):
        start = tmp_path / f"{len(list(tmp_path.iterdir()))}.h5"
        regap.save(result, start)
        return regap.reconstruct(made(fault).intensity, start=start, **options)

    return resume


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("budget", [0, None])
def test_a_finished_result_keeps_its_image_its_model_and_its_check(resumed, fault, budget):
    first = solved(fault)
    again = resumed(first, fault, max_iterations=budget)
    terms = [] if fault == "none" else [fault]
    assert first.model == again.model == terms
    assert (again.status, again.uniqueness, again.iterations) == ("interior", "confirmed", 0)
    assert again.error_estimate == pytest.approx(first.error_estimate, rel=0.01)
    np.testing.assert_allclose(image_of(again), image_of(first), atol=1e-4 * first.object.max())


@pytest.mark.parametrize(("fault", "last"), [("none", 40), ("blur", 900)])
def test_a_result_that_was_stopped_ends_as_well_as_an_unbroken_run(resumed, fault, last):
    plan = make_plan(made(fault).intensity, Settings.from_options({}))
    for stopped in (
        solve(plan, observer=lambda k, _: k >= last),
        solved(fault, max_iterations=last),
    ):
        again = resumed(stopped, fault)
        assert (again.status, again.uniqueness) == ("interior", "confirmed")
        assert miss(again, fault) < 1.2 * miss(solved(fault), fault) + 0.005


def test_a_result_that_met_a_looser_demand_is_searched_further(resumed):
    loose = solved("blur", model="coherent", model_error=0.5)
    again = resumed(loose, "blur")
    assert (loose.status, again.status, again.model) == ("interior", "interior", ["blur"])


def test_a_wrong_start_gives_way_to_what_the_halves_find():
    wrong = regap.reconstruct(made().intensity, "box:12", max_iterations=300)
    again = regap.reconstruct(made().intensity, "box:22", shrinkwrap=True, start=wrong)
    assert miss(wrong) > 0.2 > 10 * miss(again)
    assert miss(again) < 2 * again.error_estimate


def test_halves_that_fail_do_not_condemn_a_good_start():
    hard = regap.simulate(shape=(64, 64), object="complex", seed=3)
    options = {"object": "complex", "center": "middle", "beta": 0.01, "max_iterations": 2500}
    result = regap.reconstruct(
        hard.intensity, "box:30", shrinkwrap=True, start=hard.truth, **options
    )
    assert min(error(x, hard.truth) for x in (s.embed(x) for s, x in result._check.halves)) > 0.25
    assert (result.status, result.uniqueness) == ("interior", "unchecked")
    assert error(result.object, hard.truth) < 0.01


@pytest.mark.parametrize(
    ("options", "model"),
    [
        ({"check": False}, ["margin"]),
        ({"search": "none"}, ["margin"]),
        ({"shrinkwrap": False, "max_iterations": 1500}, ["margin"]),
        ({"search": "er:20", "precision": "double", "check": False}, ["margin"]),
        ({"model": "coherent", "max_iterations": 1500}, []),
        ({"model": "blur", "max_iterations": 1500}, ["blur"]),
        ({"epsilon": 1e9}, []),
    ],
)
def test_the_options_decide_which_terms_go_on(resumed, options, model):
    again = resumed(solved("margin"), "margin", **options)
    assert again.model == model
    assert model != ["margin"] or miss(again, "margin") < 1.05 * miss(solved("margin"), "margin")


def test_another_pattern_inherits_neither_the_check_nor_a_fault_that_it_lacks(resumed):
    sharp = regap.simulate(shape=(48, 48), photons=3e7, seed=1)
    again = regap.reconstruct(sharp.intensity, start=solved("blur"), max_iterations=500)
    assert (again.model, again.status, again.uniqueness) == ([], "interior", "unchecked")


def test_a_given_support_still_bounds_a_run_that_is_resumed_twice(resumed):
    bound = np.zeros((48, 48), bool)
    bound[10:40, 20:32] = True
    result = regap.reconstruct(made().intensity, bound, shrinkwrap=True, max_iterations=200)
    for _ in range(2):
        result = resumed(result, max_iterations=1500, model="coherent")
        assert result.options["shrinkwrap"] and not (result.support & ~bound).any()


@pytest.mark.parametrize("fault", FAULTS)
def test_the_result_is_the_same_whichever_threads_run_the_restarts(monkeypatch, fault):
    monkeypatch.setattr(session, "THREADED_PIXELS", 0)
    threaded = regap.reconstruct(made(fault).intensity, threads=3)
    np.testing.assert_array_equal(threaded.object, solved(fault).object)
    assert threaded.iterations == solved(fault).iterations


def test_the_log_of_a_search_has_a_divergence_for_each_iterate():
    result = solved()
    values = result.residuals["divergence"]
    assert np.isfinite(values).all()
    assert len(set(values)) > len(values) / 40
    assert values[-1] == pytest.approx(oracle.divergence(result.object, made().intensity), rel=1e-3)
    assert result.options["object"] == "nonnegative"
