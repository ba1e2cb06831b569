"""Options that were given, but that the others leave without effect."""

import dataclasses
from collections.abc import Iterator, Sequence

from regap.runs.problem import Problem
from regap.settings import Method, Settings
from regap.settings.notation import Recipe


def needless(settings: Settings, epsilons: Sequence[str | float] = ()) -> list[str]:
    """A warning for each. A sweep gives its `epsilons`, and any of them may use an option."""
    methods = [dataclasses.replace(settings.method, epsilon=each) for each in set(epsilons)]
    first, *others = (list(_of_method(each)) for each in methods or [settings.method])
    found = [each for each in first if all(each in other for other in others)]
    if settings.resources.jobs is not None and settings.resources.scheduler is not None:
        found.append(("--jobs", "with --scheduler the cluster's workers do the runs"))
    return [f"{name} has no effect: {reason}." for name, reason in found]


def warned(problems: Sequence[Problem]) -> list[Problem]:
    """The problems of one command, each with those warnings."""
    more = needless(problems[0].settings, [each.method.epsilon for each in problems])
    return [dataclasses.replace(each, warnings=(*each.warnings, *more)) for each in problems]


def _of_method(method: Method) -> Iterator[tuple[str, str]]:
    if method.beta is not None and (reason := _why_no_feedback(method)):
        yield "--beta", reason
    if method.model_error and method.epsilon != "auto" and not method.check:
        yield "--model-error", "it raises --epsilon auto, and --epsilon is a number"
    is_random = isinstance(method.start, str) and method.start == "random"
    if method.starts > 1 and not is_random and method.search == "none" and not method.check:
        yield "--starts", "with this --start and --search none, every start is the same"


def _why_no_feedback(method: Method) -> str | None:
    if method.check:  # It searches on its own.
        return None
    if isinstance(method.search, Recipe):
        if any(stage.algorithm != "er" and stage.beta is None for stage in method.search):
            return None
        return f"no stage of --search {method.search} takes it"
    if method.search == "none":
        return "it belongs to the search, and --search is none"
    if method.epsilon == 0:
        return "it belongs to the search, and with --epsilon 0 there is none"
    if method.epsilon != "auto" and method.step not in ("extrapolated", 1):
        return f"it belongs to the search, and with --step {method.step} there is none"
    return None
