"""From what a caller names to a Pattern, and the kind of object that it calls for."""

from regap.imaging.pattern import Pattern
from regap.runs.inputs import Source, load_pattern
from regap.settings import Settings


def prepare_input(intensity: Source, settings: Settings, kind: str) -> tuple[Pattern, str]:
    """The prepared pattern, and `kind` with "auto" resolved."""
    kind = "nonnegative" if kind == "auto" else kind
    return load_pattern(intensity, settings.preparation, real=kind != "complex"), kind
