"""One result's crystal."""

import dataclasses
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from regap.crystal.crystal import Crystal
from regap.crystal.of_result import Specimen, the_right_way_round
from regap.errors import InputError
from regap.io.atomic import write_atomically
from regap.io.claims import Claim, claimed
from regap.io.crystal_nexus import nexus_bytes
from regap.io.result_reading import entry_number, read_results
from regap.io.source import Source, parse_source
from regap.io.vti import crystal_vti
from regap.report.kinds import FIGURES, check_suffix
from regap.result import Result
from regap.runs.scans.correcting import corrected
from regap.settings import Geometry
from regap.settings.geometry import Look, Resampling
from regap.verdict.smooth_image import SmoothImage

NotesAndWarnings = tuple[tuple[str, ...], tuple[str, ...]]
WRITERS = {".vti": crystal_vti} | dict.fromkeys((".h5", ".hdf5", ".nxs"), nexus_bytes)


@dataclasses.dataclass(frozen=True)
class Outputs:
    """Holds the names of what is to be written, before any work."""

    held: ExitStack
    inputs: list[Path]
    overwrite: bool

    @classmethod
    def beside(cls, inputs: list[Path], options: Mapping[str, Any], held: ExitStack) -> "Outputs":
        files = [parse_source(each).path for each in Geometry.pick(options).files().values()]
        return cls(held, inputs + files, bool(options.get("overwrite")))

    def claim(self, path: Path) -> Claim:
        return self.held.enter_context(claimed(path, self.inputs, self.overwrite))

    def figure(self, name: Any) -> Claim | None:
        return self.claim(Path(name)) if name and check_suffix(Path(name), FIGURES) else None


def crystal_of_one(source: Result | Source, options: Mapping[str, Any]) -> Crystal:
    resampling, look, output = Resampling.pick(options), Look.pick(options), options.get("output")
    if output is not None and Path(output).suffix.lower() not in WRITERS:
        raise InputError(
            f"Cannot write a crystal as {Path(output).name}. End the name in .h5, or in .vti for "
            "ParaView. For a picture, give --plot."
        )
    with ExitStack() as held:
        outputs = Outputs.beside([] if isinstance(source, Result) else [source.path], options, held)
        file = None if output is None else outputs.claim(Path(output))
        plot = outputs.figure(options.get("plot"))
        result = corrected(_read(source), options)
        image = SmoothImage.of(result, resampling.smooth)
        (specimen,) = the_right_way_round([Specimen.of(image)], resampling)
        crystal = with_remarks(specimen.crystal(resampling), *remarks_of(result))
        if file:
            write_atomically(file.destination(), WRITERS[file.path.suffix.lower()](crystal))
        if plot:
            from regap.report.crystal import crystal_figure

            write_atomically(plot.destination(), crystal_figure(crystal, look, plot.path.suffix))
    return crystal


def remarks_of(result: Result) -> NotesAndWarnings:
    """On a geometry that has been corrected."""
    return result._pattern.notes, result._pattern.warnings


def with_remarks(crystal: Crystal, notes: tuple[str, ...], warnings: tuple[str, ...]) -> Crystal:
    return dataclasses.replace(
        crystal, notes=notes + crystal.notes, warnings=warnings + crystal.warnings
    )


def _read(source: Result | Source) -> Result:
    if isinstance(source, Result):
        return source
    entry = entry_number(source)
    results = read_results(source.path, entry)
    if len(results) > 1 or (entry is None and (source.member or source.region)):
        raise InputError(
            f"Name one entry of {source.path}, which holds {len(results)}, "
            f"as in {source.path}::/entry_1."
        )
    return results[0]
