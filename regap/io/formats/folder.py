"""A folder of numbered frames, in natural order."""

import fnmatch
import re
from collections import defaultdict
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.io import detection
from regap.io.colour import as_grey
from regap.io.guard import guarded
from regap.io.stored import Box, Refusal, Request, Stored, by_plane, squeezed


def open_array(request: Request) -> Stored:
    """A member with * or ? picks files; any other names the array inside each file."""
    is_glob = bool(set(request.member or "") & set("*?"))
    paths, notes = _frame_files(request.path, request.member if is_glob else None)

    def open_frame(path: Path, resources: ExitStack) -> Stored:
        frame = detection.open_array(
            path, None if is_glob else request.member, request.role, resources
        )
        frame = as_grey(frame) if frame.channels else frame
        return frame.reshaped(squeezed(frame.shape))

    with guarded(str(paths[0])):
        first = open_frame(paths[0], request.resources)
    if len(first.shape) > 2:
        raise Refusal(
            f"{paths[0].name} is {shape_text(first.shape)}, not a single frame. Give one file, "
            "such as the master file of an Eiger series, or use regap batch."
        )

    def plane(position: Shape, rest: Box) -> Array:
        path = paths[position[0]]
        with guarded(str(path)), ExitStack() as resources:
            frame = open_frame(path, resources)
            if frame.shape != first.shape or not np.can_cast(frame.dtype, dtype):
                raise Refusal(
                    f"it is {shape_text(frame.shape)} {frame.dtype.name}, and {paths[0].name} is "
                    f"{shape_text(first.shape)} {dtype.name}. Move it out of the folder."
                )
            return frame.load(rest)

    # Text has no type of its own: a later frame may hold the first fraction.
    dtype = np.dtype(float) if first.format == "text" else first.dtype.newbyteorder("=")
    return replace(
        first,
        format=f"folder of {first.format}",
        shape=(len(paths), *first.shape),
        dtype=dtype,
        load=by_plane(1, dtype, plane),
        member=request.member,
        stack=False,
        linked=tuple(paths),
        notes=first.notes + notes,
        warnings=first.warnings + _gaps(paths),
    )


def _numbers(path: Path) -> list[int]:
    return [int(digits) for digits in re.findall(r"\d+", path.name)]


def _frame_files(folder: Path, glob: str | None) -> tuple[list[Path], list[str]]:
    files = [path for path in folder.iterdir() if not path.name.startswith(".") and path.is_file()]
    series = defaultdict(list)
    for path in sorted(files, key=lambda path: (_numbers(path), path.name)):
        name = path.name.lower()
        if glob is None:
            # The digits of a suffix such as .h5 or .bz2 number nothing.
            stem, suffixes = re.split(r"((?:\.[a-z][a-z\d]*)*)$", name, maxsplit=1)[:2]
            if re.search(r"\d", stem):
                series[re.sub(r"\d+", "*", stem) + suffixes].append(path)
        elif fnmatch.fnmatchcase(name, glob.lower()):
            series[glob].append(path)
    if not series:
        wanted = f"files that match {glob}" if glob else "numbered frames"
        raise Refusal(f"the folder holds no {wanted}. Give a file, or a folder of numbered frames.")
    likely = [name for name, paths in series.items() if len(paths) > 1] or list(series)
    if len(likely) > 1:  # logs and metadata often accompany each frame
        likely = [name for name in likely if not _is_text(series[name][0])] or likely
    if len(likely) > 1:
        found = ", ".join(f"{name} ({len(series[name])})" for name in likely[:8])
        raise Refusal(
            f"the folder holds several series of files: {found}. "
            f"Name one, as in '{folder}::{likely[0]}'"
        )
    paths = series[likely[0]]
    others = len(files) - len(paths)
    note = f"read {len(paths)} files, {paths[0].name} to {paths[-1].name}"
    return paths, [note + (f", and left out {others} others" if others else "")]


def _is_text(path: Path) -> bool:
    return not path.stat().st_size or (
        detection.family_of(path) == "text" and not detection.packing_of(path)
    )


def _gaps(paths: list[Path]) -> list[str]:
    varying = [
        column for column in zip(*map(_numbers, paths), strict=False) if len(set(column)) > 1
    ]
    if len(varying) != 1:
        return []
    steps = np.diff(varying[0])
    return [
        f"the numbering jumps from {paths[at].name} to {paths[at + 1].name}; a frame may be missing"
        for at in np.flatnonzero(steps != steps.min())[:1]
    ]
