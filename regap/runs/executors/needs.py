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
    version: str
    marker: Path | None = None
    """A file that the client has just made in the output folder."""
    files: tuple[Path, ...] = ()

    def unmet(self) -> str | None:
        """What the worker that runs this lacks, and the remedy."""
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
        unseen = next((path for path in self.files if not path.exists()), None)
        return None if unseen is None else f"cannot see {unseen}. {remedy}"


@cache
def version() -> str:
    """With a checksum of the source, since two checkouts can differ under one number."""
    digest = hashlib.sha256()
    for source in sorted(path.read_text("utf-8") for path in _modules()):
        digest.update(source.encode())
    return f"{regap.__version__} (source {digest.hexdigest()[:8]})"


def _modules() -> list[Path]:
    """Without what editors and notebooks leave beside them."""
    root = Path(regap.__file__).parent
    found = {path: path.relative_to(root).with_suffix("").parts for path in root.rglob("*.py")}
    return [path for path, parts in found.items() if all(map(str.isidentifier, parts))]


def probe() -> Callable[[bytes], str | None]:
    """Asks a worker about pickled Needs. It is nested, so that it travels without regap."""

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


def where_met(needs: Needs, work: Work, task: Any, threads: int, observer: Observer) -> Any:
    """The work, guarded against a worker that joined after the others were asked."""
    if lack := needs._replace(files=()).unmet():
        raise RunError(f"A Dask worker {lack}")
    return work(task, threads, observer)
