"""Joins the frames of a rocking curve to its beamline, its scan and its monitor."""

import dataclasses
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import Diffractometer
from regap.crystal.sampling import is_undersampled
from regap.crystal.setup import Setup
from regap.detector.grid import first_pixel, nearest
from regap.detector.recording import Recording
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.imaging.pattern import Pattern
from regap.io.beamline import read_beamline
from regap.io.scans import read_scan
from regap.io.scans.scan import Scan
from regap.runs.reading.frames import Frames, cut_scan_to_frames, describe_frames, read_monitor
from regap.runs.reading.inputs import Source
from regap.runs.scans import motors
from regap.runs.scans.chains import mounting_of
from regap.runs.scans.naming import doubts_of_the_number, matched
from regap.runs.scans.placing import placed, too_coarse
from regap.settings import Geometry, Preparation, Settings
from regap.settings.geometry import PRESETS

NEEDS_BEAMLINE = (
    "A rocking curve's geometry needs --beamline, to know how its motors turn. "
    f"Give one of {', '.join(PRESETS)}, or a TOML file."
)


@dataclass(frozen=True, eq=False)
class Curve:
    """What the options of a rocking curve add to a preparation. Without them it adds nothing."""

    source: Source
    """The pattern, named so that it is read as a volume."""
    preparation: Preparation
    """With the lengths that the scan supplies."""
    monitor: Array | None = None
    circles: Diffractometer | None = None
    angles: dict[str, float] = field(default_factory=dict)
    steps: dict[str, float] = field(default_factory=dict)
    direct_beam: tuple[float, ...] | None = None
    frames: tuple[int, ...] = ()
    remarks: Remarks = field(default_factory=Remarks)
    corner: tuple[int, ...] = (0, 0)

    def attach(self, pattern: Pattern, recording: Recording) -> Pattern:
        """Give the prepared pattern with its voxels and its Q."""
        if self.circles is None:
            return pattern
        bins = np.broadcast_to(self.preparation.given_bins or 1, 3).tolist()
        own = self.setup(pattern, recording, bins)
        pattern = placed(pattern, own, self.remarks)
        if recording.beam_center is not None and self.direct_beam is None:
            offer = _offer_of_a_direct_beam(recording)
            pattern = pattern.with_added_remarks(warnings=[offer])
        is_coarse = is_undersampled(pattern.intensity, pattern.measured)
        return pattern.with_remarks(coarse_step=too_coarse(own) if is_coarse else None)

    def setup(self, pattern: Pattern, stated: Recording, bins: Any) -> Setup:
        """Give the geometry of this pattern. Its file has `stated` any length that is not given."""
        assert self.circles is not None
        center = np.array(pattern.center)
        start = first_pixel(center, pattern.shape, bins)
        # Only a centre between pixels is followed exactly. Else the grid lies on whole ones.
        origin = center if (center % 1).any() else center + nearest(start) - start
        wavelength, distance, pixel = _optics(self.preparation, stated)
        return Setup(
            circles=self.circles,
            angles=self.angles,
            steps=self.steps,
            wavelength=wavelength,
            distance=distance,
            pixel=pixel,
            direct_beam=self.direct_beam,
            frames=self.frames,
            origin=origin.tolist(),
            bins=bins,
            corner=self.corner,
        )


def _offer_of_a_direct_beam(recording: Recording) -> str:
    """Some files mean the direct beam by their beam centre, and others the middle of the peak."""
    row, column = np.add(recording.beam_center or 0, (recording.first or (0, 0))[-2:])
    return (
        f"{recording.name} states a beam centre. If that is where the direct beam meets the "
        f"detector with its circles at zero, give --direct-beam {row:g},{column:g}. Without it the "
        "lattice spacing is only nominal."
    )


def read_curve(intensity: Source, settings: Settings) -> Curve:
    """Read what the options and the scan say of an input that is a rocking curve."""
    geometry = settings.geometry
    options = settings.preparation
    if not geometry.is_bragg and geometry.scan is None and geometry.monitor is None:
        return Curve(intensity, options)
    if geometry.beamline is None and (geometry.is_bragg or geometry.monitor is None):
        raise InputError(NEEDS_BEAMLINE)
    if options.frame is not None:
        raise InputError(
            "--frame makes one 2-D pattern, but --beamline and --monitor are for a volume of "
            "frames. Leave out one or the other."
        )
    doubts = doubts_of_the_number(intensity, geometry.scan)
    intensity, scan = matched(intensity, geometry.scan)
    frames = describe_frames(intensity, options)
    options = dataclasses.replace(options, frame_axis=frames.axis)
    curve = curve_of(frames, read_scan(scan) if scan else None, geometry, options)
    curve.remarks.warnings += doubts
    return curve


