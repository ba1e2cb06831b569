"""The data that actions work on, and the sets that are built from them."""

import threading
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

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
from regap.search.trials import Trials

EXPECTED_STEPS = 3000
MARGIN_DAMPING = 0.98
"""Left free, the pattern beyond the detector would fill with noise."""
FILLED = 0.5
"""The share of its first support that an object usually fills."""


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
    beta: float | None
    precision: str
    threads: int
    _sets: dict[Any, tuple[Model, Modulus]] = field(default_factory=dict, init=False)

    def solver(self, model: Model, half: int | None, log: Log) -> Solver:
        region = self.region if half is None else self.check_region
        region = region._replace(first=carried_support(region.first, model.grid))
        return Solver(
            self.modulus(model, half),
            self.scoring(half),
            region,
            log,
            self.beta,
            damping=1.0 if model.grid == model.shape else MARGIN_DAMPING,
            stops_inside=self.stops_inside and half is None,
            logs_divergence=self.ranking is self.divergence,
        )

    def scoring(self, half: int | None) -> Scoring:
        region = self.region if half is None else self.check_region
        usual = region.first.share * (FILLED if region.shrinkwrap else 1)
        return Scoring(self.level if half is None else self.halves[half][1], self._measured, usual)

    def modulus(
        self,
        model: Model,
        half: int | None = None,
        divergence: Divergence | None = None,
        is_long: bool = True,
    ) -> Modulus:
        """A set holds buffers. A half's has one user at a time; any other is one thread's own."""
        divergence = divergence or self.ranking
        key = half, half is None and threading.get_ident(), divergence.name, is_long
        if key not in self._sets or self._sets[key][0] is not model:
            self._sets.pop(key, None)
            pattern = self.pattern if half is None else self.halves[half][0]
            threads = self.threads if half is None else (self.threads + 1) // 2
            options = self.precision, threads, EXPECTED_STEPS * is_long
            real = self.region.first.kind != "complex"
            self._sets[key] = model, modulus_set(model, pattern, divergence, real, *options)
        return self._sets[key][1]

    def trials(self, model: Model, log: Log) -> Trials:
        assert self.noise is not None
        return Trials(self.pattern, self.noise, self._kl_level, model.unit, log, self.threads)

    @cached_property
    def halves(self) -> list[tuple[Pattern, float]]:
        """Two independent measurements, each with its level."""
        assert self.noise is not None
        halves = self.noise.split(self.pattern, np.random.default_rng(self.split))
        noise = self.noise.halved()
        return [(half, noise.level(half, self.ranking, self.model_error)) for half in halves]

    def release(self) -> None:
        """Free what only the search needs, which would add to the verdict's memory."""
        vars(self).pop("halves", None)
        for key in [key for key in self._sets if key[:2] != (None, threading.get_ident())]:
            del self._sets[key]

    @cached_property
    def _measured(self) -> int:
        return int(np.count_nonzero(self.pattern.measured))

    @cached_property
    def _kl_level(self) -> float:
        assert self.noise is not None
        return self.noise.level(self.pattern, KL)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_sets": {}}
