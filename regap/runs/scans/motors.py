"""What a scan and the options say of the motors: angles, steps, energy and distance."""

import math
import re
from collections.abc import Mapping

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import Diffractometer
from regap.crystal.setup import Setup
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.io.scans.scan import Scan, listing
from regap.runs.scans.evenness import STILL, even_fit, is_a_trend, moving_motors, unevenness
from regap.settings import Geometry, values
from regap.settings.geometry import ENERGY, motor_values

DEGREES = {"rad": math.degrees(1), "mrad": math.degrees(1e-3), "urad": math.degrees(1e-6)}
LARGEST_ANGLE = 1e7
JITTER = 0.05
"""Steps by which a point may lie off an even scan without a warning."""
UNEVEN = 0.25
"""Steps by which it may do so without a refusal."""

# A value with no stated unit has that of the first bound above it. At an X-ray beamline these
# ranges do not overlap.
PHOTON = ((200, "keV"), (math.inf, "eV"))
WAVELENGTH = ((1e-6, "m"), (math.inf, "A"))
DISTANCE = ((20, "m"), (math.inf, "mm"))
PIXEL = ((1e-3, "m"), (1, "mm"), (math.inf, "um"))
ENERGIES = dict.fromkeys(("energy", "mononrj", "nrj", "fmbenergy", "emono"), PHOTON)
Units = Mapping[str, tuple[tuple[float, str], ...]]
LENGTHS: dict[str, Units] = {
    "wavelength": ENERGIES | {"wavelength": WAVELENGTH},
    "distance": dict.fromkeys(("camdist", "detdist", "distance"), DISTANCE),
    "y_pixel_size": {"y_pixel_size": PIXEL},
    "x_pixel_size": {"x_pixel_size": PIXEL},
}
"""The names under which a scan may record each, best first, with their usual units."""
SHORT_UNITS = {"angstrom": "A", "ang": "A", "metre": "m", "meter": "m", "micron": "um"}
CIRCLE = re.compile(
    r"(?i)(gon|mg|k)?(alpha|beta|gam(ma)?|del(ta)?|eta|th(eta)?|kap(pa)?|mu|nu|phi|chi|om(ega)?)"
    r"|tth|(2|two ?)th(eta)?"
)
"""What the circles of diffractometers are called."""


def angles_and_steps(
    circles: Diffractometer,
    geometry: Geometry,
    scan: Scan | None,
    remarks: Remarks,
    earlier: Setup | None = None,
) -> tuple[dict[str, float], dict[str, float]]:
    """Give the angles at the middle of the scan and the steps of what moves, as `Setup` has them.

    The options win over the scan, and that over an `earlier` setup.
    """
    recorded = _recorded(circles, scan) if scan else {}
    angles = {motor: float(np.mean(each)) for motor, each in recorded.items() if motor != ENERGY}
    angles |= _named("--angles", _table(geometry.angles), circles)
    steps = _named("--rocking", _table(geometry.rocking), circles)
    if earlier:
        own = ((circles.motor_called(name), angle) for name, angle in earlier.angles.items())
        angles = {motor: angle for motor, angle in own if motor} | angles
    if 0 in steps.values():
        raise InputError("--rocking has a step of zero. Give the degrees from frame to frame.")
    standing = {**circles.usual, **angles}
    moving = moving_motors(circles, standing, recorded)
    if scan and steps:
        remarks.warnings += _contradictions(steps, moving, scan)
    elif scan:
        steps = _scanned_steps(circles, moving, recorded, scan)
        remarks.warnings += _uneven_steps(circles, standing, moving, recorded, scan)
    elif earlier and not steps:
        steps = _named("The result's scan", earlier.steps, circles)
    elif not steps:
        raise InputError(
            "The geometry lacks the rocking step. Give --scan FILE::N, or --rocking with a motor "
            f"and its degrees for one frame, as in {circles.motors[0]}:0.01."
        )
    missing = [motor for motor in circles.deciding(list(steps)) if motor not in angles]
    usual = {motor: circles.usual[motor] for motor in missing if motor in circles.usual}
    if missing := [motor for motor in missing if motor not in usual]:
        where = f"{scan.name} has no motor" if scan else "The geometry lacks the angle of"
        raise InputError(
            f"{where} {' or '.join(missing)}. Check --beamline, or give "
            f"--angles {','.join(f'{motor}=DEGREES' for motor in missing)}."
        )
    remarks.notes += [f"Took {motor} as {angle:g}°, as usual." for motor, angle in usual.items()]
    return angles | usual, steps


