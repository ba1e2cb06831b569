"""What an output may be called, and the making of its folder."""

import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path

from regap.errors import InputError
from regap.io.atomic import check_output
from regap.io.claims import Claim, claimed

PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".eps")
OTHER_FORMATS = (
    ".html", ".htm", ".tif", ".tiff", ".npy", ".npz", ".mat", ".mrc", ".fits", ".edf",
    ".vti", ".vtk", ".csv", ".json", ".txt", ".toml",
)  # fmt: skip


def _warn_on_stderr(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


def claim_result(
    name: str | os.PathLike[str],
    inputs: list[Path],
    overwrite: bool,
    warn: Callable[[str], None] = _warn_on_stderr,
) -> AbstractContextManager[Claim]:
    """Check the name of a result file, and give the context in which this run has a claim on it.

    The name of an input, a folder or a picture is refused, as is an existing file unless
    `overwrite` is set. A suffix that promises another format than HDF5 gets a warning.
    """
    path = Path(name)
    check_output(path, inputs, overwrite)
    if os.fspath(name).endswith(("/", os.sep)):
        raise InputError(f"The output {name} names a folder. Give a file: {path / 'result.h5'}.")
    suffix = path.suffix.lower()
    exports = "`regap report` (in Python, save_report) makes a page or exports the object."
    if suffix in PICTURES:
        figure = path if suffix in (".svg", ".pdf") else path.with_suffix(".png")
        raise InputError(
            f"A result is an HDF5 file, so it cannot be called {path}. Call it "
            f"{path.with_suffix('.h5')}. For a picture add --plot {figure}; {exports}"
        )
    if suffix in OTHER_FORMATS:
        warn(f"{path} will be an HDF5 file, as every result is, despite its name. {exports}")
    return claimed(path, [], overwrite)


def results_folder(
    name: str | os.PathLike[str], warn: Callable[[str], None] = _warn_on_stderr
) -> Path:
    """Check the name of a folder for results, and give its path.

    A new folder may not be named like a picture, and gets a warning if it is named like another
    file.
    """
    path = Path(name)
    suffix = "" if os.path.isdir(path) else path.suffix.lower()  # noqa: PTH112 (never raises)
    page = "`regap report` makes a page from that folder."
    if suffix in PICTURES:
        raise InputError(
            f"A batch writes a folder, so its output cannot be called {path}. Call it "
            f"{path.with_suffix('')}. {page}"
        )
    if suffix in OTHER_FORMATS:
        warn(f"{path} will be a folder, as every batch's output is, despite its name. {page}")
    return path


def make_folder(path: Path) -> None:
    """Make a folder and its parents where they are missing, or raise an InputError."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Choose another place."
        ) from None
