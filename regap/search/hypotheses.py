"""The order in which regap tries its guesses. Each must beat those that assume less."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace

from regap.arrays import number_text
from regap.instrument.terms import Background, Margin
from regap.result import LARGE_MISFIT
from regap.search import recipes
from regap.search.problem import Problem
from regap.search.rounds import Effort
from regap.search.solution import BRIEF, REFUTED, Hypothesis, Solution, best_of, charged_scores
from regap.search.twins import is_near_twin

THOROUGH = BRIEF._replace(alike=4, unlike=5)
"""The effort for the best hypothesis if it is not settled, and for another first support."""
PATIENT = BRIEF._replace(alike=4, unlike=8)
"""The effort for halves that still disagree after every rival has been tried."""
SHORT = Effort(alike=2, unlike=2)
"""The effort in place of `THOROUGH` for a volume, which settles sooner, and for a poor fit."""
RIVAL = Effort(alike=0, unlike=2, once=recipes.FOR_TWINS)
"""The effort for a hypothesis that goes on from the objects of another."""
GLANCE = Effort(alike=0, unlike=0, once=(recipes.SOLID,))
"""The effort for a frame without its corrections, and for a simpler form of a known object."""
FLATTENING = Effort(alike=0, unlike=0, once=(recipes.EDGES,))
"""The effort for a real object that goes on from the modulus of a complex one."""
HOPELESS = 0.3
"""A fit that misses the moduli by this much beyond their noise is no image of anything."""
PROMISING = 1.5
"""The other kind of object gets terms too, unless its score is this many times the first's."""


def propose_hypotheses(problem: Problem, solutions: Sequence[Solution]) -> Iterator[Hypothesis]:
    """Give the plain hypothesis, and then others for as long as none explains the data.

    The caller adds the solution of each to `solutions` before it asks for the next. A *frame* is
    the problem with some of its corrections: first as it was recorded, and last with them all.
    """
    frames = (*problem.plainer, problem)
    yield from _propose_first_looks(problem, solutions)
    scores = charged_scores(solutions)
    unrefuted = {
        solution.hypothesis.frame
        for solution, score in zip(solutions, scores, strict=True)
        if score <= REFUTED * min(scores)
    }

    leading = best_of(solutions).hypothesis.frame
    yield from _propose_for_frame(leading, solutions)
    for frame in frames:
        is_open = frame in unrefuted or not best_of(solutions).is_found
        if frame is not leading and leading in frames and is_open:
            yield from _propose_like_the_best(frame, frames, solutions)
    # A rival of another propagation has its own kind of object, and so goes its own way.
    for frame in (problem, *problem.rivals):
        is_other = frame is not leading and bool(frame.assumes or leading.assumes)
        if is_other and frame in unrefuted and not best_of(solutions).score.is_noise:
            yield from _propose_for_frame(frame, solutions)


def _propose_first_looks(problem: Problem, solutions: Sequence[Solution]) -> Iterator[Hypothesis]:
    """Give a first look at each frame and at each other propagation, until one explains the data.

    A complex object fits under any propagation. So a real one in the near field assumes less, and
    comes first where the pattern is too asymmetric for a real one in the far field.
    """
    is_complex = problem.object_kind == "complex"
    before = [rival for rival in problem.rivals if is_complex and rival.object_kind != "complex"]
    after = [rival for rival in problem.rivals if rival not in before]
    for frame in (*before, *problem.plainer, problem, *after):
        yield from _propose_first_look(
            frame, GLANCE if frame in problem.plainer else BRIEF, solutions
        )
        if solutions[-1].score.is_noise:
            return


def _propose_first_look(
    frame: Problem, effort: Effort, solutions: Sequence[Solution]
) -> Iterator[Hypothesis]:
    """Give the plain hypothesis, and then one with the terms that the pattern shows by itself.

    A run from a stored result goes on with that result's terms.
    """
    if frame.start is not None:
        stored = frame.start.model.names if frame.start.model else []
        terms = tuple(name for name in frame.optional_terms if name in stored)
        yield Hypothesis(frame, frame.object_kind, terms, effort=effort)
    elif frame.evident_terms:
        yield Hypothesis(frame, frame.object_kind, effort=GLANCE)
        plain = solutions[-1]
        effort = _effort_for_terms(frame, effort)
        yield Hypothesis(frame, frame.object_kind, frame.evident_terms, effort=effort, parent=plain)
        if Background.name in frame.evident_terms:
            yield from _propose_on_a_pedestal(frame, solutions)
    else:
        yield Hypothesis(frame, frame.object_kind, effort=effort)


def _propose_on_a_pedestal(frame: Problem, solutions: Sequence[Solution]) -> Iterator[Hypothesis]:
    """While the fit is poor, begin afresh with the pedestal in place, as each kind of object.

    An object that was sought without the pedestal has taken it up as one bright pixel, and may
    never let it go.
    """
    terms = (Background.name,)
    if solutions[-1].score.misfit > LARGE_MISFIT:
        yield Hypothesis(frame, frame.object_kind, terms, on_a_pedestal=True)
    other = _other_kind(frame, solutions[-1])
    if other is not None and solutions[-1].score.misfit > LARGE_MISFIT:
        yield Hypothesis(frame, other, terms, on_a_pedestal=True)


