"""The three jobs of `regap strain`: one crystal, a series of scans, and several reflections.

Each checks its outputs, does the work, and then writes them.
"""

import csv
import dataclasses
import json
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from regap.crystal.crystal import Crystal
from regap.crystal.measuring import crystals_of
from regap.crystal.peaks import tensor_of
from regap.crystal.series import series_of
from regap.crystal.tensor import StrainTensor
from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.claims import Claim, claimed, locked
from regap.io.crystal_nexus import nexus_bytes, stored_options
from regap.io.source import Source, parse_source
from regap.io.summary_csv import write_summary
from regap.report.crystals.files import OUTPUTS, check_name, content_of
from regap.report.kinds import FIGURES, check_suffix
from regap.runs.crystals.scans import (
    Given,
    Scan,
    duplicates,
    numbered_or_not,
    request_of,
    scan_of,
    scans_in,
    specimen_of,
    specimens_of,
    unknown_corners,
)
from regap.runs.outputs import make_folder
from regap.runs.scans.correcting import CORRECTABLE
from regap.settings import Geometry
from regap.settings.crystal import Foreign, Look, Measures, Reference, Resampling
from regap.settings.declaration import flag_name

TABLE, PLOT = "series.csv", "series.png"
OF_A_TENSOR = ("tensor.h5", "tensor.vti", "tensor.png")
COLUMNS = (
    *("row", "scan", "input", "trust", "volume", "volume_error", "d_spacing", "d_spacing_error"),
    *("strain_rms", "strain_error", "strain_mean", "strain_std", "result", "output", "warnings"),
    *("smooth_trust", "smooth_period", "strain_change_rms", "significance", "dislocation_count"),
)

Options = Mapping[str, Any]
Several = Path | Sequence[Given]
"""A batch's folder, or a list of results."""


class Member(NamedTuple):
    """One crystal of a series, and its row of the table."""

    crystal: Crystal
    summary: dict[str, Any]


def one_crystal(given: Given, options: Options) -> Crystal:
    """Measure one result. With `--minus`, it is the second of a series of two."""
    request = request_of(options)
    earlier = Reference.pick(options).minus
    if request.resampling.peaks:
        raise InputError("--peaks joins several reflections. Give the folder of their results.")
    paths = _figure(options)
    if options.get("output") is not None:
        paths.insert(0, Path(options["output"]))
        check_name(paths[0], OUTPUTS, has_profile=request.profile is not None)
    with ExitStack() as held:
        claims = _claims(paths, _inputs([given], options), options, held)
        if earlier is None:
            (crystal,) = crystals_of([specimen_of(given, options)], request)
        else:
            first = parse_source(earlier) if isinstance(earlier, str) else earlier
            crystal = _series([scan_of(first), scan_of(given)], options, warnings=[])[1]
            if crystal.change is None:
                raise InputError(
                    "The result of --minus is another reflection or another crystal, so there is "
                    "no change to give. Check both. For several reflections, give --peaks."
                )
        _write(crystal, claims, options)
    return crystal


def several_peaks(given: Several, options: Options) -> StrainTensor:
    """Join the reflections of one crystal into its displacement vector and strain tensor."""
    resampling = Resampling.pick(options)
    _refuse([*Measures.declared(), *Reference.declared(), "panels"], options, "--peaks")
    if resampling.axes == "lab" or resampling.zero not in (None, "mean"):
        raise InputError(
            "The reflections of --peaks have no common laboratory frame or spacing. Leave out "
            "--zero, and give --axes sample or crystal."
        )
    scans, warnings = _scans(given)
    folder = _output_folder(given, options, warnings)
    paths = [folder / name for name in OF_A_TENSOR] if folder else []
    with ExitStack() as held:
        inputs = _inputs([each.given for each in scans], options)
        claims = _claims([*paths, *_figure(options)], inputs, options, held)
        specimens = specimens_of(scans, options)
        tensor = tensor_of(specimens, resampling)
        for scan, specimen in zip(scans, specimens, strict=True):
            warnings += [f"{scan.name}: {each}" for each in specimen.warnings]
        tensor = dataclasses.replace(tensor, warnings=(*warnings, *tensor.warnings))
        _write(tensor, claims, options)
    return tensor


def a_series(given: Several, options: Options) -> list[Member]:
    """Measure the scans of one crystal, and write a file for each, a table and its plot.

    As the series grows, the same command may be run again, and replaces the files that it wrote.
    """
    _refuse(["minus", "panels", "cuts", "bare"], options, "a series")
    scans, warnings = _scans(given)
    folder = _output_folder(given, options, warnings)
    record = _record(options)
    files = [folder / name for name in _file_names(scans)] if folder else []
    plots = [*_figure(options), *([folder / PLOT] if folder else [])]
    outputs = [*files, *plots, *([folder / TABLE] if folder else [])]
    with ExitStack() as held:
        if folder:
            # One lock stands for all the files, since a process may hold only so many open.
            busy = f"Another run is writing a series to {folder}. Let it finish, or change -o."
            held.enter_context(locked(folder / TABLE, busy))
        own = set()
        if folder and not options.get("overwrite"):
            own = _written_earlier(folder, files, record)
        inputs = _inputs([each.given for each in scans], options)
        for path in outputs:
            check_output(path, inputs, bool(options.get("overwrite")) or path in own)
        members = []
        for number, crystal in enumerate(_series(scans, options, warnings)):
            name = files[number] if files else None
            if name:
                write_atomically(name, nexus_bytes(crystal, record))
            members.append(Member(crystal, _row(crystal, scans[number], name)))
        summaries = [each.summary for each in members]
        if folder:
            write_summary(folder / TABLE, summaries, COLUMNS)
        for plot in plots:
            from regap.report.crystals.series import series_figure

            write_atomically(plot, series_figure(summaries, plot.suffix))
    return members


