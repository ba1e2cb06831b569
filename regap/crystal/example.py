"""A faceted platinum crystal with a known strain, on the diffractometer of APS 34-ID-C."""

import itertools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy

from regap.arrays import Array, Shape
from regap.crystal.diffractometer import Diffractometer
from regap.crystal.setup import Setup
from regap.settings.values import PLANCK_TIMES_LIGHT_SPEED

BEAMLINE = "34idc"
ENERGY = 9000
DISTANCE = 0.5
PIXEL = 55e-6
ANGLES = {"theta": 5.0, "chi": 90.0, "phi": -5.0, "delta": 33.5, "gamma": 12.17}
"""The 111 reflection."""
STEP = 0.01
CORNERS = np.array([*itertools.product((-1, 1), repeat=3)]) / np.sqrt(3)
NORMALS = np.r_[CORNERS, np.eye(3), -np.eye(3)]
HEIGHTS = np.r_[[0.866] * 8, [1] * 6]
"""The distances of a truncated octahedron's facets. Its corners lie within `REACH`."""
REACH = 1.12


class Example(NamedTuple):
    """A simulated crystal, with the scan that measures it and its true figures."""

    specimen: Array
    """On skewed voxels, `finer` times as fine as the grid's."""
    scan: str
    """A SPEC file."""
    facts: Mapping[str, Any]
    """What a reconstruction must be told, and what it should find, in SI units."""


def example(
    circles: Diffractometer,
    grid: Shape,
    widths: Shape,
    offset: Array,
    finer: int,
    strain: float,
    rng: np.random.Generator,
) -> Example:
    """Make a truncated octahedron with this rms `strain`, which spans `widths` voxels of the grid.

    Its displacement is u = c (s² / 2 − s³ + s t) plus a ramp, with s along Q and t across it, in
    units of its size. The peak lies `offset` pixels from the middle of the grid.
    """
    beam = [n // 2 for n in grid[1:]]
    setup = Setup(
        circles=circles,
        angles=ANGLES,
        steps={"theta": STEP},
        wavelength=PLANCK_TIMES_LIGHT_SPEED / ENERGY,
        distance=DISTANCE,
        pixel=(PIXEL, PIXEL),
        direct_beam=beam,
        frames=(0, grid[0], grid[0]),
        origin=np.array(grid) // 2 + offset,
        bins=(1, 1, 1),
    )
    vectors = setup.voxel_vectors(grid)
    q = float(np.linalg.norm(setup.bragg_vector))
    size = min(np.divide(widths, np.linalg.norm(np.linalg.inv(vectors), axis=0))) / (2 * REACH)
    axes = ((np.arange(n * finer) - n * finer // 2) / finer for n in widths)
    points = np.stack(np.meshgrid(*axes, indexing="ij"), -1) @ vectors / size
    along = setup.bragg_vector / q
    # Unequal facets, since a pattern hardly tells a symmetric crystal from its twin.
    normals = _normals_about(along, rng)
    inside = (points @ normals.T <= HEIGHTS * rng.uniform(0.85, 1, len(HEIGHTS))).all(axis=-1)
    s = points @ along
    t = points @ np.cross(along, normals[1])
    slope = (s - 3 * s**2 + t)[inside]
    shift = (s**2 / 2 - s**3 + s * t - slope.mean() * s) * size * strain / (slope.std() or 1)
    facts = {
        "beamline": BEAMLINE,
        "pixel_size": PIXEL,
        "direct_beam": beam,
        "volume": float(inside.sum() * abs(np.linalg.det(vectors / finer))),
        "d_spacing": 2 * np.pi / q,
        "strain_rms": strain,
    }
    return Example(inside * np.exp(-1j * q * shift), _spec(grid[0]), facts)


def _normals_about(along: Array, rng: np.random.Generator) -> Array:
    """Give the facets' normals with one {111} along Q, and turned about it at random."""
    rotations = scipy.spatial.transform.Rotation
    onto_q = rotations.align_vectors([along], [NORMALS[0]])[0]
    about_q = rotations.from_rotvec(rng.uniform(0, 2 * np.pi) * along)
    return np.asarray((about_q * onto_q).apply(NORMALS))


def _spec(frames: int) -> str:
    thetas = ANGLES["theta"] + STEP * (np.arange(frames) - (frames - 1) / 2)
    motors = {name.capitalize(): angle for name, angle in ANGLES.items()}
    motors |= {"Energy": ENERGY / 1000, "camdist": DISTANCE * 1000}
    lines = [
        "#F scan.spec",
        f"#O0 {'  '.join(motors)}",
        "",
        f"#S 1  ascan  Theta {thetas[0]:g} {thetas[-1]:g}  {frames - 1} 1",
        f"#P0 {' '.join(f'{value:g}' for value in motors.values())}",
        "#N 2",
        "#L Theta  Seconds",
        *(f"{theta:.4f} 1" for theta in thetas),
    ]
    return "\n".join(lines) + "\n"
