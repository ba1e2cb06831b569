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
    level: tuple[float, float] = (0.4, 0.05)
    """As a share of the object's typical value."""
    blur: tuple[float, float] = (1.0, 0.6)
    size: tuple[float, float] = (2.0, 2.0)
    """A cap on the support, as a share of the first."""
    damping: float = 1.0
    """Holds down the coefficients behind a beamstop, which would swell into a blob."""


RAAR = recipe("raar:250:0.99,raar:20:0.9,raar:20:0.8")
HIO = recipe("hio:200:0.8,raar:100:0.98,raar:20:0.8")

FRESH = Restart("first", "random", RAAR)
ANNEAL = Restart("best", "best", RAAR, level=(0.1, 0.03), blur=(0.7, 0.5))
RESEED = Restart("best", "random", RAAR, level=(0.15, 0.04), blur=(0.7, 0.5))
SHAKE = Restart("best", "best", HIO, level=(0.25, 0.05))
TWIN = Restart("best", "twin", RAAR, level=(0.15, 0.04))
FEEDBACK = Restart("first", "random", HIO, level=(0.3, 0.05), blur=(2.0, 0.6))

EXPLORING = (FRESH, ANNEAL, FEEDBACK, RESEED, FRESH, TWIN, FEEDBACK, SHAKE)
"""In turn, while the object is in doubt."""
IMPROVING = (ANNEAL, RESEED, SHAKE, FRESH)
"""In turn, once it has been found twice."""

POLISH = ((30, Prior(3, 0.5, 0.05)), (30, Prior(1, 0, 0)))
"""Steps and prior of each round of widening, refining and trimming a support."""
