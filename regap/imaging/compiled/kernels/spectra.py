"""Rules that let a whole spectrum out of a sweep, and back in.

Factors cover the whole grid, also where the spectrum is a real object's half.
"""

from typing import Any

from regap.feasibility.pointwise import HALF
from regap.imaging.compiled.kernels.pointers import after, at, loop
from regap.imaging.compiled.kernels.rules import signature


@loop
def mate(job: Any, line: int) -> int:
    """The line that holds the Friedel mates of this one's pixels, in reverse order."""
    return -(line // job.n1) % job.n2 * job.n1 + -line % job.n1


def store(number: Any) -> tuple[Any, ...]:
    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        kept, whole = after(at(job.spectrum, number), 2 * first), at(job.intensity, number)
        intensity, n = after(whole, first), job.n0
        for i in range(2 * count):
            kept[i] = parts[i]
        for i in range(count):
            intensity[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
        for line in range(first // n, (first + count) // n if job.mirror else 0):
            if mate(job, line) >= job.kept * job.n1:
                own, other = after(whole, line * n), after(whole, mate(job, line) * n)
                other[0] = own[0]
                for i in range(1, n):
                    other[i] = own[n - i]
        return 0.0, 0.0

    return rule, signature(number)


def stretch(number: Any) -> tuple[Any, ...]:
    """X · (base + factor), and Σ |X|² factor². A real object takes the mean over two mates."""

    def rule(job: Any, parts: Any, first: int, count: int) -> tuple[float, float]:
        kept, whole = after(at(job.spectrum, number), 2 * first), at(job.factor, number)
        base, total, n = number(job.base), number(0), job.n0
        if not job.real:
            factors = after(whole, first)
            for i in range(count):
                re, im, factor = kept[2 * i], kept[2 * i + 1], factors[i]
                total += (re * re + im * im) * factor * factor
                parts[2 * i], parts[2 * i + 1] = re * (base + factor), im * (base + factor)
            return total * 1.0, 0.0
        mirrored = after(parts, 2 * count)
        for row in range(count // n):
            line = first // n + row
            own, other = after(whole, line * n), after(whole, mate(job, line) * n)
            old, new = after(kept, 2 * row * n), after(parts, 2 * row * n)
            mirrored[0] = other[0]
            for i in range(1, n):
                mirrored[i] = other[n - i]
            both = number(0)
            for i in range(n):
                re, im, f, g = old[2 * i], old[2 * i + 1], own[i], mirrored[i]
                both += (re * re + im * im) * (f * f + g * g)
                factor = base + HALF * (f + g)
                new[2 * i], new[2 * i + 1] = re * factor, im * factor
            total += both if mate(job, line) >= job.kept * job.n1 else HALF * both
        return total * 1.0, 0.0

    return rule, signature(number)
