"""What the policy can ask for. Each action names its seeds and its budget of iterations."""

from dataclasses import dataclass
from typing import NamedTuple

from regap.search.candidate import Candidate
from regap.search.recipes import Strategy
from regap.settings.notation import Recipe


class Restart(NamedTuple):
    """One try, which depends on no other."""

    strategy: Strategy
    half: int | None
    """Of the counts; None for all of them."""
    origin: Candidate | None
    """Gives the support, and the start unless that is random. None for the first support."""
    effort: float
    seed: tuple[int, ...]


@dataclass(frozen=True)
class Action:
    budget: int


@dataclass(frozen=True)
class Follow(Action):
    """Run the user's own recipe."""

    recipe: Recipe
    polish: bool


@dataclass(frozen=True)
class Refine(Action):
    """Score the objects that were given, and descend from the best."""


@dataclass(frozen=True)
class Round(Action):
    """Keep the outcome of each restart, if it beats the best on its counts."""

    restarts: tuple[Restart, ...]


@dataclass(frozen=True)
class FitModel(Action):
    """Fit the instrument to the leading object, and carry the others over to the new model."""

    unrivalled: bool
    """Whether no other object contradicts it."""
    may_guess: bool = False
    times: int = 1
    polish: bool = True


@dataclass(frozen=True)
class Combine(Action):
    """Fit the better half's object, and the mean of both, to all the counts."""


@dataclass(frozen=True)
class Settle(Action):
    """The last fit of the best object and its model."""

    polish: bool


@dataclass(frozen=True)
class Average(Action):
    """Find the best object a few times more, and keep the mean of those that are as good."""

    restarts: tuple[Restart, ...]


@dataclass(frozen=True)
class Alternate(Action):
    """The paper's iteration, which ends in the proof."""

    start: Candidate
    after_search: bool


@dataclass(frozen=True)
class Stop:
    exhausted: bool = False
    """Whether the budget, and not the search itself, ended the rounds."""
    is_complete: bool = False
    """Whether a larger budget would have changed nothing."""
