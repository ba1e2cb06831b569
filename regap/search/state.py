"""All that a run knows between two actions. Nothing here is ever changed in place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from regap.feasibility.loop import Outcome
from regap.feasibility.stopping import Ending
from regap.instrument.model import Model
from regap.search.actions import Action, Alternate, Average, Combine, FitModel, Round, Settle
from regap.search.candidate import ALIKE, AS_GOOD, Candidate, better
from regap.search.recipes import Schedule
from regap.settings.notation import Recipe

PROGRESS = 0.004
"""The share by which a score has to fall."""
BEHIND = 1.05
"""A half whose score is this many times the other's has not found the same object."""
LEAP = 1.3
"""A half that gains this factor in one round, and leads by as much, has found the outline."""
FINISHING = frozenset({Combine, Settle, Average})
"""What has to be done again once the halves or the model have changed."""


class Goal(NamedTuple):
    """What the options ask of the search."""

    schedule: Schedule
    budget: int
    seed: tuple[int, ...] = (0, 0)
    wants_image: bool = True
    """Whether the best object is wanted, and not the first that fits."""
    has_start: bool = False
    """Whether the user gave an object to begin from."""
    restarts: bool = True
    recipe: Recipe | None = None
    polishes: bool = True
    """Whether objects may be refined before the paper's iteration."""
    checks: bool = True
    fits_terms: bool = True


class Halves(NamedTuple):
    """The best object from each half of the counts."""

    found: tuple[Candidate, ...]
    apart: float = math.inf
    """Their distance."""
    from_noise: float = 0.0
    """As much of that as their residuals account for."""

    @property
    def alike(self) -> bool:
        return self.apart < ALIKE

    @property
    def lead(self) -> float:
        """The worse score over the better."""
        low, high = sorted(each.score for each in self.found)
        return high / low if low else math.inf

    @property
    def agree(self) -> bool:
        """No rival is in sight: the objects are alike, and neither is behind."""
        return self.alike and self.lead <= BEHIND


class TrialHistory(NamedTuple):
    """What has been tried of the instrument, so that it is not tried again in vain."""

    last: tuple[float, int, bool] = (math.inf, 0, False)
    """The misfit and size of the last object that was looked at, and whether it had no rival."""
    failed: Mapping[str, float] = {}
    """For each term that failed, the expected gain that earns it another trial."""
    guessed: tuple[str, ...] = ()


class Findings(NamedTuple):
    """What actions produce."""

    model: Model
    best: Candidate
    """On all the counts. At first it is the start, which has no score yet."""
    closest: Candidate | None = None
    """Where the first fit will do: the object of least divergence, whatever its support."""
    halves: Halves | None = None
    is_given: bool = False
    """Whether `best` stems from the user's start, in which the halves had no part."""
    history: TrialHistory = TrialHistory()
    outcome: Outcome | None = None
    """Of the paper's iteration, unless the object has changed since."""
    absorbed: float = 0.0
    """The share of the noise that the terms' parameters have fitted, and that ε must forgo."""

    @property
    def leader(self) -> Candidate:
        return better(self.best, *(self.halves.found if self.halves else ()))


class Rounds(NamedTuple):
    """How far a series of restarts has come."""

    done: int = 0
    idle: int = 0
    """The last rounds that gained nothing."""
    leapt: bool = False
    outdated: bool = False
    """Whether the model has changed much since the last round."""
    steps: int = 0
    """What the last round took."""


@dataclass(frozen=True)
class State:
    goal: Goal
    findings: Findings
    spent: int = 0
    interrupted: bool = False
    done: frozenset[type] = frozenset()
    """The kinds of action that need not be taken again."""
    search: Rounds = field(default_factory=Rounds)
    """On all the counts."""
    check: Rounds = field(default_factory=Rounds)
    """On the halves."""
    stalled: bool = False
    """Whether the paper's iteration has converged outside M_ε."""

    @property
    def remaining(self) -> int:
        return 0 if self.interrupted else self.goal.budget - self.spent

    def after(self, action: Action, found: Findings, spent: int, interrupted: bool) -> "State":
        """`spent` counts the iterations of all actions so far."""
        state = replace(self, findings=found, spent=spent, interrupted=interrupted)
        state = replace(state, done=self.done | {type(action)})
        match action:
            case Round():
                return self._after_round(state, action.restarts[0].half is not None)
            case FitModel() if found.model is not self.findings.model:
                return self._after_new_model(state)
            case Alternate() if found.outcome:
                stop = found.outcome.stop
                stalled = self.stalled or (stop.ending is Ending.CONVERGED and not stop.radius)
                return replace(state, stalled=stalled)
        return state

    def _after_round(self, state: "State", on_halves: bool) -> "State":
        old, new = (_scores(each.findings, on_halves) for each in (self, state))
        gained = any(now < (1 - PROGRESS) * then for now, then in zip(new, old, strict=True))
        rounds = self.check if on_halves else self.search
        rounds = Rounds(
            done=rounds.done + (not state.interrupted),
            idle=0 if gained else rounds.idle + 1,
            leapt=LEAP * min(new) < min(max(new), *old),
            steps=state.spent - self.spent,
        )
        state = replace(state, done=state.done - {FitModel} - (FINISHING if gained else set()))
        return replace(state, check=rounds) if on_halves else replace(state, search=rounds)

    def _after_new_model(self, state: "State") -> "State":
        state = replace(state, done=state.done - FINISHING)
        old, new = self.findings, state.findings
        is_guess = old.history.guessed != new.history.guessed or old.model.grid != new.model.grid
        if not is_guess and old.leader.score < AS_GOOD * new.leader.score:
            return state
        search, check = (each._replace(idle=0, outdated=True) for each in (self.search, self.check))
        return replace(state, search=search, check=check)


def _scores(found: Findings, of_halves: bool) -> list[float]:
    if not of_halves:
        return [found.best.score]
    return [each.score for each in found.halves.found] if found.halves else [math.inf] * 2
