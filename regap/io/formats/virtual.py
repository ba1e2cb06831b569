"""HDF5's virtual datasets. The library fills in whatever it cannot find, without a word."""

import itertools
import math
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from regap.arrays import Array, Shape, shape_text
from regap.io.formats.hdf5_tree import check_links_work, child, missing_source, open_file
from regap.io.stored import Box, Refusal, Stored, box_shape

ENDLESS = h5py.h5s.UNLIMITED
DEEPEST = 8
"""A longer chain of virtual datasets is taken to lead in a circle."""


class Run(NamedTuple):
    """A hyperslab along one axis: `number` blocks of `block` indices, `stride` apart."""

    start: int
    stride: int
    number: int
    block: int

    def holds(self, indices: Array) -> Array:
        """Return which of the indices lie in one of the blocks."""
        number, within = np.divmod(indices - self.start, max(self.stride, self.block, 1))
        return np.asarray((number >= 0) & (number < self.number) & (within < self.block))

    def indices(self) -> Array:
        """Return the indices of all blocks, in order."""
        starts = self.start + self.stride * np.arange(self.number)
        return np.add.outer(starts, np.arange(self.block)).ravel()

    @property
    def stop(self) -> int:
        """The index that follows the last block."""
        return self.start + self.stride * (self.number - 1) + self.block

    def bounded(self, length: int) -> "Run":
        """Return the run, cut off at the end of an axis of this length if it is endless."""
        if self.block == ENDLESS:
            return self._replace(block=max(length - self.start, 0))
        if self.number == ENDLESS:
            blocks_begun = (length - self.start + self.stride - 1) // self.stride
            return self._replace(number=max(blocks_begun, 0))
        return self


Slab = tuple[Run, ...]
"""A hyperslab, with one run for each axis."""
Opener = Callable[[h5py.Dataset, str, h5py.File, int], Stored]
"""The type of `stored_dataset`, which is passed in because its module imports this one."""


class _MaskedSource(NamedTuple):
    """A source that is virtual itself, and may have pixels without a value."""

    target: Slab
    """The pixels of the virtual dataset that the source fills."""
    mask: Stored
    """The source's own mask, true where it has no value."""
    taken: Slab
    """The pixels of the source that are used."""


