"""What a result file may be called."""

import os
from contextlib import AbstractContextManager
from pathlib import Path

from regap.errors import InputError
from regap.io.atomic import check_output
from regap.io.claims import Claim, claimed

PICTURES = (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".gif", ".bmp", ".webp", ".eps")
OTHER_FORMATS = (
    *(".html", ".htm", ".tif", ".tiff", ".npy", ".npz", ".mat", ".mrc", ".fits", ".edf"),
    *(".vti", ".vtk", ".csv", ".json", ".txt", ".toml"),
)


def claimed_result(
    name: str | os.PathLike[str], inputs: list[Path], overwrite: bool
) -> AbstractContextManager[Claim]:
    """Also refuses a name that promises something other than HDF5."""
    path = Path(name)
    check_output(path, inputs, overwrite)
    if os.fspath(name).endswith(("/", os.sep)):
        raise InputError(f"The output {name} names a folder. Give a file: {path / 'result.h5'}.")
    suffix = path.suffix.lower()
    if suffix in PICTURES + OTHER_FORMATS:
        result, figure = path.with_suffix(".h5"), path.with_suffix(".png")
        figure = path if suffix in (".svg", ".pdf") else figure
        raise InputError(
            f"A result is an HDF5 file, so it cannot be called {path}. Call it {result}. "
            f"For a picture add --plot {figure}; `regap report` (in Python, save_report) "
            "makes a page or exports the object."
        )
    return claimed(path, [], overwrite)


def results_folder(name: str | os.PathLike[str]) -> Path:
    path = Path(name)
    if path.suffix.lower() in PICTURES + OTHER_FORMATS and not path.is_dir():
        raise InputError(
            f"A batch writes a folder, so its output cannot be called {path}. Call it "
            f"{path.with_suffix('')}. `regap report` makes a page from that folder."
        )
    return path
