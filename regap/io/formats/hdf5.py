"""HDF5 files: finds the dialect and the member. Plain files end here."""

import posixpath
from contextlib import ExitStack, suppress
from pathlib import Path

import h5py

from regap.arrays import Shape
from regap.io import members
from regap.io.formats import cxi, hawk, matlab_hdf5, nexus
from regap.io.formats.hdf5_data import stored_dataset
from regap.io.formats.hdf5_tree import (
    MissingSource,
    child,
    followed,
    is_numeric,
    open_file,
    walk,
)
from regap.io.formats.nexus_pixels import apply_attributes
from regap.io.stored import Request, Stored


def open_array(request: Request) -> Stored:
    """Open an array of an HDF5 file in any dialect.

    If the file is a soft link, the files that it refers to are sought beside its target first, and
    then beside the link.
    """
    if request.content.is_symlink():
        with suppress(MissingSource):
            return _open(request, request.content.resolve())
    return _open(request, request.content)


def _open(request: Request, path: Path) -> Stored:
    with ExitStack() as resources:  # HDF5 would share a file that stays open after a failure
        file = resources.enter_context(open_file(path))
        if request.stream().read(6) == b"MATLAB":
            stored = matlab_hdf5.open_variable(request, file)
        else:
            image = hawk.open_image(request, file) if hawk.is_hawk(file) else None
            stored = image or _open_member(request, file)
        request.resources.push(resources.pop_all())
    if file.driver == "fileobj":
        stored.warnings.append("The file is still open in its writer, so it may be incomplete.")
    return stored


def _open_member(request: Request, file: h5py.File) -> Stored:
    member = posixpath.normpath("/" + (request.member or "").strip("/"))
    node = child(file, member)
    if node is None:
        raise members.no_such_member(request, _shapes(file, "/"))
    notes: list[str] = []
    dialect = cxi if cxi.is_cxi(file) else nexus
    if isinstance(node, h5py.Group):
        found = dialect.default_member(file, member, request.role)
        if found is None:
            found, notes = _guess_member(request, file, member)
        member = found
        node = child(file, member)
    stored = dialect.open_member(request, file, member)
    if stored is None:
        stored = stored_dataset(node, member, file)
        shapes = _masks_beside(file, member) | {member: node.shape}
        stored.warnings += members.unused_masks(request, member, shapes)
    if isinstance(node, h5py.Dataset) and request.role not in ("mask", "support"):
        stored = apply_attributes(stored, node)
    stored.notes += notes
    return stored


def _masks_beside(file: h5py.File, member: str) -> dict[str, Shape]:
    """Return the shapes of the arrays in the member's group that are named as masks are."""
    group = posixpath.dirname(member)
    shapes = {}
    for name in members.USUAL_NAMES["mask"]:
        sibling = followed(file[group], name)
        if is_numeric(sibling):
            shapes[posixpath.join(group, name)] = sibling.shape
    return shapes


def _shapes(file: h5py.File, group: str) -> dict[str, Shape]:
    """Return the shape of each numeric array below a group, by its path."""
    return {path: node.shape for path, node in walk(file[group], group) if is_numeric(node)}


def _guess_member(request: Request, file: h5py.File, group: str) -> tuple[str, list[str]]:
    """Choose among the arrays below a group, unless a broken link may hide the right one."""
    shapes = _shapes(file, group)
    usual = members.USUAL_NAMES[request.role]
    if not any(members.base_name(name) in usual for name in shapes):
        for path, node in walk(file[group], group):
            if node is None:  # what is wanted may lie behind this broken link
                is_soft = isinstance(file.get(path, getlink=True), h5py.SoftLink)
                if not is_soft or not shapes or members.base_name(path) in usual:
                    child(file, path)  # raises a refusal that names the link
    return members.guess(request, shapes)
