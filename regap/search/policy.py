"""What to do next: a pure function of the state, as a table with one rule for each stage."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from regap.feasibility.stopping import Ending
from regap.search import actions, recipes
from regap.search.actions import Action, FitModel, Restart, Round, Stage, Stop
from regap.search.candidate import ALIKE, AS_GOOD, Candidate, better
from regap.search.state import Findings, State
from regap.search.twins import is_near_twin
from regap.settings.notation import Recipe

PAPERS_STEPS, PAPERS_SHARE = 300, 0.1
"""Kept back for the paper's iteration: the steps, or the share of the budget if that is less."""
FINAL_STEPS, FINAL_SHARE = 200, 0.12
"""Kept back from the halves for fitting all the counts: the steps, or the share if that is more."""
LEAST_FOR_A_CHECK = 1000
"""Iterations. A shorter budget is all spent on the image."""
SHORTEST_RESTART = 150
EFFORT_GROWTH = 0.1
"""Each round is longer than the first by this much more."""
CALIBRATIONS = 4
"""How often the model and the support of one object are fitted in turn, at most."""
WELL_DETERMINED = 0.9
"""Of the halves' distance that noise can cause. Under it, more fits would all be the same."""
TWINNED = 0.5
"""The largest distance between partial twins."""
LOOSE_FITS = 3
"""In the mean of a poor fit, whose error is mostly the model's and does not average out."""
AVERAGING = 3
"""Its stream of seeds. That of a round is the number of its restarts."""


def next_action(state: State) -> Action | Stop:
    """That of the first stage still to do whose rule has one."""
    for stage in state.todo:
        if action := RULES[stage](state):
            return replace(action, stage=stage)
    return stop_of(state)


def stop_of(state: State) -> Stop:
    exhausted = state.rounds.done > 0 and not _is_over(state)
    had_room = _for_the_search(state) >= 2 * SHORTEST_RESTART or not state.spent
    return Stop(exhausted, had_room and not exhausted)


def from_the_start(state: State) -> Action | None:
    """The user's own recipe, or none. A new fit of a settled object would undo its averaging."""
    strategy = recipes.Strategy("best", "best", state.goal.recipe or Recipe())
    restart = Restart(strategy, state.findings.best, polish=state.goal.polishes)
    is_due = state.goal.recipe or not state.is_settled
    return Round(_for_the_search(state), (restart,)) if is_due else None


def calibrate(state: State) -> Action | None:
    """Before any round, an object counts as the only one unless a search may yet find another."""
    if not state.goal.fits_terms or state.is_settled or state.interrupted:
        return None
    unrivalled, budget = Stage.COMBINE not in state.todo, _for_the_search(state) // 2
    return FitModel(budget, unrivalled, times=CALIBRATIONS, polish=state.goal.polishes)


def search_halves(state: State) -> Action | None:
    kept = max(FINAL_STEPS, int(FINAL_SHARE * state.goal.budget))
    budget = max(_for_the_search(state) - kept, 0)
    return _refit(state, budget) or _restart_halves(state, budget)


def search_whole(state: State) -> Action | None:
    """The search without a check. After the paper's iteration, only a stall calls for it."""
    found, rounds, budget = state.findings, state.rounds, _for_the_search(state)
    if found.outcome and (
        found.outcome.stop.radius or found.outcome.stop.ending is not Ending.CONVERGED
    ):
        return None
    if refit := _refit(state, budget):
        return refit
    if _is_over(state) or budget < (SHORTEST_RESTART if rounds.done else 1):
        return None
    if rounds.is_coarse:
        return Round(budget, (Restart(recipes.SHARPEN, found.best),))
    strategy = _in_turn(state, found.best.fits)
    if not rounds.done:
        strategy = strategy._replace(support="best", start="best")
    return _round(state, budget, strategy, [found.best if strategy.support == "best" else None])