def _effort_for_terms(frame: Problem, effort: Effort) -> Effort:
    """Give the effort for a hypothesis that adds terms. In a draft, twins wait for the best one."""
    return RIVAL._replace(once=()) if frame.has_draft else effort


def _propose_like_the_best(
    frame: Problem, frames: Sequence[Problem], solutions: Sequence[Solution]
) -> Iterator[Hypothesis]:
    """Give another frame the kind of object and the terms that the best one needed."""
    best = best_of(solutions)
    is_plainer = frames.index(frame) < frames.index(best.hypothesis.frame)
    if best.score.is_noise and not is_plainer:
        return
    kind = best.hypothesis.kind
    terms = best.kept_of(frame.of_kind(kind).optional_terms)
    if best.is_found and kind == frame.object_kind and not terms:
        return  # That was the first look.
    yield Hypothesis(frame, kind, terms)
    if best_of(solutions) is solutions[-1]:
        yield from _propose_for_frame(frame, solutions)


def propose_for_finer_grids(best: Solution) -> Hypothesis:
    """Give the hypothesis that takes the best draft to finer grids, which may show more terms."""
    terms = best.hypothesis.frame.of_kind(best.hypothesis.kind).optional_terms
    effort = Effort(alike=0, unlike=0 if best.is_found else 1, lost=1)
    return replace(best.hypothesis, terms=terms, effort=effort, parent=best)


def _propose_for_frame(frame: Problem, solutions: Sequence[Solution]) -> Iterator[Hypothesis]:
    """Give the rivals of the plain hypothesis, and then search on under the best of them."""
    yield from _propose_rivals(_best(solutions, frame), solutions)
    best = _best(solutions, frame)
    if frame.has_draft and not best.hypothesis.effort.once and is_near_twin(best.image.found.best):
        yield replace(best.hypothesis, effort=RIVAL, parent=best)
        best = _best(solutions, frame)
    is_volume = len(frame.pattern.shape) == 3
    if best.is_settled or (frame.has_draft and best.is_nearly_found):
        return
    if is_volume and best.is_found and best.score.is_noise:
        return  # A volume has so many data for each unknown that it has few false minima.
    if best.is_found:
        # Where the model is wrong, more rounds only find other ways to make up for that.
        is_short = is_volume or best.score.misfit > LARGE_MISFIT
        effort = SHORT if is_short else THOROUGH
        yield replace(best.hypothesis, effort=effort, parent=best)
        return
    for hypothesis in _further_searches(frame, solutions):
        yield hypothesis
        if solutions[-1].is_found:
            yield from _propose_rivals(solutions[-1], solutions)
        best = _best(solutions, frame)
        if best.is_found or best.score.missed > HOPELESS:
            return


def _further_searches(frame: Problem, solutions: Sequence[Solution]) -> Iterator[Hypothesis]:
    """Give the ways to go on with halves that disagree: for longer, or from other first supports.

    A wrong object fits better as a complex one, though a real one is far easier to find. So the
    first kind is searched further, also where the other leads.
    """
    kinds = dict.fromkeys([frame.object_kind, _best(solutions, frame).hypothesis.kind])
    for kind in kinds:
        parent = _best(solutions, frame, kind)
        if not parent.is_found:
            yield replace(parent.hypothesis, effort=PATIENT, parent=parent)
    if frame.first.support is not None or frame.start is not None:
        return
    outlines = ("disc", "wide box") if frame.pattern.shows_origin else ("small disc", "disc")
    for outline, kind in itertools.product(outlines, kinds):
        best = _best(solutions, frame, kind)
        terms = best.kept_of(best.hypothesis.terms)
        yield Hypothesis(frame, kind, terms, outline, THOROUGH._replace(first=recipes.FEEDBACK))