def ignored_motors(circles: Diffractometer, scan: Scan) -> list[str]:
    """Warn if the beamline lacks a motor that is scanned, or a circle that is not at zero."""
    used = {scan.find(name) for names in (*circles.names.values(), ENERGIES) for name in names}
    commanded = {scan.find(word) for word in scan.command.split()[1:] if word[0].isalpha()}
    found = []
    for name, value in (scan.positions | scan.columns).items():
        spellings = (name, *(short for short, full in scan.aliases.items() if full == name))
        is_circle = any(map(CIRCLE.fullmatch, spellings))
        place = np.atleast_1d(value)
        if name in used or not (abs(place) < LARGEST_ANGLE).all():
            continue
        if (is_circle or name in commanded) and is_a_trend(place):
            found.append(f"{name}, which moves from {place[0]:g} to {place[-1]:g}")
        elif is_circle and round(place.mean(), 2):
            found.append(f"{name} at {place.mean():g}")
    if not found:
        return []
    return [
        f"This --beamline has no circle for {listing(found)} in {scan.name}. If that turns the "
        "sample or the detector, the voxels are wrong: add it to a TOML file of your beamline."
    ]


def stated_length(scan: Scan, quantity: str, remarks: Remarks) -> float | None:
    """Give one of `LENGTHS` in metres, if the scan has it, and note where it came from."""
    stated = _stated(scan, LENGTHS[quantity], remarks)
    return None if stated is None else stated[1]


def _stated(scan: Scan, names: Units, remarks: Remarks) -> tuple[str, float] | None:
    """Give the first of these names that the scan has, and its value in metres."""
    for wanted, usual in names.items():
        if (name := scan.find(wanted)) is None:
            continue
        value = float(np.mean((scan.positions | scan.columns)[name]))
        if not 0 < value < math.inf:
            continue
        unit = scan.units.get(name, next(unit for bound, unit in usual if value < bound))
        short = SHORT_UNITS.get(unit.lower().removesuffix("s"), unit)
        try:
            metres = values.wavelength(f"{value!r}{short}")
        except ValueError:
            remarks.warnings.append(
                f"{name} in {scan.name} is not used: '{unit}' is no known unit."
            )
            continue
        remarks.notes.append(f"Took {name} = {value:g} {unit} from {scan.name}.")
        return name, metres
    return None


def degrees_of(scan: Scan, name: str) -> Array:
    """Give a motor's angle in degrees: one value, or one for each point of the scan."""
    unit = scan.units.get(name, "").lower().replace("µ", "u").removesuffix("s").removesuffix("ian")
    return np.atleast_1d((scan.positions | scan.columns)[name]) * DEGREES.get(unit, 1)


def _table(text: object) -> dict[str, float]:
    return motor_values(text) if isinstance(text, str) else {}


def _named(subject: str, table: Mapping[str, float], circles: Diffractometer) -> dict[str, float]:
    """Give the table under the beamline's own names for the motors, and refuse any other."""
    found = {}
    for name, value in table.items():
        is_energy = name.casefold() == ENERGY and subject != "--angles"
        if (motor := ENERGY if is_energy else circles.motor_called(name)) is None:
            raise InputError(
                f"{subject} names the motor '{name}', which this --beamline does not have. "
                f"Its motors are {', '.join(circles.motors)}."
            )
        found[motor] = value
    return found


