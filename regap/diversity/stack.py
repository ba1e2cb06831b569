"""Planes with their fields, and the fit of one object and one model to them."""

import dataclasses
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple, Self

import numpy as np

from regap.arrays import Array, norm
from regap.diversity.pupil import Polynomials, polynomial_phase, zernike_basis
from regap.diversity.terms import STACK_TERMS, Exposures, Floors
from regap.feasibility.log import Log, Row
from regap.imaging.light import Light
from regap.imaging.support import SupportSet
from regap.imaging.zernike import count_up_to
from regap.instrument.fitting import Fit
from regap.instrument.model import Model, Prediction
from regap.instrument.noise import Noise
from regap.instrument.readings import Readings
from regap.search.candidate import Candidate
from regap.search.charts import chart_of
from regap.search.findings import Findings
from regap.search.grids import Measurement
from regap.search.problem import Diversity, Problem
from regap.search.refinement import Charting, refine_jointly
from regap.search.scoring import Score

SEPARATE_FROM = 6
"""From so many planes on, every other one is a measurement that fixes the object by itself."""
WORK = 20_000_000
"""The limit on the pixels times the steps of one fit.

On many pixels, a further step would gain only what is far under the pupil's error.
"""
FEWEST_STEPS = 35
"""`WORK` never cuts a fit down to fewer steps than this."""
DARKEST = 0.25
"""At least this share of a frame holds little but its background."""


class Freedom(NamedTuple):
    """What a fit may vary."""

    terms: tuple[str, ...]
    """The names of the camera's terms that are fitted."""
    phase_order: int | None = None
    """The highest radial order of a pupil's phase. With None, every pixel is free."""
    amplitude_order: int = 0
    """The highest radial order of a pupil's amplitude, which is even at order 0."""


class Estimate(NamedTuple):
    """An object and a model, and how well they account for the planes."""

    model: Model
    point: Array
    freedom: Freedom
    score: Score


