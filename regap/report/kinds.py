"""The kinds of file that a report can be, told by their suffixes."""

from collections.abc import Sequence
from pathlib import Path

from regap.errors import InputError

PAGES = (".html",)
FIGURES = (".png", ".svg", ".pdf")
MODES = (".cxi", ".h5")
"""These files hold the object in the layout of PyNX's modes, which cdiutils reads."""
EXPORTS = (".tif", ".tiff", ".npy", ".vti", *MODES)
TABLES = (".csv",)
REPORTS = PAGES + FIGURES + EXPORTS + TABLES


def check_suffix(path: Path, known: Sequence[str]) -> str:
    """Give the path's suffix in lower case, and refuse one that is not among the `known`."""
    suffix = path.suffix.lower()
    if suffix not in known:
        raise InputError(
            f"The name {path} does not say what to write. "
            f"End it in {', '.join(known[:-1])} or {known[-1]}."
        )
    return suffix
