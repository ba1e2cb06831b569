"""Zernike polynomials, in Noll's order and with an rms of 1 on the unit disc."""

import math

import numpy as np
import scipy

from regap.arrays import Array

FIRST_ABERRATION = 3
"""The index of the first polynomial that is neither a piston nor a tilt."""
NAMES = {
    (0, 0): "piston",
    (1, 1): "tilt",
    (2, 0): "defocus",
    (2, 2): "astigmatism",
    (3, 1): "coma",
    (3, 3): "trefoil",
    (4, 0): "spherical",
    (4, 2): "secondary astigmatism",
    (4, 4): "quadrafoil",
    (5, 1): "secondary coma",
    (5, 3): "secondary trefoil",
    (5, 5): "pentafoil",
    (6, 0): "secondary spherical",
    (6, 2): "tertiary astigmatism",
    (6, 4): "secondary quadrafoil",
    (6, 6): "hexafoil",
}
"""The name of each aberration, by its radial and its azimuthal order."""


def count_up_to(order: int) -> int:
    """Give the number of polynomials up to this radial order."""
    return (order + 1) * (order + 2) // 2


def orders(noll: int) -> tuple[int, int]:
    """Give the radial and the azimuthal order of Noll's polynomial of this number, from 1."""
    radial = (math.isqrt(8 * noll - 7) - 1) // 2
    place = noll - count_up_to(radial - 1)
    return radial, place - (place + radial) % 2


def name_of(noll: int) -> str:
    """Give a name such as "coma (cos)". Even numbers go as the cosine of the angle."""
    radial, azimuthal = orders(noll)
    if azimuthal == 0:
        return NAMES[radial, azimuthal]
    return f"{NAMES[radial, azimuthal]} ({'sin' if noll % 2 else 'cos'})"


def polynomials(places: Array, count: int) -> Array:
    """Give the first `count` polynomials, along a new last axis.

    A place is the complex number column + i · row, in units of the pupil's radius.
    """
    radius = np.abs(places)
    angle = np.angle(places)
    values = np.empty((*places.shape, count))
    for noll in range(1, count + 1):
        n, m = orders(noll)
        degree = (n - m) // 2
        radial = radius**m * scipy.special.eval_jacobi(degree, 0, m, 2 * radius**2 - 1)
        if m == 0:
            around = 1
        elif noll % 2:
            around = math.sqrt(2) * np.sin(m * angle)
        else:
            around = math.sqrt(2) * np.cos(m * angle)
        values[..., noll - 1] = math.sqrt(n + 1) * radial * around
    return values
