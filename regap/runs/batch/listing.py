"""What a batch has to do: its inputs, their results' names, and which are finished already."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.claims import Claim
from regap.io.reading import Header, describe, is_result, parse_source
from regap.io.result_reading import read_results
from regap.io.source import exists
from regap.io.summary_reading import has_additions, is_summary
from regap.runs.batch.fingerprint import fingerprint
from regap.runs.batch.folders import check_folder
from regap.runs.outputs import make_folder
from regap.runs.provenance import checksums, input_files
from regap.runs.scans.naming import matched
from regap.settings import Settings

SUMMARY = "summary.csv"
SUMMARY_NAME = re.compile(r"summary(-\d+)?\.csv")
FINGERPRINT = "batch"
"""The key in a result's `inputs` under which a batch recognises it."""
RESULT_NAME = re.compile(r".*(-[0-9a-f]{10}(?:-\d{5,})?\.h5)")
"""Its group tells a result from the others of its folder."""
KEYS = (
    *("status", "iterations", "epsilon", "divergence", "floor", "radius", "center", "seconds"),
    *("output", "error", "uniqueness", "error_estimate", "resolution_pixels", "resolution"),
    *("misfit", "model_error", "model", "object_kind", "trust", "error_bound", "misfit_bright"),
    *("suggested_options", "smooth_trust", "smooth_bound", "smooth_period_pixels", "smooth_period"),
)
"""Every summary has these, even that of an input that failed."""


def with_options(settings: Settings, **changes: Any) -> Settings:
    given = {name: each for group in vars(settings).values() for name, each in vars(group).items()}
    return Settings.pick(given | changes)


class Item(NamedTuple):
    input: str
    frame: int | str | None
    output: Path

    def summary(self, fields: dict[str, Any], skipped: bool = False) -> dict[str, Any]:
        written = {"output": str(self.output)} if "iterations" in fields else {}
        own = {"input": self.input, "frame": self.frame}
        return own | dict.fromkeys(KEYS) | fields | written | {"skipped": skipped}


@dataclass
class Batch:
    folder: Path
    settings: Settings
    items: list[Item] = field(default_factory=list)
    known: dict[Item, dict[str, Any]] = field(default_factory=dict)
    """The summaries of what need not run: finished results and unreadable inputs."""
    pixels: int = 0
    """Of the largest pattern."""
    notes: list[str] = field(default_factory=list)
    read: list[Path] = field(default_factory=list)
    """The files of the options, and the first of each input that is still to do."""


def plan_batch(
    inputs: Sequence[str | os.PathLike[str]],
    folder: Path,
    settings: Settings,
    overwrite: bool = False,
    protected: Sequence[Path] = (),
) -> Batch:
    """Refuses, before any work, whatever would be replaced unasked. `protected` are more inputs."""
    if settings.preparation.repeat:
        raise InputError(
            "--repeat adds measurements to one pattern, and a batch has many. Use reconstruct."
        )
    batch = Batch(folder, settings, read=input_files(None, settings))
    read = [*protected, *batch.read]
    changed: list[Item] = []
    options = settings.preparation
    for name, spec in _named(inputs, batch).items():
        try:
            frames, _ = matched(spec, settings.geometry.scan)
            header = describe(frames, "pattern", options.raw, options.frames_along)
            items = list(_items(spec, name, header, batch))
        except (InputError, OSError) as error:
            remedy = f" To take each file in it as a pattern, give {Path(spec) / '*'}."
            message = str(error) + remedy * os.path.isdir(spec)  # noqa: PTH112 (never raises)
            item = Item(spec, None, folder / f"{name}.h5")
            batch.items.append(item)
            batch.known[item] = item.summary({"status": "failed", "error": message})
            read += filter(exists, [Path(spec), Path(spec.partition("::")[0])])
            continue
        read += header.files
        batch.items += items
        changed += [e for e in items if e.output.exists() and not _reconcile(e, batch)]
        if any(item not in batch.known for item in items):
            check_folder(spec, header, settings)
            batch.read += header.files[:1]
    _check_outputs(batch, read, changed, overwrite)
    return batch


