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
from regap.io.source import exists
from regap.io.summary_csv import has_additions, is_summary
from regap.runs.batch.finished import Found, examine
from regap.runs.batch.folders import check_folder
from regap.runs.outputs import make_folder
from regap.runs.provenance import input_files
from regap.runs.scans.naming import matched, sharing_a_scan
from regap.settings import Settings

SUMMARY = "summary.csv"
SUMMARY_NAME = re.compile(r"summary(-\d+)?\.csv")
RESULT_NAME = re.compile(r".*(-[0-9a-f]{10}(?:-\d{5,})?\.h5)")
"""Its group tells a result from the others of its folder."""
KEYS = (
    *("status", "iterations", "epsilon", "divergence", "floor", "radius", "center", "seconds"),
    *("output", "error", "uniqueness", "error_estimate", "resolution_pixels", "resolution"),
    *("misfit", "model_error", "model", "object_kind", "trust", "error_bound", "misfit_bright"),
    *("suggested_options", "smooth_trust", "smooth_bound", "smooth_period_pixels", "smooth_period"),
)
"""Every summary has these, even that of an input that failed."""


class Item(NamedTuple):
    """One pattern of a batch, which is an input or one of its frames, and its result's file."""

    input: str
    frame: int | str | None
    output: Path

    def summary(self, fields: dict[str, Any], skipped: bool = False) -> dict[str, Any]:
        """Give the item's row of the summary, from a result's `fields` or those of a failure."""
        written = {"output": str(self.output)} if "iterations" in fields else {}
        own = {"input": self.input, "frame": self.frame}
        return own | dict.fromkeys(KEYS) | fields | written | {"skipped": skipped}


@dataclass
class Batch:
    """The items of a batch, and what is known of them before any work."""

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

    def settings_of(self, item: Item) -> Settings:
        """Give the settings with which this item is reconstructed."""
        return self.settings.with_options(frame=item.frame)

    def fail(self, items: Sequence[Item], message: str) -> None:
        """Record an error for each of these items that is not finished already."""
        for item in items:
            self.known.setdefault(item, item.summary({"status": "failed", "error": message}))


def plan_batch(
    inputs: Sequence[str | os.PathLike[str]],
    folder: Path,
    settings: Settings,
    overwrite: bool = False,
    protected: Sequence[Path] = (),
    watched: Sequence[str] | None = None,
) -> Batch:
    """List the work, and refuse before any of it whatever would be replaced unasked.

    `protected` are further files that must not be replaced. `watched` are all the inputs of a
    watch, of which `inputs` are those that are due. A watch follows its inputs as they change.
    """
    if settings.preparation.repeat:
        raise InputError(
            "--repeat adds measurements to one pattern, and a batch has many. Use reconstruct."
        )
    # A watch may begin before the file of the scans exists.
    of_the_options = settings if watched is None else settings.with_options(scan=None)
    batch = Batch(folder, settings, read=input_files(None, of_the_options))
    read = [*protected, *batch.read]
    named = _named(inputs, batch)
    confused = sharing_a_scan(watched or named.values(), settings.geometry.scan)
    in_the_way: dict[Item, Found] = {}
    options = settings.preparation
    for name, spec in named.items():
        try:
            frames, _ = matched(spec, settings.geometry.scan)
            header = describe(frames, "pattern", options.raw, options.frames_along)
            items = list(_items(spec, name, header, batch))
        except (InputError, OSError) as error:
            message = str(error)
            if os.path.isdir(spec):  # noqa: PTH112 (never raises)
                message += f" To take each file in it as a pattern, give {Path(spec) / '*'}."
            batch.items.append(Item(spec, None, folder / f"{name}.h5"))
            batch.fail(batch.items[-1:], message)
            read += filter(exists, [Path(spec), Path(spec.partition("::")[0])])
            continue
        read += header.files
        batch.items += items
        in_the_way |= _examined(items, batch)
        if spec in confused:
            batch.fail(items, confused[spec])
        if any(item not in batch.known for item in items):
            try:
                check_folder(spec, header, settings)
            except InputError as error:
                if watched is None:
                    raise
                batch.fail(items, str(error))
            batch.read += header.files[:1]
    _check_outputs(batch, read)
    if watched is not None:
        in_the_way = {item: found for item, found in in_the_way.items() if found is Found.FOREIGN}
    if not overwrite:
        _keep(in_the_way, batch)
    make_folder(folder)
    batch.notes += check_summary(folder, read, overwrite)
    return batch


