"""Plain copies of compressed data, since the readers seek."""

import atexit
import importlib
import io
import os
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

from regap import limits
from regap.io.memo import forget, recall
from regap.io.stored import Refusal, Request

HOME = "REGAP_UNPACKED"
"""The environment variable that names the folder of unpacked copies.

Workers inherit it, so that their parent removes what they leave when killed.
"""
BLOCK = 1 << 20
ZEROS = bytes(BLOCK)
TRIAL_BYTES = 1 << 30
"""Once this much is unpacked, the whole size is estimated from the share of the file read."""
SHORT_TRIAL = 8
"""The estimate comes this many times sooner for a file that is repetitive throughout.

Such a file's rest is like its start, which is not so for data that are only padded with zeros.
"""

Blocks = Callable[[], Iterator[bytes]]
"""A function that yields the unpacked bytes from their start, each time it is called."""


class _Copy:
    """A temporary file of unpacked bytes, which is removed once nothing refers to it."""

    def __init__(self, name: str, blocks: Blocks) -> None:
        folder = Path(tempfile.mkdtemp(dir=_home()))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = folder / name
        room = shutil.disk_usage(folder).free // 2
        with self.path.open("wb") as plain:
            for block in blocks():
                if plain.tell() > room:
                    raise Refusal(
                        f"there is no room to unpack it in {tempfile.gettempdir()}. Set TMPDIR."
                    )
                if block == ZEROS:  # A hole in the file takes no space.
                    plain.seek(BLOCK, os.SEEK_CUR)
                else:
                    plain.write(block)
            plain.truncate()


class _SmallReads(io.FileIO):
    """A file that gives a thousandth of itself at a time, so that its position shows progress."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.size = path.stat().st_size

    def read(self, size: int | None = -1, /) -> bytes:
        """Read at most `size` bytes, and at most a thousandth of a file that is not tiny."""
        return super().read(min(size or 0, max(self.size // 1000, 16)))


def blocks_of_file(path: Path, packing: str) -> Iterator[bytes]:
    """Yield the content of a gzip, bzip2 or xz file, unless it turns out to be too large.

    None of these formats states its size reliably, so it is estimated on the way.
    """
    trial = TRIAL_BYTES // SHORT_TRIAL if _is_repetitive(path) else TRIAL_BYTES
    with _SmallReads(path) as packed, importlib.import_module(packing).open(packed) as plain:
        while block := plain.read(BLOCK):
            if plain.tell() > trial:
                check_unpacked(plain.tell() * packed.size // packed.tell(), packed.size)
            yield block


def _is_repetitive(path: Path) -> bool:
    """Say whether samples from all over a packed file could be packed again, to under half.

    Packed measurements look random, while packed runs of one value do not.
    """
    with path.open("rb") as stream:
        size = stream.seek(0, os.SEEK_END)
        samples = []
        for eighth in range(8):
            stream.seek(size * eighth // 8)
            samples.append(stream.read(1 << 16))
    return all(2 * len(zlib.compress(sample)) < len(sample) for sample in samples)


def blocks_of(opener: Callable[[], IO[bytes]]) -> Iterator[bytes]:
    """Yield the content of the stream that `opener` opens, a block at a time."""
    with opener() as stream:
        yield from iter(partial(stream.read, BLOCK), b"")


def check_unpacked(size: int, packed: int) -> None:
    """Refuse data that would unpack from `packed` bytes to a `size` beyond regap's limit."""
    if size > max(limits.MAX_UNPACKED, limits.MAX_INFLATION * packed):
        raise Refusal(
            f"it is too large: it would unpack to about {size / 2**30:,.0f} GiB. regap's limit is "
            f"{limits.MAX_UNPACKED / 2**30:g} GiB, or {limits.MAX_INFLATION} times the packed size "
            "if that is more. Unpack it yourself, and give the plain file."
        )


def unpacked(request: Request, kind: str, name: str, blocks: Blocks) -> Path:
    """Give a file called `name` that holds the blocks, and lasts at least as long as the request.

    The last copy of each `kind` and role is kept, and serves again while its source is unchanged.
    """
    make = partial(_Copy, name, blocks)
    copy = recall((kind, request.role), request.path, make, name)
    if not copy.path.exists():  # The system clears old temporary files.
        forget()
        copy = make()
    request.resources.callback(lambda: copy)  # This reference keeps the file until the end.
    return copy.path


def _home() -> str:
    """Give the folder for unpacked copies. The process that makes it removes it at exit."""
    if not (HOME in os.environ and os.access(os.environ[HOME], os.W_OK)):
        os.environ[HOME] = tempfile.mkdtemp(prefix="regap-")
        atexit.register(shutil.rmtree, os.environ[HOME], ignore_errors=True)
    return os.environ[HOME]