def curve_of(
    frames: Frames,
    scan: Scan | None,
    geometry: Geometry,
    options: Preparation,
    earlier: Setup | None = None,
) -> Curve:
    """Join frames to their scan. What that and the options leave open is the `earlier` setup's."""
    remarks = Remarks()
    circles = earlier.circles if earlier else None
    mounting = None
    if geometry.beamline:
        circles, axes, remarks.warnings = read_beamline(geometry.beamline)
        if axes is not None:
            mounting = mounting_of(scan, axes)
            circles = mounting.circles
    turning = [name for names in circles.names.values() for name in names] if circles else []
    if scan is not None:
        scan = cut_scan_to_frames(frames, scan, turning)
    monitor = None if geometry.monitor is None else read_monitor(frames, geometry, scan)
    if circles is None:
        return Curve(frames.source, options, monitor)
    if frames.strided:
        raise InputError(
            f"The slice of {frames.name} skips or reverses pixels, which leaves the geometry in "
            "doubt. Use --bin, and let --beamline and --rocking give the directions."
        )
    angles, steps = motors.angles_and_steps(circles, geometry, scan, remarks, earlier)
    beam = geometry.direct_beam
    if beam and any(frames.corner):
        remarks.warnings.append(
            "--direct-beam is counted from the slice's corner, as --center is. If you counted it "
            f"in the whole frame, take off {frames.corner}."
        )
    if mounting:
        beam = beam or tuple(np.subtract(mounting.direct_beam, frames.corner).tolist())
        distance = options.distance or mounting.distance
        pitch = options.pixel_size or (mounting.pixel[1], *mounting.pixel)
        options = dataclasses.replace(options, distance=distance, pixel_size=pitch)
    elif scan:
        remarks.warnings += motors.ignored_motors(circles, scan)
    if scan is not None:
        options = _completed(options, scan, remarks)
    if not beam and earlier and earlier.direct_beam:
        beam = tuple(earlier.direct_beam)
    return Curve(
        source=frames.source,
        preparation=options,
        monitor=monitor,
        circles=circles,
        angles=angles,
        steps=steps,
        direct_beam=beam,
        frames=(frames.taken.start, frames.taken.stop, frames.recorded),
        remarks=remarks,
        corner=frames.corner,
    )


def facts(pattern: Pattern) -> dict[str, Any]:
    """Give what `inspect` says of a pattern's Bragg geometry."""
    if pattern.geometry.voxel_vectors is None or pattern.geometry.bragg_vector is None:
        return {}
    return {
        "voxel_vectors": pattern.geometry.voxel_vectors.tolist(),
        "bragg_vector": pattern.geometry.bragg_vector.tolist(),
        "d_spacing": float(2 * np.pi / np.linalg.norm(pattern.geometry.bragg_vector)),
    }


def _optics(options: Preparation, stated: Recording) -> tuple[float, float, tuple[float, float]]:
    """Give the wavelength, the distance, and a pixel's height and width."""
    wavelength = options.wavelength or stated.wavelength
    distance = options.distance or stated.distance
    pitch = (options.pixel_size or stated.pixel_size or ())[-2:]
    pixel = min(pitch, default=None)
    if not (wavelength and distance and pixel):
        known = {"--wavelength": wavelength, "--distance": distance, "--pixel-size": pixel}
        examples = {"--wavelength": "9keV", "--distance": "500mm", "--pixel-size": "55um"}
        missing = [flag for flag, value in known.items() if not value]
        raise InputError(
            f"The geometry needs {' and '.join(missing)}, which no file states. "
            f"Give, for example, {' '.join(f'{flag} {examples[flag]}' for flag in missing)}."
        )
    return wavelength, distance, (pitch[0], pitch[-1])


def _completed(options: Preparation, scan: Scan, remarks: Remarks) -> Preparation:
    """Give the options with the lengths that the scan states and the user did not."""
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
