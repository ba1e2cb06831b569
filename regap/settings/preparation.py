"""The options that lead from a detector's frame to a pattern."""

from dataclasses import dataclass
from typing import Any, Literal

from regap.arrays import Array
from regap.settings import values
from regap.settings.declaration import OptionGroup, option
from regap.settings.notation import Outline, outline_or_array, raw_layout
from regap.settings.values import array_or_file, per_axis, whole, word


def _number_or_frame(value: Any) -> float | str | Array:
    try:
        return values.any_number(value)
    except ValueError:
        pass
    try:
        return array_or_file(value)
    except ValueError as error:
        raise ValueError(f"a number, or {error}") from None


def _axis(value: Any) -> int:
    return int(values.number(lambda axis: axis in range(-9, 9), "an axis, such as 2 or -1")(value))


# fmt: off


@dataclass(frozen=True, eq=False)
class Preparation(OptionGroup):
    """From the detector's frame to the pattern"""

    center: str | tuple[float, ...] = option(
        "auto", word("auto", "middle", "corner", otherwise=per_axis(values.any_number)), "WHERE",
        "The pattern's origin: auto, middle (pixel n//2), corner, or raw pixel coordinates "
        "such as 883.5,608.5.")
    raw: str | None = option(
        None, raw_layout, "TYPE:SHAPE",
        "For a file with no header: a NumPy type, the shape and any bytes to skip, "
        "as in uint16:48x64 or '>u2:10x48x64+512'.")
    amplitude: bool | None = option(
        None, values.flag, "",
        "The file holds amplitudes, not intensities. Default: what the file says, else no.")
    mask: str | Outline | Array | None = option(
        None, word("none", otherwise=outline_or_array), "MASK",
        "The unmeasured pixels: a file (non-zero, unless its format says otherwise), or disc:8 or "
        "box:8x12 about the origin, in raw pixels. With none, regap masks nothing by itself.",
        names_file=True, words=("none",))
    invert_mask: bool = option(False, values.flag, "", "Flip the meaning of --mask.")
    grow_mask: int = option(0, whole(0, 100), "N", "Widen every mask by this many raw pixels.")
    common_mode: str = option(
        "auto", word("auto", "none", "rows", "columns"), "WHICH",
        "Take off the offsets of a camera's rows or columns. auto finds them, and those of its "
        "panels, and rounds readings that show single photons. none leaves the readings alone.")
    dark: float | str | Array | None = option(
        None, _number_or_frame, "DARK", "A dark frame to subtract, or one number for all pixels.",
        names_file=True)
    flat: str | Array | None = option(
        None, array_or_file, "FILE", "A flat field to divide by.", names_file=True)
    gain: float | None = option(
        None, values.positive, "NUMBER",
        "Detector units for one photon; divides. It is one number, unlike --model gain.")
    saturation: float | None = option(
        None, values.positive, "NUMBER", "Raw values from this one up are unmeasured.")
    frame: int | str | None = option(
        None, word("sum", "each", otherwise=whole(0)), "WHICH",
        "Treat the input as a stack: a frame's index from 0, sum, or (in a batch) each.")
    frame_axis: int | None = option(
        None, _axis, "AXIS",
        "The axis along which the frames lie, if that is not the first. It is moved to the front, "
        "also for --center, --crop and --bin.")
    crop: tuple[int, ...] | str | None = option(
        None, word("auto", otherwise=per_axis(whole(1))), "N[,N..]|auto",
        "Keep this many raw pixels around the centre; auto keeps the bright part.")
    bin: tuple[int, ...] | str | None = option(
        None, word("auto", otherwise=per_axis(whole(1))), "N[,N..]|auto",
        "Sum this many pixels into one; auto leaves at least 3 across a speckle.")
    wavelength: float | None = option(
        None, values.wavelength, "LENGTH", "In metres, with a unit (633nm), or as energy (9keV).")
    distance: float | None = option(
        None, values.length, "LENGTH", "From the object to the detector.")
    pixel_size: tuple[float, ...] | None = option(
        None, per_axis(values.length), "LENGTH",
        "The detector's pixel, such as 55um. For a focal series, that over the magnification.")
    propagation: str = option(
        "auto", word("auto", "far", "fresnel"), "KIND",
        "How the light reached the detector: far, as also behind a lens; or fresnel, through "
        "free space from nearby. auto tries both, where the three lengths make them differ.")
    repeat: tuple[str | Array, ...] | None = option(
        None, values.arrays_or_files, "FILE",
        "A further measurement of the same pattern, to align and add. Give it as often as needed.",
        names_file=True, is_repeatable=True)
    defocus: tuple[float, ...] | None = option(
        None, values.distances, "LENGTHS",
        "For a focal series: each frame's distance from the focus, as a list or as "
        "START:STOP:COUNT, such as -2um:2um:5.")
    aperture: float | None = option(
        None, values.positive, "NUMBER",
        "The numerical aperture of the lens. The object is then its pupil.")
    index: float | None = option(
        None, values.number(lambda index: 1 <= index <= 4, "a number from 1 to 4"), "NUMBER",
        "The index of refraction about the focus, such as 1.518 in oil. Default: 1.")

    @property
    def frames_along(self) -> int | Literal["stated"] | None:
        """The axis of the frames. With only --frame it is "stated", so that the file may say."""
        if self.frame_axis is None and self.frame is not None:
            return "stated"
        return self.frame_axis

    @property
    def given_crop(self) -> tuple[int, ...] | None:
        """The crop in raw pixels, if given as numbers. That of auto is chosen from the pattern."""
        return None if isinstance(self.crop, str) else self.crop

    @property
    def given_bins(self) -> tuple[int, ...] | None:
        """The number of pixels to sum along each axis, if given as numbers and not as auto."""
        return None if isinstance(self.bin, str) else self.bin
