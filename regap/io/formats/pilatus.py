"""The text header that Dectris detectors put in CBF and TIFF files."""

import re
from typing import Any

NUMBER = r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)"


def stated_in_header(header: str) -> dict[str, Any]:
    def numbers(line: str) -> list[float]:
        """Nothing where the line is absent, or holds the zeros of a value that was never set."""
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