def even(state: State) -> Action | None:
    """Only a ceiling on the modulus leads out of a partial twin."""
    found, budget = state.findings, _for_the_search(state)
    each = list(enumerate(found.halves.found) if found.halves else [(None, found.best)])
    is_due = _is_over(state) and not state.is_settled and budget >= len(each) * SHORTEST_RESTART
    is_the_users = found.is_given and not found.halves
    if is_the_users or not is_due or state.rounds.is_even:
        return None
    if is_near_twin(found.leader):
        return actions.Even(budget, tuple(Restart(recipes.EVEN, own, half) for half, own in each))
    is_open = found.halves and found.halves.alike and found.halves.apart > found.halves.from_noise
    if is_open and found.leader.support.is_freely_complex:
        return actions.Even(
            budget, tuple(Restart(recipes.FLAT, own, half, 1) for half, own in each)
        )
    return None


def combine(state: State) -> Action | None:
    is_due = state.findings.halves and not state.is_settled
    return actions.Combine(_for_the_search(state)) if is_due else None


def settle(state: State) -> Action | None:
    return None if state.is_settled else actions.Settle(_for_the_search(state))


def average(state: State) -> Action | None:
    """Where the data leave something open, each fit settles it at random.

    The mean of a crystal's partial twins would have lost its strain.
    """
    (model, best, halves, is_given, *_), budget = state.findings, _for_the_search(state)
    strategies = state.goal.schedule.averaging[: budget // (2 * SHORTEST_RESTART)]
    strategies = strategies[:LOOSE_FITS] if state.findings.is_loose else strategies
    is_open = halves and halves.apart > WELL_DETERMINED * halves.from_noise and not model.smears
    if state.is_settled or is_given or not (is_open and strategies) or is_near_twin(best):
        return None
    seed = (*state.goal.seed, AVERAGING, state.rounds.done)
    each = (Restart(s, best, None, 1, (*seed, k)) for k, s in enumerate(strategies))
    return actions.Average(budget, tuple(each))


def prove(state: State) -> Action | None:
    """The paper's steps only harm an object of greatest likelihood: under `kl` they dim it."""
    is_best = state.goal.polishes and state.goal.ranks_by_proof and state.has_searched
    action = actions.Alternate(state.remaining, state.has_searched, moves=not is_best)
    return None if state.findings.outcome else action


def check(state: State) -> Action | None:
    """Halves that only judge an object from elsewhere, under its model."""
    is_affordable = state.findings.halves or state.remaining >= LEAST_FOR_A_CHECK
    return _restart_halves(state, state.remaining) if is_affordable else None


RULES: dict[Stage, Callable[[State], Action | None]] = {
    Stage.START: from_the_start,
    Stage.CALIBRATE: calibrate,
    Stage.HALVES: search_halves,
    Stage.WHOLE: search_whole,
    Stage.EVEN: even,
    Stage.COMBINE: combine,
    Stage.SETTLE: settle,
    Stage.AVERAGE: average,
    Stage.PROVE: prove,
    Stage.CHECK: check,
}


def affords_a_check(budget: int) -> bool:
    return budget - _for_the_paper(budget) >= LEAST_FOR_A_CHECK


def _refit(state: State, budget: int) -> Action | None:
    """The model is fitted once after each round. If that gained nothing, a term may be guessed."""
    halves, rounds = state.findings.halves, state.rounds
    if rounds.fitted or state.interrupted or not state.goal.fits_terms:
        return None
    unrivalled = not halves or halves.agree or (halves.alike and rounds.idle > 0)
    is_last = _is_over(state) or 2 * rounds.idle >= state.goal.schedule.patience
    may_guess, polish = is_last or rounds.idle > 0, not _awaits_even(state)
    tightens = not rounds.has_sharpened
    return FitModel(budget, unrivalled, may_guess, 1, polish, is_last, tightens)


def _restart_halves(state: State, budget: int) -> Action | None:
    if (halves := state.findings.halves) is None:
        return (
            _round(state, budget, state.goal.schedule.exploring[0], [None, None])
            if budget
            else None
        )
    if _is_over(state) or budget < 2 * SHORTEST_RESTART:
        return None
    if state.rounds.is_coarse or state.rounds.is_released:
        polish = not (_awaits_even(state) and state.findings.model.has_parameters)
        each = enumerate(halves.found)
        return Round(
            budget, tuple(Restart(recipes.SHARPEN, own, h, polish=polish) for h, own in each)
        )
    strategy = recipes.RESEED if state.rounds.leapt else _in_turn(state, halves.alike)
    if strategy.support == "first":
        return _round(state, budget, strategy, [None, None])
    borrows = strategy.start == "random" and halves.lead > state.goal.schedule.lag
    leader = better(*halves.found)
    both = _round(state, budget, strategy, [leader] * 2 if borrows else halves.found)
    if borrows and leader.fits and halves.alike and not state.rounds.idle:
        return Round(budget // 2, (both.restarts[leader is halves.found[0]],))
    return both


def _round(
    state: State, budget: int, strategy: recipes.Strategy, origins: Sequence[Candidate | None]
) -> Round:
    """One restart on all the counts, or one on each half."""
    done, halves = state.rounds.done, (0, 1) if len(origins) == 2 else (None,)
    effort, seed = 1 + EFFORT_GROWTH * done, (*state.goal.seed, len(origins), done)
    each = zip(origins, halves, strict=True)
    return Round(budget, tuple(Restart(strategy, o, h, effort, (*seed, h or 0)) for o, h in each))


def _is_over(state: State) -> bool:
    """A start that fits needs no search. Any other object has to be found twice."""
    halves, rounds, schedule = state.findings.halves, state.rounds, state.goal.schedule
    if rounds.is_coarse or rounds.is_released:
        return False
    if halves is None:
        will_do = rounds.idle or not rounds.done or Stage.SETTLE not in state.todo
        return bool(state.findings.best.fits and will_do) or rounds.idle >= schedule.patience
    is_as_near_as_it_gets = halves.apart < TWINNED and (rounds.idle or _are_twinned(state))
    if state.goal.is_draft and (halves.alike or is_as_near_as_it_gets):
        return True
    if rounds.has_sharpened and state.findings.is_loose and (halves.alike or _awaits_even(state)):
        return True
    fits = all(each.fits for each in halves.found)
    if halves.apart < min(halves.from_noise, ALIKE) and (fits or rounds.idle):
        return True
    repeats = halves.agree and halves.lead <= AS_GOOD and not rounds.outdated
    return rounds.idle + repeats >= _patience(state.findings, schedule)


def _patience(found: Findings, schedule: recipes.Schedule) -> int:
    """Where no object fits, scores differ by what each has made of the model's error."""
    if not (found.halves and found.halves.alike):
        return schedule.patience
    if found.is_loose:
        return (schedule.brief_patience + 1) // 2
    if found.halves.agree:
        return schedule.brief_patience
    return (schedule.patience + schedule.brief_patience) // 2


def _are_twinned(state: State) -> bool:
    """Whether the halves may be no more than partial twins of each other."""
    halves = state.findings.halves
    return halves is not None and halves.apart < TWINNED and is_near_twin(state.findings.leader)


def _awaits_even(state: State) -> bool:
    """Finer pixels open new partial twins, which `even` mends and no polish before it."""
    rounds = state.rounds
    is_fresh = (rounds.is_coarse or rounds.has_sharpened) and not rounds.has_evened
    return is_fresh and _are_twinned(state)


def _in_turn(state: State, is_found: bool) -> recipes.Strategy:
    table = state.goal.schedule.improving if is_found else state.goal.schedule.exploring
    return table[(state.rounds.done - is_found) % len(table)]


def _for_the_paper(budget: int) -> int:
    return min(PAPERS_STEPS, int(PAPERS_SHARE * budget))


def _for_the_search(state: State) -> int:
    return max(state.remaining - _for_the_paper(state.goal.budget), 0)
