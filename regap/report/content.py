"""The options that choose what a report or an export holds."""

import re
from dataclasses import dataclass
from typing import Any

from regap.runs.inspecting.options import Known
from regap.settings import values
from regap.settings.declaration import option


def _line(value: Any) -> tuple[float, ...]:
    """Parse the ends of a profile, given as ROW,COLUMN,ROW,COLUMN."""
    parts = re.split("[,:]", value) if isinstance(value, str) else value
    try:
        ends = tuple(values.non_negative(each) for each in parts)
    except (TypeError, ValueError):
        ends = ()
    if len(ends) != 4 or ends[:2] == ends[2:]:
        raise ValueError("the row and column of two different pixels, as in 40,10,40,90")
    return ends


# fmt: off


@dataclass(frozen=True, eq=False)
class Content(Known):
    """What to show"""

    smooth: str | float | None = option(
        None, values.smoothing, "PERIOD",
        "Smooth the image: auto, to the period of its verdict; none; or to a number of pixels or a "
        "length such as 60nm. Default: auto for pictures and profiles, none for exports.")
    profile: str | tuple[float, ...] | None = option(
        None, values.word("auto", otherwise=_line), "LINE",
        "The line of a 2-D image's profile, as ROW,COLUMN,ROW,COLUMN; auto runs through the middle "
        "of the object. A .csv gets its values and their errors.")
    mean: bool = option(
        False, values.flag, "", "Export the mean of the starts instead of the best one.")

    @property
    def needs_one_result(self) -> bool:
        """Whether a mean, a profile or a smoothing is asked for, which a batch's overview lacks."""
        return self.mean or self.profile is not None or self.smooth not in (None, "auto")

    @property
    def line(self) -> tuple[float, ...] | None:
        """The ends of the profile, if the user gave them."""
        return self.profile if isinstance(self.profile, tuple) else None


# fmt: on
