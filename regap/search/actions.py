"""What the policy can ask for. Each action names its seeds and its budget of iterations."""

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

from regap.search.candidate import Candidate
from regap.search.recipes import Strategy

Stage = Enum("Stage", "START CALIBRATE HALVES WHOLE EVEN COMBINE SETTLE AVERAGE PROVE CHECK")
"""A part of a run. The policy has one rule for each."""


class Restart(NamedTuple):
    """One try, which depends on no other."""

    strategy: Strategy
    origin: Candidate | None
    """Gives the support, and the start unless that is random. None for the first support."""
    half: int | None = None
    """Of the counts; None for all of them."""
    effort: float | None = None
    """The factor on the recipe's steps; None to take them exactly."""
    seed: tuple[int, ...] = ()
    polish: bool = True


@dataclass(frozen=True)
class Action:
    budget: int
    stage: Stage = field(default=Stage.PROVE, kw_only=True)


@dataclass(frozen=True)
class Round(Action):
    """Keep the outcome of each restart, if it beats the best on its counts."""

    restarts: tuple[Restart, ...]


class Even(Round):
    """Keep the outcome of each restart if it fits better, or as well with a more even density."""


class Average(Round):
    """Keep the mean of those outcomes that are as good as the best."""


@dataclass(frozen=True)
class FitModel(Action):
    """Fit the instrument to the leading object, and carry the others over to the new model."""

    unrivalled: bool
    """Whether no other object contradicts it."""
    may_guess: bool = False
    times: int = 1
    polish: bool = True
    is_last: bool = False
    """Whether the search is running out of patience."""
    tightens: bool = True
    """Whether to try a tighter support. One that was only carried to finer pixels has had that."""


class Combine(Action):
    """Fit the mean of the halves to all the counts; and the better one, if it is clearly so."""


class Settle(Action):
    """The last fit of the best object and its model."""


@dataclass(frozen=True)
class Alternate(Action):
    """The paper's iteration, which ends in the proof."""

    after_search: bool
    moves: bool = True
    """Whether it may take steps, or only certifies the point."""


class Stop(NamedTuple):
    exhausted: bool = False
    """Whether the budget, and not the search itself, ended the rounds."""
    is_complete: bool = False
    """Whether a larger budget would have changed nothing."""
