"""A batch that goes on with each new input, for as long as a measurement writes them.

Nothing tells for certain that a scan is complete. So an input is solved once it has stayed the same
for a while, and is solved again if it changes after all.
"""

import glob
import os
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from regap.errors import InputError
from regap.io.claims import locked
from regap.io.reading import describe
from regap.io.scans import read_scan
from regap.io.source import exists, parse_source
from regap.io.summary_csv import write_summary
from regap.runs.batch.listing import SUMMARY, Item, check_summary, is_own, plan_batch
from regap.runs.batch.running import solve_due
from regap.runs.outputs import make_folder
from regap.runs.provenance import input_files
from regap.runs.scans.naming import OF_ONE_SCAN, matched
from regap.settings import Settings, values
from regap.settings.declaration import OptionGroup, option
from regap.wording import in_natural_order

POLL_SECONDS = 0.5
QUIET_SECONDS, LONGEST_QUIET = 2.0, 60.0
"""How long an input must stay the same. That doubles whenever it was solved too early."""
UNFINISHED_NAMES = (".part", ".tmp", ".lock", "~")
"""Endings of the names under which programs write a file that they will rename."""

Summary = dict[str, Any]


# fmt: off


@dataclass(frozen=True, eq=False)
class Watching(OptionGroup):
    """During a measurement"""

    watch: bool = option(
        False, values.flag, "",
        "Go on with each new input that a quoted glob or a folder gains, until Ctrl-C. The summary "
        "and overview.html are kept up to date.")


# fmt: on


@dataclass
class _Input:
    """What is known of one input."""

    state: object
    """The sizes and the times of its files."""
    since: float
    """When that state was first seen."""
    quiet: float
    rows: dict[Item, Summary] = field(default_factory=dict)
    """What became of it in this state. It is empty until the input has been tried."""
    scan: str | None = None
    """The checksum that its scan had at that try."""
    scan_file: object = None
    """The state of the scan's file when that checksum was last compared."""
    compared: float = 0.0
    """When that was."""

    @property
    def has_failed(self) -> bool:
        return any(row["status"] == "failed" for row in self.rows.values())


