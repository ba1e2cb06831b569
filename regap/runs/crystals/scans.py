"""Results as specimens: one alone, or the scans of a folder or a list."""

import dataclasses
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from regap.arrays import Array
from regap.crystal.measuring import Request
from regap.crystal.specimen import Specimen
from regap.errors import InputError
from regap.io.reading import is_result
from regap.io.result_reading import entry_number, read_results
from regap.io.source import Source, parse_source
from regap.result import Result
from regap.runs.crystals.foreign import foreign_specimen, program_of
from regap.runs.reading.recordings import load_recording
from regap.runs.scans.correcting import corrected
from regap.runs.scans.naming import number_in
from regap.settings.crystal import Foreign, Measures, Resampling
from regap.settings.declaration import flag_name
from regap.verdict.smooth_image import SmoothImage
from regap.wording import in_natural_order

Given = Result | Source
"""A result, or the file of one."""


class Scan(NamedTuple):
    """One of several results, with what a series' table says of it."""

    given: Given
    facts: dict[str, Any]
    period: float
    """That of its verdict, in metres."""
    measurement: tuple[str, ...] | None = None
    """What identifies its frames, whatever their file is called."""

    @property
    def name(self) -> str:
        """What messages call the scan: its result's file, or else its input."""
        return str(self.facts["result"] or self.facts["input"])


def request_of(options: Mapping[str, Any]) -> Request:
    """Give the options of a measurement, with the masks of `--region` read in."""
    measures = Measures.pick(options)
    masks: dict[str, Array] = {}
    for number, given in enumerate(measures.region or (), 1):
        name = f"region {number}"
        if isinstance(given, str):
            source = parse_source(given)
            own = Path(source.member).name if source.member else source.path.stem
            name = f"{own} {number}" if own in (*masks, "surface", "bulk") else own
        masks[name] = np.nan_to_num(load_recording(given, "support").values) != 0
    return Request(Resampling.pick(options), masks, measures.surface_depth, measures.profile)


def specimen_of(given: Given, options: Mapping[str, Any]) -> Specimen:
    """Read a result of regap, PyNX or cohere, under any geometry that the options give."""
    if isinstance(given, Source) and (program := program_of(given, Foreign.pick(options))):
        return foreign_specimen(given, program, options)
    if unused := [name for name in Foreign.declared() if options.get(name) is not None]:
        raise InputError(
            f"{flag_name(unused[0])} describes a result of PyNX or cohere, and this one is "
            "regap's own. Leave it out."
        )
    result = corrected(_read(given), options)
    specimen = Specimen.of(SmoothImage.of(result, Resampling.pick(options).smooth))
    warnings = (*result._pattern.remarks.warnings, *specimen.warnings)
    return dataclasses.replace(specimen, notes=result._pattern.remarks.notes, warnings=warnings)


def specimens_of(scans: Sequence[Scan], options: Mapping[str, Any]) -> list[Specimen]:
    """Read several results at one resolution, since only then can their figures be compared."""
    if Resampling.pick(options).smooth == "auto":
        longest = max(scan.period for scan in scans)
        options = {**options, "smooth": f"{longest}m" if longest else 0}
    specimens = []
    for scan in scans:
        try:
            specimens.append(specimen_of(scan.given, options))
        except InputError as error:
            raise InputError(f"{scan.name}: {error} Or leave that result out.") from None
    return specimens


def scans_in(folder: Path) -> tuple[list[Scan], list[str]]:
    """Give a folder's results in the order of their scans, and a warning for each other .h5."""
    scans = []
    warnings = []
    for path in sorted(folder.glob("*.h5")):
        if is_result(path):
            scans.append(scan_of(Source(path, "/entry_1")))
        else:
            warnings.append(f"Left out {path}, which is damaged, or is no result of regap.")
    if not scans:
        raise InputError(f"The folder {folder} holds no results. Give one that regap batch wrote.")
    scans = numbered_or_not(scans)
    scans.sort(key=lambda each: (each.facts["scan"] or 0, in_natural_order(each.facts["input"])))
    return scans, warnings


def scan_of(given: Given) -> Scan:
    """Look at a result for its scan's number, its input and its verdict, and keep only those."""
    file = str(given.path) if isinstance(given, Source) else None
    if isinstance(given, Source) and not is_result(given.path):
        facts = {"scan": None, "input": file, "result": file}
        return Scan(given, facts | dict.fromkeys(("trust", "smooth_trust"), "unchecked"), 0.0)
    result = _read(given)
    scan, pattern = (result.inputs.get(role, {}).get("name", "") for role in ("scan", "pattern"))
    numbers = (number_in(parse_source(name)) for name in (scan, pattern) if name)
    number = next((int(each) for each in numbers if each), None)
    grades = {"trust": result.trust, "smooth_trust": result.smooth_trust}
    own: dict[str, Any] = {"scan": number, "input": pattern, "result": file}
    measurement = None
    if checksum := result.inputs.get("pattern", {}).get("sha256"):
        source = parse_source(pattern)
        measurement = checksum, str(source.member), str(source.region)
    return Scan(given, own | grades, result.smooth_period or 0.0, measurement)


def numbered_or_not(scans: Sequence[Scan]) -> list[Scan]:
    """Keep the scans' numbers only if each has one of its own."""
    if len({each.facts["scan"] for each in scans} - {None}) == len(scans):
        return list(scans)
    return [each._replace(facts=each.facts | {"scan": None}) for each in scans]


def duplicates(scans: Sequence[Scan]) -> list[str]:
    """Warn of results that stem from the same frames, as after a file was renamed."""
    first_of: dict[tuple[str, ...], Scan] = {}
    warnings = []
    for scan in scans:
        if scan.measurement is None:
            continue
        first = first_of.setdefault(scan.measurement, scan)
        if first.facts["input"] != scan.facts["input"]:
            warnings.append(
                f"{first.name} and {scan.name} are results of the same frames, so the series "
                "holds them twice. Move one away."
            )
    return warnings


def unknown_corners(scans: Sequence[Scan], specimens: Sequence[Specimen]) -> list[str]:
    """Warn of slices at different places, if their results are too old to store those."""
    regions = [parse_source(each.facts["input"] or "array").region or () for each in scans]
    corners = {tuple(getattr(part, "start", 0) or 0 for part in each[1:]) for each in regions}
    is_stored = any(each.setup and any(each.setup.corner) for each in specimens)
    if is_stored or len({corner if any(corner) else () for corner in corners}) == 1:
        return []
    return [
        "The scans were sliced at different places, which these results do not store. So the "
        "changes of the lattice spacing are wrong. Reconstruct them again."
    ]


def _read(given: Given) -> Result:
    if isinstance(given, Result):
        return given
    entry = entry_number(given)
    results = read_results(given.path, entry)
    if len(results) > 1 or (entry is None and (given.member or given.region)):
        raise InputError(
            f"Name one entry of {given.path}, which holds {len(results)}, "
            f"as in {given.path}::/entry_1."
        )
    return results[0]
