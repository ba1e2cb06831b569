"""What the loop asks of its two sets: a constraint C, and M_ε = {x : d(x) ≤ ε} around M₀.

A point is an array in whatever representation the two sets agree on, as long as it keeps norms.
No method changes a point that it is given.
"""

from typing import NamedTuple, Protocol

from regap.arrays import Array


class Move(NamedTuple):
    """Where a step from x leads, and how long it is."""

    point: Array
    """y, or the part of it that P_C reads."""
    gap: float
    """‖y − x‖, over all of y."""


class Certificate(NamedTuple):
    """What is proved of a point x: its divergence, and how deep it lies in M_ε."""

    divergence: float
    """d(x), in double precision."""
    radius: float
    """A ball of this radius around x lies in M_ε; 0 if none is proved to."""


class Constraint(Protocol):
    """The set C of what is known beforehand, such as a support and non-negativity."""

    def project(self, point: Array) -> Array:
        """Give the point of C that is nearest to this one."""


class MeasuredSet(Protocol):
    """The set M₀ of points that match the data, as a user writes it.

    Its divergence d fattens it to M_ε = {x : d(x) ≤ ε}.
    """

    def project(self, point: Array) -> Array:
        """Give the point of M₀ that is nearest to this one."""

    def divergence(self, point: Array) -> float:
        """Give d(x), which is 0 on M₀, and must fall all along the segment from x to M₀."""

    def radius(self, point: Array, epsilon: float) -> float:
        """For a point with d < ε, give the radius of a ball around it that lies in M_ε.

        Any lower bound on the distance to the boundary will do, and 0 means that none is known.
        """


class Position(Protocol):
    """M_ε as seen from one point x. The segment is (1 − λ) x + λ P_M₀ x."""

    def along(self, length: float) -> tuple[float, float]:
        """Give the divergence at λ on the segment, and its derivative in λ."""

    def move(self, length: float) -> Move:
        """Give the point at λ on the segment."""

    def gamma(self, length: float) -> float:
        """Give the sine of the angle between the segment and the gradient of d at λ."""

    def relax(self, multiplier: float) -> tuple[float, float]:
        """Find y = argmin ½‖y − x‖² + μ d(y); give d(y) and its derivative in μ."""

    def relaxed(self) -> Move:
        """Give the y of the last call to `relax`."""


class FattenedSet(Protocol):
    """M₀ and its divergence as the loop takes them, in a form that can share work between steps."""

    @property
    def rounding(self) -> float:
        """The relative error of one operation at the working precision."""

    def full_step(self, point: Array) -> tuple[float, Move]:
        """Give d(x) and the projection P_M₀ x, which one pass can give together."""

    def locate(self, point: Array) -> Position:
        """Give the set as it is seen from this point, for steps that stop short of M₀."""

    def certify(self, point: Array, epsilon: float) -> Certificate:
        """Give d(x) in double precision, and the radius of a ball about x that lies in M_ε."""
