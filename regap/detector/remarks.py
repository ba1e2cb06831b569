"""What a preparation has to tell the user."""

from dataclasses import dataclass, field

from regap.imaging.pattern import PatternRemarks


@dataclass
class Remarks:
    """The notes and warnings that are collected while an input is prepared."""

    notes: list[str] = field(default_factory=list)
    """What was assumed about the data, a sentence each."""
    warnings: list[str] = field(default_factory=list)
    """What looks wrong, a sentence each."""
    diagnosis: str | None = None
    """The warning that would best explain a failure."""
    asymmetry: str | None = None
    """Why Friedel mates differ beyond noise, if they do: "camera", "optics" or "object"."""
    first_kind: str | None = None
    """The note that says what kind of object a search begins with."""
    corrections: list[str] = field(default_factory=list)
    """The names of regap's own corrections of the frame that would change the image if wrong."""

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
    """Write a number of pixels for a message, as in "1 pixel" or "1,024 pixels"."""
    return "1 pixel" if count == 1 else f"{count:,} pixels"
