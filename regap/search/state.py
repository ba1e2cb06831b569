"""All that a run knows between two actions. Nothing here is ever changed in place."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from regap.feasibility.loop import Outcome
from regap.instrument.model import Model
from regap.search.actions import Action, Even, FitModel, Round, Stage
from regap.search.candidate import ALIKE, AS_GOOD, Candidate, better
from regap.search.recipes import Schedule
from regap.settings.notation import Recipe

PROGRESS, SETTLED_PROGRESS = 0.004, 0.02
"""The share by which a score has to fall; and the same if the image stays as it was."""
STEADY = 0.9
"""Alike halves that keep this share of their distance show the same image as before."""
BEHIND = 1.05
"""A half whose score is this many times the other's has not found the same object."""
LEAP = 1.3
"""A half that gains this factor in one round, and leads by as much, has found the outline."""
ROUNDS = (Stage.HALVES, Stage.WHOLE, Stage.CHECK)
"""The stages that take many actions."""


class Goal(NamedTuple):
    """What the options ask of the search."""

    schedule: Schedule
    budget: int
    seed: tuple[int, ...] = (0, 0)
    recipe: Recipe | None = None
    polishes: bool = True
    """Whether objects may be refined by their likelihood."""
    fits_terms: bool = True
    ranks_by_proof: bool = True
    """Whether the search lowers the very divergence that ε limits."""
    is_draft: bool = False
    """Whether a finer grid follows, so that only the outline matters."""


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
    halves: Halves | None = None
    is_given: bool = False
    """Whether `best` stems from the user's start, in which the halves had no part."""
    history: TrialHistory = TrialHistory()
    outcome: Outcome | None = None
    """Of the paper's iteration, unless the object has changed since."""
    absorbed: float = 0.0
    """The share of the noise that the terms' parameters have fitted, and that ε must forgo."""
    ambiguity: float = 0.0
    """The distance between two objects that fitted the same counts as well as each other."""
    is_loose: bool = False
    """Whether the last round, or the fit after it, left the leader far above the noise."""

    @property
    def scores(self) -> list[float]:
        """Those that the rounds try to lower."""
        return [each.score for each in (self.halves.found if self.halves else [self.best])]

    @property
    def leader(self) -> Candidate:
        return better(self.best, *(self.halves.found if self.halves else ()))


class Rounds(NamedTuple):
    """How far a series of restarts has come."""

    done: int = 0
    idle: int = 0
    """The last rounds that gained nothing."""
    leapt: bool = False
    fitted: bool = True
    """Whether the model has been fitted since the last round."""
    outdated: bool = False
    """Whether that changed it much."""
    steps: int = 0
    """What the last round took."""
    is_coarse: bool = False
    """Whether that was on a coarser grid."""
    is_released: bool = False
    """Whether it was for a real object, which is now complex."""
    has_sharpened: bool = False
    """Whether it only took the objects of a coarser grid further."""
    has_evened: bool = False
    """Whether partial twins have been dealt with on this grid."""
    is_even: bool = False
    """Whether they have since the last round."""


@dataclass(frozen=True)
class State:
    goal: Goal
    todo: tuple[Stage, ...]
    findings: Findings
    rounds: Rounds = field(default_factory=Rounds)
    is_settled: bool = False
    """Whether the best object is the last word of a search, and nothing was found since."""
    has_searched: bool = False
    spent: int = 0
    interrupted: bool = False

    @property
    def remaining(self) -> int:
        return 0 if self.interrupted else self.goal.budget - self.spent

    def after(self, action: Action, found: Findings, spent: int, interrupted: bool) -> "State":
        """`spent` counts the iterations of all actions so far."""
        todo = self.todo[self.todo.index(action.stage) + (action.stage not in ROUNDS) :]
        state = replace(self, todo=todo, findings=found, spent=spent, interrupted=interrupted)
        state = replace(state, has_searched=self.has_searched or isinstance(action, Round))
        if isinstance(action, Even):
            return self._after_even(state)
        if isinstance(action, FitModel):
            return self._after_fit(state)
        return self._after_round(state) if action.stage in ROUNDS else state

    def _after_round(self, state: "State") -> "State":
        old, new = self.findings.scores, state.findings.scores
        rounds, old = (self.rounds, old) if len(old) == len(new) else (Rounds(), [math.inf] * 2)
        before, after = self.findings.halves, state.findings.halves
        is_steady = before and after and before.alike and after.apart > STEADY * before.apart
        least = SETTLED_PROGRESS if is_steady else PROGRESS
        gained = any(now < (1 - least) * then for now, then in zip(new, old, strict=True))
        rounds = Rounds(
            done=rounds.done + (not state.interrupted),
            idle=0 if gained else rounds.idle + 1,
            leapt=LEAP * min(new) < min(max(new), *old),
            fitted=False,
            steps=state.spent - self.spent,
            has_sharpened=rounds.is_coarse,
            has_evened=rounds.has_evened,
        )
        return replace(state, rounds=rounds, is_settled=self.is_settled and not gained)

    def _after_even(self, state: "State") -> "State":
        """It reopens a search only once, if that had patience left and the halves are unlike."""
        halves, rounds = state.findings.halves, self.rounds._replace(has_evened=True, is_even=True)
        is_open = not self.rounds.has_evened and rounds.idle < self.goal.schedule.patience
        if is_open and halves and not halves.alike:
            return replace(state, rounds=rounds, todo=(Stage.HALVES, Stage.EVEN, *state.todo))
        return replace(state, rounds=rounds._replace(idle=self.goal.schedule.patience))

    def _after_fit(self, state: "State") -> "State":
        old, new, rounds = self.findings, state.findings, self.rounds._replace(fitted=True)
        if new.model is old.model:
            return replace(state, rounds=rounds)
        is_guess = old.history.guessed != new.history.guessed or old.model.grid != new.model.grid
        if is_guess or old.leader.score > AS_GOOD * new.leader.score:
            rounds = rounds._replace(idle=0, outdated=True)
        return replace(state, rounds=rounds, is_settled=False)
