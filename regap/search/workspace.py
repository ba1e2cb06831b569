"""The data that actions work on, and the sets that are built from them."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from regap.feasibility.divergences import KL, Divergence
from regap.feasibility.log import Log
from regap.feasibility.loop import Convergence
from regap.feasibility.steps import StepRule
from regap.imaging.pattern import Pattern
from regap.imaging.regridding import carried_support
from regap.instrument.model import Model
from regap.instrument.modelled import Modulus, modulus_set
from regap.instrument.noise import Noise
from regap.search.candidate import Scoring
from regap.search.region import Region
from regap.search.restarts import Solver
from regap.search.sharing import Map
from regap.search.trials import Trials

EXPECTED_STEPS = 3000
MARGIN_DAMPING = 0.98
"""Left free, the pattern beyond the detector would fill with noise."""
FILLED = 0.5
"""The share of its first support that an object usually fills."""


class _Built(NamedTuple):
    model: Model
    threads: int
    modulus: Modulus

    def serves(self, model: Model, threads: int) -> bool:
        return self.model is model and self.threads == threads


@dataclass(frozen=True, eq=False)
class Workspace:
    """It only remembers what it has built, so no result depends on what it was asked before."""

    pattern: Pattern
    noise: Noise | None
    rule: StepRule
    convergence: Convergence
    divergence: Divergence
    """That of ε, and of the paper's iteration."""
    noise_level: float
    """The part of ε that is noise; 0 if ε was given."""
    ranking: Divergence
    level: float
    """What the search aims for, as a `ranking`."""
    model_error: float
    region: Region
    check_region: Region
    split: int
    """The seed that shares the counts between the halves."""
    tried: tuple[str, ...]
    asked: tuple[str, ...]
    """The terms that must earn their place, and those that need not."""
    stops_inside: bool
    """Whether the first object that fits will do."""
    beta: float | None
    precision: str
    threads: int
    _sets: dict[int | str, _Built] = field(default_factory=dict, init=False)

    def solver(self, model: Model, half: int | None, log: Log, is_alone: bool = False) -> Solver:
        region = self.region if half is None else self.check_region
        region = region._replace(first=carried_support(region.first, model.grid))
        damping = 1.0 if model.grid == model.shape else MARGIN_DAMPING
        options = log, self.beta, damping, self.ranking is self.divergence
        return Solver(self.modulus(model, half, is_alone), self.scoring(half), region, *options)

    def scoring(self, half: int | None) -> Scoring:
        region = self.region if half is None else self.check_region
        usual = region.first.share * (FILLED if region.shrinkwrap else 1)
        if half is None:
            return Scoring(self.level, self._measured, usual, by_divergence=self.stops_inside)
        return Scoring(self.halves[half][1], self._measured, usual)

    def modulus(self, model: Model, half: int | None = None, is_alone: bool = False) -> Modulus:
        """A set holds buffers. A half's has one user at a time; any other is one thread's own.

        The halves share the threads, unless one `is_alone`.
        """
        threads = self.threads if half is None or is_alone else (self.threads + 1) // 2
        key = threading.get_ident() if half is None else f"half {half}"
        return self._set(key, model, half, self.ranking, EXPECTED_STEPS, threads)

    def proving_set(self, model: Model, is_long: bool) -> Modulus:
        """For the paper's iteration. Only a run that has searched is known to be long."""
        if is_long and self.ranking is self.divergence:
            return self.modulus(model)
        return self._set(
            "proof", model, None, self.divergence, EXPECTED_STEPS * is_long, self.threads
        )

    def trials(self, model: Model, log: Log, map: Map = map) -> Trials:
        assert self.noise is not None
        return Trials(self.pattern, self.noise, self._kl_level, model.unit, log, self.threads, map)

    @cached_property
    def halves(self) -> list[tuple[Pattern, float]]:
        """Two independent measurements, each with its level."""
        assert self.noise is not None
        halves = self.noise.split(self.pattern, np.random.default_rng(self.split))
        noise = self.noise.halved()
        return [(half, noise.level(half, self.ranking, self.model_error)) for half in halves]

    def split_counts(self) -> None:
        """Once, before the threads that would each do it."""
        self.scoring(0)

    @property
    def lasting_split(self) -> int | None:
        """`split`, if a later run could go on with the halves, as they share the image's region."""
        return self.split if self.check_region is self.region else None

    def release(self) -> None:
        """Free what only the search needs, which would add to the verdict's memory."""
        vars(self).pop("halves", None)
        for key in self._sets.keys() - {threading.get_ident(), "proof"}:
            del self._sets[key]

    def _set(
        self,
        key: int | str,
        model: Model,
        half: int | None,
        divergence: Divergence,
        steps: int,
        threads: int,
    ) -> Modulus:
        if key in self._sets and not self._sets[key].serves(model, threads):
            del self._sets[key]
        if key not in self._sets:
            pattern = self.pattern if half is None else self.halves[half][0]
            options = self.region.first.kind != "complex", self.precision, threads, steps
            modulus = modulus_set(model, pattern, divergence, *options)
            self._sets[key] = _Built(model, threads, modulus)
        return self._sets[key].modulus

    @cached_property
    def _measured(self) -> int:
        return int(np.count_nonzero(self.pattern.measured))

    @cached_property
    def _kl_level(self) -> float:
        assert self.noise is not None
        return self.noise.level(self.pattern, KL)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sets": {}}