@dataclass(frozen=True, eq=False)
class Stack:
    """All the planes of a problem, some of them, or half of their counts."""

    data: Measurement
    planes: Array
    """The numbers of these planes among all of the problem's."""
    diversity: Diversity
    support: SupportSet
    unit: float
    """The modulus that the model counts as 1."""
    dtype: np.dtype
    pedestal: float
    """What was taken off the readings, so that their variance is in proportion to the rest."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Give the stack of all the problem's planes.

        A camera's pedestal is taken off the readings, if terms are fitted and there is no flat.
        """
        pattern = problem.pattern
        noise = problem.noise
        assert problem.diversity and problem.support and noise
        unit = Model.of(pattern).unit
        pedestal = 0.0
        if noise.pedestal and problem.method.tries_terms and pattern.weight is None:
            pedestal = noise.pedestal
            lowered = (pattern.readings - pedestal) * pattern.measured
            signed = lowered if lowered.min() < 0 else None
            pattern = dataclasses.replace(
                pattern, intensity=lowered.clip(0), signed=signed, counts=False
            )
        stack = cls(
            data=Measurement(pattern, None),
            planes=np.arange(pattern.shape[0]),
            diversity=problem.diversity,
            support=problem.support,
            unit=unit,
            dtype=problem.dtype,
            pedestal=pedestal,
        )
        return stack.with_noise(noise)

    def with_noise(self, noise: Noise) -> Self:
        """Give the stack with this noise, which is that of the readings as they were recorded.

        It is converted to the noise of the readings without their pedestal.
        """
        if self.pedestal:
            constant = noise.read**2 + noise.photon * (self.pedestal - noise.pedestal)
            noise = dataclasses.replace(
                noise,
                read=math.sqrt(max(constant, 0)),
                pedestal=max(-constant, 0) / (noise.photon or 1),
            )
        return dataclasses.replace(self, data=Measurement(self.data.pattern, noise))

    @property
    def even_object(self) -> Array:
        """The object of a transmission of 1, on the support's box."""
        return self.diversity.modulus * self.diversity.amplitude

    def with_the_other_edge(self) -> Self:
        """Give the stack of a pupil whose edge has the other of its two forms."""
        assert self.diversity.other_edge is not None
        other = dataclasses.replace(self, diversity=self.diversity.other_edge)
        light = self.support.light
        if light is None:
            return other
        even = Light(light.kind, self.support.embed(other.even_object))
        return dataclasses.replace(other, support=self.support.lit(even))

    def on_the_edge_of(self, other: Self, estimate: Estimate) -> Array:
        """Give a polynomial pupil of this stack with the edge that the other has."""
        inside = self.support.inside
        order = estimate.freedom.phase_order
        assert order is not None
        modes = self.modes(order)
        amounts = np.linalg.lstsq(modes, polynomial_phase(estimate.point, inside, modes))[0]
        point = estimate.point * other.diversity.amplitude / self.diversity.amplitude
        point[inside] *= np.exp(1j * (other.modes(order) - modes) @ amounts)
        return point.astype(self.dtype)

    def as_recorded(self, model: Model) -> Model:
        """Give the model of the problem's own readings, with the pedestal in its background."""
        if not self.pedestal:
            return model
        floors = self.with_terms(model, (Floors.name,)).term(Floors.name)
        assert floors is not None
        return model.with_terms(floors.varied(floors.parameters + self.pedestal / self.unit**2))

    @property
    def has_separate_halves(self) -> bool:
        """Whether there are enough planes for the even and the odd ones to be the two halves."""
        return len(self.planes) >= SEPARATE_FROM

    def halves(self, seed: int) -> list[Self]:
        """Give the even and the odd planes, or else two halves of the counts of all."""
        if self.has_separate_halves:
            return [self.only(slice(first, None, 2)) for first in (0, 1)]
        return [dataclasses.replace(self, data=half) for half in self.data.halves(seed)]

    def only(self, chosen: slice | Array) -> Self:
        """Give the stack of the chosen planes alone."""
        data = Measurement(self.data.pattern.planes(chosen), self.data.noise)
        return dataclasses.replace(self, data=data, planes=self.planes[chosen])

    @cached_property
    def readings(self) -> Readings:
        """The readings in the model's units, and in the precision of the fit."""
        return Readings(self.data.pattern, self.unit, np.finfo(self.dtype).dtype.type)

    @cached_property
    def plain_model(self) -> Model:
        """The model of a perfect camera, with these planes' fields and no terms."""
        fields = self.diversity.fields[self.planes].astype(self.dtype)
        return Model(self.data.pattern.shape, self.unit, fields=fields)

    @cached_property
    def floors(self) -> Array:
        """A guess at each plane's background, in the model's units: the mean of its dark blocks."""
        levels = []
        for values, known in zip(self.readings.intensity, self.data.pattern.measured, strict=True):
            blocks = zip(_blocks(values), _blocks(known), strict=True)
            means = [block[seen].mean() for block, seen in blocks if seen.any()]
            levels.append(max(np.quantile(means, DARKEST), 0) if means else 0)
        return np.array(levels, float)

    def first_model(self, terms: tuple[str, ...]) -> tuple[Model, float]:
        """Guess these terms from the planes alone, and the norm of the object under them."""
        model = self.with_terms(self.plain_model, terms)
        floors = np.zeros(len(self.planes))
        if background := model.term(Floors.name):
            # Only a lens leaves dark blocks. Other fields fill the grid with the object's light.
            if self.diversity.places is not None:
                floors = self.floors
            model = model.with_terms(
                background.varied(background.parameters + floors[:, None, None])
            )
        means = self.readings.intensity.mean(axis=(1, 2), dtype=float)
        light = means - floors * self.data.pattern.measured.mean(axis=(1, 2))
        light = light.clip(1e-3 * means.max())
        if exposures := model.term(Exposures.name):
            assert model.fields is not None
            lit = np.mean(np.abs(model.fields[:, self.support.inside]) ** 2, axis=1)
            model = model.with_terms(
                exposures.varied(np.log(light / lit.clip(1e-6) / light.mean()))
            )
        return model, self.unit * float(np.sqrt(light.mean()))

    def with_terms(self, model: Model, names: tuple[str, ...]) -> Model:
        """Add those of the named terms that the model lacks, as a perfect camera has them."""
        new = (STACK_TERMS[name] for name in names if name not in model.names)
        return model.with_terms(*(term.neutral(model.shape, self.support) for term in new))

    def share_of(self, model: Model) -> Model:
        """Give the model of these planes alone, from the model of all the problem's planes."""
        terms = []
        for term in model.terms:
            own = term.parameters[self.planes] if term.parameters.ndim == 3 else term.parameters
            terms.append(dataclasses.replace(term, parameters=own, shape=self.data.pattern.shape))
        return self.plain_model.with_terms(*terms)

    def fit(self, model: Model, point: Array, freedom: Freedom, log: Log, steps: int) -> Estimate:
        """Go on from this model and object to the greatest likelihood, in at most so many steps."""
        model = self.with_terms(model, freedom.terms)
        fit = Fit(model, self.support, point.astype(self.dtype), self.readings)
        fits = refine_jointly(fit, self._charting(freedom))
        affordable = max(WORK // self.readings.intensity.size, FEWEST_STEPS)
        steps = max(min(steps, affordable, log.remaining), 0)
        for fit in itertools.islice(fits, steps):  # noqa: B007
            log.add(Row("refine", log.divergence))
            if log.interrupted:
                break
        return self.assess(fit.model, fit.point, freedom)

    def fit_best(
        self,
        model: Model,
        points: Sequence[Array],
        size: float,
        freedom: Freedom,
        log: Log,
        steps: int,
    ) -> Estimate:
        """Scale these objects to the norm `size`, and fit from the likeliest of them."""
        offset = self.readings.least_offset + 1e-9

        def misfit(point: Array) -> float:
            return self.readings.likelihood(Prediction(model, point).expected, offset)[0]

        scaled = [(point * (size / norm(point))).astype(self.dtype) for point in points]
        return self.fit(model, min(scaled, key=misfit), freedom, log, steps)

    def assess(self, model: Model, point: Array, freedom: Freedom) -> Estimate:
        """Score this model and object as they are."""
        assert self.data.noise is not None
        score = Score.of(
            self.data, Findings(model, Candidate(self.support, point)), self.data.noise
        )
        return Estimate(model, point, freedom, score)

    def modes(self, order: int) -> Array:
        """Give the pupil's polynomials up to this order, with a row for each of its pixels."""
        assert self.diversity.places is not None
        return zernike_basis(self.diversity.places, self.support.inside, order)

    def unknowns(self, freedom: Freedom) -> int:
        """Count the real numbers that this freedom gives the object."""
        if freedom.phase_order is None:
            return self.support.values
        return count_up_to(freedom.phase_order) + count_up_to(freedom.amplitude_order)

    def _charting(self, freedom: Freedom) -> Charting:
        """Give what turns an object into the unknowns of a fit with this freedom."""
        if freedom.phase_order is None:
            return chart_of
        phases = self.modes(freedom.phase_order)
        return partial(Polynomials, phases, self.modes(freedom.amplitude_order))


def _blocks(frame: Array) -> list[Array]:
    """Cut a frame into eight by eight blocks."""
    return [block for rows in np.array_split(frame, 8) for block in np.array_split(rows, 8, axis=1)]
