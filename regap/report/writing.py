"""A report as a file."""

from collections.abc import Sequence
from pathlib import Path

from regap.result import Result


def write_report(results: Sequence[Result], path: Path) -> None:
    """Write a page, a figure or the object, as the suffix of `path` says."""
    raise NotImplementedError
