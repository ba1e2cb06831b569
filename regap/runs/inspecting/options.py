"""The options of `inspect`: which of a run's it takes, and `--truth`."""

import dataclasses
from dataclasses import dataclass

from regap.arrays import Array
from regap.errors import InputError
from regap.runs.inspecting.inspection import Inspection
from regap.runs.inspecting.truth import compare
from regap.runs.reading.inputs import Source
from regap.settings import Method, values
from regap.settings.declaration import OptionGroup, option

SOLVER_OPTIONS = set(Method.declared()) - {
    "support",
    "object",
    "epsilon",
    "divergence",
    "illumination",
    "spectrum",
}
"""These options only steer the solver, so `inspect` does not take them."""


@dataclass(frozen=True, eq=False)
class Known(OptionGroup):
    """A result whose object is known"""

    truth: str | Array | None = option(
        None,
        values.array_or_file,
        "FILE",
        "The true object. Gives the result's relative error after alignment.",
        names_file=True,
    )


def add_true_errors(inspection: Inspection, truth: Source | None) -> Inspection:
    """Add each result's error against the true object to its facts, if a truth is given."""
    if truth is None:
        return inspection
    if inspection.kind != "result":
        raise InputError(
            f"--truth is compared with a result, and {inspection.facts[0]['name']} is none. "
            "Give the file that `regap reconstruct` wrote."
        )
    pairs = zip(inspection.facts, compare(inspection.results, truth), strict=True)
    facts = [record | comparison.summary() for record, comparison in pairs]
    return dataclasses.replace(inspection, facts=facts)
