"""Writes `regap/__init__.pyi`, from which editors and type checkers learn every option.

Run `python -m tests.signatures` after adding or changing one.
"""

import ast
import inspect
import re
import subprocess
import sys
import textwrap
import types
import typing
from collections.abc import Mapping
from pathlib import Path

import numpy as np

import regap
from regap.arrays import Array

STUB = Path(regap.__file__).with_suffix(".pyi")
HEAD = '''\
# Made by `python -m tests.signatures` from the options' declarations. Do not edit.
"""{doc}"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

{imports}

__all__ = {names}

FileName = str | os.PathLike[str]
Source = FileName | ArrayLike
'''


def accepted(parsed):
    """What a caller may give for a value that is parsed into this type."""
    origin, parts = typing.get_origin(parsed), typing.get_args(parsed)
    if origin in (types.UnionType, typing.Union):
        return [name for part in parts for name in accepted(part)]
    if origin is tuple and parts[-1] is ...:
        item = list(dict.fromkeys([*accepted(parts[0]), "str"]))
        return [*item, f"Sequence[{' | '.join(item)}]", "ArrayLike"]
    if origin in (tuple, Mapping):
        return [f"{origin.__name__}[{', '.join(part.__name__ for part in parts)}]"]
    if np.ndarray in (parsed, origin):
        return ["ArrayLike"]
    if parsed in (bool, int, float, regap.Result):
        return [parsed.__name__]
    return [] if parsed is types.NoneType else ["str"]


def annotation(field):
    declared, parsed = field.metadata["option"], field.type
    if isinstance(parsed, str):
        parsed = eval(parsed, {"Array": Array, "Result": regap.Result})
    text = ["FileName"] if declared.names_file else ["str"] if declared.metavar else []
    names = dict.fromkeys([*accepted(parsed), *text, "None"])
    return " | ".join(name for name in names if name != "str" or not declared.names_file)


def function_stub(function):
    """Its definition as it is written, with the declared options in place of `**options`."""
    node = ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]
    options = getattr(function, "_options", {})
    written = {each.arg for each in (*node.args.args, *node.args.kwonlyargs)}
    for name, field in options.items():
        if name not in written:
            kind = ast.parse(annotation(field), mode="eval").body
            node.args.kwonlyargs.append(ast.arg(name, kind))
            node.args.kw_defaults.append(ast.parse(repr(field.default), mode="eval").body)
    node.args.kwarg = None
    doc = inspect.getdoc(function)
    if function is not regap.reconstruct and "center" in options:
        doc = re.sub(r"(?s)Other Parameters\n.*?\n\n", "", doc)
    doc = textwrap.indent(doc, "    ").strip() + "\n    " * ("\n" in doc)
    head = f"def {node.name}({ast.unparse(node.args)}) -> {ast.unparse(node.returns)}:"
    return f'{head}\n    """{doc}"""\n'


def stub():
    """Not yet formatted."""
    found = {name: getattr(regap, name) for name in regap.__all__}
    functions = [each for each in found.values() if inspect.isfunction(each)]
    classes = {each for each in found.values() if inspect.isclass(each)}
    returned = [typing.get_type_hints(each)["return"] for each in functions]
    classes |= {part for each in returned for part in (each, *typing.get_args(each))}
    saved = typing.get_type_hints(regap.save)["results"]
    classes |= set(filter(inspect.isclass, typing.get_args(saved)))
    classes = [each for each in classes if each.__module__.startswith("regap")]
    imports = [f"from {each.__module__} import {each.__name__}" for each in classes]
    imports = sorted([*imports, "from regap.version import __version__"])
    head = HEAD.format(doc=regap.__doc__, imports="\n".join(imports), names=regap.__all__)
    return "\n".join([head, *map(function_stub, functions)])


if __name__ == "__main__":
    STUB.write_text(stub(), "utf-8")
    for job in (["check", "--fix-only", "--select", "I"], ["format"]):
        subprocess.run([sys.executable, "-m", "ruff", *job, "--quiet", STUB], check=True)
