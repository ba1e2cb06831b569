"""From a stack's first fit to its last: which freedoms and terms earn their place."""

import math
from collections.abc import Sequence

import numpy as np

from regap.arrays import Array, norm
from regap.diversity.search import MOST_STEPS, BestRestart
from regap.diversity.stack import Estimate, Freedom, Stack
from regap.diversity.terms import Exposures, Spread
from regap.feasibility.log import Log
from regap.search.scoring import BEYOND_CHANCE
from regap.search.session import Session

TRIAL_STEPS = 20
"""A fit that only tries something out takes no more steps than this."""
EARNS_ITS_PLACE = 2
"""A freedom that still leaves a misfit must have lowered it by this factor."""


def fit_other_edge(stack: Stack, best: Estimate, log: Log) -> Estimate | None:
    """Give the fit of the pupil with the other form of its edge, if that is the better one."""
    other = stack.with_the_other_edge()
    model = other.share_of(best.model)
    point = stack.on_the_edge_of(other, best)
    trial = other.fit(model, point, best.freedom, log, TRIAL_STEPS)
    return trial if trial.score.deviance < best.score.deviance else None


def try_more_freedom(
    stack: Stack,
    best: Estimate,
    restarts: Sequence[BestRestart],
    freedoms: Sequence[Freedom],
    log: Log,
) -> tuple[list[Estimate], Array | None]:
    """Try these freedoms in turn, while the fit leaves more than noise.

    Gives a list of the first fit and of those that have earned their place. Also gives any smooth
    pupil that fits better but has not earned its place, as a rival.

    Where the camera's model is wrong, any freedom takes up some of the misfit. So a freedom must
    take up most of it.
    """
    fits = [best]
    rival = None
    for freedom in freedoms:
        if best.score.is_noise:
            break
        points = [best.point]
        if freedom.phase_order is None:
            points += [each.free for each in restarts]
        new = stack.fit_best(best.model, points, norm(best.point), freedom, log, TRIAL_STEPS)
        # Akaike's criterion, in units of the noise that the new fit leaves.
        gain = (best.score.deviance / new.score.deviance - 1) * new.score.lit
        if gain < 2 * (stack.unknowns(freedom) - stack.unknowns(best.freedom)):
            continue
        if new.score.is_noise or EARNS_ITS_PLACE * new.score.excess < best.score.excess:
            best = stack.fit(new.model, new.point, freedom, log, MOST_STEPS)
            rival = None
            fits.append(best)
        elif freedom.phase_order is not None:
            rival = new.point
    return fits, rival


def normalise_terms(best: Estimate) -> Estimate:
    """Move the overall scale into the object, so that the blur's sum and the mean beam are 1."""
    model = best.model
    scale = 1.0
    if blur := model.term(Spread.name):
        scale *= blur.parameters.sum()
        model = model.with_terms(blur.varied(blur.parameters / blur.parameters.sum()))
    if exposures := model.term(Exposures.name):
        mean = np.exp(exposures.parameters).mean()
        scale *= mean
        model = model.with_terms(exposures.varied(exposures.parameters - np.log(mean)))
    return best._replace(model=model, point=best.point * math.sqrt(scale))


def drop_idle_terms(stack: Stack, best: Estimate, asked: tuple[str, ...]) -> Estimate:
    """Drop each term that has gained no more than its parameters would from noise alone.

    The terms that the user `asked` for stay.
    """
    for term in best.model.terms:
        terms = tuple(name for name in best.freedom.terms if name != term.name)
        freedom = best.freedom._replace(terms=terms)
        plainer = stack.assess(best.model.without(term.name), best.point, freedom)
        count = term.parameters.size
        by_chance = count + BEYOND_CHANCE * math.sqrt(2 * count)
        if term.name not in asked and plainer.score.deviance < best.score.deviance + by_chance:
            best = plainer
    return best


def fit_halves(
    parts: Sequence[Stack], restarts: Sequence[BestRestart], best: Estimate, session: Session
) -> tuple[Array, ...]:
    """Fit each half's own object again, with the model and the freedom that the image has."""

    def fit(job: tuple[Stack, BestRestart], log: Log) -> Array:
        part, found = job
        model = part.share_of(best.model)
        freedom = best.freedom
        points = [found.estimate.point]
        if freedom.phase_order is None:
            points.append(found.free)
        return part.fit_best(model, points, norm(best.point), freedom, log, MOST_STEPS).point

    jobs = list(zip(parts, restarts, strict=True))
    return tuple(session.side_by_side(fit, jobs, parts[0].data.pixels))
