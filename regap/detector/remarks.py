"""What a preparation has to tell the user."""

from dataclasses import dataclass, field

from regap.imaging.pattern import PatternRemarks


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

    def of_the_pattern(self, saturated: int) -> PatternRemarks:
        """Give the remarks as a pattern holds them, with the number of its saturated pixels."""
        return PatternRemarks(
            notes=tuple(self.notes),
            warnings=tuple(self.warnings),
            diagnosis=self.diagnosis,
            saturated=saturated,
            asymmetry=self.asymmetry,
            corrections=tuple(self.corrections),
            first_kind=self.first_kind,
        )


def pixels(count: int) -> str:
    return "1 pixel" if count == 1 else f"{count:,} pixels"
