"""Which frames a run takes, and what the scan and the monitor recorded for them."""

import dataclasses
import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from regap.arrays import Array, shape_text
from regap.errors import InputError
from regap.io.reading import FrameAxis, describe, parse_source
from regap.io.scans.scan import Scan, listing
from regap.io.selection import Selection
from regap.runs.reading.inputs import Source, load_recording
from regap.settings import Geometry, Preparation


@dataclass(frozen=True, eq=False)
class Frames:
    """The frames that a run takes from a file or an array, described without their values."""

    source: Source
    """The source is named so that it is read as a volume, even if the file calls it a stack."""
    name: str
    taken: range
    """These are the indices of the frames that the run takes, among the recorded ones."""
    recorded: int
    """The file holds this many frames, before any slice."""
    strided: bool = False
    """This is true if a slice skips or reverses pixels."""
    axis: int | None = None
    """The frames are stored along this axis. None stands for the first."""
    corner: tuple[int, ...] = (0, 0)
    """A slice begins at this row and column of the file."""

    def select(self, values: Array) -> Array | None:
        """Pick one value for each frame that is taken.

        There must be a value for each recorded frame, or for each taken one. Any other number of
        values gives None.
        """
        if len(values) == self.recorded:
            return values[list(self.taken)]
        return values if len(values) == len(self.taken) else None


def describe_frames(intensity: Source, options: Preparation) -> Frames:
    """Find which frames a source names, and refuse it unless it has three axes."""
    along = options.frame_axis
    if not isinstance(intensity, str | os.PathLike):
        recording = load_recording(intensity, "pattern", frame_axis=along)
        _require_volume(recording.name, recording.values.shape)
        count = len(recording.values)
        return Frames(intensity, recording.name, range(count), count, axis=along)
    along_or_stated: FrameAxis = "stated" if along is None else along
    named = parse_source(intensity)
    header = describe(intensity, "pattern", options.raw, along_or_stated)
    if along is None:
        along = header.frame_axis
    _require_volume(header.name, header.shape)
    stored = describe(named.name(named.member), "pattern", options.raw).lengths
    ranges = Selection.of(stored, named.region).ranges
    long_axes = [axis for axis, each in enumerate(ranges) if len(each) > 1]
    axis = long_axes[0] if along is None else along % len(ranges)
    corner = tuple(ranges[other].start for other in long_axes if other != axis)[-2:]
    strided = any(each.step != 1 for each in ranges if len(each) > 1)
    if header.stack and not strided:
        # With an explicit slice, a stack is read as a volume.
        region = ",".join(f"{each.start}:{each.stop}" for each in ranges)
        intensity = f"{named.path}::{named.member or ''}[{region}]"
    return Frames(
        source=intensity,
        name=header.name,
        taken=ranges[axis],
        recorded=stored[axis],
        strided=strided,
        axis=along,
        corner=corner,
    )


def _require_volume(name: str, shape: tuple[int, ...]) -> None:
    if len(shape) != 3:
        raise InputError(
            f"A rocking curve has three axes: frames, rows and columns. But {name} is "
            f"{shape_text(shape)}. Give all the frames, or leave out --beamline and --monitor."
        )


def cut_scan_to_frames(frames: Frames, scan: Scan, motors: Sequence[str]) -> Scan:
    """Cut a scan's columns to the frames that are taken, and drop those of another length.

    The scan is refused if no column fits, or if that of one of the `motors` does not.
    """
    columns = {name: frames.select(values) for name, values in scan.columns.items()}
    fitting = {name: values for name, values in columns.items() if values is not None}
    # A counter may run at a rate of its own, but a motor that is recorded must fit.
    unfit = [name for name in map(scan.find, motors) if name in columns and name not in fitting]
    if unfit or not fitting:
        points = next((len(scan.columns[name]) for name in [*unfit, *columns] if name), 1)
        count = len(frames.taken)
        remedy = ""
        if 1 < points < count:
            remedy += f" If it was aborted, take the frames [0:{points}]."
        remedy += " If the frames lie along another axis, give --frame-axis."
        raise InputError(
            f"{scan.name} ({scan.command}) has {points} points, but {frames.name} has {count} "
            f"frames. Check the scan's number.{remedy}"
        )
    return dataclasses.replace(scan, columns=fitting)


def read_monitor(frames: Frames, geometry: Geometry, scan: Scan | None) -> Array:
    """Give the beam's strength in each frame that is taken, from a counter, a file or an array."""
    given = geometry.monitor
    if isinstance(given, str) and "monitor" not in geometry.files():
        if scan is None:
            raise InputError(
                f"--monitor {given} names a counter, which needs --scan FILE::N. "
                f"For a file of that name, write ./{given}."
            )
        counter = scan.find(given)
        if counter is None or counter not in scan.columns:
            raise InputError(
                f"{scan.name} has no counter '{given}' with a value for each frame. "
                f"Give one of {listing(list(scan.columns), 40)}."
            )
        name = f"{counter} in {scan.name}"
        values = scan.columns[counter]
    else:
        assert given is not None
        recording = load_recording(given, "flat")
        name = recording.name if isinstance(given, str) else "an array"
        selected = frames.select(recording.values) if recording.values.ndim == 1 else None
        if selected is None:
            raise InputError(
                f"The monitor ({name}) has {shape_text(recording.values.shape)} values, but "
                f"{frames.name} has {len(frames.taken)} frames. Give one value for each frame."
            )
        values = selected
    if values.dtype.kind == "c" or not (
        np.isfinite(values).all() and 0 <= values.min() < values.sum()
    ):
        raise InputError(
            f"The monitor ({name}) is zero throughout, or holds a value that is negative or no "
            "number. Give a counter that measures the incoming beam."
        )
    return values.astype(float)
