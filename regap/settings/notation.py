"""The two small notations among the options: support shapes and search recipes."""

import re
from dataclasses import dataclass
from typing import Any, NamedTuple

from regap.arrays import Array
from regap.settings import values

ALGORITHMS = ("hio", "raar", "dm", "er")


@dataclass(frozen=True)
class Outline:
    """`box:32x40` or `disc:40`."""

    kind: str
    widths: tuple[int, ...]

    def __str__(self) -> str:
        return f"{self.kind}:{'x'.join(map(str, self.widths))}"


class Stage(NamedTuple):
    """`hio:400`, or `raar:100:0.8` with a β of its own."""

    algorithm: str
    steps: int
    beta: float | None = None

    def __str__(self) -> str:
        return ":".join(str(part) for part in self if part is not None)


class Recipe(tuple[Stage, ...]):
    def __str__(self) -> str:
        return ",".join(map(str, self))


def outline_or_array(value: Any) -> Outline | str | Array:
    if isinstance(value, Outline):
        return value
    named = isinstance(value, str) and re.fullmatch(r"(?i)(box|dis[ck]):(?!:)(.*)", value.strip())
    if not named:
        return values.array_or_file(value)
    try:
        widths = values.per_axis(values.whole(1))(named[2])
    except ValueError:
        raise ValueError("a shape with whole widths, as in box:32, box:32x40, disc:40") from None
    return Outline(named[1].lower().replace("disk", "disc"), widths)


def recipe(value: Any) -> Recipe:
    try:
        return Recipe(_stage(*part.split(":")) for part in str(value).split(","))
    except (ValueError, TypeError):
        raise ValueError(
            "a recipe such as hio:400,raar:100:0.8, where each stage is NAME:STEPS or "
            f"NAME:STEPS:BETA, NAME is one of {', '.join(ALGORITHMS)}, STEPS is 1 or more, "
            "and BETA is above 0 and at most 1"
        ) from None


def _stage(algorithm: str, steps: str, beta: str | None = None) -> Stage:
    return Stage(
        values.word(*ALGORITHMS)(algorithm),
        values.whole(1)(steps),
        None if beta is None else values.fraction(beta),
    )
