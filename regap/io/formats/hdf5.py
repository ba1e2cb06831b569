"""HDF5 files: finds the dialect and the member. Plain files and MATLAB 7.3 end here."""

import posixpath

import h5py

from regap.arrays import Shape
from regap.io import members
from regap.io.formats import cxi, hawk, nexus
from regap.io.formats.hdf5_tree import child, is_numeric, open_file, stored_dataset, text, walk
from regap.io.stored import Request, Stored


def open_array(request: Request) -> Stored:
    file = request.resources.enter_context(open_file(request.content))
    if hawk.is_hawk(file) and (stored := hawk.open_image(request, file)):
        return stored
    matlab = request.stream().read(6) == b"MATLAB"
    named = (request.member or "").replace(".", "/") if matlab else request.member or ""
    member = posixpath.normpath("/" + named.strip("/"))
    node = child(file, member)
    if node is None:
        raise members.no_such_member(request, _shapes(file, "/", matlab))
    notes: list[str] = []
    dialect = cxi if cxi.is_cxi(file) else nexus
    if isinstance(node, h5py.Group):
        found = None if matlab else dialect.default_member(file, member, request.role)
        if found is None:
            found, notes = _guess(request, file, member, matlab)
        member, node = found, child(file, found)
    stored = None if matlab else dialect.open_member(request, file, member)
    if stored is None:
        stored = stored_dataset(node, member, file)
        folder = posixpath.dirname(member)
        siblings = {
            posixpath.join(folder, name): sibling.shape
            for name in members.USUAL_NAMES["mask"]
            if is_numeric(sibling := file[folder].get(name))
        }
        stored.warnings += members.unused_masks(request, member, siblings | {member: node.shape})
    if matlab:
        stored = stored.transposed()
        stored.format = "MATLAB 7.3"
        if text(node.attrs.get("MATLAB_class")) == "logical":
            stored = stored.mapped(lambda values: values != 0)
    stored.notes += notes
    if file.driver == "fileobj":
        stored.warnings.append("The file is still open in its writer, so it may be incomplete.")
    return stored


def _shapes(file: h5py.File, group: str, matlab: bool) -> dict[str, Shape]:
    return {
        path: node.shape[::-1] if matlab else node.shape
        for path, node in walk(file[group], group)
        if is_numeric(node)
    }


def _guess(request: Request, file: h5py.File, group: str, matlab: bool) -> tuple[str, list[str]]:
    shapes = _shapes(file, group, matlab)
    if not any(members.base_name(name) in members.USUAL_NAMES[request.role] for name in shapes):
        for path, node in walk(file[group], group):
            if node is None:  # what is wanted may lie behind this broken link
                child(file, path)
    return members.guess(request, shapes)
