"""A toy term, as the one file that a new term takes."""

import numpy as np

from regap.instrument.terms import Term


class Tilt(Term):
    """The detector's response rises from left to right, by a factor of exp(parameter)."""

    name = "tilt"
    order = 6

    @classmethod
    def neutral(cls, shape, support):
        return cls(np.zeros(1), shape)

    @property
    def place(self):
        return np.linspace(-0.5, 0.5, self.shape[-1], dtype=np.float32)

    def apply(self, z):
        return z * np.exp(self.parameters * self.place).astype(z.dtype)

    adjoint = apply

    def undo(self, intensity, measured):
        return self.varied(-self.parameters).apply(intensity)

    def gradient(self, z, slope):
        return np.array([np.sum(slope * self.apply(z) * self.place, dtype=float)])

    def information(self, z, precision):
        return np.array([np.sum(precision * (self.apply(z) * self.place) ** 2, dtype=float)])

    def describe(self, z):
        return f"The response rose by {self.parameters[0]:.0%} across the detector."
