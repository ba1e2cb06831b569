"""The declared options as the keyword arguments of a Python function, for `help` to show."""

import dataclasses
import inspect
import re
import textwrap
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from regap.settings.declaration import OptionGroup

Function = TypeVar("Function", bound=Callable[..., Any])
WIDTH = 88


def takes(
    *groups: type[OptionGroup], without: Collection[str] = ()
) -> Callable[[Function], Function]:
    """Spell out a function's `**options` in its signature and its docstring.

    In the docstring, `{options}` stands for those that the function does not name itself, and
    `{support}` for the help of one that it does. Of two groups with the same name, the first wins.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        fields: dict[str, dataclasses.Field[Any]] = {}
        for group in groups:
            new = [f for f in dataclasses.fields(group) if f.name not in (*fields, *without)]
            fields |= {field.name: field for field in new}
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in fields.items()
            if name not in own
        ]
        texts = {name: _help(field) for name, field in fields.items()}
        texts["options"] = "\n".join(f"{each.name}\n    {texts[each.name]}" for each in more)
        doc = inspect.getdoc(function) or ""
        function.__doc__ = re.sub(r"\{(\w+)\}", lambda found: texts[found[1]], doc)
        vars(function)["__signature__"] = signature.replace(parameters=[*own.values(), *more])
        vars(function)["_options"] = fields
        return function

    return decorate


def _help(field: dataclasses.Field[Any]) -> str:
    text = textwrap.wrap(field.metadata["option"].help, WIDTH, break_on_hyphens=False)
    return "\n    ".join(text)