@dataclass
class Watch:
    """The inputs that some globs and folders hold, and what has become of each."""

    places: Sequence[str]
    folder: Path
    settings: Settings
    overwrite: bool
    command: str
    protected: Sequence[Path] = ()
    """Files that are neither inputs nor to be replaced, such as the config and the overview."""
    _inputs: dict[str, _Input] = field(default_factory=dict)
    _has_planned: bool = False

    def run(
        self, should_stop: Callable[[], bool], report: Callable[[list[Summary]], None]
    ) -> list[Summary]:
        """Solve inputs as they land, until `should_stop` holds, and give the summaries of all.

        `report` gets the new rows whenever the summary has been written, also if there are none.
        """
        if not self.places:
            raise InputError("Give a folder or a quoted glob to watch, as in 'night/*.tif'.")
        make_folder(self.folder)
        busy = f"Another batch is watching for {self.folder}. Stop that one, or change -o."
        with locked(self.folder / "watch", busy):
            check_summary(self.folder, self._other_files(), self.overwrite)
            while not should_stop():
                # An earlier summary is kept until its results are known to suit the settings.
                may_publish = self._has_planned or not (self.folder / SUMMARY).exists()
                if self._look() and may_publish:
                    self._publish([], report)
                due = [*self._settled(), *self._with_changed_scans()]
                if due:
                    self._solve(due, should_stop, report)
                else:
                    time.sleep(POLL_SECONDS)
        return self.summaries()

    def summaries(self) -> list[Summary]:
        """Give a row for each input or frame. One that has yet to be tried is "pending"."""
        rows: list[Summary] = []
        for name, each in self._inputs.items():
            waiting = Item(name, None, self.folder).summary({"status": "pending"})
            rows += each.rows.values() or [waiting]
        return rows

    def doubts(self) -> list[str]:
        """Warn of each place that does not exist. It may be mistyped, or may yet be made."""
        warnings = []
        for place in self.places:
            path = parse_source(place).path
            fixed = next(each for each in (path, *path.parents) if not glob.has_magic(str(each)))
            if not (exists(path) or exists(fixed)):
                warnings.append(f"There is no {fixed} yet. Check the name; regap waits for it.")
        return warnings

    def _other_files(self) -> list[Path]:
        """Give the files of the options. The scan's may be missing until the first scan begins."""
        scan = self.settings.geometry.scan
        files = input_files(None, self.settings.with_options(scan=None))
        return [*self.protected, *files, *([parse_source(scan).path] if scan else [])]

    def _look(self) -> bool:
        """Bring the list of inputs up to date, and tell whether the summary has changed."""
        others = {os.path.realpath(each) for each in (*self._other_files(), self.folder)}
        names = [name for place in self.places for name in _within(place, self.settings)]
        inputs = {}
        has_changed = False
        for name in sorted(set(names), key=in_natural_order):
            path = parse_source(name).path
            if os.path.realpath(path) in others or is_own(path, self.folder):
                continue
            state = _state(name, self.settings)
            earlier = self._inputs.get(name)
            if earlier is not None and earlier.state == state:
                inputs[name] = earlier
                continue
            inputs[name] = _Input(
                state, time.monotonic(), earlier.quiet if earlier else QUIET_SECONDS
            )
            if earlier is not None and earlier.rows:
                has_changed = True
                if not earlier.has_failed:
                    inputs[name].quiet = min(2 * earlier.quiet, LONGEST_QUIET)
        has_changed = has_changed or inputs.keys() != self._inputs.keys()
        self._inputs = inputs
        return has_changed

    def _settled(self) -> list[str]:
        """Give the inputs that have yet to be tried, and have stayed the same for long enough."""
        now = time.monotonic()
        inputs = self._inputs.items()
        return [name for name, each in inputs if not each.rows and now - each.since >= each.quiet]

    def _with_changed_scans(self) -> list[str]:
        """Give the inputs whose scans have changed since they were tried.

        The file of the scans changes all night, and reading it for every input would hold up the
        new ones. So each call has a time limit, and begins with the failed and the longest unseen.
        """
        if self.settings.geometry.scan is None:
            return []
        state = _sizes_and_times([parse_source(self.settings.geometry.scan).path])
        inputs = self._inputs
        stale = [name for name, each in inputs.items() if each.rows and each.scan_file != state]
        stale.sort(key=lambda name: (not inputs[name].has_failed, inputs[name].compared))
        deadline = time.monotonic() + POLL_SECONDS
        changed = []
        for name in stale:
            known = inputs[name]
            known.scan_file = state
            known.compared = time.monotonic()
            if known.scan != _scan_checksum(name, self.settings):
                changed.append(name)
            if time.monotonic() > deadline:
                break
        return changed

    def _solve(
        self,
        due: list[str],
        should_stop: Callable[[], bool],
        report: Callable[[list[Summary]], None],
    ) -> None:
        for name in due:
            self._inputs[name].scan = _scan_checksum(name, self.settings)
            self._inputs[name].rows = {}
        batch = plan_batch(
            due, self.folder, self.settings, self.overwrite, self.protected, list(self._inputs)
        )
        self._has_planned = True
        for item in batch.items:
            waiting = item.summary({"status": "pending"})
            self._inputs[item.input].rows[item] = batch.known.get(item, waiting)
        for name in due:
            if not self._inputs[name].rows:
                # It is another name for an input that the batch has already.
                twice = Item(name, None, self.folder)
                self._inputs[name].rows[twice] = twice.summary({"status": "pending"})
        self._publish(list(batch.known.values()), report)
        for item, summary in solve_due(batch, self.command, lambda _, __: should_stop()):
            self._inputs[item.input].rows[item] = summary
            self._publish([summary], report)

    def _publish(self, news: list[Summary], report: Callable[[list[Summary]], None]) -> None:
        write_summary(self.folder / SUMMARY, self.summaries())
        report(news)


def _within(place: str, settings: Settings) -> list[str]:
    """Give the inputs that a glob matches or a folder holds. Any `::member` applies to each."""
    path = parse_source(place).path
    _, colons, member = place.partition("::")
    if os.path.isdir(path):  # noqa: PTH112 (never raises)
        found = glob.glob(os.path.join(glob.escape(str(path)), "*"))  # noqa: PTH118, PTH207
        scan = settings.geometry.scan
        if scan and os.path.realpath(parse_source(scan).path) == os.path.realpath(path):
            # The files of the scans lie among the frames. Those of HDF5 may hold frames too.
            found = [name for name in found if not name.lower().endswith(".fio")]
    elif exists(path):
        return [place]
    else:
        found = glob.glob(str(path), recursive=True)  # noqa: PTH207 (the pattern may be absolute)
    return [name + colons + member for name in found if not name.endswith(UNFINISHED_NAMES)]


def _state(name: str, settings: Settings) -> object:
    """Give what changes whenever any file of an input does."""
    files = [parse_source(name).path]
    if files[0].suffix.lower() in OF_ONE_SCAN:
        # A master file stays the same while the files that it links to grow.
        with suppress(InputError):
            frames = matched(name, settings.geometry.scan)[0]
            files += describe(frames, "pattern", settings.preparation.raw).files
    return _sizes_and_times(files)


def _sizes_and_times(paths: Sequence[Path]) -> dict[Path, tuple[int, int]]:
    """Give the size and the time of each of these files that exists, and of those in a folder."""
    found = {}
    for path in paths:
        with suppress(OSError):
            for each in [path, *path.iterdir()] if path.is_dir() else [path]:
                found[each] = each.stat().st_size, each.stat().st_mtime_ns
    return found


def _scan_checksum(name: str, settings: Settings) -> str | None:
    """Give the checksum of an input's own scan, or None while there is no such scan."""
    try:
        scan = matched(name, settings.geometry.scan)[1]
        return None if scan is None else read_scan(scan).checksum()
    except (InputError, OSError):
        return None