def _named(inputs: Sequence[str | os.PathLike[str]], batch: Batch) -> dict[str, str]:
    """Give each input once, under the name of its result."""
    named: dict[str, str] = {}
    own = 0
    for spec in (os.fspath(each) for each in inputs):
        try:
            source = parse_source(spec)
            path = source.path
            part = [source.member, str(source.region)]
        except InputError:
            path, part = Path(spec), []  # It fails in its turn, and the rest go on.
        place = _relative(path, batch.folder)
        if is_own(path, batch.folder):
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
    """Give a path from the output folder, so that data and results can move together."""
    whole = os.path.join(os.path.realpath(path.parent), path.name)  # noqa: PTH118 (never raises)
    try:
        return Path(os.path.relpath(whole, os.path.realpath(folder))).as_posix()
    except ValueError:  # on another Windows drive
        return whole


def is_own(path: Path, folder: Path) -> bool:
    """Tell whether a glob has caught the output folder, or what an earlier run put in it."""
    place = _relative(path, folder)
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


def _examined(items: Sequence[Item], batch: Batch) -> dict[Item, Found]:
    """Note the finished results among these items. Give the files that the others would replace."""
    in_the_way: dict[Item, Found] = {}
    for item in items:
        if not item.output.exists():
            continue
        try:
            found, summary = examine(item.output, item.input, batch.settings_of(item))
        except (InputError, OSError) as error:
            batch.fail([item], str(error))
            continue
        if found is Found.FINISHED:
            batch.known[item] = item.summary(summary, skipped=True)
        elif found is not Found.UNFINISHED:
            in_the_way[item] = found
    return in_the_way


def _keep(in_the_way: dict[Item, Found], batch: Batch) -> None:
    """Refuse to replace these files. Inputs that have changed do not hold up new ones, though."""
    due = [item for item in batch.items if item not in batch.known]
    changed = [item for item in due if item in in_the_way]
    if not changed:
        return

    def refusal(item: Item, more: str = "") -> str:
        return (
            f"{item.output} exists, but is not the result of {item.input} as it is now with these "
            f"settings{more}. Choose another folder, or give --overwrite."
        )

    if Found.FOREIGN in in_the_way.values() or changed == due:
        more = f", and {len(changed) - 1} more like it" if len(changed) > 1 else ""
        raise InputError(refusal(changed[0], more))
    for item in changed:
        batch.fail([item], refusal(item))


def _check_outputs(batch: Batch, read: list[Path]) -> None:
    outputs = [item.output for item in batch.items if item not in batch.known]
    identities = {_identity(path) for path in read if exists(path)}
    for path in filter(Path.exists, outputs):
        if not path.is_file() or _identity(path) in identities:
            raise InputError(f"The result {path} would replace an input or a folder. Change -o.")


def check_summary(folder: Path, read: Sequence[Path], overwrite: bool) -> list[str]:
    """Refuse to replace a table that is no batch's. Keep a copy of one that the user added to."""
    summary = folder / SUMMARY
    is_a_batchs = is_summary(summary)
    check_output(summary, read, overwrite or is_a_batchs)
    if not (is_a_batchs and has_additions(summary)):
        return []
    copy = Claim(summary, overwrite=False).destination()
    write_atomically(copy, summary.read_bytes())
    return [f"Columns were added to {summary}, so it is kept as {copy}."]


def _identity(path: Path) -> tuple[int, int]:
    """Give what identifies a file through any link."""
    state = path.stat()
    return state.st_dev, state.st_ino
