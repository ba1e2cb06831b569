"""A cubic crystal with a vector of displacement, seen through any of its reflections.

The counts are the direct sums of `rocking`. Nothing here uses regap.
"""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from benchmarks import rocking
from tests.crystal import oracle

LATTICE, POISSON = 3.924e-10, 0.39
"""The lattice parameter and Poisson's ratio of platinum."""
Q_111 = 2 * np.pi * 3**0.5 / LATTICE
SHAPE, PLACE = (45, 44, 44), (3.3, -24, 32)
"""The peak lies 40 pixels from the direct beam, and off the scan's middle."""
ID01 = oracle.Experiment(
    ["mu:y-", "eta:x-", "phi:y-"], ["nu:y-", "delta:x-"], "y-", "x+",
    {"mu": 0, "eta": 16, "phi": 20, "nu": 28, "delta": 22}, "mu", -0.021, 0.3,
)  # fmt: skip
MOUNTS = (
    ("34idc", oracle.APS, ("theta", "chi", "phi", "delta")),
    ("id01", ID01, ("eta", "phi", "mu", "delta")),
    ("p10", rocking.P10, ("om", "chi", "phi", "del")),
)
"""A beamline, its experiment, and the motors that are moved to reach a reflection."""
POWERS = [each for each in itertools.product(range(4), repeat=3) if 2 <= sum(each) <= 3]


@dataclass
class Lattice:
    """A truncated octahedron on its lattice. Points are x, y, z in the sample's frame."""

    seed: int
    is_regular: bool = True
    radians: float = 0.7
    """The standard deviation of the smooth phase in a 111 reflection."""
    character: float | None = None
    """Of a straight dislocation: the degrees between its line and its Burgers vector."""
    radius: float = 140e-9

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        self.turn = Rotation.random(random_state=self.seed).as_matrix()
        self.indices, self.distances = rocking.OCTAHEDRON
        if not self.is_regular:
            self.distances = self.distances * rng.uniform(0.8, 1.1, 14)
        self.normals = self.indices @ self.turn.T
        self.cells = rocking.POINTS[self.inside(rocking.POINTS)]
        self.middle = self.cells.mean(axis=0)
        self.weights = rng.normal(size=(len(POWERS), 3))
        self.weights *= self.radians / Q_111 / self._smooth(self.cells).std(axis=0)
        self.burgers = self.turn @ [1, 1, 0] * LATTICE / 2
        along = self.burgers / np.linalg.norm(self.burgers)
        across = np.cross(along, rng.normal(size=3))
        self.glide_normal = across / np.linalg.norm(across)
        tilt = Rotation.from_rotvec(self.glide_normal * (self.character or 0), degrees=True)
        self.line, self.core = tilt.apply(along), rng.uniform(-30e-9, 30e-9, 3)

    def inside(self, points):
        return (points @ self.normals.T < self.distances * self.radius).all(-1)

    def _smooth(self, points):
        scaled = points / self.radius
        terms = [(scaled**power).prod(-1) for power in POWERS]
        return np.tensordot(terms, self.weights, (0, 0))

    def displacement(self, points):
        """A cubic polynomial, and the field of the dislocation in an isotropic solid."""
        if self.character is None:
            return self._smooth(points)
        ahead = np.cross(self.glide_normal, self.line)
        x, y = (points - self.core) @ ahead, (points - self.core) @ self.glide_normal
        edge, squared = self.burgers @ ahead / (4 * np.pi * (1 - POISSON)), x**2 + y**2
        sideways = -edge * ((0.5 - POISSON) * np.log(squared) + (x**2 - y**2) / (2 * squared))
        wound = np.multiply.outer(np.arctan2(y, x) / (2 * np.pi), self.burgers)
        wound += np.multiply.outer(edge * x * y / squared, ahead)
        return self._smooth(points) + wound + np.multiply.outer(sideways, self.glide_normal)

    def strain_tensor(self, points):
        steps = np.eye(3) * 1e-9
        slopes = [self._smooth(points + h) - self._smooth(points - h) for h in steps]
        gradient = np.stack(slopes, -1) / 2e-9
        return (gradient + gradient.swapaxes(-1, -2)) / 2

    def q(self, hkl):
        return 2 * np.pi / LATTICE * self.turn @ hkl

    def strain(self, points, hkl):
        """The stretch along this reflection's Q, less its mean over the crystal."""
        along = self.q(hkl) / np.linalg.norm(self.q(hkl))
        own, everywhere = (self.strain_tensor(p) @ along @ along for p in (points, self.cells[::7]))
        return own - everywhere.mean()


@dataclass
class Reflection:
    """A lattice as one scan sees it, with what `rocking.counts` needs of a body."""

    lattice: Lattice
    hkl: tuple
    mount: int = 0
    seed: int = 0

    def __post_init__(self):
        self.beamline, usual, motors = MOUNTS[self.mount]
        self.q = self.lattice.q(self.hkl)
        usual = replace(usual, shape=SHAPE, step=usual.step * Q_111 / np.linalg.norm(self.q))

        def at(values):
            return replace(usual, angles=usual.angles | dict(zip(motors, values, strict=True)))

        def miss(values):
            own = at(values)
            turned = oracle.turned(own.sample, own.angles).apply(self.q)
            return (turned - own.q(*map(float, PLACE))) / Q_111

        rng = np.random.default_rng(0)
        starts = ([*rng.uniform(-180, 180, len(motors) - 1), 35] for _ in range(50))
        fits = (least_squares(miss, start, gtol=1e-14) for start in starts)
        fit = next(each for each in fits if each.cost < 1e-16 and 0 < each.x[-1] < 90)
        self.experiment = at(fit.x.tolist())
        self.to_lab = oracle.turned(usual.sample, self.experiment.angles).as_matrix()
        self.cells = self.lattice.inside(rocking.POINTS @ self.to_lab)

    def phase(self, points):
        return -self.lattice.displacement(points @ self.to_lab) @ self.q

    def measured(self, photons):
        """Give the counts, and the options that describe their geometry."""
        counts, _ = rocking.counts(self.experiment, self, photons, PLACE)
        return counts, self.options()

    def options(self):
        return rocking.options(self.experiment, self.beamline, PLACE)
