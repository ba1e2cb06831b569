"""Writing a file so that a crash leaves the old one or the new one, never half of either."""

import hashlib
import os
import secrets
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from regap.errors import InputError, RunError

TEMPORARY_SUFFIX = ".regap-part"


def check_output(path: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Refuse, before any work is done, an output that could not or must not be written."""
    try:
        if path.exists():
            if not path.is_file():
                raise InputError(f"The output {path} is not a regular file. Give a file name.")
            if any(each.exists() and path.samefile(each) for each in inputs):
                raise InputError(f"The output {path} is also an input. Choose another name.")
            if not overwrite:
                raise InputError(f"{path} exists. Choose another name, or give --overwrite.")
        if not path.parent.is_dir():
            raise InputError(f"The folder {path.parent} does not exist. Create it first.")
        probe = temporary_beside(path)
        probe.touch()
        probe.unlink()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
    except RuntimeError:  # How Path.resolve reports a loop before Python 3.13.
        raise InputError(f"The link {path} leads back to itself. Choose another name.") from None


def write_atomically(path: Path, content: bytes | memoryview) -> None:
    """Write a temporary file beside `path`, flush it to the disk, and rename it to `path`."""
    temporary = temporary_beside(path)
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path.resolve())
    except OSError as error:
        raise RunError(
            f"Cannot write {path}: {error.strerror}. No earlier file was harmed; "
            "free some space or choose another place."
        ) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def remove_leftovers(paths: Iterable[Path]) -> None:
    """Delete what killed processes left half written for these files, and for no others."""
    marks: dict[Path, set[str]] = {}
    for path in map(Path.resolve, paths):
        marks.setdefault(path.parent, set()).add(_mark(path))
    for folder, own_marks in marks.items():
        for leftover in folder.glob(f".*{TEMPORARY_SUFFIX}"):
            if leftover.name.partition("-")[0] in own_marks:
                with suppress(OSError):
                    leftover.unlink()


def hidden_beside(path: Path, ending: str) -> Path:
    """Name a hidden file that belongs to `path`, and has this ending.

    If `path` is a link, the file lies beside its target, since a rename cannot leave its file
    system.
    """
    path = path.resolve()
    return path.with_name(_mark(path) + ending)


def temporary_beside(path: Path) -> Path:
    """Give a fresh name under which `path` can be written before it is renamed."""
    return hidden_beside(path, f"-{secrets.token_hex(6)}{TEMPORARY_SUFFIX}")


def _mark(path: Path) -> str:
    """Give a short stand-in for a file's name, which may already be as long as a name can be."""
    return "." + hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]
