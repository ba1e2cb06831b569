"""The passes of the surface and exact steps, compiled."""

from regap.arrays import Array
from regap.feasibility.moduli import Passes
from regap.imaging.compiled.loading import kernel


class CompiledPasses(Passes):
    """The sums of `Passes`, each as one compiled loop over contiguous arrays of one dtype."""

    def along(self, a: Array, s: Array, weight: Array, length: float) -> tuple[float, float]:
        """Return Σ f(r) and Σ f′(r)(s − a), at r = a + length · (s − a)."""
        run = kernel("passes.along", a.dtype, self.divergence.name)
        return run(a, s, weight, a.size, length)

    def relax(self, a: Array, s: Array, weight: Array, mu: float, r: Array) -> tuple[float, float]:
        """Solve r − a + μ f′(r) = 0 into `r`. Return Σ f(r) and −Σ f′(r)²/(1 + μ f″(r))."""
        run = kernel("passes.relax", a.dtype, self.divergence.name)
        return run(a, s, weight, r, a.size, mu)

    def pull(self, a: Array, goal: Array, weight: Array, share: float, moved: Array) -> float:
        """Add share · (goal − a) to `moved` on the measured pixels. Return Σ (goal − a)²."""
        run = kernel("passes.pull", a.dtype)
        return run(a, goal, weight, moved, a.size, share)
