"""A folder of numbered frames, in natural order."""

import fnmatch
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.io import detection
from regap.io.colour import as_grey
from regap.io.guard import guarded
from regap.io.memo import recall
from regap.io.stored import (
    Box,
    Refusal,
    Request,
    Stored,
    align_layer,
    by_plane,
    load_layer,
    squeezed,
)

# Angles and positions have signs and fractions; a hyphen after a letter or digit is no sign.
NUMBER = re.compile(r"(?:(?<![^_ =])-)?(?<![\d.])\d+\.\d+(?!\.?\d)|(?:(?<![^_ =])-)?\d+")


class Series(NamedTuple):
    """Files whose names differ only in their numbers."""

    paths: tuple[Path, ...]
    """The files, in the order of their numbers."""
    gaps: list[str]
    """A warning of the first gap in the numbering, if there is one."""


def open_array(request: Request) -> Stored:
    """Open a folder as one array, with a file for each index of the first axis.

    A member with * or ? picks files. Any other member names the array inside each file.
    """
    is_glob = any(wildcard in (request.member or "") for wildcard in "*?")
    glob = request.member if is_glob else None
    member = None if is_glob else request.member
    file_count, all_series = recall(
        ("folder", request.role), request.path, lambda: _list_series(request.path, glob), glob
    )
    series = _choose_series(all_series, request.path, glob)
    paths = series.paths

    @contextmanager
    def opened(number: int) -> Iterator[Stored]:
        path = paths[number]
        with guarded(str(path)), ExitStack() as resources:
            frame_request = replace(
                request, path=path, content=path, member=member, resources=resources, by_frame=False
            )
            frame = detection.open_array(frame_request)
            if frame.channels:
                frame = as_grey(frame)
            frame = frame.reshaped(squeezed(frame.shape))
            if frame.mask is not None:
                frame.mask = align_layer(frame.mask, frame.shape)
            yield frame

    def header(number: int) -> Stored:
        with opened(number) as frame:
            return frame

    first = header(0)
    if len(first.shape) > 2:
        raise Refusal(
            f"{paths[0].name} is {shape_text(first.shape)}, not a single frame. Give one file, "
            "such as the master file of an Eiger series, or use regap batch."
        )

    def plane(position: Shape, rest: Box) -> Array:
        with opened(position[0]) as frame:
            if frame.shape != first.shape or not np.can_cast(frame.dtype, dtype):
                raise Refusal(
                    f"it is {shape_text(frame.shape)} {frame.dtype.name}, and {paths[0].name} is "
                    f"{shape_text(first.shape)} {dtype.name}. Move it out of the folder."
                )
            return frame.load(rest)

    def mask_plane(position: Shape, rest: Box) -> Array:
        with opened(position[0]) as frame:
            return np.zeros((), bool) if frame.mask is None else load_layer(frame.mask, rest)

    # Text has no type of its own: a later frame may hold the first fraction.
    dtype = np.dtype(float) if first.format == "text" else first.dtype.newbyteorder("=")
    shape = (len(paths), *first.shape)
    # Of a table only one column is read, so its frame has one axis fewer.
    frame_axes = len(first.shape) if first.column is None else len(first.shape) - 1
    mask = None
    if first.mask is not None:
        mask = Stored("mask", shape, np.dtype(bool), by_plane(1, np.dtype(bool), mask_plane))
    left_out = file_count - len(paths)
    others = f", and left out {left_out} others" if left_out > 0 else ""
    note = f"Read {len(paths)} files, {paths[0].name} to {paths[-1].name}{others}."
    return replace(
        first,
        format=f"folder of {first.format}",
        shape=shape,
        dtype=dtype,
        load=by_plane(1, dtype, plane),
        member=request.member,
        stack=frame_axes == 1,
        frame=header,
        mask=mask,
        linked=paths,
        notes=[*first.notes, note],
        warnings=first.warnings + series.gaps,
    )


def _list_series(folder: Path, glob: str | None) -> tuple[int, dict[str, Series]]:
    """Return the number of files in the folder, and each series under its pattern of names."""
    files = [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]
    series = defaultdict(list)
    for path in sorted(files):
        name = path.name.lower()
        if glob is None:
            # The digits of a suffix such as .h5 or .bz2 number nothing.
            stem, suffixes = re.split(r"((?:\.[a-z][a-z\d]*)*)$", name, maxsplit=1)[:2]
            if re.search(r"\d", stem):
                series[NUMBER.sub("*", stem) + suffixes].append(path)
        elif fnmatch.fnmatchcase(name, glob.lower()):
            series[glob].append(path)
    return len(files), {name: _in_order(paths) for name, paths in series.items()}


def _in_order(paths: list[Path]) -> Series:
    """Sort files by the numbers in their names, and look for a gap in the numbering."""
    digits = {path: [Decimal(n) for n in re.findall(r"\d+", path.name)] for path in paths}
    paths, steps = _sort_by_numbers(digits)
    if set(steps) != {1}:  # 5.9, 5.10, 5.11 count the frames of run 5, and are no fractions
        numbers = {path: [Decimal(n) for n in NUMBER.findall(path.name)] for path in paths}
        if len(set(map(tuple, numbers.values()))) == len(paths):
            paths, steps = _sort_by_numbers(numbers)
    usual = min(steps, default=0)
    gaps = [
        f"The numbering jumps from {paths[at].name} to {paths[at + 1].name}. "
        "A frame may be missing."
        for at, step in enumerate(steps)
        if 2 * step > 3 * usual
    ]
    return Series(tuple(paths), gaps[:1])


def _sort_by_numbers(numbers: dict[Path, list[Decimal]]) -> tuple[list[Path], list[Decimal]]:
    """Return the sorted paths, and the steps between them if only one of their numbers varies."""
    paths = sorted(numbers, key=numbers.__getitem__)
    columns = zip(*(numbers[path] for path in paths), strict=False)
    varying = [column for column in columns if len(set(column)) > 1]
    if len(varying) != 1:
        return paths, []
    return paths, [after - before for before, after in itertools.pairwise(varying[0])]


def _choose_series(series: dict[str, Series], folder: Path, glob: str | None) -> Series:
    """Return the only series that is likely to hold the frames, or refuse with a list."""
    if not series:
        wanted = f"files that match {glob}" if glob else "numbered frames"
        raise Refusal(f"the folder holds no {wanted}. Give a file, or a folder of numbered frames.")
    likely = [name for name, one in series.items() if len(one.paths) > 1] or list(series)
    if len(likely) > 1:  # logs and metadata often accompany each frame
        likely = [name for name in likely if not _is_text(series[name].paths[0])] or likely
    if len(likely) > 1:
        found = ", ".join(f"{name} ({len(series[name].paths)})" for name in likely[:8])
        raise Refusal(
            f"the folder holds several series of files: {found}. "
            f"Name one, as in '{folder}::{likely[0]}'"
        )
    return series[likely[0]]


def _is_text(path: Path) -> bool:
    """Return whether a file is empty or plain text, as a log would be."""
    if path.stat().st_size == 0:
        return True
    return detection.family_of(path) == "text" and not detection.packing_of(path)
