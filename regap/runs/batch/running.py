"""Many patterns, a result file for each, and a summary."""

import dataclasses
import hashlib
import math
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from regap.errors import InputError, RunError
from regap.feasibility.log import Observer
from regap.io.atomic import remove_leftovers, temporary_beside, write_atomically
from regap.io.claims import locked
from regap.io.reading import describe, parse_source
from regap.io.result_reading import read_results
from regap.io.result_writing import write_results
from regap.io.summary_csv import write_summary
from regap.runs.batch.finished import FINGERPRINT, Found, examine, fingerprint, frames_written
from regap.runs.batch.listing import SUMMARY, Batch, Item
from regap.runs.executors.dispatch import run_tasks
from regap.runs.executors.task import Failure
from regap.runs.plan import make_plan
from regap.runs.scans.naming import matched
from regap.runs.solving.reconstruct import reconstruct
from regap.settings import Settings


def run_batch(batch: Batch, command: str, observer: Observer | None = None) -> list[dict[str, Any]]:
    """Do what is due, write the summary, and give its rows: one for each input or frame, in order.

    The status is "failed" for a bad input, and "pending" for one that a stop left undone.
    The observer hears how many items are done.
    """
    known = batch.known | dict(solve_due(batch, command, observer))
    summaries = [known.get(item) or item.summary({"status": "pending"}) for item in batch.items]
    write_summary(batch.folder / SUMMARY, summaries)
    remove_leftovers([batch.folder / SUMMARY])
    return summaries


def solve_due(
    batch: Batch, command: str, observer: Observer | None
) -> Iterator[tuple[Item, dict[str, Any]]]:
    """Solve the items that are not known yet, and give each with its summary as it ends."""
    resources = batch.settings.resources
    done = len(batch.known)
    due = [item for item in batch.items if item not in batch.known]
    settings = batch.settings
    tasks = due
    replaced = {item.output.name for item in due if item.output.exists()}
    if resources.scheduler is not None:
        # Remote workers have a working directory of their own.
        named = {name: _absolute(spec) for name, spec in settings.files().items()}
        settings = settings.with_options(**named)
        tasks = [Item(_absolute(each.input), each.frame, each.output.absolute()) for each in due]

    def should_stop() -> bool:
        return observer is not None and observer(done, math.nan)

    work = partial(_run_item, settings, command, replaced)
    with _held(batch) as marker:
        remove_leftovers(item.output for item in due)
        files = [path.absolute() for path in batch.read]
        ends = run_tasks(work, tasks, resources, batch.pixels, should_stop, marker, files)
        with closing(ends):
            for index, outcome in ends:
                if isinstance(outcome, Failure):
                    outcome = _after_a_failure(due[index], batch, outcome)
                done += 1
                yield due[index], due[index].summary(outcome)
        remove_leftovers(item.output for item in due)


def _after_a_failure(item: Item, batch: Batch, failure: Failure) -> dict[str, Any]:
    """A worker may have written its result before the word of that was lost with its scheduler."""
    with suppress(InputError, OSError):
        found, summary = examine(item.output, item.input, batch.settings_of(item))
        if found is Found.FINISHED:
            return summary
    return {"status": "failed", "error": failure.message}


@contextmanager
def _held(batch: Batch) -> Iterator[Path]:
    """Lock out the same batch, but not one of other inputs, such as another job of an array.

    This gives a new file, by which remote workers tell the output folder from another of its name.
    """
    names = "".join(sorted(item.output.name for item in batch.items))
    own = batch.folder.absolute() / hashlib.sha256(os.fsencode(names)).hexdigest()
    busy = f"Another batch is writing these results to {batch.folder}. Let it finish, or change -o."
    with locked(own, busy):
        marker = own.with_name(temporary_beside(own).name)
        if batch.settings.resources.scheduler is not None:
            write_atomically(marker, b"")
        try:
            yield marker
        finally:
            remove_leftovers([own])


def _absolute(spec: str) -> str:
    path = parse_source(spec).path
    # A file's own name may hold "::" too.
    cut = str(path).count("::") + 1
    return "::".join([str(path.absolute()), *spec.split("::")[cut:]])


def _run_item(
    settings: Settings,
    command: str,
    replaced: set[str],
    item: Item,
    threads: int,
    observer: Observer,
) -> dict[str, Any]:
    """Reconstruct one item and write its result, in whichever process has been given the task."""
    settings = settings.with_options(frame=item.frame, jobs=1, threads=threads, scheduler=None)
    stamps = _stamps(item.input, settings)
    plan = make_plan(item.input, settings)
    frames = str(frames_written(item.input, settings))
    if _stamps(item.input, settings) != stamps:
        raise RunError(f"{item.input} changed while it was read. Run it again when it is whole.")
    result = reconstruct(plan, observer)
    digest = fingerprint(result.inputs, settings)
    record = {"name": "inputs and settings", "sha256": digest, "frames": frames}
    inputs = result.inputs | {FINGERPRINT: record}
    if item.output.name not in replaced and item.output.exists():
        _check_same_run(item.output, digest)
    write_results(item.output, [dataclasses.replace(result, inputs=inputs)], command)
    return result.summary()


def _stamps(source: str, settings: Settings) -> list[tuple[int, int]]:
    """Give the size and the time of each file that holds an input's frames."""
    frames = matched(source, settings.geometry.scan)[0]
    states = (path.stat() for path in describe(frames, "pattern", settings.preparation.raw).files)
    return [(state.st_size, state.st_mtime_ns) for state in states]


def _check_same_run(path: Path, digest: str) -> None:
    """A file that appeared meanwhile may only be from an earlier try at this very task."""
    with suppress(InputError, LookupError):
        if read_results(path)[0].inputs[FINGERPRINT]["sha256"] == digest:
            return
    raise RunError(f"Another run wrote {path} meanwhile. Give each batch a folder of its own.")
