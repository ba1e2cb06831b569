"""What to do next: a pure function of the state, as a table of rules."""

from collections.abc import Callable, Sequence

from regap.search import recipes
from regap.search.actions import (
    Action,
    Alternate,
    Average,
    Combine,
    FitModel,
    Follow,
    Refine,
    Restart,
    Round,
    Settle,
    Stop,
)
from regap.search.candidate import ALIKE, AS_GOOD, Candidate, better
from regap.search.state import BEHIND, Rounds, State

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
SEARCH, CHECK, AVERAGE = 1, 2, 3
"""The streams of random numbers."""


def next_action(state: State) -> Action | Stop:
    """That of the first rule which has one."""
    return next(action for rule in RULES if (action := rule(state)))


def follow_recipe(state: State) -> Action | None:
    goal = state.goal
    if goal.recipe is None or Follow in state.done:
        return None
    return Follow(_for_the_search(state), goal.recipe, goal.wants_image and goal.polishes)


def refine_start(state: State) -> Action | None:
    """An object that was settled is only scored: a new fit would undo its averaging."""
    if not (state.goal.has_start and _searches_first(state)) or Refine in state.done:
        return None
    return Refine(0 if Settle in state.done else _for_the_search(state))


def fit_model(state: State) -> Action | None:
    """Once after each round; and to a start, or to the outcome of a recipe."""
    goal, found = state.goal, state.findings
    if not goal.fits_terms or FitModel in state.done or found.outcome or state.interrupted:
        return None
    if found.halves:
        stuck = state.check.idle > 0 or _check_is_over(state)
        return FitModel(_for_the_halves(state), found.halves.agree, stuck)
    if state.search.done:
        stuck = state.search.idle > 0
        return None if _has_arrived(state) else FitModel(_for_the_search(state), True, stuck)
    if _searches_first(state):
        return (
            FitModel(_for_the_search(state), False, False, CALIBRATIONS) if goal.has_start else None
        )
    if goal.recipe:
        return FitModel(_for_the_search(state), True, times=CALIBRATIONS)
    return FitModel(state.remaining // 2, True, times=CALIBRATIONS, polish=False)


def restart_halves(state: State) -> Action | None:
    """The check. It is the search too, unless the object comes from elsewhere."""
    halves, rounds, budget = state.findings.halves, state.check, _for_the_halves(state)
    if not _checks_now(state) or (halves and budget < 2 * SHORTEST_RESTART):
        return None
    origins: Sequence[Candidate | None] = (None, None)
    if halves is None:
        strategy = state.goal.schedule.exploring[0]
    elif _check_is_over(state):
        return None
    else:
        strategy = recipes.RESEED if rounds.leapt else _in_turn(state, rounds, halves.alike)
        origins = halves.found if strategy.support == "best" else origins
        if (strategy.support, strategy.start) == ("best", "random") and halves.lead > BEHIND:
            origins = [better(*halves.found)] * 2
    effort, seed = 1 + EFFORT_GROWTH * rounds.done, (*state.goal.seed, CHECK, rounds.done)
    each = (Restart(strategy, half, origins[half], effort, (*seed, half)) for half in (0, 1))
    return Round(budget, tuple(each))


def restart_whole(state: State) -> Action | None:
    """The search without a check. Its first restart begins at the start."""
    best, rounds, budget = state.findings.best, state.search, _for_the_search(state)
    if not _searches_whole(state) or _search_is_over(state):
        return None
    if budget < (SHORTEST_RESTART if rounds.done else 1):
        return None
    strategy = _in_turn(state, rounds, best.fits)
    if not rounds.done:
        strategy = strategy._replace(support="best", start="best")
    effort, seed = 1 + EFFORT_GROWTH * rounds.done, (*state.goal.seed, SEARCH, rounds.done)
    origin = best if strategy.support == "best" else None
    return Round(budget, (Restart(strategy, None, origin, effort, seed),))


def combine(state: State) -> Action | None:
    is_due = state.findings.halves and not (state.findings.outcome or Combine in state.done)
    return Combine(_for_the_search(state)) if is_due else None


def settle(state: State) -> Action | None:
    goal = state.goal
    is_due = goal.wants_image and (goal.restarts or goal.recipe) and Settle not in state.done
    if not is_due or state.findings.outcome:
        return None
    return Settle(_for_the_search(state), polish=goal.restarts)


def average(state: State) -> Action | None:
    """Where the data leave something open, each fit settles it at random."""
    found, budget = state.findings, _for_the_search(state)
    if found.halves is None or found.outcome or found.is_given or Average in state.done:
        return None
    strategies = state.goal.schedule.averaging[: budget // (2 * SHORTEST_RESTART)]
    if found.halves.apart <= WELL_DETERMINED * found.halves.from_noise or not strategies:
        return None
    seed = (*state.goal.seed, AVERAGE, state.check.done)
    each = (Restart(s, None, found.best, 1, (*seed, k)) for k, s in enumerate(strategies))
    return Average(budget, tuple(each))


def alternate(state: State) -> Action | None:
    found = state.findings
    if found.outcome:
        return None
    return Alternate(state.remaining, found.closest or found.best, has_searched(state))


def stop(state: State) -> Stop:
    if state.findings.halves:
        exhausted = not _check_is_over(state)
    else:
        exhausted = state.search.done > 0 and not _search_is_over(state)
    had_room = _for_the_search(state) >= 2 * SHORTEST_RESTART
    return Stop(
        exhausted, _searches_first(state) and not exhausted and (had_room or not state.spent)
    )


RULES: tuple[Callable[[State], Action | Stop | None], ...] = (
    follow_recipe,
    refine_start,
    fit_model,
    restart_halves,
    restart_whole,
    combine,
    settle,
    average,
    alternate,
    stop,
)


def has_searched(state: State) -> bool:
    return bool(state.done - {FitModel, Alternate})


def rounds_to_go(state: State) -> int:
    """A guess, for a forecast."""
    halves, schedule = state.findings.halves, state.goal.schedule
    is_found = halves.agree if halves else state.findings.best.fits
    idle = (state.check if halves else state.search).idle
    return 1 if is_found else (schedule.patience - idle + 1) // 2


def _searches_first(state: State) -> bool:
    return state.goal.restarts and state.goal.wants_image


def _checks_now(state: State) -> bool:
    """In place of the search on all the counts, or else once the object is final."""
    found = state.findings
    is_search = _searches_first(state) and not state.search.done
    is_final = found.outcome and not (_searches_whole(state) and not _search_is_over(state))
    is_affordable = found.halves or _for_the_search(state) >= LEAST_FOR_A_CHECK
    return bool(state.goal.checks and (is_search or is_final) and is_affordable)


def _searches_whole(state: State) -> bool:
    """With a number for ε, only a stall calls for a search."""
    is_wanted = state.goal.restarts and (state.goal.wants_image or state.stalled)
    is_proved = state.findings.outcome and (state.goal.wants_image or state.search.done)
    return is_wanted and not (state.findings.halves or is_proved)


def _has_arrived(state: State) -> bool:
    return state.findings.closest is not None and state.findings.closest.fits


def _search_is_over(state: State) -> bool:
    """A start that fits needs no search. Any other object that fits has to be found twice."""
    best, rounds = state.findings.best, state.search
    if _has_arrived(state) or (best.fits and (rounds.idle or not rounds.done)):
        return True
    return rounds.idle >= state.goal.schedule.patience


def _check_is_over(state: State) -> bool:
    halves, rounds, schedule = state.findings.halves, state.check, state.goal.schedule
    assert halves is not None
    fits = all(each.fits for each in halves.found)
    if halves.apart < min(halves.from_noise, ALIKE) and (fits or rounds.idle):
        return True
    repeats = halves.agree and halves.lead <= AS_GOOD and not rounds.outdated
    return rounds.idle + repeats >= (schedule.brief_patience if halves.agree else schedule.patience)


def _in_turn(state: State, rounds: Rounds, is_found: bool) -> recipes.Strategy:
    table = state.goal.schedule.improving if is_found else state.goal.schedule.exploring
    return table[(rounds.done - is_found) % len(table)]


def _for_the_search(state: State) -> int:
    kept = min(PAPERS_STEPS, int(PAPERS_SHARE * state.goal.budget))
    return max(state.remaining - kept, 0)


def _for_the_halves(state: State) -> int:
    kept = 0 if state.findings.outcome else max(FINAL_STEPS, int(FINAL_SHARE * state.goal.budget))
    return max(_for_the_search(state) - kept, 0)
