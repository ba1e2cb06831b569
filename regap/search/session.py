"""All the searching of one start: on the halves of the counts, and then on the whole."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from regap.feasibility.divergences import Divergence
from regap.feasibility.log import Log
from regap.imaging.pattern import Pattern
from regap.instrument.fitted import carried_support, moved
from regap.instrument.modelled import modulus_set
from regap.instrument.noise import Noise
from regap.progress import Progress, Watcher
from regap.search.averaging import average, combine
from regap.search.calibration import Calibration
from regap.search.candidate import ALIKE, AS_GOOD, Candidate, Scoring
from regap.search.recipes import Restart
from regap.search.region import Region
from regap.search.restarts import Search
from regap.search.rounds import SHORTEST_RESTART, Standing, rounds
from regap.settings.notation import Recipe

EXPECTED_STEPS = 3000
USUAL_STEPS = 2000
"""The forecast before the first round."""
FINAL_STEPS, FINAL_SHARE = 200, 0.12
"""Kept back from the halves for fitting all the counts: the steps, or the share if that is more."""
LEAST_FOR_A_CHECK = 1000
"""Iterations. A shorter budget is all spent on the image."""
THREADED_PIXELS = 1 << 15
"""From this size the halves run side by side. Smaller grids would only wait for Python's lock."""
CALIBRATIONS = 4
"""How often the model and the support of one object are fitted in turn, at most."""
WELL_DETERMINED = 0.9
"""Of the halves' distance that noise can cause. Under it, more fits would all be the same."""
MARGIN_DAMPING = 0.98
"""Left free, the pattern beyond the detector would fill with noise."""
COMPARABLE = 1.2
"""Scores within this factor fit about as well."""


class Halves(NamedTuple):
    """What the two halves of the counts came to."""

    found: tuple[Candidate, Candidate]
    standing: Standing
    both_fit: bool


