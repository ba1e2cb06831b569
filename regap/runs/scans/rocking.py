"""Joins the frames of a rocking curve to its beamline, its scan and its monitor."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.crystal import diffractometer
from regap.crystal.sampling import is_undersampled
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.io.beamline import read_beamline
from regap.io.scans import read_scan
from regap.io.scans.scan import Scan
from regap.runs.reading.frames import frames_of, monitor_of, scan_of
from regap.runs.reading.inputs import Source
from regap.runs.scans import motors
from regap.settings import Preparation, Settings
from regap.settings.geometry import PRESETS
from regap.wording import length_text

COPLANAR, OBLIQUE = 0.5, 10
"""Degrees out of the detector's plane under which the frames are refused, and warned of."""


@dataclass(frozen=True, eq=False)
class Curve:
    """What the options of a rocking curve add to a preparation. Without them it adds nothing."""

    source: Source
    """The pattern, named so that it is read as a volume."""
    preparation: Preparation
    """With the lengths that the scan supplies."""
    monitor: Array | None = None
    circles: diffractometer.Diffractometer | None = None
    angles: dict[str, float] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    def attach(self, pattern: Pattern, recording: Recording) -> Pattern:
        """The prepared pattern, with its voxels and its Q."""
        if self.circles is None:
            return pattern
        wavelength, pixel_angles = _optics(self.preparation, recording)
        steps = self.circles.steps(self.angles, self.steps, wavelength, pixel_angles)
        bragg_vector = self.circles.bragg_vector(self.angles, wavelength)
        warnings = [*pattern.warnings, *self.remarks.warnings, *self._flatness(steps, bragg_vector)]
        bins = np.reshape(self.preparation.given_bins or 1, (-1, 1))
        vectors = diffractometer.voxel_vectors(steps * bins, pattern.shape)
        edges = tuple(np.linalg.norm(vectors, axis=1).tolist())
        if is_undersampled(pattern.intensity, pattern.measured):
            warnings.append(_too_coarse(vectors, len(pattern.intensity), bins[0, 0] > 1))
        deciding = self.circles.deciding(list(self.steps))
        angles = ", ".join(f"{motor} {self.angles[motor]:g}°" for motor in deciding)
        described = (
            f"The rocking curve turns {motors.steps_text(self.steps)}, with {angles}. These "
            "angles are taken to point at the pattern's centre, which gives a lattice spacing of "
            f"{_d_spacing(bragg_vector) * 1e10:.4g} Å. The voxels are skewed, with edges of "
            f"{', '.join(map(length_text, edges))}."
        )
        return dataclasses.replace(
            pattern,
            voxel_vectors=vectors,
            bragg_vector=bragg_vector,
            pixel_size=edges,
            notes=(*pattern.notes, *self.remarks.notes, described),
            warnings=tuple(warnings),
        )

    def _flatness(self, steps: Array, bragg_vector: Array) -> list[str]:
        if np.linalg.norm(bragg_vector) < np.linalg.norm(steps[1]):
            raise InputError(
                "The detector's angles put it in the direct beam, so Q is zero and the pattern's "
                "three axes are coplanar. Give its --angles at the Bragg peak."
            )
        angle, rocked = diffractometer.elevation(steps), " and ".join(self.steps)
        if angle < COPLANAR:
            raise InputError(
                f"The pattern's three axes are coplanar: at these angles, turning {rocked} only "
                "slides the peak across the detector or turns it about Q, so the frames span no "
                "volume. Check --rocking, --angles and --beamline."
            )
        if angle < OBLIQUE:
            return [
                f"The pattern's three axes are nearly coplanar: turning {rocked} leaves the "
                f"detector's plane at only {angle:.2g}°. Check --rocking, --angles and --beamline."
            ]
        return []


