"""What `--search auto` tries, as data."""

from typing import Literal, NamedTuple

from regap.search.refinement import Prior
from regap.settings.notation import Recipe, recipe

USUAL_BETA = 0.9


class Restart(NamedTuple):
    """One try. The shrink-wrap's settings go from their first value to their second."""

    support: Literal["first", "best"]
    """The one that the run began with, or that of the best candidate so far."""
    start: Literal["random", "best", "twin"]
    recipe: Recipe
    level: tuple[float, float] = (0.3, 0.035)
    """As a share of the object's typical value."""
    blur: tuple[float, float] = (0.6, 0.45)
    pooled: bool = False
    """Whether a half's recipe runs on all the counts. Only its own then judge the outcome."""


# A falling β anneals: near 1 the iterate roams, and by 0.75 it has settled into one minimum.
COOLING = "raar:30:0.99,raar:30:0.98,raar:30:0.96,raar:30:0.93,raar:30:0.87,raar:30:0.75"
ROAMING = recipe(f"raar:60:0.995,hio:80:0.6,{COOLING}")
SHAKING = recipe(f"hio:120:0.7,{COOLING}")

FRESH = Restart("first", "random", ROAMING)
TIGHT = Restart("first", "random", ROAMING, level=(0.45, 0.07))
POOLED = Restart("first", "random", ROAMING, pooled=True)
RESEED = Restart("best", "random", SHAKING, level=(0.08, 0.025))
SHAKE = Restart("best", "best", SHAKING, level=(0.08, 0.025))
SQUEEZE = Restart("best", "best", ROAMING, level=(0.35, 0.05), pooled=True)
TWIN = Restart("best", "twin", ROAMING, level=(0.2, 0.04), pooled=True)

EXPLORING = (FRESH, RESEED, TIGHT, SQUEEZE, POOLED, RESEED._replace(pooled=True), TIGHT, TWIN)
"""In turn, while the object is in doubt."""
IMPROVING = (RESEED, SHAKE, RESEED, FRESH)
"""In turn, once it has been found twice."""

POLISH = ((30, Prior(3, 0.5, 0.05)), (30, Prior(1, 0, 0)))
"""Steps and prior of each round of widening, refining and trimming a support."""


class Pace(NamedTuple):
    effort: float
    """The share of each recipe's steps that the first round takes."""
    patience: int
    """Rounds without progress that end the search while the object is in doubt."""
    brief_patience: int
    """The same, once both halves give it."""


def pace(ndim: int) -> Pace:
    """A volume has far more data for each unknown, so it settles sooner and in fewer places."""
    return Pace(0.5, 6, 1) if ndim == 3 else Pace(1.0, 12, 4)
