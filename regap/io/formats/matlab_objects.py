"""The choice of a variable in a MATLAB file, which may hold objects that only MATLAB can read."""

import math
from collections.abc import Mapping

from regap.arrays import Shape
from regap.io import members
from regap.io.stored import Request, unread

REMEDY = "In MATLAB, save a plain matrix: convert it with double, table2array or gather."


def choose(
    request: Request, shapes: Mapping[str, Shape], objects: Mapping[str, str], separator: str
) -> tuple[str, list[str]]:
    """`objects` gives each one's class. A member may also name a struct or a cell array."""
    named = request.member and separator * (separator == "/") + request.member.strip(separator)
    if named in shapes:
        return str(named), []

    def is_meant(path: str) -> bool:
        return named is None or f"{path}{separator}".startswith(f"{named}{separator}")

    inside = {path: shape for path, shape in shapes.items() if is_meant(path)}
    opaque = {path: kind for path, kind in objects.items() if is_meant(path)}
    listed = ", ".join(f"{path.strip('/')} ({kind})" for path, kind in list(opaque.items())[:4])
    usual = members.USUAL_NAMES[request.role]
    is_wanted = any(members.base_name(p) in usual for p in opaque if opaque[p] != "string")
    if opaque and (is_wanted or all(math.prod(shape) < 2 for shape in inside.values())):
        others = f" Or name one of {members.listing(inside)}." if is_wanted and inside else ""
        raise unread(f"a MATLAB object, {listed}", REMEDY + others)
    if named is not None and not inside:
        raise members.no_such_member(request, shapes)
    member, notes = members.guess(request, inside)
    return member, notes + [f"Left out the MATLAB objects {listed}."] * bool(opaque)
