"""The checks of a run's options that need no data: conflicts, and options without effect."""

from collections.abc import Iterator, Sequence

from regap.errors import InputError
from regap.instrument.terms import TERMS
from regap.settings import Method, Settings
from regap.settings.notation import Recipe


def review(settings: Settings, methods: Sequence[Method] = ()) -> list[str]:
    """Refuses a conflict, and gives a warning for each option that none of the `methods` uses."""
    methods = methods or [settings.method]
    for method in methods:
        if method.spectrum is not None and method.model == "coherent":
            raise InputError("--model coherent rules out a --spectrum. Leave out one or the other.")
        for name in (*method.asked_terms, *["spectrum"] * (method.spectrum is not None)):
            if TERMS[name].mixes and method.step == "exact":
                raise InputError(f"--step exact cannot be taken under {name}. Use --step surface.")
    first, *others = (list(_without_effect(each)) for each in methods)
    found = [each for each in first if all(each[0] in dict(other) for other in others)]
    if settings.resources.jobs is not None and settings.resources.scheduler is not None:
        found.append(("--jobs", "with --scheduler the cluster's workers do the runs"))
    return [f"{name} has no effect: {reason}." for name, reason in found]


def _without_effect(method: Method) -> Iterator[tuple[str, str]]:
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
