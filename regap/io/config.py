"""TOML files of options."""

import os
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from regap.errors import InputError
from regap.io.encoding import wide_encoding
from regap.settings.declaration import Option, parse_value, refuse_unknown

TABLES = ("angles", "rocking")
"""The options whose value may be a table, as in `angles = { delta = 32 }`."""


def read_config(
    path: Path, declared: Mapping[str, Option], wanted: Collection[str]
) -> dict[str, Any]:
    """Read a config, and give its `wanted` options under their Python names.

    Every key must be one of `declared`. Relative paths are taken from the config's folder.
    """
    options: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        name = key.replace("-", "_")
        try:
            if isinstance(value, dict) and name not in TABLES:
                raise InputError(f"[{key}] is a table. Put every option at the top level.")
            if name in options:
                raise InputError(f"'{key}' is given twice. Remove one.")
            refuse_unknown([name], declared)
            if name in wanted:
                parsed = parse_value(name, declared[name].parse, value)
                options[name] = _relative_to_folder(parsed, declared[name], path.parent)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return options


def read_toml(
    path: Path, what: str = "config", example: str = "epsilon = '2x' or support = 'box:32'"
) -> dict[str, Any]:
    """Read a TOML file in UTF-8 or a wide encoding, with any kind of line ending.

    Error messages call the file a `what`, and show `example` as a valid line.
    """
    try:
        content = path.read_bytes()
        encoding = wide_encoding(content) or "utf-8-sig"
        return tomllib.loads(content.decode(encoding).replace("\r\n", "\n").replace("\r", "\n"))
    except OSError as error:
        raise InputError(f"Cannot read the {what} {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"{path} is not UTF-8 text. Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is not valid TOML: {error}. Write one option a line, as in {example}; "
            "a Windows path needs single quotes."
        ) from None


def _relative_to_folder(value: Any, option: Option, folder: Path) -> Any:
    """Take the file names in an option's value as relative to `folder`."""
    if isinstance(value, tuple) and option.names_file:
        return [_relative_to_folder(item, option, folder) for item in value]
    if not option.is_file(value):
        return value
    name, separator, member = value.partition("::")
    home = os.path.expanduser(name)  # noqa: PTH111 (never raises)
    return _tidy(folder / home) + separator + member


def _tidy(path: Path) -> str:
    """Write a path without its `..` parts, unless a link makes them matter."""
    short = Path(os.path.normpath(path))
    return str(short if os.path.realpath(short) == os.path.realpath(path) else path)
