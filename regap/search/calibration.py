"""Fitting the instrument between the rounds of a search.

A term is proposed from the residual of the best candidate, fitted together with the object, and
kept if its trial bears it out.
"""

import dataclasses
import math
from functools import cached_property

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.feasibility.log import Log
from regap.imaging.convolution import gaussian
from regap.imaging.pattern import Pattern
from regap.imaging.support import SupportSet, bounding_box
from regap.instrument.fitted import carried, moved
from regap.instrument.fitting import Fit
from regap.instrument.guesses import beam_from_jumps, widths_from_minima
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.proposals import neutral, promises
from regap.instrument.terms.blur import Blur
from regap.instrument.terms.frames import Frames
from regap.instrument.terms.margin import recentred
from regap.search.candidate import typical
from regap.search.refocusing import EDGE, centred, refocusing_filter
from regap.search.trials import Trials

REFIT_STEPS = 30
PROMISING = 0.4
"""A fit finds more than the score test, which need promise only this share of what is wanted."""
SECOND_CHANCE = 1.5
"""A term that failed is tried again once it promises this many times as much."""
UNCHANGED = 0.03
"""A candidate whose misfit and size are this near the last one's has nothing new to tell."""
POOR = 1.3
"""A misfit that noise cannot explain, even in an object from half of the counts."""
LEAST_GUESS = 0.3
"""Pixels. A narrower blur leaves the object near enough for a fit to find it."""
WILDER = 1.5
"""A shorter object that needs a beam this much less steady has only had its soft edges sharpened."""
BODY, BLOATED = 0.25, 0.6
"""What is fainter than the first share of the object's typical value may be a fault that the
support has taken up, if the rest is less than the second share of the support."""

Placed = tuple[SupportSet, Array]


