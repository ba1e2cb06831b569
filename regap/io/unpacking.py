"""Plain copies of compressed data, since the readers seek."""

import atexit
import os
import shutil
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO

from regap.io.memo import forget, recall
from regap.io.stored import Refusal, Request

HOME = "REGAP_UNPACKED"
"""Workers inherit this folder, so that their parent removes what they leave when killed."""


class _Copy:
    """Removed once nothing refers to it."""

    def __init__(self, name: str, opener: Callable[[], IO[bytes]]) -> None:
        folder = Path(tempfile.mkdtemp(dir=_home()))
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.path = folder / name
        room = shutil.disk_usage(folder).free // 2
        with opener() as packed, self.path.open("wb") as plain:
            while block := packed.read(1 << 20):
                if plain.tell() > room:
                    raise Refusal(
                        f"there is no room to unpack it in {tempfile.gettempdir()}. Set TMPDIR."
                    )
                plain.write(block)


def unpacked(request: Request, kind: str, name: str, opener: Callable[[], IO[bytes]]) -> Path:
    """A file called `name` with what `opener` gives, which lasts as long as the request."""
    make = partial(_Copy, name, opener)
    copy = recall((kind, request.role), request.path, make, name)
    if not copy.path.exists():  # the system clears old temporary files
        forget()
        copy = make()
    request.resources.callback(lambda: copy)
    return copy.path


def _home() -> str:
    if not (HOME in os.environ and os.access(os.environ[HOME], os.W_OK)):
        os.environ[HOME] = tempfile.mkdtemp(prefix="regap-")
        atexit.register(shutil.rmtree, os.environ[HOME], ignore_errors=True)
    return os.environ[HOME]
