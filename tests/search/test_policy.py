"""The policy and the state, on made-up findings. Nothing is transformed here."""

import dataclasses
import math

import numpy as np
import pytest

from regap.feasibility.log import Row
from regap.feasibility.loop import Outcome
from regap.feasibility.stopping import Ending, Stop
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.search import actions, recipes
from regap.search.actions import Stage
from regap.search.candidate import Candidate
from regap.search.policy import next_action
from regap.search.state import Findings, Goal, Halves, Rounds, State
from regap.settings.notation import recipe

SUPPORT = SupportSet(np.ones((4, 4), bool), "real", (16, 16))
MODEL = Model((16, 16), 1.0)


def scored(score=math.inf):
    """It fits if the score is under 1."""
    return Candidate(SUPPORT, np.ones((4, 4)), score, score, score)


def halves(first, second, apart):
    return Halves((scored(first), scored(second)), apart, from_noise=0.05)


IMAGE = "HALVES COMBINE SETTLE AVERAGE PROVE"


def state(found=None, todo=IMAGE, budget=30_000, **goal):
    stages = tuple(Stage[name] for name in todo.split())
    return State(Goal(recipes.PLANE, budget, **goal), stages, found or Findings(MODEL, scored()))


def played(state, restarts=lambda number: (0.9, 0.9, 0.01), ending=Ending.INSIDE):
    """The actions of a whole run, in which round n gives `restarts(n)`, and its Stop."""
    taken = []
    while not isinstance(action := next_action(state), actions.Stop):
        found, number = state.findings, sum(isinstance(each, actions.Round) for each in taken)
        match action:
            case actions.Average():
                pass
            case actions.Round(restarts=[actions.Restart(half=int()), *_]):
                found = found._replace(halves=halves(*restarts(number)))
            case actions.Round():
                found = found._replace(best=scored(restarts(number)[0]), outcome=None)
            case actions.Alternate():
                stop = Stop(ending, found.best.point, 1.0, float(ending is Ending.INSIDE))
                found = found._replace(outcome=Outcome(stop, state.spent, Row("projection")))
        assert 0 <= action.budget <= state.remaining
        cost = min(action.budget, 800) if isinstance(action, actions.Round) else 0
        state = state.after(action, found, state.spent + cost, state.interrupted)
        taken.append(action)
    return taken, action


def names(taken):
    return " ".join(type(each).__name__ for each in taken)


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ({}, "Round FitModel Combine Settle Alternate"),
        ({"fits_terms": False}, "Round Combine Settle Alternate"),
        (
            {"todo": "WHOLE COMBINE SETTLE AVERAGE PROVE"},
            "Round FitModel " * 2 + "Settle Alternate",
        ),
        ({"todo": "WHOLE SETTLE PROVE", "budget": 0}, "Settle Alternate"),
        ({"todo": "START CALIBRATE PROVE", "recipe": recipe("er:9")}, "Round FitModel Alternate"),
        ({"todo": "CALIBRATE PROVE WHOLE PROVE", "fits_terms": False}, "Alternate"),
        ({"todo": "CALIBRATE PROVE CHECK"}, "FitModel Alternate Round"),
        ({"todo": "PROVE CHECK", "budget": 900}, "Alternate"),
    ],
)
def test_the_order_of_a_run(goal, expected):
    assert names(played(state(**goal))[0]) == expected


@pytest.mark.parametrize(("gain", "rounds"), [(1, 3), (0, 2)])
def test_a_draft_ends_once_its_halves_are_alike_or_near_and_stuck_however_they_fit(gain, rounds):
    now = state(todo="HALVES", is_draft=True)
    taken, _ = played(now, lambda n: (5, 9 - gain * n, 0.6 - 0.2 * n))
    assert names(taken).count("Round") == rounds


def test_a_half_that_fits_waits_for_one_that_is_alike_but_behind():
    found = Findings(MODEL, scored(), halves(1.2, 0.9, 0.1))
    (restart,) = next_action(dataclasses.replace(state(found), rounds=Rounds(1))).restarts
    assert restart.half == 0 and restart.origin is found.halves.found[1]
    stuck = dataclasses.replace(state(found), rounds=Rounds(2, idle=1))
    assert len(next_action(stuck).restarts) == 2


@pytest.mark.parametrize(("is_loose", "rounds"), [(True, 1), (False, 2)])
def test_a_finer_grid_is_searched_only_by_a_model_that_fits(is_loose, rounds):
    found = Findings(MODEL, scored(), halves(5, 5, 0.1), is_loose=is_loose)
    now = dataclasses.replace(state(found, "HALVES"), rounds=Rounds(3, is_coarse=True))
    taken, _ = played(now, lambda n: (0.9, 0.9, 0.01 if n else 0.2))
    assert taken[0].restarts[0].strategy is recipes.SHARPEN
    assert names(taken).count("Round") == rounds


def test_small_gains_that_leave_the_image_as_it_is_do_not_prolong_a_poor_fit():
    now = state(Findings(MODEL, scored(), is_loose=True), "HALVES")
    taken, stop = played(now, lambda n: (5 * 0.99**n, 9, 0.2))
    assert (
        names(taken).count("Round") == 1 + recipes.PLANE.brief_patience // 2 and not stop.exhausted
    )


