"""What a preparation has to tell the user."""

from dataclasses import dataclass, field


@dataclass
class Remarks:
    notes: list[str] = field(default_factory=list)
    """What was assumed."""
    warnings: list[str] = field(default_factory=list)
    """What looks wrong."""
    diagnosis: str | None = None
    asymmetry: str | None = None
    """As a `Pattern` has it."""
    first_kind: str | None = None
    """The note that says what kind of object a search begins with."""
    corrections: list[str] = field(default_factory=list)
    """As a `Pattern` has them."""

    def diagnose(self, warning: str) -> None:
        """Warn of something that may well make the run fail. The last such warning counts."""
        self.warnings.append(warning)
        self.diagnosis = warning


def pixels(count: int) -> str:
    return "1 pixel" if count == 1 else f"{count:,} pixels"