def _recorded(circles: Diffractometer, scan: Scan) -> dict[str, Array]:
    """Give each circle's degrees, and the energy's eV if it is scanned."""
    recorded = {}
    for motor, names in circles.names.items():
        found = list(filter(None, map(scan.find, names)))
        if not found:
            continue
        column = next((each for each in found if each in scan.columns), None)
        angles = degrees_of(scan, column or found[0])
        is_sound = np.abs(angles) < LARGEST_ANGLE
        if is_sound.all():
            recorded[motor] = angles
        elif column:
            raise InputError(
                f"{scan.name} has no angle for {column} at point {is_sound.argmin()}. Mend the "
                "file, or give --angles and --rocking instead."
            )
    scanned = {each: units for each, units in ENERGIES.items() if scan.find(each) in scan.columns}
    if stated := _stated(scan, scanned, Remarks()):
        name, wavelength = stated
        own = scan.columns[name]
        if is_a_trend(own):
            recorded[ENERGY] = own / own.mean() * values.PLANCK_TIMES_LIGHT_SPEED / wavelength
    return recorded


def _scanned_steps(
    circles: Diffractometer, moving: Mapping[str, Array], recorded: Mapping[str, Array], scan: Scan
) -> dict[str, float]:
    """Give the step of each motor that the scan moves, and refuse a scan that moves none."""
    if moving:
        return {motor: even_fit(points)[0] for motor, points in moving.items()}
    if absent := [each for each in circles.motors if each not in {*recorded, *circles.usual}]:
        raise InputError(
            f"{scan.name} ({scan.command}) has no motor {' or '.join(absent)}, and turns no other "
            "circle of this --beamline. Check --beamline and the scan's number. If the file has "
            "other names for them, give --angles and --rocking instead of --scan."
        )
    raise InputError(
        f"{scan.name} ({scan.command}) is no rocking curve: the step is zero for each of "
        f"{listing(circles.motors)}. Check the scan's number and --beamline, or give --rocking."
    )


def _uneven_steps(
    circles: Diffractometer,
    angles: Mapping[str, float],
    moving: Mapping[str, Array],
    recorded: Mapping[str, Array],
    scan: Scan,
) -> list[str]:
    """Warn of frames that lie unevenly in q, or refuse them. The most uneven motor is named."""
    # A circle that hardly moves may show only its encoder's noise, or may keep the path straight.
    every = {motor: points for motor, points in recorded.items() if len(points) > 1}
    worst = min(unevenness(circles, angles, moving), unevenness(circles, angles, every))
    if worst <= JITTER:
        return []
    motor = max(moving, key=lambda name: unevenness(circles, angles, {name: moving[name]}))
    taken = np.diff(moving[motor])
    off = even_fit(moving[motor])[1]
    unit = _unit(motor)
    fault = (
        f"The steps of {motor} in {scan.name} are uneven: they run from {taken.min():.4g} to "
        f"{taken.max():.4g}{unit}, and point {off.argmax()} lies {off.max():.2g}{unit} off an "
        "even scan."
    )
    if worst > UNEVEN:
        raise InputError(
            f"{fault} Take frames that are even, as in FILE::[10:90], or give --rocking "
            f"{motor}:STEP if the recorded angles are at fault."
        )
    return [f"{fault} They are taken as even."]


def _contradictions(
    steps: Mapping[str, float], moving: Mapping[str, Array], scan: Scan
) -> list[str]:
    scanned = {motor: even_fit(angles)[0] for motor, angles in moving.items()}
    same = scanned.keys() == steps.keys()
    if same and all(math.isclose(scanned[m], steps[m], rel_tol=STILL) for m in steps):
        return []
    return [f"--rocking is used, although {scan.name} moves {steps_text(scanned) or 'no circle'}."]


def steps_text(steps: Mapping[str, float]) -> str:
    """Say how far each motor moves from one frame to the next."""
    return " and ".join(f"{m} by {step:.4g}{_unit(m)} a frame" for m, step in steps.items())


def _unit(motor: str) -> str:
    return " eV" if motor == ENERGY else "°"
