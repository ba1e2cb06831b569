"""How an option is declared, checked and recorded."""

import dataclasses
import difflib
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from regap.errors import InputError
from regap.settings.notation import Outline, Recipe
from regap.settings.values import Parser, is_result

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 200


@dataclass(frozen=True)
class Option:
    parse: Parser
    metavar: str
    """Empty for a flag."""
    help: str
    names_file: bool = False
    words: tuple[str, ...] = ()
    """Values that are no file names."""
    is_repeatable: bool = False
    """Whether the command line may give it several times. Its value is then a tuple."""

    def is_file(self, value: object) -> bool:
        return self.names_file and isinstance(value, str) and value not in self.words


def option(default: Any, parse: Parser, metavar: str, help: str, **more: Any) -> Any:
    declared = Option(parse, metavar, help, **more)
    return dataclasses.field(default=default, metadata={"option": declared})


def flag_name(name: str) -> str:
    return "--" + name.replace("_", "-")


def parse_value(name: str, parse: Parser, value: Any) -> Any:
    try:
        return parse(value)
    except ValueError as error:
        shown = "an array" if isinstance(value, np.ndarray) else _SHORT.repr(value)
        raise InputError(f"{flag_name(name)} cannot be {shown}: give {error}.") from None


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            remedy = f"Did you mean '{close[0]}'?" if close else f"Use: {', '.join(sorted(known))}."
            raise InputError(f"There is no option '{name}'. {remedy}")


@dataclass(frozen=True, eq=False)
class OptionGroup:
    """Fields declared with `option` are parsed and checked when the group is made."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            value = getattr(self, field.name)
            if value is None:
                value = field.default
            else:
                value = parse_value(field.name, field.metadata["option"].parse, value)
            object.__setattr__(self, field.name, value)

    @classmethod
    def declared(cls) -> dict[str, Option]:
        return {field.name: field.metadata["option"] for field in dataclasses.fields(cls)}

    @classmethod
    def pick(cls, options: Mapping[str, Any]) -> Self:
        """The group, filled from those of `options` that belong to it."""
        return cls(**{name: options[name] for name in cls.declared() if name in options})

    def files(self) -> dict[str, str]:
        """The options that name a file."""
        return {name: value for name, each, value in self.values() if each.is_file(value)}

    def values(self) -> Iterator[tuple[str, Option, Any]]:
        """Give each value with its name and its option. Repeated ones are numbered from 1."""
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if declared.is_repeatable:
                yield from ((f"{name}_{n}", declared, v) for n, v in enumerate(value or (), 1))
            else:
                yield name, declared, value

    def record(self) -> dict[str, Any]:
        """The values as JSON can hold them."""
        return {name: _plain(getattr(self, name)) for name in self.declared()}


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return "array"
    if is_result(value):
        return "result"
    if isinstance(value, Outline | Recipe):
        return str(value)
    return [_plain(each) for each in value] if isinstance(value, tuple) else value
