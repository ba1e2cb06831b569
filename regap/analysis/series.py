"""The crystals of a batch's folder, with one table and one plot."""

import dataclasses
import os
import re
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from regap.analysis.single import NotesAndWarnings, Outputs, remarks_of, with_remarks
from regap.crystal.crystal import Crystal
from regap.crystal.of_result import SPACING, Specimen
from regap.crystal.series import series_of
from regap.crystal.setup import Setup
from regap.errors import InputError
from regap.io.atomic import write_atomically
from regap.io.crystal_nexus import nexus_bytes
from regap.io.reading import is_result
from regap.io.result_reading import read_results
from regap.io.source import parse_source
from regap.io.summary_csv import write_summary
from regap.runs.outputs import make_folder, results_folder
from regap.runs.scans.correcting import corrected
from regap.runs.scans.naming import number_in
from regap.settings.geometry import Resampling
from regap.verdict.smooth_image import SmoothImage

TABLE, PLOT = "series.csv", "series.png"
COLUMNS = (
    *("row", "scan", "input", "trust", "volume", "volume_error", "d_spacing", "d_spacing_error"),
    *("strain_rms", "strain_error", "strain_mean", "strain_std", "result", "output", "warnings"),
    *("smooth_trust", "smooth_period"),
)
RELATIVE = (
    "Without --direct-beam the first scan's spacing is taken as nominal. The others are measured "
    "from it, and the errors are those of the changes."
)


class Member(NamedTuple):
    crystal: Crystal
    summary: dict[str, Any]


class _Scan(NamedTuple):
    path: Path
    facts: dict[str, Any]
    period: float
    """That of its verdict, in metres."""


def crystals_of_folder(folder: Path, options: Mapping[str, Any]) -> list[Member]:
    """In the order of their scans' numbers, or else of their inputs' names."""
    resampling, scans = Resampling.pick(options), _scans(folder)
    output = None if options.get("output") is None else results_folder(options["output"])
    with ExitStack() as held:
        outputs = Outputs.beside([each.path for each in scans], options, held)
        files, plots = [], [outputs.figure(options.get("plot"))]
        if output is not None:
            if output.exists() and output.samefile(folder):
                raise InputError(f"{folder} holds the results. Give another folder with -o.")
            make_folder(output)
            files = [outputs.claim(output / each.path.name) for each in scans]
            table = outputs.claim(output / TABLE)
            if not (plots[0] and plots[0].path.resolve() == (output / PLOT).resolve()):
                plots.append(outputs.claim(output / PLOT))
        specimens, remarks, beam = _specimens(scans, options)
        members = []
        for number, crystal in enumerate(series_of(specimens, resampling)):
            if beam:
                notes = tuple(RELATIVE if each in SPACING else each for each in crystal.notes)
                crystal = dataclasses.replace(crystal, notes=notes)
            crystal, name = with_remarks(crystal, *remarks[number]), None
            if files:
                write_atomically(name := files[number].destination(), nexus_bytes(crystal))
            written = {"output": name and str(name)}
            members.append(Member(crystal, scans[number].facts | crystal.summary() | written))
        summaries = [each.summary for each in members]
        if output is not None:
            write_summary(table.destination(), summaries, COLUMNS)
        for plot in filter(None, plots):
            from regap.report.series import series_figure

            write_atomically(plot.destination(), series_figure(summaries, plot.path.suffix))
    return members


def _scans(folder: Path) -> list[_Scan]:
    scans = []
    for path in filter(is_result, sorted(folder.glob("*.h5"))):
        result = read_results(path, 1)[0]
        names = [result.inputs.get(role, {}).get("name", "") for role in ("scan", "pattern")]
        numbers = (number_in(parse_source(name)) for name in names if name)
        facts = {"scan": next((int(each) for each in numbers if each), None), "input": names[1]}
        facts |= {"result": str(path), "trust": result.trust, "smooth_trust": result.smooth_trust}
        scans.append(_Scan(path, facts, result.smooth_period or 0.0))
    if not scans:
        raise InputError(f"The folder {folder} holds no results. Give one that regap batch wrote.")
    if len({each.facts["scan"] for each in scans} - {None}) < len(scans):
        scans = [each._replace(facts=each.facts | {"scan": None}) for each in scans]
    return sorted(scans, key=lambda each: (each.facts["scan"] or 0, _padded(each.facts["input"])))


def _padded(name: str) -> str:
    return re.sub(r"[0-9]+", lambda digits: digits[0].zfill(20), name)


def _specimens(
    scans: list[_Scan], options: Mapping[str, Any]
) -> tuple[list[Specimen], list[NotesAndWarnings], tuple[float, ...] | None]:
    """And the first one's centre, where that stands in for an unknown direct beam."""
    specimens, remarks, beam = [], [], None
    smooth = Resampling.pick(options).smooth
    if smooth == "auto":
        # Figures can be compared from scan to scan only at one resolution.
        smooth = f"{max(scan.period for scan in scans)}m"
    for number, scan in enumerate(scans):
        try:
            result = corrected(read_results(scan.path, 1)[0], options)
            remarks.append(remarks_of(result))
            setup = Setup.of(result._pattern)
            if setup and not setup.direct_beam and not number:
                beam = tuple(setup.origin[1:])
            if setup and not setup.direct_beam and beam:
                result = corrected(result, {"direct_beam": beam})
            specimens.append(Specimen.of(SmoothImage.of(result, smooth)))
        except InputError as error:
            name = os.fspath(scan.path)
            raise InputError(f"{name}: {error} Or move that result out of the folder.") from None
    return specimens, remarks, beam
