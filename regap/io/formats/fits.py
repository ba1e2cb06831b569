"""FITS images, in the primary unit or an extension, plain or tile-compressed."""

import numpy as np
from astropy.io import fits

from regap.io import members
from regap.io.stored import Request, Stored, truncated, whole_box


def open_array(request: Request) -> Stored:
    """Open one image of a FITS file. Its members are named as the units are, in lower case."""
    units = request.resources.enter_context(fits.open(request.stream(), memmap=False))
    images = {}
    for number, unit in enumerate(units):
        if unit.is_image and unit.shape:
            name = unit.name.lower() or f"hdu{number}"
            if name in images:
                name += str(number)
            images[name] = unit
    shapes = {name: unit.shape for name, unit in images.items()}
    named = (request.member or "").lower()
    notes: list[str] = []
    if named in images:
        member = named
    else:
        member, notes = members.choose(request, shapes)
    unit = images[member]
    if not isinstance(unit, fits.CompImageHDU):
        end = unit.fileinfo()["datLoc"] + unit.size
        size = request.content.stat().st_size
        if size < end:
            raise truncated(f"its header promises {end:,} bytes, and there are {size:,}")
    section = unit.section
    # BSCALE, BZERO and BLANK decide the type, so astropy knows it only once it has read a value.
    dtype = np.asarray(section[whole_box((1,) * len(unit.shape))]).dtype
    return Stored(
        "FITS",
        unit.shape,
        dtype,
        section.__getitem__,
        member=member if len(images) > 1 else None,
        notes=notes,
        warnings=members.unused_masks(request, member, shapes),
    )
