"""Crystals of any shape and strain, summed cell by cell on a diffractometer. No use of regap."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from tests.crystal import oracle

CELLS, FIELD = 56, 440e-9
AXIS = (np.arange(CELLS) - (CELLS - 1) / 2) * FIELD / CELLS
POINTS = np.stack(np.meshgrid(AXIS, AXIS, AXIS, indexing="ij"), -1)
CORNERS = np.array([*itertools.product((-1, 1), repeat=3)]) / np.sqrt(3)
OCTAHEDRON = np.r_[CORNERS, np.eye(3), -np.eye(3)], np.r_[[0.866] * 8, [1.0] * 6]
"""The normals and the distances of a truncated one."""
P10 = oracle.Experiment(
    ["mu:y+", "om:x-", "chi:z+", "phi:x-"], ["gam:y+", "del:x-"], "y-", "x-",
    {"mu": 3, "om": 15, "chi": 90, "phi": 7, "gam": 9, "del": 33}, "om", 0.018, 0.3,
)  # fmt: skip
BY_ENERGY = replace(oracle.APS, motor="energy", step=3.3, shape=(97, 44, 44))
GEOMETRIES = (("34idc", oracle.APS), ("id01", oracle.INNER_CIRCLE), ("p10", P10))


@dataclass
class Body:
    """Convex, with a displacement along Q that is a cubic polynomial."""

    seed: int
    kind: str
    radians: float = 0.8
    """The phase's standard deviation."""
    radius: float = 140e-9

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.turn = Rotation.random(random_state=self.seed).as_matrix()
        self.stretch = rng.uniform(0.85, 1.2, 3)
        normals, self.distances = OCTAHEDRON
        if self.kind == "faceted":
            self.distances = self.distances * rng.uniform(0.8, 1.1, 14)
        self.normals = normals @ self.turn.T
        self.powers = [p for p in itertools.product(range(4), repeat=3) if 2 <= sum(p) <= 3]
        self.weights = rng.normal(size=len(self.powers))
        self.cells = self.inside(POINTS)
        self.middle = POINTS[self.cells].mean(axis=0)
        self.weights *= self.radians / self.phase(POINTS[self.cells]).std()

    def inside(self, points):
        if self.kind == "round":
            return ((points @ self.turn / self.stretch) ** 2).sum(-1) < self.radius**2
        return (points @ self.normals.T < self.distances * self.radius).all(-1)

    def phase(self, points):
        terms = [((points / self.radius) ** power).prod(-1) for power in self.powers]
        return np.tensordot(self.weights, terms, 1)

    def strain(self, points, peak):
        half = 1e-9 * peak / np.linalg.norm(peak)
        return (self.phase(points - half) - self.phase(points + half)) / (2 * half @ peak)

    @property
    def volume(self):
        return self.cells.sum() * (FIELD / CELLS) ** 3

    def paths(self, peak):
        """k (l_in + l_out) in each cell, by bisection along both rays."""
        k, length = 2 * np.pi / oracle.WAVELENGTH, np.zeros(self.cells.sum())
        for ray in (np.array([0, 0, -1]), peak / k + [0, 0, 1]):
            way = np.zeros(len(length))
            for step in FIELD / 2.0 ** np.arange(12):
                way += step * self.inside(POINTS[self.cells] + np.outer(way + step, ray))
            length += way
        return k * length


def counts(experiment, body, photons=3e7, place=(0, 0, 0), delta=0.0, spoiled=False):
    """And the lattice's Q, which lies at `place`: frames from the scan's middle, and pixels from
    the direct beam. The frames are cut out about it. `spoiled` adds what no term describes: uneven
    steps, a slanted blur, and a response that bends."""
    peak = experiment.q(place[0], float(place[1]), float(place[2]))
    waves = np.zeros(body.cells.shape, np.complex64)
    phase = body.phase(POINTS[body.cells]) - (delta and delta * body.paths(peak))
    waves[body.cells] = np.exp(1j * phase)
    count, *frame = experiment.shape
    rows, columns = (np.arange(n) - n // 2 + at for n, at in zip(frame, place[1:], strict=True))
    mean, rng = [], np.random.default_rng(body.seed)
    slips = np.random.default_rng(0).normal(0, 0.12 * spoiled, count)
    for step in np.arange(count) - (count - 1) / 2 + slips:
        q = experiment.q(step, rows[:, None], columns[None, :]).reshape(-1, 3) - peak
        wx, wy, wz = (np.exp(-1j * np.outer(each, AXIS)).astype(np.complex64) for each in q.T)
        lines = (wx @ waves.reshape(CELLS, -1)).reshape(-1, CELLS, CELLS)
        mean.append(abs(((lines @ wz[..., None])[..., 0] * wy).sum(axis=1)) ** 2)
    mean = np.reshape(mean, experiment.shape).astype(float)
    if spoiled:
        mean = (mean + 0.1 * sum(np.roll(mean, (0, s, s), (0, 1, 2)) for s in (1, -1))) ** 0.98
    return rng.poisson(mean * photons / mean.sum()), peak


def options(experiment, beamline, place=(0, 0, 0)):
    beam = [n // 2 - at for n, at in zip(experiment.shape[1:], place[1:], strict=True)]
    return {"beamline": beamline, "direct_beam": beam, **experiment.options()}


def true_strain(crystal, body, peak, side=None):
    """In the crystal's voxels, less its mean; of the twin that suits best, and which that is."""
    points = np.stack(np.meshgrid(*crystal.axes, indexing="ij")[::-1], -1)[crystal.inside]
    found = crystal.strain[crystal.inside]
    twins = {s: body.strain(body.middle + s * (points - points.mean(0)), peak) for s in (1, -1)}
    side = side or min(twins, key=lambda s: np.std(twins[s] - found))
    return twins[side] - twins[side].mean(), side


def true_spacing(body, peak):
    return 2 * np.pi / np.linalg.norm(peak) * (1 + body.strain(POINTS[body.cells], peak).mean())
