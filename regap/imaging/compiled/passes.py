"""The passes of the surface and exact steps, compiled."""

from regap.arrays import Array
from regap.feasibility.moduli import Passes
from regap.imaging.compiled.loading import kernel


class CompiledPasses(Passes):
    """For contiguous arrays of one dtype."""

    def along(self, a: Array, s: Array, weight: Array, length: float) -> tuple[float, float]:
        return self._run("passes.along", length, a, s, weight)

    def relax(self, a: Array, s: Array, weight: Array, mu: float, r: Array) -> tuple[float, float]:
        return self._run("passes.relax", mu, a, s, weight, r)

    def pull(self, a: Array, goal: Array, weight: Array, share: float, moved: Array) -> float:
        return kernel("passes.pull", a.dtype)(a, goal, weight, moved, a.size, share)[0]

    def _run(self, name: str, value: float, a: Array, *others: Array) -> tuple[float, float]:
        return kernel(name, a.dtype, self.divergence.name)(a, *others, a.size, value)
