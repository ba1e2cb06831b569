"""All that fixes the q of each pixel of a scan, and from that the object's voxels."""

import dataclasses
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from regap.arrays import Array
from regap.crystal.diffractometer import BEAM, Circle, Diffractometer, rotation
from regap.imaging.pattern import Pattern
from regap.settings.geometry import ENERGY
from regap.settings.values import PLANCK_TIMES_LIGHT_SPEED


@dataclass(frozen=True, eq=False)
class Setup:
    """The geometry of a rocking curve. A place in it is a raw frame, row and column."""

    circles: Diffractometer
    angles: Mapping[str, float]
    """In degrees at the middle of the scan, as is the wavelength."""
    steps: Mapping[str, float]
    """For one frame, in degrees, or in eV for the energy."""
    wavelength: float
    distance: float
    pixel: Sequence[float]
    """A pixel's height and width in metres."""
    direct_beam: Sequence[float] | None
    frames: Sequence[int]
    """The first that is taken, the end of those, and how many the file holds."""
    origin: Sequence[float]
    """Where the object's zero frequency lies."""
    bins: Sequence[int]
    corner: Sequence[int] = (0, 0)
    """The row and the column of the file at which a slice began. Places count from there."""

    def q(self, place: Array) -> Array:
        """Give q = S(0) S(f)ᵀ k(f) (D(f) r̂ − ẑ), for the crystal as it stands at the middle.

        The frame f counts from the middle. S and D are the sample's and the detector's rotation,
        and r leads from the crystal to the pixel.

        Without a direct beam, the middle of the scan is taken to point at the origin.
        """
        middle = (self.frames[1] - self.frames[0] - 1) / 2
        zero = (middle, *self.direct_beam) if self.direct_beam else self.origin
        frame, *on_detector = place - zero
        now = {m: self.angles.get(m, 0) + frame * self.steps.get(m, 0) for m in self.circles.motors}
        across = np.multiply(on_detector, self.pixel) @ [self.circles.rows, self.circles.columns]
        ray = rotation(self.circles.detector, now) @ (self.distance * BEAM + across)
        waves = 1 / self.wavelength + frame * self.steps.get(ENERGY, 0) / PLANCK_TIMES_LIGHT_SPEED
        back = rotation(self.circles.sample, self.angles) @ rotation(self.circles.sample, now).T
        return 2 * np.pi * waves * back @ (ray / np.linalg.norm(ray) - BEAM)

    @property
    def bragg_vector(self) -> Array:
        """The scattering vector Q at the origin, in radians per metre."""
        return self.q(np.array(self.origin))

    @property
    def q_steps(self) -> Array:
        """How q changes at the origin for one frame, one row and one column, as three rows."""
        return np.array([self.q(self.origin + h) - self.q(self.origin - h) for h in np.eye(3) / 2])

    def voxel_vectors(self, shape: Sequence[int]) -> Array:
        """Give the edges a_i of the object's voxel as rows, for a grid of this shape.

        They obey a_i · b_j = 2π δ_ij / n_i, where b_j are the steps of q between the grid's pixels.
        """
        return 2 * np.pi * np.linalg.inv(self.q_steps).T / np.multiply(shape, self.bins)[:, None]

    @property
    def elevation(self) -> float:
        """The angle in degrees at which the step between frames leaves the detector's plane."""
        steps = self.q_steps
        lengths = np.linalg.norm(steps, axis=1)
        # Rocking about Q itself leaves a step that is only rounding error, of any direction.
        if lengths[0] <= 1e-9 * lengths.max():
            return 0.0
        return float(np.degrees(np.arcsin(min(abs(np.linalg.det(steps / lengths[:, None])), 1))))

    def as_json(self) -> str:
        """Give the setup as the text that a result file holds."""
        fields = dataclasses.asdict(self)
        if not any(self.corner):
            # The first releases know no corner, and can read the rest.
            del fields["corner"]
        return json.dumps(fields, default=lambda values: values.tolist())

    @classmethod
    def of(cls, pattern: Pattern) -> "Setup | None":
        """Give a pattern's setup, or None if it has no Bragg geometry or does not store it."""
        return cls.from_json(pattern.geometry.setup) if pattern.geometry.setup else None

    @classmethod
    def from_json(cls, text: str) -> "Setup":
        """Read the text that `as_json` gave."""
        fields = json.loads(text)
        own = fields["circles"]
        for part in ("sample", "detector"):
            own[part] = tuple(Circle(m, np.array(axis), tuple(also)) for m, axis, also in own[part])
        own |= {part: np.array(own[part]) for part in ("rows", "columns")}
        return cls(**fields | {"circles": Diffractometer(**own)})
