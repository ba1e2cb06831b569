"""The checks of a run's options that need no data: conflicts, and options without effect."""

from collections.abc import Iterator, Sequence

from regap.errors import InputError
from regap.instrument.terms import TERMS
from regap.settings import Method, Settings
from regap.settings.notation import Recipe


def review_options(settings: Settings, methods: Sequence[Method] = ()) -> list[str]:
    """Refuse options that conflict, and return a warning for each option that has no effect.

    A sweep gives all its `methods`, and an option then gets a warning only if none of them uses it.
    """
    methods = methods or [settings.method]
    for method in methods:
        _refuse_conflicts(method)
    first, *others = (dict(_unused_options(method)) for method in methods)
    unused = {
        flag: reason for flag, reason in first.items() if all(flag in other for other in others)
    }
    if settings.resources.jobs is not None and settings.resources.scheduler is not None:
        unused["--jobs"] = "with --scheduler the cluster's workers do the runs"
    return [f"{flag} has no effect: {reason}." for flag, reason in unused.items()]


def _refuse_conflicts(method: Method) -> None:
    terms = list(method.asked_terms)
    if method.spectrum is not None:
        if method.model == "coherent":
            raise InputError("--model coherent rules out a --spectrum. Leave out one or the other.")
        terms.append("spectrum")
    for name in terms:
        if TERMS[name].mixes and method.step == "exact":
            raise InputError(f"--step exact cannot be taken under {name}. Use --step surface.")


def _unused_options(method: Method) -> Iterator[tuple[str, str]]:
    """Yield the flag of each option that is given in vain, with the reason."""
    if method.beta is not None and (reason := _why_beta_is_unused(method)):
        yield "--beta", reason
    if method.model_error and method.epsilon != "auto" and not method.check:
        yield "--model-error", "it raises --epsilon auto, and you gave another --epsilon"
    is_random = isinstance(method.start, str) and method.start == "random"
    if method.starts > 1 and not is_random and method.search == "none" and not method.check:
        yield "--starts", "with this --start and --search none, every start is the same"


def _why_beta_is_unused(method: Method) -> str | None:
    """Say why no step of the run takes the feedback β, or give None if some step does."""
    if method.check:  # The check has a search of its own.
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
