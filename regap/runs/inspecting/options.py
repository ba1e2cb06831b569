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

OF_THE_SOLVER = set(Method.declared()) - {
    "support",
    "object",
    "divergence",
    "illumination",
    "spectrum",
}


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


def with_errors(inspection: Inspection, truth: Source | None) -> Inspection:
    if truth is None:
        return inspection
    if inspection.kind != "result":
        raise InputError(
            f"--truth is compared with a result, and {inspection.facts[0]['name']} is none. "
            "Give the file that `regap reconstruct` wrote."
        )
    pairs = zip(inspection.facts, compare(inspection.results, truth), strict=True)
    return dataclasses.replace(inspection, facts=[f | c.summary() for f, c in pairs])
