"""What `--search auto` tries, as data."""

from typing import Literal, NamedTuple

from regap.imaging.support import SupportSet
from regap.search.refinement import Prior
from regap.settings.notation import Recipe, recipe

USUAL_BETA = 0.9
"""The feedback parameter β, where neither the recipe nor the user gives one."""
OUTLINE_LEVEL = 0.15
"""The share of its typical value at which an object's outline is drawn."""


class Strategy(NamedTuple):
    """How to restart. The shrink-wrap's settings go from their first value to their second."""

    support: Literal["first", "best"]
    """Whether to begin on the run's first support, or on that of the best candidate so far."""
    start: Literal["random", "best", "solid", "curved", "flattened"]
    recipe: Recipe
    level: tuple[float, float] = (0.3, 0.035)
    """The threshold of shrink-wrap, as a share of the object's typical value."""
    blur: tuple[float, float] = (0.6, 0.45)
    """The width of shrink-wrap's Gaussian blur, in pixels."""
    pooled: bool = False
    """Whether a half's recipe runs on all the counts. Only its own then judge the outcome."""
    capped: bool = False
    """Whether the support is held fixed, and the modulus under its median."""
    outline: float | None = None
    """A level at which shrink-wrap draws the object's filled outline, and then holds it fixed."""
    curvatures: tuple[float, ...] = ()
    """The phases at the object's rim, in radians, among which a curved start is chosen."""
    is_local: bool = False
    """Whether the iterate stays near the support. That is fast, but finds no other object."""


# A falling β anneals: near 1 the iterate roams, and by 0.75 it has settled into one minimum.
COOLING = "raar:30:0.99,raar:30:0.98,raar:30:0.96,raar:30:0.93,raar:30:0.87,raar:30:0.75"
ROAMING = recipe(f"raar:60:0.995,hio:80:0.6,{COOLING}")
SHAKING = recipe(f"hio:120:0.7,{COOLING}")

# Strong HIO parts an object from its twin, where RAAR settles on their sum.
PARTING = recipe("raar:50:0.995,hio:190:0.9,raar:30:0.97,raar:30:0.9,raar:20:0.75")

FRESH = Strategy("first", "random", ROAMING)
FEEDBACK = Strategy("first", "random", PARTING, level=(0.2, 0.05))
FIRM = Strategy("first", "random", PARTING, level=(0.3, 0.08))
RESEED = Strategy("best", "random", SHAKING, level=(0.08, 0.025))
LOOSE = Strategy("best", "random", SHAKING, level=(0.04, 0.012))
SHAKE = Strategy("best", "best", SHAKING, level=(0.08, 0.025))
SQUEEZE = Strategy("best", "best", ROAMING, level=(0.35, 0.05), pooled=True)

# Behind a beamstop, a random start lacks the hidden light, and may end as a hollow ring.
SOLID = Strategy("first", "solid", SHAKING, level=(0.15, 0.035))

# Without a sign to hold it, a complex object spreads over any support that is not tight.
OUTLINE = Strategy("best", "random", SHAKING, outline=OUTLINE_LEVEL)
FLAT = Strategy("best", "best", SHAKING, capped=True, outline=0.35)

SHARPEN = SHAKE._replace(recipe=recipe("raar:40:0.93,raar:20:0.75"), is_local=True)
EVEN = Strategy("best", "best", recipe("raar:60:0.95,raar:20:0.7"), capped=True, is_local=True)

# Behind a lens, or by its own refraction, a centrosymmetric object has many partial twins. Only a
# start with a curved phase leads to the smooth one. Both halves get the same such start, so a round
# from random ones follows.
CURVED = SHARPEN._replace(start="curved", curvatures=(0.5, 1.0, 1.5))
STRONGLY_CURVED = CURVED._replace(curvatures=(2.2, 3.0))
FOR_TWINS = (CURVED, STRONGLY_CURVED, OUTLINE)

# An object that is nearly right has ripples where its phases went wrong in some fringes.
EDGES = Strategy("best", "flattened", Recipe(), is_local=True)

AVERAGING = (RESEED, SHAKE, LOOSE) * 3
"""The restarts whose outcomes are averaged, where the data leave room for more than one fit."""

POLISH = (Prior(3, 0.5, 0.05), Prior(1, 0, 0))
"""The prior of each round of widening, refining and trimming a support."""
SMOOTHING = Prior(0, 1, 0.2)
"""This prior damps the noise within an object, and spares its edges."""


class Schedule(NamedTuple):
    """The strategies that the rounds of a search take in turn."""

    exploring: tuple[Strategy, ...]
    """The strategies for an object that is still in doubt."""
    improving: tuple[Strategy, ...]
    """The strategies for an object that has been found twice."""
    effort: float
    """The share of each recipe's steps that is taken, at first."""
    lag: float
    """A half whose score is this many times the other's borrows its support."""

    def in_turn(self, rounds: int, is_found: bool) -> Strategy:
        """Give the strategy that follows so many rounds."""
        if is_found:
            return self.improving[(rounds - 1) % len(self.improving)]
        return self.exploring[rounds % len(self.exploring)]


def pooled(strategy: Strategy) -> Strategy:
    """Give the same strategy, with its recipe run on all the counts and not on one half."""
    return strategy._replace(pooled=True)


PLANE = Schedule(
    (FRESH, RESEED, FIRM, SQUEEZE, pooled(FRESH), pooled(RESEED), pooled(FIRM)),
    (RESEED, SHAKE, OUTLINE, FRESH),
    effort=1.0,
    lag=1.05,
)
VOLUME = Schedule(
    (FEEDBACK, RESEED, FRESH, pooled(RESEED), pooled(FEEDBACK)),
    (RESEED, FEEDBACK),
    effort=0.5,
    lag=1.015,
)
"""A volume has far more data for each unknown, so it settles sooner and in fewer places. Its
many faint voxels water down the difference between two scores."""

COMPLEX_PLANE = PLANE._replace(
    exploring=(*PLANE.exploring[:2], OUTLINE, FIRM, FLAT, *PLANE.exploring[3:], pooled(OUTLINE)),
    improving=(OUTLINE, FLAT, RESEED, FRESH),
)
COMPLEX_VOLUME = VOLUME._replace(improving=(RESEED, FLAT, OUTLINE, FEEDBACK))


def schedule(support: SupportSet) -> Schedule:
    """Give the schedule for the kind of object that lives on this support."""
    is_volume = len(support.grid) == 3
    if support.is_freely_complex:
        return COMPLEX_VOLUME if is_volume else COMPLEX_PLANE
    return VOLUME if is_volume else PLANE