def _too_coarse(vectors: Array, frames: int, binned: bool) -> str:
    depth = frames / np.linalg.norm(np.linalg.inv(vectors)[:, 0])
    remedy = "Use no --bin on the first axis" if binned else "Measure with a smaller step"
    return (
        "The intensity jumps from frame to frame. Unless the beam did, the rocking step "
        f"undersamples the crystal: it suits one up to {length_text(depth / 2)} across, and a "
        f"larger one may come out wrong. {remedy}."
    )


def read_curve(intensity: Source, settings: Settings) -> Curve:
    geometry, options = settings.geometry, settings.preparation
    if not geometry.is_bragg and geometry.scan is None and geometry.monitor is None:
        return Curve(intensity, options)
    remarks = Remarks()
    if geometry.beamline is None and (geometry.is_bragg or geometry.monitor is None):
        raise InputError(
            "A rocking curve's geometry needs --beamline, to know how its motors turn. "
            f"Give one of {', '.join(PRESETS)}, or a TOML file."
        )
    circles = read_beamline(geometry.beamline) if geometry.beamline else None
    if options.frame is not None:
        raise InputError(
            "--frame makes one 2-D pattern, but --beamline and --monitor are for a volume of "
            "frames. Leave out one or the other."
        )
    frames, turning = frames_of(intensity), circles.motors if circles else []
    scan = scan_of(frames, read_scan(geometry.scan), turning) if geometry.scan else None
    monitor = None if geometry.monitor is None else monitor_of(frames, geometry, scan)
    if circles is None:
        return Curve(frames.source, options, monitor)
    if frames.strided:
        raise InputError(
            f"The slice of {frames.name} skips or reverses pixels, which leaves the geometry in "
            "doubt. Use --bin, and let --beamline and --rocking give the directions."
        )
    if not circles.checked:
        remarks.warnings.append(
            f"The beamline {geometry.beamline} has not been checked on measured data. "
            "Compare its axes with yours, and try it on a crystal of known shape."
        )
    angles, steps = motors.angles_and_steps(circles, geometry, scan, remarks)
    options = _completed(options, scan, remarks) if scan else options
    return Curve(frames.source, options, monitor, circles, angles, steps, remarks)


def facts(pattern: Pattern) -> dict[str, Any]:
    """What `inspect` says of the geometry."""
    if pattern.voxel_vectors is None or pattern.bragg_vector is None:
        return {}
    return {
        "voxel_vectors": pattern.voxel_vectors.tolist(),
        "bragg_vector": pattern.bragg_vector.tolist(),
        "d_spacing": _d_spacing(pattern.bragg_vector),
    }


def _d_spacing(bragg_vector: Array) -> float:
    return float(2 * np.pi / np.linalg.norm(bragg_vector))


def _optics(options: Preparation, recording: Recording) -> tuple[float, Array]:
    """The wavelength, and the angles that a pixel's height and width subtend."""
    wavelength = options.wavelength or recording.wavelength
    distance = options.distance or recording.distance
    pitch = (options.pixel_size or recording.pixel_size or ())[-2:]
    pixel = min(pitch, default=None)
    if not (wavelength and distance and pixel):
        known = {"--wavelength": wavelength, "--distance": distance, "--pixel-size": pixel}
        examples = {"--wavelength": "9keV", "--distance": "500mm", "--pixel-size": "55um"}
        missing = [flag for flag, value in known.items() if not value]
        raise InputError(
            f"The geometry needs {' and '.join(missing)}, which no file states. "
            f"Give, for example, {' '.join(f'{flag} {examples[flag]}' for flag in missing)}."
        )
    return wavelength, np.array([pitch[0], pitch[-1]]) / distance


def _completed(options: Preparation, scan: Scan, remarks: Remarks) -> Preparation:
    lengths: dict[str, Any] = {
        name: motors.stated_length(scan, name, remarks)
        for name in ("wavelength", "distance")
        if getattr(options, name) is None
    }
    if options.pixel_size is None:
        height, width = (motors.stated_length(scan, f"{n}_pixel_size", remarks) for n in "yx")
        # The option has a value for each axis, and the first is not used.
        lengths["pixel_size"] = (width, height, width) if height and width else None
    return dataclasses.replace(options, **lengths)
