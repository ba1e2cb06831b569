"""Which motors a scan moves, and how evenly that spaces its frames in q."""

from collections.abc import Mapping

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import BEAM, Diffractometer, rotation
from regap.settings.geometry import ENERGY

STILL = 0.02
"""A circle that travels under this share of the rocked one's way shows only its encoder's noise."""


def even_fit(points: Array) -> tuple[float, Array]:
    """Give the step of the closest even scan, and each point's distance from that scan."""
    from_middle = np.arange(len(points)) - (len(points) - 1) / 2
    step = float(from_middle @ (points - points.mean()) / (from_middle @ from_middle))
    return step, np.abs(points - points.mean() - step * from_middle)


def is_a_trend(points: Array) -> bool:
    """Tell whether recorded values change steadily, unlike the noise of a reading."""
    if len(points) <= 2:
        return False
    step, off = even_fit(points)
    return bool(abs(step) * len(points) > max(4 * off.max(), 1e-9 * abs(points).max()))


def moving_motors(
    circles: Diffractometer, angles: Mapping[str, float], recorded: Mapping[str, Array]
) -> dict[str, Array]:
    """Give those of the recorded motors that move far enough to count, with their values.

    A circle may turn by little and yet count, if the main one turns almost about Q and so hardly
    moves it. A change of the energy by a share s is as large as a turn by s radians.
    """
    degrees = {}
    in_q = {}
    for motor, points in recorded.items():
        degrees[motor] = np.ptp(np.degrees(points / points.mean()) if motor == ENERGY else points)
        in_q[motor] = np.linalg.norm(np.ptp(_path(circles, angles, {motor: points}), axis=0))
    moving = {}
    for motor, points in recorded.items():
        turns_far = degrees[motor] > STILL * max(degrees.values())
        if turns_far or (is_a_trend(points) and in_q[motor] > STILL * max(in_q.values())):
            moving[motor] = points
    return moving


def unevenness(
    circles: Diffractometer, angles: Mapping[str, float], moving: Mapping[str, Array]
) -> float:
    """Give how far the worst frame lies from an even scan, in steps of q.

    Two scans count as even: the arc that even steps of the motors give, and a straight line in q,
    along which the motors themselves move on curves.
    """
    path = _path(circles, angles, moving)
    from_middle = np.arange(len(path)) - (len(path) - 1) / 2
    evenly = {m: each.mean() + even_fit(each)[0] * from_middle for m, each in moving.items()}
    step = np.array([even_fit(component)[0] for component in path.T])
    if np.linalg.norm(step) < 1e-12:
        # Such a scan turns the crystal about Q, and is refused for that.
        return 0.0
    arc = _path(circles, angles, evenly)
    line = path.mean(axis=0) + np.outer(from_middle, step)
    off = min(np.linalg.norm(path - even, axis=1).max() for even in (arc, line))
    return float(off / np.linalg.norm(step))


def _path(
    circles: Diffractometer, angles: Mapping[str, float], moving: Mapping[str, Array]
) -> Array:
    """Give q in the sample's frame at each point, in units of the mean wavenumber."""
    path = []
    for values in zip(*moving.values(), strict=True):
        now = {**angles, **dict(zip(moving, values, strict=True))}
        wavenumber = now[ENERGY] / moving[ENERGY].mean() if ENERGY in moving else 1.0
        scattered = rotation(circles.detector, now) @ BEAM
        path.append(wavenumber * rotation(circles.sample, now).T @ (scattered - BEAM))
    return np.array(path)
