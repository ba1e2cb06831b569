"""The declared options as the keyword arguments of a Python function, for `help` to show."""

import dataclasses
import inspect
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

    Of two groups that declare the same name, the first wins.
    """

    def decorate(function: Function) -> Function:
        signature = inspect.signature(function)
        own = {n: p for n, p in signature.parameters.items() if p.kind is not p.VAR_KEYWORD}
        fields: dict[str, dataclasses.Field[Any]] = {}
        sections = [inspect.getdoc(function) or ""]
        for group in groups:
            new = [f for f in dataclasses.fields(group) if f.name not in (*fields, *without)]
            fields |= {field.name: field for field in new}
            title = group.__doc__ or ""
            sections.append("\n".join([title, "-" * len(title), *map(_described, new)]))
        more = [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=field.default)
            for name, field in fields.items()
            if name not in own
        ]
        function.__doc__ = "\n\n".join(sections)
        vars(function)["__signature__"] = signature.replace(parameters=[*own.values(), *more])
        vars(function)["_options"] = fields
        return function

    return decorate


def _described(field: dataclasses.Field[Any]) -> str:
    text = textwrap.wrap(field.metadata["option"].help, WIDTH, break_on_hyphens=False)
    return "\n    ".join([field.name, *text])
