"""The line that shows a run's stage, its best misfit so far and the time left."""

import math
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from regap.progress import Progress, every
from regap.runs.interrupts import Interruption

REDRAW_SECONDS = 0.2
LOG_SECONDS = 30.0
"""Between two lines where stderr is no terminal, as in a queue's log."""
PACE_SECONDS = 5.0
"""An iteration's cost changes with the stage, so the pace is that of the last few seconds."""
ROUNDING = ((10, 1), (60, 5), (3600, 60), (math.inf, 600))
"""A forecast under the first of each pair of times is rounded to the second."""


class Meter:
    """Counts the `total` starts, runs or patterns that `unit` names; without one, iterations.

    The search tells its own progress. Until it does, the meter shows the least divergence
    over `epsilon`, and the `total` of iterations bounds the time left.
    """

    def __init__(
        self,
        interruption: Interruption,
        total: int | None = None,
        unit: str = "",
        done: int = 0,
        epsilon: float = 0.0,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.interruption = interruption
        self._total = total
        self._unit = unit
        self._clock = clock
        self._began = clock()
        self._count = done
        self._end = total
        self._marks = deque([(self._began, done)])
        self._progress: Progress | None = None
        self._epsilon = epsilon
        self._least = math.inf

    def observe(self, k: int, divergence: float) -> bool:
        """Note the count and the divergence, and tell the run whether it has been interrupted."""
        self._count = k
        if divergence < self._least:
            self._least = divergence
        return self.interruption.number is not None

    def watch(self, progress: Progress) -> None:
        """Note the stage, the misfit and the forecast that the search reports."""
        self._progress = progress
        if not self._unit:
            self._end = self._count + progress.remaining

    def line(self) -> str:
        """Give the line as it should read now."""
        # Another thread may change these meanwhile.
        count = self._count
        progress = self._progress
        now = self._clock()
        if self._unit:
            parts = [f"{count}/{self._total} {self._unit}"]
        elif progress:
            parts = [progress.stage, f"iteration {count}"]
        else:
            parts = ["iterating" if count else "starting", f"iteration {count}"]
        if progress and progress.misfit is not None:
            parts.append(f"best misfit {progress.misfit:.3g}")
        elif not progress and self._least < math.inf:
            name = "divergence / epsilon" if self._epsilon else "divergence"
            parts.append(f"best {name} {self._least / (self._epsilon or 1):.3g}")
        parts.append(f"{_duration(now - self._began)} gone")
        if (left := self._seconds_left(now, count)) is not None:
            how = "about" if progress or self._unit else "up to"
            parts.append(f"{how} {_duration(_roughly(left))} left")
        return ", ".join(parts)

    def _seconds_left(self, now: float, count: int) -> float | None:
        """Give the forecast, or None before there is a pace and once it has been overrun."""
        marks = self._marks
        if count > marks[-1][1]:
            marks.append((now, count))
        while len(marks) > 2 and not self._unit and now - marks[1][0] > PACE_SECONDS:
            marks.popleft()
        first, before = marks[0]
        last, after = marks[-1]
        if self._end is None or after == before:
            return None
        left = (last - first) / (after - before) * (self._end - after) - (now - last)
        return left if left > 0 else None


@contextmanager
def showing(meter: Meter, quiet: bool) -> Iterator[None]:
    """Show the meter while the solving goes on. What follows that cannot be aborted."""
    if quiet:
        yield
    elif sys.stderr.isatty():
        from tqdm import tqdm

        bar = tqdm(desc=meter.line(), bar_format="{desc}", leave=False, dynamic_ncols=True)
        with bar, every(REDRAW_SECONDS, lambda: bar.set_description_str(meter.line())):
            yield
    else:
        with every(LOG_SECONDS, lambda: click.echo(f"Progress: {meter.line()}.", err=True)):
            yield
    meter.interruption.may_abort = False


def _roughly(seconds: float) -> float:
    """Round a time up to a figure that does not flicker, or claim more than is known."""
    step = next(step for longest, step in ROUNDING if seconds < longest)
    return step * math.ceil(seconds / step)


def _duration(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = [(hours, "h"), (minutes, "min")] if hours else [(minutes, "min"), (rest, "s")]
    return " ".join(f"{size} {unit}" for size, unit in parts if size) or "0 s"
