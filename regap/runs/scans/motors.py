"""What a scan and the options say of the motors: angles, steps, energy and distance."""

import math
from collections.abc import Mapping

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import Diffractometer
from regap.detector.remarks import Remarks
from regap.errors import InputError
from regap.io.scans.scan import Scan, listing
from regap.settings import Geometry, values
from regap.settings.geometry import motor_values

DEGREES = {"rad": math.degrees(1), "mrad": math.degrees(1e-3), "urad": math.degrees(1e-6)}
LARGEST_ANGLE = 1e7
JITTER, UNEVEN = 0.05, 0.25
"""Steps by which a point may lie off an even scan without a warning, and without a refusal."""
STILL = 0.02
"""A circle that travels under this share of the rocked one's way shows only its encoder's noise."""

# A value with no stated unit has that of the first bound above it. At an X-ray beamline these
# ranges do not overlap.
ENERGY = ((200, "keV"), (math.inf, "eV"))
WAVELENGTH = ((1e-6, "m"), (math.inf, "A"))
DISTANCE = ((20, "m"), (math.inf, "mm"))
PIXEL = ((1e-3, "m"), (1, "mm"), (math.inf, "um"))
ENERGIES = dict.fromkeys(("energy", "mononrj", "nrj", "fmbenergy"), ENERGY)
LENGTHS: dict[str, Mapping[str, tuple[tuple[float, str], ...]]] = {
    "wavelength": ENERGIES | {"wavelength": WAVELENGTH},
    "distance": dict.fromkeys(("camdist", "detdist", "distance"), DISTANCE),
    "y_pixel_size": {"y_pixel_size": PIXEL},
    "x_pixel_size": {"x_pixel_size": PIXEL},
}
"""The names under which a scan may record each, best first, with their usual units."""
SHORT_UNITS = {"angstrom": "A", "ang": "A", "metre": "m", "meter": "m", "micron": "um"}


def angles_and_steps(
    circles: Diffractometer, geometry: Geometry, scan: Scan | None, remarks: Remarks
) -> tuple[dict[str, float], dict[str, float]]:
    """The angles at the middle of the scan, and the steps of the circles that turn, in degrees."""
    recorded = _recorded(circles, scan) if scan else {}
    angles = {motor: float(np.mean(each)) for motor, each in recorded.items()}
    angles |= _given("--angles", geometry.angles, circles)
    steps = _given("--rocking", geometry.rocking, circles)
    if 0 in steps.values():
        raise InputError("--rocking has a step of zero. Give the degrees from frame to frame.")
    if scan and steps:
        remarks.warnings += _contradictions(steps, _travelling(recorded), scan)
    elif scan:
        steps = _scanned_steps(circles, recorded, scan, remarks)
    elif not steps:
        raise InputError(
            "The geometry lacks the rocking step. Give --scan FILE::N, or --rocking with a motor "
            f"and its degrees for one frame, as in {circles.motors[0]}:0.01."
        )
    if missing := [motor for motor in circles.deciding(list(steps)) if motor not in angles]:
        where = f"{scan.name} has no motor" if scan else "The geometry lacks the angle of"
        raise InputError(
            f"{where} {' or '.join(missing)}. Check --beamline, or give "
            f"--angles {','.join(f'{motor}=DEGREES' for motor in missing)}."
        )
    return angles, steps


def stated_length(scan: Scan, quantity: str, remarks: Remarks) -> float | None:
    """One of `LENGTHS` in metres, if the scan has it."""
    for wanted, usual in LENGTHS[quantity].items():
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
        return metres
    return None


def _given(flag: str, text: object, circles: Diffractometer) -> dict[str, float]:
    known = {motor.casefold(): motor for motor in circles.motors}
    table = motor_values(text) if isinstance(text, str) else {}
    if unknown := [name for name in table if name.casefold() not in known]:
        raise InputError(
            f"{flag} names the motor '{unknown[0]}', which this --beamline does not have. "
            f"Its motors are {', '.join(circles.motors)}."
        )
    return {known[name.casefold()]: value for name, value in table.items()}


def _recorded(circles: Diffractometer, scan: Scan) -> dict[str, Array]:
    """Each circle's degrees: one value, or one for each point."""
    recorded = {}
    for motor in circles.motors:
        if (name := scan.find(motor)) is None:
            continue
        angles = np.atleast_1d((scan.positions | scan.columns)[name])
        if (sound := np.abs(angles) < LARGEST_ANGLE).all():
            unit = scan.units.get(name, "").lower().replace("µ", "u")
            recorded[motor] = angles * DEGREES.get(unit.removesuffix("s").removesuffix("ian"), 1)
        elif name in scan.columns:
            raise InputError(
                f"{scan.name} has no angle for {name} at point {sound.argmin()}. Mend the file, "
                "or give --angles and --rocking instead."
            )
    return recorded


def _travelling(recorded: Mapping[str, Array]) -> dict[str, Array]:
    farthest = max((np.ptp(angles) for angles in recorded.values()), default=0)
    return {motor: each for motor, each in recorded.items() if np.ptp(each) > STILL * farthest}


def _even_fit(angles: Array) -> tuple[float, Array]:
    """The step of the closest even scan, and each point's distance from it."""
    points = np.arange(len(angles)) - (len(angles) - 1) / 2
    step = float(points @ (angles - angles.mean()) / (points @ points))
    return step, np.abs(angles - angles.mean() - step * points)


def _scanned_steps(
    circles: Diffractometer, recorded: Mapping[str, Array], scan: Scan, remarks: Remarks
) -> dict[str, float]:
    travelling = _travelling(recorded)
    if not travelling and (absent := [each for each in circles.motors if each not in recorded]):
        raise InputError(
            f"{scan.name} ({scan.command}) has no motor {' or '.join(absent)}, and turns no other "
            "circle of this --beamline. Check --beamline and the scan's number."
        )
    if not travelling:
        raise InputError(
            f"{scan.name} ({scan.command}) is no rocking curve: the step is zero for each of "
            f"{listing(circles.motors)}. Check the scan's number and --beamline, or give --rocking."
        )
    steps = {}
    for motor, angles in travelling.items():
        steps[motor], off = _even_fit(angles)
        taken = np.diff(angles)
        fault = (
            f"The steps of {motor} in {scan.name} are uneven: they run from {taken.min():.4g}° to "
            f"{taken.max():.4g}°, and point {off.argmax()} lies {off.max():.2g}° off an even scan."
        )
        if off.max() > UNEVEN * abs(steps[motor]):
            raise InputError(
                f"{fault} Take frames that are even, as in FILE::[10:90], or give --rocking "
                f"{motor}:STEP if the recorded angles are at fault."
            )
        if off.max() > JITTER * abs(steps[motor]):
            remarks.warnings.append(f"{fault} They are taken as even.")
    return steps


def _contradictions(
    steps: Mapping[str, float], travelling: Mapping[str, Array], scan: Scan
) -> list[str]:
    scanned = {motor: _even_fit(angles)[0] for motor, angles in travelling.items()}
    same = scanned.keys() == steps.keys()
    if same and all(math.isclose(scanned[m], steps[m], rel_tol=STILL) for m in steps):
        return []
    return [f"--rocking is used, although {scan.name} turns {steps_text(scanned) or 'no circle'}."]


def steps_text(steps: Mapping[str, float]) -> str:
    return " and ".join(f"{motor} by {step:.4g}° a frame" for motor, step in steps.items())
