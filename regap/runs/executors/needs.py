"""What a remote worker must share with the client: its regap, and for a batch its files."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import regap
from regap.errors import RunError
from regap.feasibility.log import Observer
from regap.runs.executors.task import Work


class Needs(NamedTuple):
    """The version of regap that a remote worker must have, and the files that it must see."""

    version: str
    marker: Path | None = None
    """The client has just made this file in the output folder, and a worker must reach it."""
    files: tuple[Path, ...] = ()

    def unmet(self) -> str | None:
        """Say what the calling worker lacks, and the remedy. Give None if it lacks nothing."""
        if version() != self.version:
            return (
                f"has regap {version()}, and this command is regap {self.version}. "
                "Install the same version on both, and restart the worker."
            )
        remedy = "A batch needs the same absolute paths on every worker: use a shared file system."
        if self.marker is not None:
            try:
                self.marker.read_bytes()
                self.marker.touch()
            except OSError:
                return f"cannot see or write the output folder {self.marker.parent}. {remedy}"
        for path in self.files:
            if not path.exists():
                return f"cannot see {path}. {remedy}"
        return None


@cache
def version() -> str:
    """Give regap's version with a checksum of its source, since checkouts can share a number."""
    digest = hashlib.sha256()
    for source in sorted(path.read_text("utf-8") for path in _modules()):
        digest.update(source.encode())
    return f"{regap.__version__} (source {digest.hexdigest()[:8]})"


def _modules() -> list[Path]:
    """List regap's source files, without the copies that editors and notebooks leave there."""
    root = Path(regap.__file__).parent
    found = {path: path.relative_to(root).with_suffix("").parts for path in root.rglob("*.py")}
    return [path for path, parts in found.items() if all(map(str.isidentifier, parts))]


def make_probe() -> Callable[[bytes], str | None]:
    """Give a function that tells which of the pickled `Needs` a worker does not meet.

    The function is nested so that Dask sends its code, and it runs on a worker without regap too.
    """

    def ask(needs: bytes) -> str | None:
        import pickle

        try:
            return pickle.loads(needs).unmet()
        except Exception as error:
            return (
                f"has no regap, or another version of it ({error}). "
                "Install the same version there, and restart the worker."
            )

    return ask


def run_if_needs_met(needs: Needs, work: Work, task: Any, threads: int, observer: Observer) -> Any:
    """Do the work, unless this worker joined after the others were asked and is not fit for it."""
    if lack := needs._replace(files=()).unmet():
        raise RunError(f"A Dask worker {lack}")
    return work(task, threads, observer)
