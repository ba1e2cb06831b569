"""What a batch has to do: its inputs, their results' names, and which are finished already."""

import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from regap.errors import InputError
from regap.io.atomic import check_output, write_atomically
from regap.io.claims import Claim
from regap.io.reading import Header, describe, is_result, parse_source
from regap.io.result_reading import read_results
from regap.io.source import exists
from regap.io.summary_reading import has_additions, is_summary
from regap.result import Result
from regap.runs.batch_folders import check_folder
from regap.runs.fingerprint import matches
from regap.runs.provenance import checksums_like, option_files
from regap.settings import Settings
from regap.wording import trust

SUMMARY = "summary.csv"
SUMMARY_NAME = re.compile(r"summary(-\d+)?\.csv")
FINGERPRINT = "batch"
"""The key in a result's `inputs` under which a batch recognises it."""
RESULT_NAME = re.compile(r".*(-[0-9a-f]{10}(?:-\d{5,})?\.h5)")
"""Its group tells a result from the others of its folder."""
KEYS = (
    *("status", "iterations", "epsilon", "divergence", "floor", "radius", "center", "seconds"),
    *("output", "error", "uniqueness", "error_estimate", "resolution_pixels", "resolution"),
    *("misfit", "model_error", "model", "object_kind", "trust"),
)
"""Every summary has these, even that of an input that failed."""


def verdict_of(result: Result) -> dict[str, Any]:
    return result.summary() | {"trust": trust(result)[0].label}


class Item(NamedTuple):
    input: str
    frame: int | str | None
    output: Path

    def summary(self, fields: dict[str, Any], skipped: bool = False) -> dict[str, Any]:
        written = {"output": str(self.output)} if "iterations" in fields else {}
        own = {"input": self.input, "frame": self.frame}
        return own | dict.fromkeys(KEYS) | fields | written | {"skipped": skipped}


@dataclass
class Plan:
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
) -> Plan:
    """Refuses, before any work, whatever would be replaced unasked. `protected` are more inputs."""
    plan = Plan(folder, settings, read=option_files(settings))
    read = [*protected, *plan.read]
    changed: list[Item] = []
    for name, spec in _named(inputs, plan).items():
        try:
            header = describe(spec, "pattern", settings.preparation.raw)
            items = list(_items(spec, name, header, plan))
        except (InputError, OSError) as error:
            item = Item(spec, None, folder / f"{name}.h5")
            plan.items.append(item)
            plan.known[item] = item.summary({"status": "failed", "error": _failure(spec, error)})
            read += filter(exists, [Path(spec), Path(spec.partition("::")[0])])
            continue
        read += header.files
        plan.items += items
        changed += [e for e in items if e.output.exists() and not _reconcile(e, plan)]
        if any(item not in plan.known for item in items):
            check_folder(spec, header, settings)
            plan.read += header.files[:1]
    _check_outputs(plan, read, [] if overwrite else changed, overwrite)
    return plan


def _failure(spec: str, error: Exception) -> str:
    remedy = f" To take each file in it as a pattern, give {Path(spec) / '*'}."
    return str(error) + remedy * os.path.isdir(spec)  # noqa: PTH112 (never raises)


def _named(inputs: Sequence[str | os.PathLike[str]], plan: Plan) -> dict[str, str]:
    """Each input once, under the name of its result."""
    named: dict[str, str] = {}
    own = 0
    for spec in (os.fspath(each) for each in inputs):
        try:
            source = parse_source(spec)
            path, part = source.path, [source.member, str(source.region)]
        except InputError:
            path, part = Path(spec), []  # It fails in its turn, and the rest go on.
        place = _relative(path, plan.folder)
        if _is_own(path, place):
            own += 1
            continue
        # The name depends on this input alone, so that other inputs can come and go.
        mark = hashlib.sha256(json.dumps([place, *part]).encode()).hexdigest()[:10]
        stem = re.sub(r"[^\w.-]+", "_", path.stem)[:48].lstrip(".-") or "input"
        named.setdefault(f"{stem}-{mark}", spec)
    if own:
        plan.notes.append(f"Left out {own} of the inputs: the output folder or what a batch wrote.")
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


def _items(spec: str, name: str, header: Header, plan: Plan) -> Iterator[Item]:
    frame = plan.settings.preparation.frame
    is_stack = frame is not None and (header.stack or len(header.shape) > 2)
    plan.pixels = max(plan.pixels, math.prod(header.shape[is_stack:]))
    if frame != "each":
        yield Item(spec, frame, plan.folder / f"{name}.h5")
        return
    for index in range(header.shape[0] if is_stack else 1):
        yield Item(spec, index, plan.folder / f"{name}-{index:05d}.h5")


def _reconcile(item: Item, plan: Plan) -> bool:
    """Note the item's result if it is finished. False if it may not be replaced unasked."""
    try:
        result = read_results(item.output)[0]
    except (InputError, IndexError):
        return False
    stored = result.inputs.get(FINGERPRINT)
    if stored is None or result.status == "interrupted":
        return stored is not None
    preparation = replace(plan.settings.preparation, frame=item.frame)
    settings = replace(plan.settings, preparation=preparation)
    try:
        digests = checksums_like(result.inputs, item.input, settings)
    except (InputError, OSError) as error:
        plan.known[item] = item.summary({"status": "failed", "error": str(error)})
        return True
    if not matches(stored["sha256"], digests, plan.settings, item.frame):
        return False
    plan.known[item] = item.summary(verdict_of(result), skipped=True)
    return True


def _check_outputs(plan: Plan, read: list[Path], changed: list[Item], overwrite: bool) -> None:
    summary = plan.folder / SUMMARY
    outputs = [item.output for item in plan.items if item not in plan.known]
    identities = {_identity(path) for path in read}
    for path in filter(Path.exists, outputs):
        if not path.is_file() or _identity(path) in identities:
            raise InputError(f"The result {path} would replace an input or a folder. Change -o.")
    if changed:
        more = f", and {len(changed) - 1} more like it" if len(changed) > 1 else ""
        raise InputError(
            f"{changed[0].output} exists, but is not the result of {changed[0].input} as it is "
            f"now with these settings{more}. Choose another folder, or give --overwrite."
        )
    try:
        plan.folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {plan.folder}: {error.strerror}. Choose another place."
        ) from None
    is_own = is_summary(summary)
    check_output(summary, read, overwrite or is_own)
    if is_own and has_additions(summary):
        copy = Claim(summary, overwrite=False).destination()
        write_atomically(copy, summary.read_bytes())
        plan.notes.append(f"Columns were added to {summary}, so it is kept as {copy}.")


def _identity(path: Path) -> tuple[int, int]:
    """The same through any link."""
    state = path.stat()
    return state.st_dev, state.st_ino
