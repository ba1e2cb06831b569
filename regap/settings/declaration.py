"""How an option is declared, checked, recorded, and shown as a keyword of a Python function."""

import dataclasses
import difflib
import inspect
import re
import reprlib
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from regap.errors import InputError
from regap.settings.notation import Outline, Recipe
from regap.settings.values import Parser, is_result

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 200
Function = TypeVar("Function", bound=Callable[..., Any])
HELP_WIDTH = 88


@dataclass(frozen=True)
class Option:
    """What is declared of one option, besides its name and its default."""

    parse: Parser
    metavar: str
    """What `--help` shows in place of the value. It is empty for a flag."""
    help: str
    names_file: bool = False
    """Whether text given as the value is a file's name, unless it is one of `words`."""
    words: tuple[str, ...] = ()
    """Values that are no file names."""
    is_repeatable: bool = False
    """Whether the command line may give it several times. Its value is then a tuple."""

    def is_file(self, value: object) -> bool:
        """Say whether this value of the option names a file."""
        return self.names_file and isinstance(value, str) and value not in self.words


def option(default: Any, parse: Parser, metavar: str, help: str, **more: Any) -> Any:
    """Declare a field of an `OptionGroup`. `more` holds further fields of `Option`."""
    declared = Option(parse, metavar, help, **more)
    return dataclasses.field(default=default, metadata={"option": declared})


def flag_name(name: str) -> str:
    """Give an option's name on the command line, as in --max-iterations for max_iterations."""
    return "--" + name.replace("_", "-")


def parse_value(name: str, parse: Parser, value: Any) -> Any:
    """Parse an option's value, or raise an `InputError` that says what the option takes."""
    try:
        return parse(value)
    except ValueError as error:
        shown = "an array" if isinstance(value, np.ndarray) else _SHORT.repr(value)
        raise InputError(f"{flag_name(name)} cannot be {shown}: give {error}.") from None


def refuse_unknown(names: Iterable[str], known: Collection[str]) -> None:
    """Raise an `InputError` for the first name that is not known, and suggest the closest one."""
    for name in names:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), known, n=1)
            remedy = f"Did you mean '{close[0]}'?" if close else f"Use: {', '.join(sorted(known))}."
            raise InputError(f"There is no option '{name}'. {remedy}")


@dataclass(frozen=True, eq=False)
class OptionGroup:
    """Options that belong together. A subclass's docstring is their title in `--help`.

    Its fields are declared with `option`, and are parsed and checked when the group is made. None
    stands for a field's default.
    """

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
        """Give the group's options by name, in the order of their declaration."""
        return {field.name: field.metadata["option"] for field in dataclasses.fields(cls)}

    @classmethod
    def pick(cls, options: Mapping[str, Any]) -> Self:
        """Make the group from those of `options` that belong to it, and ignore the others."""
        return cls(**{name: options[name] for name in cls.declared() if name in options})

    def files(self) -> dict[str, str]:
        """Give the file names among the values, each under its option's name."""
        return {name: value for name, each, value in self.values() if each.is_file(value)}

    def values(self) -> Iterator[tuple[str, Option, Any]]:
        """Give each value with its name and its option. Repeated ones are numbered from 1."""
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if declared.is_repeatable:
                for number, item in enumerate(value or (), 1):
                    yield f"{name}_{number}", declared, item
            else:
                yield name, declared, value

    def record(self) -> dict[str, Any]:
        """Give the values as JSON can hold them. An array or a result is recorded as that word."""
        return {name: _recordable(getattr(self, name)) for name in self.declared()}


def _recordable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return "array"
    if is_result(value):
        return "result"
    if isinstance(value, Outline | Recipe):
        return str(value)
    return [_recordable(each) for each in value] if isinstance(value, tuple) else value


def takes(
    *groups: type[OptionGroup], without: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature and its docstring.

    In the docstring, `{options}` stands for those that the function does not name itself, and
    `{support}` for the help of one that it does. Of two groups with the same name, the first wins.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        explicit = {
            name: parameter
            for name, parameter in signature.parameters.items()
            if parameter.kind is not inspect.Parameter.VAR_KEYWORD
        }
        fields: dict[str, dataclasses.Field[Any]] = {}
        for group in groups:
            for field in dataclasses.fields(group):
                if field.name not in without:
                    fields.setdefault(field.name, field)
        added = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in fields.items()
            if name not in explicit
        ]
        texts = {name: _wrapped_help(field) for name, field in fields.items()}
        texts["options"] = "\n".join(f"{each.name}\n    {texts[each.name]}" for each in added)
        doc = inspect.getdoc(function) or ""
        function.__doc__ = re.sub(r"\{(\w+)\}", lambda found: texts[found[1]], doc)
        parameters = [*explicit.values(), *added]
        vars(function)["__signature__"] = signature.replace(parameters=parameters)
        vars(function)["_options"] = fields
        return function

    return decorate


def _wrapped_help(field: dataclasses.Field[Any]) -> str:
    text = textwrap.wrap(field.metadata["option"].help, HELP_WIDTH, break_on_hyphens=False)
    return "\n    ".join(text)
