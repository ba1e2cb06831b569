"""The choice of a variable in a MATLAB file, which may hold objects that only MATLAB can read."""

import math
from collections.abc import Mapping

from regap.arrays import Shape
from regap.io import members
from regap.io.stored import Request, unread

REMEDY = "In MATLAB, save a plain matrix: convert it with double, table2array or gather."


def choose_matrix(
    request: Request, shapes: Mapping[str, Shape], objects: Mapping[str, str], separator: str
) -> tuple[str, list[str]]:
    """Return the path of the matrix that is meant, and notes on the choice.

    `shapes` lists the file's matrices and `objects` the class of each object, both by path. The
    request may also name a struct or a cell array, and the choice is then made within it.
    """
    named = request.member
    if named:
        named = named.strip(separator)
        if separator == "/":  # the paths of HDF5 begin at the root
            named = "/" + named
    if named in shapes:
        return str(named), []

    def is_meant(path: str) -> bool:
        return named is None or f"{path}{separator}".startswith(f"{named}{separator}")

    inside = {path: shape for path, shape in shapes.items() if is_meant(path)}
    opaque = {path: kind for path, kind in objects.items() if is_meant(path)}
    listed = ", ".join(f"{path.strip('/')} ({kind})" for path, kind in list(opaque.items())[:4])
    usual = members.USUAL_NAMES[request.role]
    is_object_wanted = any(
        members.base_name(path) in usual and kind != "string" for path, kind in opaque.items()
    )
    has_array = any(math.prod(shape) > 1 for shape in inside.values())
    if opaque and (is_object_wanted or not has_array):
        remedy = REMEDY
        if is_object_wanted and inside:
            remedy += f" Or name one of {members.listing(inside)}."
        raise unread(f"a MATLAB object, {listed}", remedy)
    if named is not None and not inside:
        raise members.no_such_member(request, shapes)
    member, notes = members.guess(request, inside)
    if opaque:
        notes.append(f"Left out the MATLAB objects {listed}.")
    return member, notes
