"""Setting up the search that a problem's options ask for."""

import dataclasses
import math
from typing import NamedTuple

import numpy as np

from regap.arrays import Array
from regap.feasibility.divergences import EUCLIDEAN, KL
from regap.feasibility.log import Log
from regap.imaging.modulus import ModulusSet
from regap.imaging.search.attempts import Attempts
from regap.imaging.search.polishing import Polisher
from regap.imaging.search.restarts import Finding, search
from regap.imaging.search.shrinkwrap import ShrinkWrap
from regap.imaging.search.stages import Stages
from regap.imaging.search.tactics import Tactics
from regap.imaging.support import SupportSet
from regap.imaging.withholding import choose_withheld, free_score, without
from regap.instrument.noise import noise_level
from regap.runs.problem import Problem
from regap.settings.notation import Recipe, Stage

SHRINKWRAP_ALONE = Recipe([Stage("er", 200)])
"""Shrink-wrap needs steps to act between, even where no search is allowed."""
RESERVE = 300
"""Iterations kept back for the paper's iteration, or a tenth of the budget if that is less."""


class Searched(NamedTuple):
    finding: Finding
    free_score: float = math.nan


def run_search(
    problem: Problem,
    modulus: ModulusSet,
    support: SupportSet,
    point: Array,
    log: Log,
    rng: np.random.Generator,
) -> Searched:
    epsilon, best_image = problem.epsilon, problem.method.epsilon == "auto"
    if best_image and modulus.divergence is EUCLIDEAN:
        # A few bright pixels make up this divergence, so it cannot tell a good image from a bad.
        modulus = modulus.varied(divergence=KL)
        epsilon = noise_level(problem.pattern, KL, modulus.real).value
    withheld, seen = _withheld(problem, modulus.real), modulus
    if withheld is not None:
        seen = modulus.varied(pattern=without(problem.pattern, withheld))
        epsilon *= 1 - withheld.sum() / problem.pattern.measured.sum()

    reserve = min(RESERVE, log.budget // 10)
    log.budget -= reserve
    finding = _find(problem, Stages(seen, log), epsilon, support, point, rng)
    log.budget += reserve
    if withheld is None:
        return Searched(finding)
    support, point, _ = finding.candidate
    if best_image:
        settled = Stages(modulus, log).settle(min(150, log.remaining // 2), support, point)
        finding = finding._replace(candidate=settled)
    return Searched(finding, free_score(point, problem.pattern, withheld))


def _withheld(problem: Problem, real: bool) -> Array | None:
    """The pixels that every start leaves out, if any."""
    if not problem.withholds:
        return None
    withheld = choose_withheld(problem.pattern, real, np.random.default_rng(problem.method.seed))
    return withheld if withheld.any() and problem.pattern.intensity[~withheld].any() else None


def _find(
    problem: Problem,
    stages: Stages,
    epsilon: float,
    support: SupportSet,
    point: Array,
    rng: np.random.Generator,
) -> Finding:
    method = problem.method
    best_image = method.epsilon == "auto"
    wrap = ShrinkWrap(support, problem.bounded) if method.shrinkwrap else None
    if problem.may_search and not best_image and wrap is None:
        stages = dataclasses.replace(stages, enough=epsilon)
    start = stages.reduce_error(0, support, point)
    if problem.may_search:
        tactics = Tactics(stages, wrap, rng, epsilon, method.beta, support)
        return search(tactics, start, problem.start is not None, best_image)

    recipe = method.search if isinstance(method.search, Recipe) else SHRINKWRAP_ALONE
    recipe = Recipe(stage._replace(beta=stage.beta or method.beta) for stage in recipe)
    found = Attempts(stages, wrap).follow(recipe, support, start.whole())
    if best_image and method.search != "none":
        found = stages.settle(100, found.support, found.point)
        if wrap is not None:
            found = Polisher(stages, wrap, epsilon).polish(found)
    return Finding(found)
