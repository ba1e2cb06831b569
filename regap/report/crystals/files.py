"""What a crystal or a strain tensor is written as, by the suffix of a file's name."""

from pathlib import Path

from regap.crystal.crystal import Crystal
from regap.crystal.tensor import StrainTensor
from regap.errors import InputError
from regap.io.crystal_nexus import nexus_bytes
from regap.io.summary_csv import table_of_numbers
from regap.io.vti import crystal_vti
from regap.report.kinds import FIGURES, PAGES, TABLES
from regap.settings.crystal import Look

NEXUS = (".h5", ".hdf5", ".nxs")
OUTPUTS = (*NEXUS, ".vti", *PAGES, *TABLES)


def check_name(path: Path, suffixes: tuple[str, ...], has_profile: bool) -> None:
    """Refuse a name whose suffix is none of these, or that asks for a table that there is not."""
    if path.suffix.lower() not in suffixes:
        raise InputError(
            f"Cannot write a crystal as {path.name}. End the name in .h5, or in .vti for ParaView, "
            "or in .html for a page. --plot, or in Python save_report, draws a picture."
        )
    if path.suffix.lower() in TABLES and not has_profile:
        raise InputError(
            "A .csv holds a crystal's line profile. Give --profile q, or the line's ends."
        )


def content_of(crystal: Crystal | StrainTensor, path: Path, look: Look) -> bytes | memoryview:
    """Give what a file of this name should hold. matplotlib loads only if it is needed."""
    suffix = path.suffix.lower()
    if suffix in NEXUS:
        return nexus_bytes(crystal)
    if suffix == ".vti":
        return crystal_vti(crystal)
    if suffix in TABLES:
        assert isinstance(crystal, Crystal) and crystal.profile is not None
        return table_of_numbers(crystal.profile._asdict())
    from regap.report.crystals.sheets import crystal_figure, crystal_page
    from regap.report.layout import encode

    if suffix in FIGURES:
        return encode(crystal_figure(crystal, look), suffix[1:])
    return crystal_page(crystal, look).encode(errors="backslashreplace")