class Calibration:
    """The model so far. `tried` are the terms that must earn their place; `asked` need not."""

    def __init__(
        self,
        pattern: Pattern,
        noise: Noise | None,
        tried: list[str],
        asked: tuple[str, ...],
        log: Log,
        threads: int = 1,
    ) -> None:
        self.pattern, self.noise, self.tried, self.asked = pattern, noise, tried, asked
        self.log, self.threads = log, threads
        self.model = Model.of(pattern)
        self.frozen = not (tried or asked)
        self._guesses = [name for name in ("frames", "blur") if name in (*tried, *asked)]
        self._last = (math.inf, 0, False)
        self._failed: dict[str, float] = {}

    def update(self, support: SupportSet, point: Array, agreed: bool = True) -> Placed | None:
        """The candidate under a better model, which is then `model`; None if there is none.

        `agreed` says that no other candidate contradicts this one.
        """
        if self.frozen or self.log.interrupted:
            return None
        first = fit = self._fit(self.model, support, point)
        if not self._is_new(first, agreed):
            return None
        for name in self.asked:
            fit = fit if name in fit.model.names else self._with(fit, name)
        refitted = fit = self._refitted(fit)
        # Finer pixels improve any poor fit, so they wait until the object and the rest stand.
        sure = agreed and not self._outdates(first, fit)
        while better := self._extended(self._body(fit), False) or self._extended(fit, sure):
            refines, fit, sure = better.model.grid != fit.model.grid, better, False
            if refines:
                break  # The object has to settle on its new grid first.
        fit = self._pruned(fit, refit=False) if agreed else fit
        if fit is not refitted:
            fit = self._refitted(fit)
        fit = self._refocused(fit)
        unmoved = fit is refitted and not self._outdates(first, fit)
        if unmoved and fit.model.names == self.model.names:
            return None
        self.model = fit.model
        return fit.support, fit.point

    def guess(self, support: SupportSet, point: Array) -> bool:
        """If the fit stays poor, take a term as the pattern alone suggests it. Each gets one go."""
        if self.frozen or not self._guesses:
            return False
        fit = self._fit(self.model, support, point)
        while self._guesses and self._trials.misfit(fit) > POOR:
            guessed = self._guessed_beam if self._guesses.pop(0) == "frames" else self._guessed_blur
            if model := guessed(fit):
                self.model = model
                return True
        return False

    def fit(self, support: SupportSet, point: Array) -> Placed:
        """The same, until nothing more is gained."""
        while better := self.update(support, point):
            support, point = better
        return support, point

    def settle(self, support: SupportSet, point: Array) -> Placed:
        """For the last candidate: drop the terms that it can do without, and fit the others."""
        if self.frozen:
            return support, point
        fit = self._refitted(self._pruned(self._fit(self.model, support, point), refit=True))
        self.model = fit.model
        return fit.support, fit.point

    def allowance(self, support: SupportSet, point: Array) -> float:
        """The share of the noise that the terms' parameters have fitted, and that ε must forgo."""
        return 0.0 if self.frozen else self._fit(self.model, support, point).share_of_terms()

    def _is_new(self, fit: Fit, agreed: bool) -> bool:
        now = self._trials.misfit(fit), fit.support.size, agreed
        if np.allclose(self._last, now, rtol=UNCHANGED, atol=0):
            return False
        self._last = now
        return True

    def _outdates(self, first: Fit, fit: Fit) -> bool:
        """An object from half of the counts gains half a photon for each value by itself."""
        own = fit.support.values * fit.scatter.dispersion / 2
        return fit is not first and self._trials.fall(first, fit) > self._trials.wanted(first) + own

    def _extended(self, fit: Fit | None, sure: bool) -> Fit | None:
        """With the most promising new term that is borne out."""
        trials = self._trials
        if fit is None or not trials.affordable:
            return None
        barred = fit.model.names
        if not sure:
            # A slight excess is the usual mark of a wrong object, and these would cover for it.
            barred += ["margin"] if trials.misfit(fit) > POOR else ["margin", "blur", "background"]
        names = [name for name in self.tried if name not in barred]
        promised, wanted, plain = promises(fit, names, trials.noise), trials.wanted(fit), None
        for name in sorted(promised, key=promised.__getitem__, reverse=True):
            if promised[name] > wanted * self._failed.get(name, PROMISING) and trials.affordable:
                plain = plain or trials.blind(fit)
                trial = trials.blind(self._with(fit, name))
                if trials.borne_out(plain, trial):
                    self._failed.clear()
                    return trial
                self._failed[name] = SECOND_CHANCE * promised[name] / wanted
        return None

    def _guessed_beam(self, fit: Fit) -> Model | None:
        beam = beam_from_jumps(self.pattern, self._trials.noise)
        term = Frames.neutral(self.pattern.shape).varied(beam)
        return fit.model.with_terms(term) if beam.any() else None

    def _guessed_blur(self, fit: Fit) -> Model | None:
        """A background also fills the minima, so the two are then fitted together."""
        evened = fit.model.without("margin", "blur", "background").corrected(self.pattern)
        widths = widths_from_minima(evened, self._trials.noise)
        own = (term for term in fit.model.terms if isinstance(term, Blur))
        blur = next(own, None) or neutral("blur", fit.model, fit.support)
        assert isinstance(blur, Blur)
        if math.hypot(*widths) < max(LEAST_GUESS, 1.15 * math.hypot(*blur.widths)):
            return None
        model = fit.model.with_terms(blur.gaussian(widths))
        if "background" not in (*self.tried, *self.asked):
            return model
        return model.with_terms(neutral("background", fit.model, fit.support))

    def _refocused(self, fit: Fit) -> Fit:
        """With the shortest object that gives this pattern under some beam."""
        frames = next((term for term in fit.model.terms if isinstance(term, Frames)), None)
        grid, window = fit.support.grid, fit.support.window
        factors = None if frames is None else refocusing_filter(fit.point, grid[0])
        if frames is None or factors is None:
            return fit
        scale = recentred(scipy.fft.fftshift(abs(factors)), (len(frames.parameters),))
        beam = frames.parameters.ravel() - 2 * np.log(scale + 1e-30)
        level = np.median(beam)
        if frames.varied(beam).unsteadiness > WILDER * frames.unsteadiness:
            return fit
        spectra = scipy.fft.fft(fit.point, grid[0], axis=0) * factors[:, None, None]
        columns = centred(scipy.fft.ifft(spectra, axis=0)) * math.exp(level / 2)
        columns = columns.astype(np.result_type(fit.point, np.complex64))
        corner = tuple(span.start for span in window)
        model = fit.model.with_terms(frames.varied(beam - level))
        rivals = [(fit.model, fit.point, corner), (model, columns, (0, *corner[1:]))]
        before, after = (self._refitted(self._cut(*each, fit.support)) for each in rivals)
        costs = [self._trials.misfit(each) * each.support.size for each in (before, after)]
        return after if costs[1] < costs[0] else fit

    def _cut(self, model: Model, box: Array, corner: Shape, like: SupportSet) -> Fit:
        inside = abs(box) > EDGE * typical(box)
        support = SupportSet(inside, like.kind, like.grid, corner)
        point = support.project(box[bounding_box(inside)])
        return self._fit(model, support, point)

    def _pruned(self, fit: Fit, refit: bool) -> Fit:
        """Without `refit`, only terms go that do nothing even for this very object."""
        trials, blinded = self._trials, False
        for name in fit.model.names:
            if name in self.asked or (name == "margin" and not refit):
                continue
            plain = self._fit(fit.model.without(name), fit.support, fit.point)
            if refit and trials.affordable:
                plain, fit = trials.blind(plain), fit if blinded else trials.blind(fit)
                blinded = True
                fit = fit if trials.borne_out(plain, fit) else plain
            elif not trials.matters(plain, fit):
                fit = plain
        return fit

    def _refitted(self, fit: Fit) -> Fit:
        if not fit.model.without("margin").terms:
            return fit
        for term in fit.model.terms:
            if isinstance(term, Blur) and "margin" not in fit.model.names:
                other = dataclasses.replace(fit, model=fit.model.with_terms(term.other_edges()))
                fit = other if self._trials.fall(fit, other) > 0 else fit
        return self._trials.refined(fit, REFIT_STEPS)

    def _body(self, fit: Fit) -> Fit | None:
        """The object without its faint parts, if those make up much of the support."""
        support, relative = fit.support, np.abs(fit.point) / (typical(fit.point) or 1)
        body = support.inside & (gaussian(relative, 1.0) > BODY)
        if not 0 < np.count_nonzero(body) < BLOATED * support.size:
            return None
        corner = tuple(span.start for span in support.window)
        tight = SupportSet(body, support.kind, support.grid, corner)
        return self._fit(fit.model, tight, carried(support, fit.point, tight))

    def _with(self, fit: Fit, name: str) -> Fit:
        model = fit.model.with_terms(neutral(name, fit.model, fit.support))
        if name == "margin" and "background" not in self.asked:
            # It may have stood in for the margin, so it has to earn its place again.
            model = model.without("background")
        return self._fit(model, fit.support, fit.point)

    def _fit(self, model: Model, support: SupportSet, point: Array) -> Fit:
        support, point = moved(support, point, model.grid)
        return Fit(model, support, point, self._trials.readings, self.threads)

    @cached_property
    def _trials(self) -> Trials:
        assert self.noise is not None
        return Trials(self.pattern, self.noise, self.model.unit, self.log)
