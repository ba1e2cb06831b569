"""The text header that Dectris detectors put in CBF and TIFF files."""

import re
from typing import Any

from regap.io.calibration import add_flags
from regap.io.stored import Stored

NUMBER = r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"


def apply_header(stored: Stored, header: str) -> None:
    """Take the geometry from the header, and flag the −1 and −2 of a Dectris detector."""
    stored.stated = _stated_geometry(header)
    if stored.dtype.kind == "i" and re.search(r"(?i)Detector:\s*(dectris|pilatus|eiger)", header):
        note = "Took any -1 or -2 as unmeasured, as Dectris detectors mark gaps and bad pixels."
        add_flags(stored, lambda values: (values == -1) | (values == -2), note)


def _stated_geometry(header: str) -> dict[str, Any]:
    def numbers(line: str) -> list[float]:
        """Return the numbers that stand where the pattern `line` has a %.

        The list is empty if the line is absent, or holds the zeros of a value that was never set.
        """
        found = re.search(r"#\s*" + line.replace(" ", r"[\s:=]*").replace("%", NUMBER), header)
        values = [float(number) for number in found.groups()] if found else []
        return values if any(values) else []

    stated: dict[str, Any] = {}
    if sizes := numbers("Pixel_size % m x % m"):
        stated["pixel_size"] = (sizes[1], sizes[0])
    if wavelength := numbers("Wavelength % A"):
        stated["wavelength"] = wavelength[0] * 1e-10
    if distance := numbers(r"Detector_distance % m\b"):
        stated["distance"] = distance[0]
    if cutoff := numbers("Count_cutoff % counts"):
        stated["saturation"] = cutoff[0]
    if beam := numbers(r"Beam_xy \( % , % \) pixels"):
        stated["center"] = (beam[1] - 0.5, beam[0] - 0.5)  # counted from the detector's edge
    return stated
