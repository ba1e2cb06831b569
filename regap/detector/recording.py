"""An array as a file or a caller gave it, with what the file says of itself."""

from dataclasses import dataclass
from typing import Literal

from regap.arrays import Array


@dataclass(frozen=True, eq=False)
class Recording:
    """Raw values, in native byte order and NumPy's axis order, with what their file says of them.

    A field is None if the file does not state it.
    """

    values: Array
    name: str = "the array"
    """The name that messages use: the path, with the member that was chosen."""
    member: str | None = None
    """The array that was chosen, in a file that holds several."""
    unmeasured: Array | None = None
    """True where the file marks a pixel as bad; shaped like `values`."""
    origin: Literal["corner", "centered"] | None = None
    center: tuple[float, ...] | None = None
    """The stated beam centre; the middle of the first pixel is 0."""
    beam_center: tuple[float, ...] | None = None
    """For a stack of frames, the row and the column of the stated beam centre."""
    amplitude: bool | None = None
    """Whether the values are amplitudes, which must be squared."""
    saturation: float | None = None
    """The reading from which a pixel is saturated."""
    wavelength: float | None = None
    """The wavelength in metres."""
    distance: float | None = None
    """The distance from the object to the detector, in metres."""
    pixel_size: tuple[float, ...] | None = None
    """The detector's pixel in metres, for the last one or two axes."""
    frames: int = 1
    """How many frames were summed into `values`."""
    exposure: Array | None = None
    """In a sum, the share of the exposure in which each pixel had a reading; None if all of it.
    `values` are already divided by it, so `values * exposure` is what was recorded."""
    first: tuple[int, ...] | None = None
    """Where `values` begin in the raw pattern, if only the part around a crop was read."""
    cropped: bool = False
    """Whether this object or support may have been cut out of the middle of its grid."""
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