def _propose_rivals(base: Solution, solutions: Sequence[Solution]) -> Iterator[Hypothesis]:
    """Give the hypotheses that may explain what `base` leaves, the least assuming first.

    Finer pixels assume nothing of the object or of the instrument. The other terms come last,
    since they can mimic an object's phase.
    """
    frame = base.hypothesis.frame
    kind = base.hypothesis.kind
    first_rival = len(solutions)

    def best(kind: str | None = None) -> Solution:
        """Give the best of `base` and the rivals that have been fitted so far."""
        return _best([base, *solutions[first_rival:]], frame, kind)

    finer = _finer_pixels(frame)
    is_explained = base.score.is_noise and base.image.found.best.fits
    if finer and base.is_nearly_found and not is_explained:
        yield Hypothesis(frame, kind, (*base.hypothesis.terms, *finer), effort=RIVAL, parent=base)

    kinds = [kind]
    leader = best()
    other = None if leader.score.is_noise else _other_kind(frame, leader)
    if other is not None:
        terms = leader.kept_of((*base.kept_of(frame.evident_terms), *finer))
        yield Hypothesis(frame, other, terms, effort=RIVAL, parent=leader)
        leader_score, other_score = charged_scores([leader, best(other)])
        if other_score < PROMISING * leader_score and best(other).has_an_outline:
            kinds.append(other)
            if set(finer) - set(terms) and not best().score.is_noise:
                yield Hypothesis(frame, other, (*terms, *finer), effort=RIVAL, parent=best(other))

    for each in kinds:
        terms = frame.of_kind(each).optional_terms
        if terms and not best().score.is_noise:
            yield Hypothesis(
                frame, each, terms, effort=_effort_for_terms(frame, RIVAL), parent=best(each)
            )

    # A guess may have won only because its search was luckier. So the plainer hypotheses get
    # another go, from its object: first the detector's own pixels, and then a real object.
    winner = best()
    is_good = winner.is_found and winner.score.misfit < LARGE_MISFIT
    if is_good and winner.kept_of(finer) and len(frame.pattern.shape) < 3:
        coarser = winner.kept_of([name for name in frame.optional_terms if name not in finer])
        yield Hypothesis(frame, winner.hypothesis.kind, coarser, effort=GLANCE, parent=winner)
    winner = best()
    has_turned_complex = winner.hypothesis.kind == "complex" and kind != "complex"
    if has_turned_complex and not frame.pattern.remarks.asymmetry:
        yield Hypothesis(frame, kind, winner.hypothesis.terms, effort=FLATTENING, parent=winner)
        real = best(kind)
        if real.score.deviance < REFUTED * winner.score.deviance and not real.score.is_noise:
            terms = real.hypothesis.terms or finer
            yield replace(real.hypothesis, terms=terms, effort=THOROUGH, parent=real)


def _finer_pixels(frame: Problem) -> tuple[str, ...]:
    """Name the term for finer pixels, if the pattern may go on beyond the first grid."""
    if Margin.name in frame.optional_terms and frame.reaches_the_edge:
        return (Margin.name,)
    return ()


def _best(solutions: Sequence[Solution], frame: Problem, kind: str | None = None) -> Solution:
    """Give the best solution of this frame, and of this kind of object if one is named."""
    own = [each for each in solutions if each.hypothesis.frame is frame]
    if kind is not None:
        own = [each for each in own if each.hypothesis.kind == kind]
    return best_of(own)


def _other_kind(frame: Problem, best: Solution) -> str | None:
    """Name the other kind of object that the data allow, if the user has left the kind open."""
    is_open = frame.method.object == "auto" and not frame.settings.geometry.is_bragg
    if not is_open or (frame.start is not None and frame.start.check is None):
        return None
    if best.hypothesis.kind != "complex":
        return "complex"
    # A photon counter has no lenses or uneven pixels, so there an asymmetry proves a phase.
    may_be_real = frame.pattern.remarks.asymmetry != "object" and frame.object_kind == "complex"
    return "nonnegative" if may_be_real and not best.is_found else None


def explain_choice(best: Solution, solutions: Sequence[Solution]) -> list[str]:
    """Say which frame and which kind of object were kept, and why, where there was a choice."""
    notes = []
    own = best.hypothesis
    others = [each for each in solutions if each.hypothesis.frame is not own.frame]
    same_propagation = [
        each for each in others if each.hypothesis.frame.assumes == own.frame.assumes
    ]
    if own.frame.assumes:
        reason = _compare(best, best_of(others)) if others else "that explains the data."
        notes.append(f"Took {own.frame.assumes}: {reason}")
    elif own.frame.without:
        notes.append(
            f"Left out {' and '.join(own.frame.without)}, since the image accounts as well for "
            "the frame as it was recorded."
        )
    elif same_propagation:
        corrections = " and ".join(own.frame.pattern.remarks.corrections)
        notes.append(f"Kept {corrections}: {_compare(best, best_of(same_propagation))}")

    other_kinds = solutions_of_other_kinds(best, solutions)
    if other_kinds:
        other = best_of(other_kinds)
        notes.append(
            f"Kept a {own.kind} object, and not a {other.hypothesis.kind} one: "
            f"{_compare(best, other)} --object overrides that."
        )
    return notes


def solutions_of_other_kinds(best: Solution, solutions: Sequence[Solution]) -> list[Solution]:
    """Give the solutions of the best one's frame that have another kind of object."""
    same_frame = (each for each in solutions if each.hypothesis.frame is best.hypothesis.frame)
    return [each for each in same_frame if each.hypothesis.kind != best.hypothesis.kind]


def _compare(kept: Solution, other: Solution) -> str:
    """Say how the rejected solution fits beside the kept one, as the end of a sentence."""
    ratio = other.score.deviance / (kept.score.deviance or 1e-300)
    if ratio > 1.05:
        return f"the other choice left {number_text(ratio)} times the misfit."
    if ratio < 0.95:
        return "the other choice fits better, but no more than its freedom explains."
    return "the two fit about equally well, and this one leaves less open."
