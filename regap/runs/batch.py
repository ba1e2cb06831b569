"""Many patterns, a result file for each, and a summary."""

import dataclasses
import hashlib
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from regap.errors import InputError, RunError
from regap.feasibility.log import Observer
from regap.io.atomic import remove_leftovers, temporary_beside, write_atomically
from regap.io.claims import locked
from regap.io.reading import parse_source
from regap.io.result_reading import read_results
from regap.io.result_writing import write_results
from regap.io.summary_csv import write_summary
from regap.runs.batch_plan import FINGERPRINT, SUMMARY, Item, Plan, plan_batch, verdict_of
from regap.runs.executors.dispatch import run_tasks
from regap.runs.executors.task import Failure
from regap.runs.fingerprint import fingerprint
from regap.runs.problem import pose
from regap.runs.reconstruct import reconstruct
from regap.settings import Settings


def batch(
    inputs: Sequence[str | os.PathLike[str]],
    folder: str | os.PathLike[str],
    settings: Settings,
    overwrite: bool = False,
    observer: Observer | None = None,
) -> list[dict[str, Any]]:
    """A summary for each input or frame, in order. Finished results are kept as they are."""
    return run_batch(plan_batch(inputs, Path(folder), settings, overwrite), "regap.batch", observer)


def run_batch(plan: Plan, command: str, observer: Observer | None = None) -> list[dict[str, Any]]:
    """The status is "failed" for a bad input, and "pending" for one that a stop left undone.

    The observer hears how many items are done.
    """
    known, resources = dict(plan.known), plan.settings.resources
    due = [item for item in plan.items if item not in known]
    options, tasks = _options(plan.settings), due
    replaced = {item.output.name for item in due if item.output.exists()}
    if resources.scheduler is not None:
        # Remote workers have a working directory of their own.
        options |= {name: _absolute(spec) for name, spec in plan.settings.files().items()}
        tasks = [Item(_absolute(each.input), each.frame, each.output.absolute()) for each in due]

    def should_stop() -> bool:
        return observer is not None and observer(len(known), math.nan)

    work = partial(_run_item, options, command, replaced)
    with _held(plan) as marker:
        remove_leftovers(item.output for item in due)
        files = [path.absolute() for path in plan.read]
        ends = run_tasks(work, tasks, resources, plan.pixels, should_stop, marker, files)
        with closing(ends):
            for index, outcome in ends:
                if isinstance(outcome, Failure):
                    outcome = {"status": "failed", "error": outcome.message}
                known[due[index]] = due[index].summary(outcome)
        summaries = [known.get(item) or item.summary({"status": "pending"}) for item in plan.items]
        write_summary(plan.folder / SUMMARY, summaries)
        remove_leftovers([plan.folder / SUMMARY, *(item.output for item in due)])
    return summaries


@contextmanager
def _held(plan: Plan) -> Iterator[Path]:
    """Locks out the same batch, but not one of other inputs, such as another job of an array.

    Gives a new file, by which remote workers tell the output folder from another of its name.
    """
    names = "".join(sorted(item.output.name for item in plan.items))
    own = plan.folder.absolute() / hashlib.sha256(os.fsencode(names)).hexdigest()
    busy = f"Another batch is writing these results to {plan.folder}. Let it finish, or change -o."
    with locked(own, busy):
        marker = own.with_name(temporary_beside(own).name)
        if plan.settings.resources.scheduler is not None:
            write_atomically(marker, b"")
        try:
            yield marker
        finally:
            remove_leftovers([own])


def _options(settings: Settings) -> dict[str, Any]:
    """Those of every group that can change the result."""
    groups = (each for each in vars(settings).values() if each is not settings.resources)
    return {name: value for group in groups for name, value in vars(group).items()}


def _absolute(spec: str) -> str:
    source = parse_source(spec)
    if source.member is None and source.region is None:
        return str(source.path.absolute())
    # A file's own name may hold "::" too.
    cut = str(source.path).count("::") + 1
    return "::".join([str(source.path.absolute()), *spec.split("::")[cut:]])


def _run_item(
    options: dict[str, Any],
    command: str,
    replaced: set[str],
    item: Item,
    threads: int,
    observer: Observer,
) -> dict[str, Any]:
    settings = Settings.pick(options | {"frame": item.frame, "jobs": 1, "threads": threads})
    result = reconstruct(pose(item.input, settings), observer)
    digest = fingerprint(result.inputs, settings, item.frame)
    inputs = result.inputs | {FINGERPRINT: {"name": "inputs and settings", "sha256": digest}}
    if item.output.name not in replaced and item.output.exists():
        _check_same_run(item.output, digest)
    write_results(item.output, [dataclasses.replace(result, inputs=inputs)], command)
    return verdict_of(result)


def _check_same_run(path: Path, digest: str) -> None:
    """A file that appeared meanwhile may only be from an earlier try at this very task."""
    with suppress(InputError, LookupError):
        if read_results(path)[0].inputs[FINGERPRINT]["sha256"] == digest:
            return
    raise RunError(f"Another run wrote {path} meanwhile. Give each batch a folder of its own.")