def _series(scans: Sequence[Scan], options: Options, warnings: list[str]) -> list[Crystal]:
    specimens = specimens_of(scans, options)
    warnings = [*warnings, *unknown_corners(scans, specimens), *duplicates(scans)]
    crystals = series_of(specimens, request_of(options))
    return [dataclasses.replace(each, warnings=(*warnings, *each.warnings)) for each in crystals]


def _scans(given: Several) -> tuple[list[Scan], list[str]]:
    if isinstance(given, Path):
        return scans_in(given)
    return numbered_or_not([scan_of(each) for each in given]), []


def _row(crystal: Crystal, scan: Scan, output: Path | None) -> dict[str, Any]:
    change = crystal.change
    return crystal.summary() | scan.facts | {
        "output": None if output is None else str(output),
        "strain_change_rms": None if change is None else change.strain_rms,
        "significance": None if change is None else change.significance,
        "dislocation_count": len(crystal.dislocations),
    }  # fmt: skip


def _file_names(scans: Sequence[Scan]) -> list[str]:
    """Call each crystal as its result is called, or by its place if those names will not do."""
    names = [Path(each.facts["result"] or "").stem for each in scans]
    if not all(names) or len(set(names)) < len(names):
        names = [f"crystal-{number}" for number in range(1, len(scans) + 1)]
    return [f"{name}.h5" for name in names]


def _record(options: Options) -> str:
    """Give the options that decide a series' files, as text."""
    chosen = {name: options.get(name) for name in CORRECTABLE}
    for group in (Resampling, Measures, Foreign):
        chosen |= group.pick(options).record()
    given = {name: value for name, value in chosen.items() if value is not None}
    return json.dumps(given, sort_keys=True, default=str)


def _written_earlier(folder: Path, files: Sequence[Path], record: str) -> set[Path]:
    """Give the files that a series with the same options has written, and nobody has added to."""
    own = set()
    for path in filter(Path.exists, files):
        stored = stored_options(path)
        if stored == record:
            own.add(path)
        elif stored is not None:
            raise InputError(
                f"{folder} holds a series that was made with other options. Choose another "
                "folder, or give --overwrite."
            )
    if own and (folder / TABLE).is_file():
        lines = (folder / TABLE).read_text("utf-8-sig", errors="replace").splitlines()
        if next(csv.reader(lines), []) == list(COLUMNS):
            own |= {folder / TABLE, folder / PLOT}
    return own


def _refuse(names: Sequence[str], options: Options, job: str) -> None:
    for name in names:
        if options.get(name) is not None and options[name] is not False:
            raise InputError(f"{flag_name(name)} does not apply to {job}. Leave it out.")


def _output_folder(given: Several, options: Options, warnings: list[str]) -> Path | None:
    """Make the folder of `-o`. One that is named like a file adds to the `warnings`."""
    if options.get("output") is None:
        return None
    folder = Path(options["output"])
    if folder.suffix.lower() in (*OUTPUTS, *FIGURES) and not folder.exists():
        warnings.append(f"{folder} is a folder despite its name, since it holds several files.")
    if isinstance(given, Path) and folder.exists() and folder.samefile(given):
        raise InputError(f"{given} holds the results. Give another folder with -o.")
    make_folder(folder)
    return folder


def _figure(options: Options) -> list[Path]:
    """Give the name of `--plot` as a list, which is empty without that option."""
    if options.get("plot") is None:
        return []
    check_suffix(Path(options["plot"]), FIGURES)
    return [Path(options["plot"])]


def _inputs(given: Sequence[Given], options: Options) -> list[Path]:
    """Give every file that a job reads, so that none is written over."""
    paths = [each.path for each in given if isinstance(each, Source)]
    for group in (Geometry, Measures, Reference):
        paths += [parse_source(name).path for name in group.pick(options).files().values()]
    return paths


def _claims(
    paths: Sequence[Path], inputs: Sequence[Path], options: Options, held: ExitStack
) -> list[Claim]:
    overwrite = bool(options.get("overwrite"))
    distinct = {path.absolute(): path for path in paths}.values()
    return [held.enter_context(claimed(path, inputs, overwrite)) for path in distinct]


def _write(crystal: Crystal | StrainTensor, claims: Sequence[Claim], options: Options) -> None:
    contents = [content_of(crystal, claim.path, Look.pick(options)) for claim in claims]
    for claim, content in zip(claims, contents, strict=True):
        write_atomically(claim.destination(), content)