@dataclass
class Session:
    pattern: Pattern
    calibration: Calibration
    divergence: Divergence
    level: float
    """The divergence to aim for."""
    region: Region
    precision: str
    threads: int
    rng: np.random.Generator
    log: Log
    beta: float | None
    stop_inside: bool
    """Whether the first point under `level` will do."""
    watcher: Watcher | None = None

    def __post_init__(self) -> None:
        self._makers: list[tuple[Search, Callable[[], Search]]] = []
        self.whole = self._search(self.pattern, self.level, self.region, self.threads, self.rng)
        self.whole.enough = self.level if self.stop_inside else None
        self.halves: Halves | None = None
        self.exhausted = False
        self._restart_steps = 0

    def found(self) -> Candidate:
        """The best candidate on all the counts, on the model's grid."""
        found = self.whole.closest if self.stop_inside else self.whole.best
        assert found is not None
        return found

    def follow(self, recipe: Recipe, start: Candidate, polish: bool) -> None:
        """The user's own recipe."""
        self._tell("searching", sum(stage.steps for stage in recipe))
        found = self.whole.follow(Restart("first", "random", recipe), start.support, start.point)
        self.whole.best = self.whole.polish(found) if polish else found
        self._calibrate_whole()
        self._settle()

    def resume(self, start: Candidate) -> None:
        """Descend from a start that the user gave."""
        self.whole.offer(self.whole.polish(self.whole.refine(start, FINAL_STEPS // 2)))
        self._calibrate_whole()

    def search(self, start: Candidate) -> None:
        """Restart on all the counts, with no check."""
        self.exhausted = self._rounds([self.whole], start).exhausted
        self._finish()

    def check(self, noise: Noise, level: Callable[[Noise, Pattern], float], region: Region) -> None:
        """Restart on each half of the counts, which are independent measurements."""
        searches = [
            self._search(half, level(noise.halved(), half), region, (self.threads + 1) // 2, rng)
            for half, rng in zip(
                noise.split(self.pattern, self.rng), self.rng.spawn(2), strict=True
            )
        ]
        with self.log.reserving(max(FINAL_STEPS, int(FINAL_SHARE * self.log.remaining))):
            standing = self._rounds(searches, None)
        first, second = (each.best for each in searches)
        assert first and second
        scores = sorted(each.best_score for each in searches)
        fits = all(each.fits for each in searches)
        self.halves = Halves((first, second), standing, fits or scores[1] < COMPARABLE * scores[0])
        self.exhausted = standing.exhausted
        del self._makers[1:]

    def combine(self) -> None:
        """Fit the halves' objects to all the counts."""
        assert self.halves is not None
        found, standing, _ = self.halves
        averages = standing.apart > WELL_DETERMINED * standing.expected
        restarts = averages * len(self.whole.schedule.averaging)
        self._tell("refining", FINAL_STEPS + restarts * self._restart_steps, found[0])
        combine(self.whole, found, standing.apart < ALIKE)
        self._finish()
        if averages:
            self._tell("averaging", restarts * self._restart_steps + FINAL_STEPS // 2)
            average(self.whole)

    def _finish(self) -> None:
        """Without noise, the descent goes on gaining for long."""
        while self.whole.best and self.whole.best.divergence > self.level:
            before = self.whole.best
            self.whole.offer(self.whole.polish(before, self.whole.schedule.effort))
            if self.whole.best.divergence > before.divergence / 2:
                break
        self._settle()

    def _calibrate(self, search: Search, agreed: bool = True) -> bool:
        """Improve the model from the best of this search, if that can be done."""
        assert search.best is not None
        if (found := self.calibration.update(*search.best[:2], agreed)) is None:
            return False
        search.best = Candidate(*search.region.confined(*found), math.inf)
        self._remodel()
        return True

    def _recalibrate(self, searches: list[Search], leader: Search, standing: Standing) -> bool:
        """Improve the model after a round. True if the search has to go on because of that."""
        names, before = self.calibration.model.names, leader.best_score
        if self._calibrate(leader, standing.agreed):
            slight = names == self.calibration.model.names and before < AS_GOOD * leader.best_score
            return not (standing.repeats and slight)
        assert leader.best is not None
        if guessed := standing.stuck and self.calibration.guess(*leader.best[:2]):
            self._remodel()
        return guessed

    def _calibrate_whole(self) -> None:
        for _ in range(CALIBRATIONS):
            if not self._calibrate(self.whole):
                break

    def _settle(self) -> None:
        """The model's last fit, to the best object of all."""
        if self.stop_inside or not (self.whole.best and self.calibration.model.terms):
            return
        names, before = self.calibration.model.names, self.whole.best.support
        support, point = self.calibration.settle(*self.whole.best[:2])
        self.whole.best = Candidate(*self.region.confined(support, point), math.inf)
        self._remodel(polish=self.calibration.model.names != names or support is not before)

    def _remodel(self, polish: bool = True) -> None:
        """Each search goes on from its own best, under the model as it now stands."""
        grid = self.calibration.model.grid
        for search, make in self._makers:
            new, best = make(), search.best
            search.modulus, search.region, search.wrap = new.modulus, new.region, new.wrap
            search.log, search.damping = self.log, new.damping
            search.best = search.closest = None
            if best is not None:
                best = search.assess(*moved(best.support, best.point, grid))
                search.offer(search.polish(best, search.schedule.effort) if polish else best)
        if self.halves:
            found = (Candidate(*moved(*each[:2], grid), each[2]) for each in self.halves.found)
            self.halves = self.halves._replace(found=(next(found), next(found)))

    def _rounds(self, searches: list[Search], start: Candidate | None) -> Standing:
        parallel = self.threads > 1 and math.prod(self.pattern.shape) >= THREADED_PIXELS
        self._tell("searching", USUAL_STEPS)
        spent, done, again = len(self.log.rows), 0, True
        while again:
            for standing in rounds(searches, self.whole, self.pattern.shape, start, parallel):
                done += 1
                leader = min(searches, key=lambda each: each.best_score)
                each = (len(self.log.rows) - spent) // done
                self._restart_steps = each // len(searches)
                stage = "checking" if standing.apart < ALIKE else "searching"
                self._tell(stage, standing.to_go * each + FINAL_STEPS, leader.best)
                again = not self._arrived() and self._recalibrate(searches, leader, standing)
            again &= self.log.remaining >= SHORTEST_RESTART * len(searches)
            start = None
        return standing._replace(rounds=done)

    def _arrived(self) -> bool:
        return self.stop_inside and self.whole.remaining <= 0

    def _search(
        self, pattern: Pattern, level: float, region: Region, threads: int, rng: np.random.Generator
    ) -> Search:
        make = partial(self._made, pattern, level, region, threads, rng)
        self._makers.append((make(), make))
        return self._makers[-1][0]

    def _made(
        self, pattern: Pattern, level: float, region: Region, threads: int, rng: np.random.Generator
    ) -> Search:
        model = self.calibration.model
        real = region.first.kind != "complex"
        modulus = modulus_set(
            model, pattern, self.divergence, real, self.precision, threads, EXPECTED_STEPS
        )
        first = carried_support(region.first, model.grid)
        # An object fills about half of the box that it is first sought in.
        usual = first.share / (2 if region.shrinkwrap else 1)
        score = Scoring(level, int(np.count_nonzero(pattern.measured)), usual)
        damping = MARGIN_DAMPING if "margin" in model.names else 1.0
        return Search(
            modulus, score, region._replace(first=first), rng, self.log, self.beta, damping
        )

    def _tell(self, stage: str, remaining: int, best: Candidate | None = None) -> None:
        if self.watcher is None:
            return
        remaining, best = min(remaining, self.log.remaining), best or self.whole.best
        if best is None:
            return self.watcher(Progress(stage, None, remaining))
        divergence = self.whole.modulus.full_step(best.point)[0]
        misfit = divergence / self.level if self.level else None
        self.watcher(Progress(stage, misfit, remaining, best.whole))
