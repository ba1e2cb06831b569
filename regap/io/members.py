"""Choosing which of a file's arrays, its members, is meant."""

import math
import re
from collections.abc import Mapping

from regap.arrays import Shape, shape_text
from regap.io.stored import Refusal, Request, Role, squeezed

USUAL_NAMES: dict[Role, set[str]] = {
    "pattern": {"data", "iobs", "intensity", "intensities", "pattern"},
    "support": {"support", "supp"},
    "start": {"start", "object", "obj"},
    "mask": {"mask", "pixel_mask", "unmeasured"},
    "dark": {"dark", "data_dark", "background"},
    "flat": {"flat", "flatfield", "flat_field", "white", "whitefield", "data_white"},
}
"""The names, in lower case, under which files commonly store the array of each role."""
MOST_LISTED = 12
UNUSED_MASK = "is not applied, because the file does not say which value marks a bad pixel."


def base_name(member: str) -> str:
    """Give the last part of a member's path, in lower case."""
    return re.split("[/.]", member)[-1].lower()


def choose(request: Request, shapes: Mapping[str, Shape]) -> tuple[str, list[str]]:
    """Give the member that the user named, or else the only likely one, with any note on that."""
    if request.member is None:
        return guess(request, shapes)
    if request.member.strip("/") in shapes:
        return request.member.strip("/"), []
    raise no_such_member(request, shapes)


def guess(request: Request, shapes: Mapping[str, Shape]) -> tuple[str, list[str]]:
    """Give the only member that is likely to have the request's role, with any note on that.

    Images are preferred to other arrays, and then the role's usual names to other names. If several
    members are left, the file is refused.
    """
    arrays = {name: shape for name, shape in shapes.items() if math.prod(shape) > 1}
    if not arrays:
        raise Refusal("it holds no array of numbers. Give a file with an image or a volume.")
    if len(arrays) == 1:
        return next(iter(arrays)), []
    role = request.role
    # Axes, positions and small matrices accompany many images.
    images = [name for name, shape in arrays.items() if sum(n > 3 for n in shape) > 1]
    likely = images or list(arrays)
    usual = USUAL_NAMES[role]
    if role in ("dark", "flat") and not any(base_name(name) in usual for name in likely):
        usual = USUAL_NAMES["pattern"]  # Darks and flats are recorded as patterns are.
    of_other_roles = set().union(*USUAL_NAMES.values()) - usual
    if len(likely) > 1:
        likely = [name for name in likely if base_name(name) not in of_other_roles]
    if any(base_name(name) in usual for name in likely):
        # data_2 is a rival to data, but data_error is not.
        likely = [name for name in likely if base_name(name).rstrip("_0123456789") in usual]
    if len(likely) != 1:
        rivals = {name: arrays[name] for name in likely} or arrays
        raise Refusal(
            f"it holds several arrays, and which is the {role} is not clear: {listing(rivals)}. "
            f"Name one, as in {request.path}::{next(iter(rivals))}"
        )
    return likely[0], [f"Took {likely[0]} as the {role}, of {len(arrays)} arrays in the file."]


def no_such_member(request: Request, shapes: Mapping[str, Shape]) -> Refusal:
    """Make the refusal for a member that is absent. It lists the file's arrays, largest first."""
    largest = dict(sorted(shapes.items(), key=lambda item: -math.prod(item[1])))
    return Refusal(
        f"it has no array named {request.member}. After the :: name one of those that it holds: "
        f"{listing(largest) or 'none'}."
    )


def listing(shapes: Mapping[str, Shape]) -> str:
    """List the first few arrays with their shapes, for a message."""
    entries = [f"{name} ({shape_text(shape) or 1})" for name, shape in shapes.items()]
    text = ", ".join(entries[:MOST_LISTED])
    if len(entries) > MOST_LISTED:
        text += f" and {len(entries) - MOST_LISTED} more"
    return text


def unused_masks(request: Request, member: str, shapes: Mapping[str, Shape]) -> list[str]:
    """Warn of masks in a format that does not define their polarity."""
    if request.role != "pattern":
        return []
    pattern = squeezed(shapes.get(member, ()))
    return [
        f"The array {name} {UNUSED_MASK} To use it, add --mask {request.path}::{name}."
        for name, shape in shapes.items()
        if name != member
        and base_name(name) in USUAL_NAMES["mask"]
        and squeezed(shape) in (pattern, pattern[-2:])
    ]