def _named(inputs: Sequence[str | os.PathLike[str]], batch: Batch) -> dict[str, str]:
    """Each input once, under the name of its result."""
    named: dict[str, str] = {}
    own = 0
    for spec in (os.fspath(each) for each in inputs):
        try:
            source = parse_source(spec)
            path, part = source.path, [source.member, str(source.region)]
        except InputError:
            path, part = Path(spec), []  # It fails in its turn, and the rest go on.
        place = _relative(path, batch.folder)
        if _is_own(path, place):
            own += 1
            continue
        # The name depends on this input alone, so that other inputs can come and go.
        mark = hashlib.sha256(json.dumps([place, *part]).encode()).hexdigest()[:10]
        stem = re.sub(r"[^\w.-]+", "_", path.stem)[:48].lstrip(".-") or "input"
        named.setdefault(f"{stem}-{mark}", spec)
    if own:
        batch.notes.append(
            f"Left out {own} of the inputs: the output folder or what a batch wrote."
        )
    if not named:
        raise InputError("Give the files that hold the patterns, and another folder with -o.")
    return named


def _relative(path: Path, folder: Path) -> str:
    """From the output folder, so that data and results can move together."""
    whole = os.path.join(os.path.realpath(path.parent), path.name)  # noqa: PTH118 (never raises)
    try:
        return Path(os.path.relpath(whole, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another Windows drive
        return whole


def _is_own(path: Path, place: str) -> bool:
    """Whether a glob has caught the output folder, or what an earlier run put in it."""
    if SUMMARY_NAME.fullmatch(place):
        return is_summary(path)
    is_named_so = place == path.name and RESULT_NAME.fullmatch(place) is not None
    return place == "." or (is_named_so and is_result(path))


def _items(spec: str, name: str, header: Header, batch: Batch) -> Iterator[Item]:
    frame = batch.settings.preparation.frame
    is_stack = frame is not None and (header.stack or len(header.shape) > 2)
    batch.pixels = max(batch.pixels, math.prod(header.shape[is_stack:]))
    if frame != "each":
        yield Item(spec, frame, batch.folder / f"{name}.h5")
        return
    for index in range(header.shape[0] if is_stack else 1):
        yield Item(spec, index, batch.folder / f"{name}-{index:05d}.h5")


def _reconcile(item: Item, batch: Batch) -> bool:
    """Note the item's result if it is finished. False if it may not be replaced unasked."""
    try:
        result = read_results(item.output)[0]
    except (InputError, IndexError):
        return False
    stored = result.inputs.get(FINGERPRINT)
    if stored is None or result.status == "interrupted":
        return stored is not None
    settings = with_options(batch.settings, frame=item.frame)
    try:
        digests = checksums(item.input, settings, like=result.inputs)
    except (InputError, OSError) as error:
        batch.known[item] = item.summary({"status": "failed", "error": str(error)})
        return True
    accepted = fingerprint(digests, settings), fingerprint(digests, settings, first_release=True)
    if stored["sha256"] not in accepted:
        return False
    batch.known[item] = item.summary(result.summary(), skipped=True)
    return True


def _check_outputs(batch: Batch, read: list[Path], changed: list[Item], overwrite: bool) -> None:
    summary = batch.folder / SUMMARY
    outputs = [item.output for item in batch.items if item not in batch.known]
    identities = {_identity(path) for path in read}
    for path in filter(Path.exists, outputs):
        if not path.is_file() or _identity(path) in identities:
            raise InputError(f"The result {path} would replace an input or a folder. Change -o.")
    if changed and not overwrite:
        more = f", and {len(changed) - 1} more like it" if len(changed) > 1 else ""
        raise InputError(
            f"{changed[0].output} exists, but is not the result of {changed[0].input} as it is "
            f"now with these settings{more}. Choose another folder, or give --overwrite."
        )
    make_folder(batch.folder)
    is_own = is_summary(summary)
    check_output(summary, read, overwrite or is_own)
    if is_own and has_additions(summary):
        copy = Claim(summary, overwrite=False).destination()
        write_atomically(copy, summary.read_bytes())
        batch.notes.append(f"Columns were added to {summary}, so it is kept as {copy}.")


def _identity(path: Path) -> tuple[int, int]:
    """The same through any link."""
    state = path.stat()
    return state.st_dev, state.st_ino
