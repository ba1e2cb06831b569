"""Which results count as a miss, and the exit code."""

import sys
from collections.abc import Mapping
from typing import Any, NoReturn

from regap.cli.options import Output
from regap.result import FITTING
from regap.runs.interrupts import Interruption

FAILED = 1
MISSED = 3

Summary = Mapping[str, Any]


def misses(summary: Summary, given_epsilon: str | float, output: Output) -> bool:
    """Tell whether a result calls for exit code 3."""
    if shortfall(summary, output) is not None:
        return True
    if output.strict:
        return summary["status"] not in ("interior", "boundary")
    return summary["status"] in ("stalled", "budget") and given_epsilon not in ("auto", 0)


def shortfall(summary: Summary, output: Output) -> str | None:
    """Say why a result does not meet `--max-error` or `--max-bound`, if it does not."""
    if not _demands(output):
        return None
    uniqueness = summary.get("uniqueness") or "unchecked"
    estimate = summary.get("error_estimate")
    if uniqueness != "confirmed":
        return f"the image is {'unchecked' if uniqueness == 'unchecked' else 'not trusted'}"
    if estimate is None:
        return "the image has no error estimate"
    bound = summary.get("error_bound")
    if output.max_bound is not None:
        if bound is None:
            return "the image has no bound on its error"
        if bound >= output.max_bound:
            return f"without smoothing, the bound on the error is {100 * bound:.3g}%"
    if output.max_error is not None:
        if estimate >= output.max_error:
            return f"the estimated error is {100 * estimate:.3g}%"
        if summary["status"] not in FITTING and bound and bound >= output.max_error:
            return f"the image does not fit, and its error may be {100 * bound:.3g}%"
    return None


def shortfalls(summaries: list[dict[str, Any]], output: Output) -> list[str]:
    """Give a warning that explains the exit code, if any result falls short."""
    reasons = [reason for each in summaries if (reason := shortfall(each, output))]
    if not reasons:
        return []
    asked = " with ".join(f"{flag} {100 * most:.3g}%" for flag, most in _demands(output).items())
    if len(summaries) == 1:
        return [f"{asked} is not met: {reasons[0]}."]
    return [f"{asked} is not met by {len(reasons)} of the {len(summaries)} unsmoothed images."]


def foreseen_shortfall(checks: bool, output: Output) -> list[str]:
    """Give a warning before the work, if no result of it could meet the user's demands."""
    if checks:
        return []
    reason = "since these options leave the check off. Add --check."
    return [f"{flag} cannot be met, {reason}" for flag in _demands(output)]


def _demands(output: Output) -> dict[str, float]:
    flags = {"--max-error": output.max_error, "--max-bound": output.max_bound}
    return {flag: most for flag, most in flags.items() if most is not None}


def leave(interruption: Interruption, *, failed: bool = False, missed: bool = False) -> NoReturn:
    """End the command with its exit code. A signal outranks a failure, and that a miss."""
    if interruption.number is not None:
        sys.exit(128 + interruption.number)
    if failed:
        sys.exit(FAILED)
    sys.exit(MISSED if missed else 0)