class Survey:
    """The datasets behind a virtual one, and the pixels that they cover."""

    def __init__(self, dataset: h5py.Dataset, member: str, depth: int, opener: Opener) -> None:
        if depth > DEEPEST:
            raise Refusal(f"the virtual dataset {member} takes its data from itself. Mend it.")
        check_links_work(dataset.file)
        self.shape: Shape = dataset.shape
        self.files: list[Path] = []
        """The files that hold the sources."""
        self.remarks: list[str] = []
        """Warnings about the sources, such as that one was found in another place."""
        self._slabs: list[Slab] = []
        self._masked_sources: list[_MaskedSource] = []
        self._member = member
        self._depth = depth
        self._own = Path(dataset.file.filename)
        self._open = opener
        self._found: dict[Path, str] = {}
        self._sources: dict[tuple[str, str], Stored] = {}
        for mapping in dataset.virtual_sources():
            self._add_mapping(mapping)

    def _add_mapping(self, mapping: Any) -> None:
        file = mapping.file_name
        name = mapping.dset_name
        slabs = _slabs(mapping.vspace, self.shape)
        if "%b" in file or "%b" in name:  # a numbered source for each block
            for number, slab in enumerate(_blocks(slabs[0], self.shape)):
                block = str(number)
                source = self._open_source(file.replace("%b", block), name.replace("%b", block))
                self._cover([slab], source, _slabs(mapping.src_space, source.shape))
        else:
            source = self._open_source(file, name)
            self._cover(slabs, source, _slabs(mapping.src_space, source.shape))

    def _cover(self, slabs: list[Slab], source: Stored, taken: list[Slab]) -> None:
        """Record that `slabs` are filled from the slabs `taken` of a source, if it has enough."""
        taken = [_bounded(slab, source.shape) for slab in taken]
        endless = [axis for axis, run in enumerate(slabs[0] if slabs else ()) if ENDLESS in run]
        slabs = [_bounded(slab, self.shape) for slab in slabs]
        for axis in endless:  # it grows with its source, which may lag behind the others
            run = slabs[0][axis]
            length = _pixel_count(taken) * run.number * run.block // max(_pixel_count(slabs), 1)
            if run.number == 1:
                run = run._replace(block=length)
            else:
                run = run._replace(number=length // run.block)
            slabs = [(*slabs[0][:axis], run, *slabs[0][axis + 1 :])]
        beyond = any(
            len(slab) != len(source.shape)
            or any(run.stop > n for run, n in zip(slab, source.shape, strict=True))
            for slab in taken
        )
        if beyond or _pixel_count(taken) < _pixel_count(slabs):
            raise Refusal(
                f"{self._member} takes more from {source.member} than the "
                f"{shape_text(source.shape)} that it holds. The scan may have been cut short: "
                "give that file itself."
            )
        self._slabs += slabs
        if source.mask is not None and len(slabs) == len(taken) == 1:
            self._masked_sources.append(_MaskedSource(slabs[0], source.mask, taken[0]))

    def _open_source(self, file: str, name: str) -> Stored:
        file = file.replace("%%", "%")
        name = name.replace("%%", "%")
        if (file, name) not in self._sources:
            path = self._locate(file, name)
            try:
                opened = open_file(path)
            except OSError:
                raise missing_source(self._member, file, name) from None
            with opened:
                check_links_work(opened)
                dataset = child(opened, name)
                if not isinstance(dataset, h5py.Dataset):
                    raise missing_source(self._member, file, name)
                source = self._open(dataset, f"{file}::{name}", opened, self._depth + 1)
            self.files += [path, *source.linked]
            self.remarks += source.warnings
            self._sources[file, name] = source
        return self._sources[file, name]

    def _locate(self, file: str, name: str) -> Path:
        """Return the file that HDF5 will open, by trying the same places in the same order."""
        stated = self._own if file == "." else Path(file)
        if file == "." or (stated.is_absolute() and stated.is_file()):
            return stated
        relative = Path(stated.name) if stated.is_absolute() else stated
        prefixes = filter(None, os.environ.get("HDF5_VDS_PREFIX", "").split(os.pathsep))
        folders = [Path(prefix.replace("${ORIGIN}", str(self._own.parent))) for prefix in prefixes]
        folders += [self._own.parent, Path(), self._own.resolve().parent]
        candidates = (folder / relative for folder in folders)
        path = next(filter(Path.is_file, candidates), None)
        if path is None:
            raise missing_source(self._member, file, name)
        # Two sources of one name, from different folders, must not both be this file.
        if self._found.setdefault(path.resolve(), file) != file and stated.is_absolute():
            raise missing_source(self._member, file, name)
        if stated.is_absolute():
            self.remarks.append(f"The source {file} is missing, so {path} was read in its place.")
        elif path != self._own.parent / relative and path == relative:
            self.remarks.append(f"The source {file} was taken from the working directory.")
        return path

    def unmapped(self) -> Stored | None:
        """Return a mask that is true where no source gives a value.

        Return None if the sources are whole frames that leave none out.
        """
        if not self._masked_sources and _cover_all_frames(self._slabs, self.shape):
            return None

        def load(box: Box) -> Array:
            indices = [np.arange(part.start, part.stop, part.step) for part in box]
            bare = np.ones(box_shape(box), bool)
            for slab in self._slabs:
                if slab[0].start <= indices[0][-1] and indices[0][0] < slab[0].stop:
                    bare[np.ix_(*map(Run.holds, slab, indices))] = False
            for source in self._masked_sources:
                inside = list(map(Run.holds, source.target, indices))
                if not all(map(np.any, inside)):
                    continue
                filled = [run.indices() for run in source.target]
                holes = _load_slab(source.mask, source.taken).reshape(list(map(len, filled)))
                positions = [
                    filled[axis].searchsorted(indices[axis][inside[axis]])
                    for axis in range(len(box))
                ]
                bare[np.ix_(*inside)] |= holes[np.ix_(*positions)]
            return bare

        return Stored("mask", self.shape, np.dtype(bool), load)


def _slabs(space: Any, shape: Shape) -> list[Slab]:
    """Return the selection of an HDF5 dataspace as hyperslabs."""
    kind = space.get_select_type()
    if kind == h5py.h5s.SEL_NONE:
        return []
    if kind == h5py.h5s.SEL_ALL:
        return [tuple(Run(0, 1, 1, length) for length in shape)]
    if space.is_regular_hyperslab():
        return [tuple(itertools.starmap(Run, zip(*space.get_regular_hyperslab(), strict=True)))]
    return [
        tuple(Run(int(a), 1, 1, int(b - a) + 1) for a, b in zip(*corners, strict=True))
        for corners in space.get_select_hyper_blocklist()
    ]


def _bounded(slab: Slab, shape: Shape) -> Slab:
    return tuple(map(Run.bounded, slab, shape)) if len(slab) == len(shape) else slab


def _blocks(slab: Slab, shape: Shape) -> Iterator[Slab]:
    """Yield each block along the endless axis. Block 0 counts even if the dataset is empty."""
    axis = next(axis for axis, run in enumerate(slab) if ENDLESS in run)
    run = slab[axis].bounded(shape[axis])
    for number in range(max(run.number, 1)):
        one = Run(run.start + number * run.stride, 1, 1, run.block)
        yield (*slab[:axis], one, *slab[axis + 1 :])


def _pixel_count(slabs: list[Slab]) -> int:
    return sum(math.prod(run.number * run.block for run in slab) for slab in slabs)


def _cover_all_frames(slabs: list[Slab], shape: Shape) -> bool:
    """Return whether the slabs include every frame whole, as they do in most files."""
    seen = np.zeros(shape[0], bool)
    for first, *others in slabs:
        if [run.number * run.block for run in others] == list(shape[1:]):
            seen[first.indices()[first.indices() < shape[0]]] = True
    return bool(seen.all())


def _load_slab(mask: Stored, slab: Slab) -> Array:
    box = tuple(slice(run.start, run.stop, 1) for run in slab)
    return mask.load(box)[np.ix_(*(run.indices() - run.start for run in slab))]