def test_with_a_given_epsilon_a_stall_calls_for_a_search_and_the_check_comes_last():
    now = state(todo="PROVE WHOLE PROVE CHECK", fits_terms=False)
    taken, _ = played(now, lambda n: (0.9 if n else 5, 0.9, 0.01), Ending.CONVERGED)
    assert names(taken) == "Alternate Round Round Alternate Round"
    assert [len(each.restarts) for each in taken if isinstance(each, actions.Round)] == [1, 1, 2]


@pytest.mark.parametrize(
    ("outcome", "rounds"),
    [
        ((5, 5, 0.01), 2),
        ((5, 5, 0.2), recipes.PLANE.brief_patience),
        ((5, 5.2, 0.2), 1 + recipes.PLANE.brief_patience),
        ((5, 5, 0.6), 1 + recipes.PLANE.patience),
        ((5, 9, 0.2), 1 + (recipes.PLANE.patience + recipes.PLANE.brief_patience) // 2),
    ],
)
def test_rounds_without_progress_end_sooner_the_better_the_halves_agree(outcome, rounds):
    taken, stop = played(state(), lambda _: outcome)
    assert names(taken).count("Round") == rounds
    assert stop == actions.Stop(exhausted=False, is_complete=True)


def test_progress_goes_on_to_the_budget_and_leaves_some_for_the_end():
    taken, stop = played(state(budget=9000), lambda n: (50 * 0.9**n, 60 * 0.9**n, 0.6))
    assert stop == actions.Stop(exhausted=True, is_complete=False)
    assert next(each for each in taken if isinstance(each, actions.Combine)).budget >= 200


def test_only_an_object_that_the_data_leave_open_is_averaged():
    assert "Average" in names(played(state(), lambda _: (0.9, 0.9, 0.1))[0])
    assert "Average" not in names(played(state(), lambda _: (0.9, 0.9, 0.01))[0])


def test_no_two_restarts_share_a_seed():
    runs = (played(state(seed=(7, start)), lambda _: (5, 5, 0.6))[0] for start in (0, 1))
    seeds = [r.seed for run in runs for each in run for r in getattr(each, "restarts", ())]
    assert len({np.random.default_rng(seed).random() for seed in seeds}) == len(seeds) > 50


@pytest.mark.parametrize(("scores", "origins"), [((5, 9), (0, 0)), ((5, 5.1), (0, 1))])
def test_a_half_that_is_behind_borrows_the_others_support(scores, origins):
    pair = halves(*scores, apart=0.6)
    now = state(Findings(MODEL, scored(), halves=pair), fits_terms=False)
    restarts = next_action(dataclasses.replace(now, rounds=Rounds(done=1))).restarts
    assert [each.strategy.start for each in restarts] == ["random"] * 2
    assert all(r.origin is pair.found[k] for r, k in zip(restarts, origins, strict=True))


@pytest.mark.parametrize(("gain", "follows"), [(1.001, actions.Combine), (2, actions.Round)])
def test_a_much_better_model_earns_another_round(gain, follows):
    before = state(Findings(MODEL, scored(), halves=halves(8, 8, 0.2)))
    before = dataclasses.replace(before, rounds=Rounds(done=9, idle=8, fitted=False))
    assert isinstance(action := next_action(before), actions.FitModel)
    found = Findings(MODEL.with_terms(), scored(), halves=halves(8 / gain, 8 / gain, 0.2))
    assert isinstance(next_action(before.after(action, found, 0, False)), follows)


def test_an_interrupted_run_still_takes_the_best_of_its_halves():
    now = state(Findings(MODEL, scored(), halves=halves(5, 9, 0.6)))
    taken, _ = played(dataclasses.replace(now, interrupted=True))
    assert names(taken) == "Combine Settle Alternate"
    assert {each.budget for each in taken} == {0}


def test_a_settled_start_is_left_alone_unless_its_halves_gain():
    now = state(Findings(MODEL, scored(5), halves=halves(5, 5, 0.01)))
    now = dataclasses.replace(now, is_settled=True, rounds=Rounds(done=3))
    assert names(played(now, lambda _: (5, 5, 0.01))[0]) == "Round FitModel Alternate"
    assert "Combine" in names(played(now, lambda _: (4, 4, 0.01))[0])


@pytest.mark.parametrize(("kind", "evened"), [("complex", True), ("real", False)])
def test_a_crystal_near_its_twin_is_evened_and_never_averaged(kind, evened):
    crystal = scored(0.9)._replace(support=SupportSet(np.ones((4, 4), bool), kind, (16, 16)))
    found = Findings(MODEL, crystal, Halves((crystal, crystal), 0.049, from_noise=0.05))
    action = next_action(state(found, "EVEN AVERAGE PROVE"))
    assert isinstance(action, actions.Even if evened else actions.Average)
    assert isinstance(next_action(state(found, "AVERAGE PROVE")), actions.Alternate) == evened


@pytest.mark.parametrize(
    ("goal", "moves"), [({}, False), ({"polishes": False}, True), ({"ranks_by_proof": False}, True)]
)
def test_the_paper_s_steps_leave_the_best_image_alone(goal, moves):
    searched = dataclasses.replace(state(todo="PROVE", **goal), has_searched=True)
    assert next_action(searched).moves == moves
