"""What the solver is given: a prepared pattern, its noise, and what the user's options ask for."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from regap.arrays import Array, object_dtype
from regap.feasibility.divergences import DIVERGENCES, Divergence
from regap.feasibility.steps import StepRule
from regap.imaging import friedel
from regap.imaging.light import Light
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import recentred
from regap.imaging.support import SupportSet
from regap.instrument.model import Model
from regap.instrument.noise import Noise
from regap.instrument.terms import TERMS
from regap.result import StoredCheck
from regap.search.ladder import Ladder
from regap.settings import Method, Settings


class FirstSupport(NamedTuple):
    """The support that a search begins with, and what it may do to it."""

    support: SupportSet | None
    """The support, or None if it is to be taken from the autocorrelation."""
    shrinkwrap: bool
    bounded: bool = False
    """Whether shrink-wrap must stay inside this support."""
    is_fitted: bool = False
    """Whether an earlier run cut this support to fit its own object."""


class Diversity(NamedTuple):
    """The known fields under which the planes of a stack see one transmission t.

    The solver's object is x = t · `modulus`, which plane j sees as F(`fields`[j] · x). All
    arrays cover the support's box.
    """

    fields: Array
    """The field of each plane, scaled so that the mean of |field|² over the planes is 1."""
    modulus: Array
    """The root mean square over the planes of the fields as they were given."""
    places: Array | None
    """Where each pixel lies in a lens's pupil, as column + i · row. It is None without a pupil."""
    amplitude: Array | float = 1.0
    """The amplitude of an evenly lit pupil, which differs from 1 only at its edge."""
    other_edge: "Diversity | None" = None
    """The diversity of the same pupil with another form of edge."""


class Start(NamedTuple):
    """An object that the user gave to begin from, and all else that its result file holds."""

    values: Array
    """The object, on the whole grid of the model."""
    support: SupportSet | None = None
    """The object's own support, if that is not the search's first support."""
    outline: SupportSet | None = None
    """The pixels where a given array is not zero, if they can serve as the first support."""
    model: Model | None = None
    check: StoredCheck | None = None
    is_finished: bool = False
    """Whether a whole search of this very pattern, with the same options, confirmed the object."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """One pattern to be solved. Its inputs have been read, and its options checked."""

    pattern: Pattern
    settings: Settings
    """The options, with `shrinkwrap` and `max_iterations` resolved."""
    kind: str
    """The kind of the numbers that the object has. Under known light they are complex."""
    first: FirstSupport
    start: Start | None
    """What the user gave to begin from, or None for a random or a flat start."""
    noise: Noise | None
    """The pattern's noise. It is None for the paper's iteration alone, which does not need it."""
    noise_alone: float | None
    """The divergence that `noise` explains."""
    allowed: float | None
    """The divergence that `noise` and `--model-error` explain together."""
    floor: float
    """The divergence under which no object of this kind can get."""
    ladder: Ladder | None = None
    """The working grids, or None if the prepared grid is the only one."""
    light: Light | None = None
    diversity: Diversity | None = None
    """The fields of the planes, if the pattern is a stack of planes and not a volume."""
    without: tuple[str, ...] = ()
    """The corrections of the frame that regap found, and that this pattern lacks."""
    plainer: tuple["Problem", ...] = ()
    """The same problem without some or all of the pattern's `corrections`, the plainest first."""
    rivals: tuple["Problem", ...] = ()
    """The same problem for other ways in which the light may have reached the detector."""
    assumes: str | None = None
    """If this problem is such a rival, its way of propagation as a note would name it."""

    @property
    def method(self) -> Method:
        """The options that concern the solver."""
        return self.settings.method

    @property
    def divergence(self) -> Divergence:
        """The divergence that ε limits."""
        return DIVERGENCES[self.method.divergence]

    @property
    def object_kind(self) -> str:
        """The kind that `--object` names. Under known light it is that of the transmission."""
        return self.light.kind if self.light else self.kind

    @property
    def wants_image(self) -> bool:
        """Whether the user asks for the best image, and not for the first point that fits."""
        return self.method.epsilon == "auto"

    @property
    def epsilon(self) -> float:
        """The limit ε on the divergence: the user's, or else the `allowed` divergence."""
        given = self.method.epsilon
        if multiple := self.method.noise_multiple:
            assert self.noise_alone is not None
            return multiple * self.noise_alone
        return float(self.allowed or 0.0) if isinstance(given, str) else given

    @property
    def noise_level(self) -> float | None:
        """The part of ε that is noise, or None if ε was given."""
        return self.noise_alone if self.wants_image else None

    @property
    def rule(self) -> StepRule:
        """The rule for the steps of the paper's iteration."""
        return StepRule(self.method.step, self.epsilon, self.method.diagnostics)

    @property
    def may_search(self) -> bool:
        """Whether `--search auto` applies. It cannot help a given ε that is out of reach."""
        reachable = self.method.step in ("extrapolated", 1) and self.epsilon > self.floor
        return self.method.search == "auto" and (self.wants_image or reachable)

    @property
    def support(self) -> SupportSet | None:
        """The first support, or None if it is to be taken from the autocorrelation."""
        return self.first.support

    @property
    def is_real(self) -> bool:
        """Whether the object's numbers are real, so that its pattern has Friedel's symmetry."""
        return self.kind != "complex"

    @property
    def dtype(self) -> np.dtype:
        """The type of the object's numbers."""
        return object_dtype(self.method.precision, self.is_real)

    @property
    def has_draft(self) -> bool:
        """Whether the search begins on a grid that holds only the object's outline."""
        return self.ladder is not None and len(self.ladder.searched) > 1

    @property
    def reaches_the_edge(self) -> bool:
        """Whether the first grid reaches the detector's edge, beyond which there may be light."""
        ladder = self.ladder
        if ladder is None:
            return True
        first_box = ladder.covered(ladder.searched[0])
        return bool(np.any(np.greater_equal(first_box, self.pattern.unpadded)))

    @property
    def optional_terms(self) -> tuple[str, ...]:
        """The terms that the model may hold, if they earn their place."""
        if not (self.wants_image and self.method.model == "auto"):
            return ()
        names = []
        for name, term in TERMS.items():
            is_barred = term.mixes and self.method.step == "exact"
            # A complex object takes up an offset by itself, as a tilt of its phase.
            is_needless = term.shifts and self.object_kind in ("complex", "phase")
            if not (term.obstacle(len(self.pattern.shape)) or is_barred or is_needless):
                names.append(name)
        return tuple(names)

    @cached_property
    def evident_terms(self) -> tuple[str, ...]:
        """The optional terms that the pattern shows without any object."""
        assert self.noise is not None
        return tuple(
            name for name in self.optional_terms if TERMS[name].is_evident(self.pattern, self.noise)
        )

    def lit_on(self, pattern: Pattern) -> Self:
        """Give the problem with its light cut down to the field of view of this working grid."""
        if self.light is None or pattern.bins is None:
            return self
        seen = np.rint(np.divide(self.pattern.shape, pattern.bins)).astype(int)
        light = Light(self.light.kind, recentred(self.light.values, tuple(seen)))
        return replace(self, light=light)

    def of_kind(self, kind: str) -> Self:
        """Give the same problem for another kind of object."""
        if kind == self.object_kind:
            return self
        first = self.first
        if first.support is not None:
            first = first._replace(support=first.support.of_kind(kind))
        is_symmetric = kind != "complex" and self.pattern.weight is None
        floor = friedel.floor(self.pattern, self.divergence, is_symmetric)
        return replace(self, kind=kind, light=None, first=first, floor=floor)
