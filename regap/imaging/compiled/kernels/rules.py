"""The rules: what a sweep does to each block of the spectrum.

A rule gets the `count` coefficients from number `first` on. `parts` holds their real and imaginary
parts by turns, and is changed in place. The rule may leave two sums over the block, at `sums[0]`
and `sums[job.sums_per_row]`. The tables of `friedel.Pooled` hold twice the weights, as integers.
"""

from typing import Any

import numba
import numpy as np
from numba import types

from regap.feasibility.divergences import DIVERGENCES, likelihood_term_and_slope
from regap.feasibility.pointwise import FAINTEST, HALF, ONE, TWO, ZERO
from regap.imaging.compiled.kernels.language import FLOAT, INTEGER, JOB, after, at, inlined, loop


def projection(number: Any, divergence: str = "") -> tuple[Any, ...]:
    """Make the rule for P_M₀. Its sums are the divergence, if one is named, and the squared gap."""
    measure = bool(divergence)
    term = DIVERGENCES[divergence or "kl"].term

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        mean = after(at(job.mean, number), first)
        best = after(at(job.best, number), first)
        fit_weight = after(at(job.fit_weight, np.uint8), first)
        gap_weight = after(at(job.gap_weight, np.uint8), first)
        pulls = after(at(job.pull, np.uint8), first)
        damping = number(job.damping)
        value = number(0)
        squared_gap = number(0)
        for i in range(count):
            re, im, a = _with_modulus(parts[2 * i], parts[2 * i + 1])
            goal = mean[i]
            if measure:
                value += np.float32(fit_weight[i]) * term(a, best[i])
            squared_gap += np.float32(gap_weight[i]) * (goal - a) * (goal - a)
            pull = HALF * np.float32(pulls[i])
            factor = (ONE - pull) + pull * goal / a if pull > ZERO else damping
            parts[2 * i] = re * factor
            parts[2 * i + 1] = im * factor
        sums[0] = value / 2.0
        sums[job.sums_per_row] = squared_gap / 2.0

    return rule, _argument_types(number)


def likelihood(number: Any) -> tuple[Any, ...]:
    """Make the rule that multiplies each coefficient X by its term's derivative in z = |X|².

    Its sum is the negative log-likelihood.
    """

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        intensity = after(at(job.intensity, number), first)
        weight = after(at(job.gap_weight, np.uint8), first)
        pulls = after(at(job.pull, np.uint8), first)
        offset = number(job.offset)
        value = number(0)
        for i in range(count):
            re = parts[2 * i]
            im = parts[2 * i + 1]
            term, slope = likelihood_term_and_slope(re * re + im * im, intensity[i], offset)
            value += np.float32(weight[i]) * term
            factor = HALF * np.float32(pulls[i]) * slope
            parts[2 * i] = re * factor
            parts[2 * i + 1] = im * factor
        sums[0] = value / 2.0

    return rule, _argument_types(number)


def to_polar(number: Any) -> tuple[Any, ...]:
    """Make the rule that stores each X / |X| in `job.spectrum`, and each |X| in `job.factor`."""

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        phases = after(at(job.spectrum, number), 2 * first)
        modulus = after(at(job.factor, number), first)
        for i in range(count):
            re, im, a = _with_modulus(parts[2 * i], parts[2 * i + 1])
            phases[2 * i] = re / a
            phases[2 * i + 1] = im / a
            modulus[i] = a

    return rule, _argument_types(number)


def from_polar(number: Any) -> tuple[Any, ...]:
    """Make the rule that rebuilds the coefficients from the arrays that `to_polar` fills."""

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        phases = after(at(job.spectrum, number), 2 * first)
        modulus = after(at(job.factor, number), first)
        for i in range(count):
            a = modulus[i]
            re = a * phases[2 * i]
            im = a * phases[2 * i + 1]
            parts[2 * i] = re
            parts[2 * i + 1] = im

    return rule, _argument_types(number)


def store(number: Any) -> tuple[Any, ...]:
    """Make the rule that stores X in `job.spectrum`, and |X|² in `job.intensity`.

    With `job.mirror`, it also fills the half of the intensities that a real object's sweep skips.
    """

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        spectrum = after(at(job.spectrum, number), 2 * first)
        whole = at(job.intensity, number)
        intensity = after(whole, first)
        n = job.n0
        for i in range(2 * count):
            spectrum[i] = parts[i]
        for i in range(count):
            intensity[i] = parts[2 * i] * parts[2 * i] + parts[2 * i + 1] * parts[2 * i + 1]
        if not job.mirror:
            return
        for line in range(first // n, (first + count) // n):
            if _line_of_mates(job, line) >= job.kept * job.n1:
                own = after(whole, line * n)
                other = after(whole, _line_of_mates(job, line) * n)
                other[0] = own[0]
                for i in range(1, n):
                    other[i] = own[n - i]

    return rule, _argument_types(number)


def stretch(number: Any) -> tuple[Any, ...]:
    """Make the rule that gives X · (base + factor) for a stored X. Its sum is Σ |X|² factor².

    The factors cover the whole grid. A real object takes their mean over two Friedel mates.
    """

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        spectrum = after(at(job.spectrum, number), 2 * first)
        whole = at(job.factor, number)
        base = number(job.base)
        total = number(0)
        n = job.n0
        if not job.real:
            factors = after(whole, first)
            for i in range(count):
                re = spectrum[2 * i]
                im = spectrum[2 * i + 1]
                factor = factors[i]
                total += (re * re + im * im) * factor * factor
                parts[2 * i] = re * (base + factor)
                parts[2 * i + 1] = im * (base + factor)
            sums[0] = total
            return

        mirrored = after(parts, 2 * count)  # A spare line of the buffer.
        for row in range(count // n):
            line = first // n + row
            own = after(whole, line * n)
            other = after(whole, _line_of_mates(job, line) * n)
            old = after(spectrum, 2 * row * n)
            new = after(parts, 2 * row * n)
            mirrored[0] = other[0]
            for i in range(1, n):
                mirrored[i] = other[n - i]
            both = number(0)
            for i in range(n):
                re = old[2 * i]
                im = old[2 * i + 1]
                f = own[i]
                g = mirrored[i]
                both += (re * re + im * im) * (f * f + g * g)
                factor = base + HALF * (f + g)
                new[2 * i] = re * factor
                new[2 * i + 1] = im * factor
            # Where the line of the mates is stored too, each pair is met twice.
            total += both if _line_of_mates(job, line) >= job.kept * job.n1 else HALF * both
        sums[0] = total

    return rule, _argument_types(number)


def stretch_under_blur(number: Any) -> tuple[Any, ...]:
    """Make the rule that gives X · (1 + even) for a stored X, with `even` in `job.factor`.

    Its sum is Σ |X|² (even² + odd²) over the whole grid. A complex object has no odd part.
    """

    def rule(job: Any, parts: Any, first: int, count: int, sums: Any) -> None:
        spectrum = after(at(job.spectrum, number), 2 * first)
        total = number(0)
        even = after(at(job.factor, number), first)
        odd = after(at(job.odd, number), first)
        plane = job.n1 * job.n0
        real = number(job.real)
        # The pixels from `low` up to `high` count twice, as their mates are not stored.
        end = (job.n2 + 1) // 2 * plane if job.real else 0
        low = np.int32(min(max(plane - first, 0), count))
        high = np.int32(min(max(end - first, 0), count))
        for i in range(count):
            re = spectrum[2 * i]
            im = spectrum[2 * i + 1]
            f = even[i]
            g = real * odd[i]
            share = TWO if (low <= np.int32(i)) & (np.int32(i) < high) else ONE
            total += share * (re * re + im * im) * (f * f + g * g)
            parts[2 * i] = re * (ONE + f)
            parts[2 * i + 1] = im * (ONE + f)
        sums[0] = total

    return rule, _argument_types(number)


def _argument_types(number: Any) -> tuple[Any, ...]:
    parts = types.CPointer(numba.from_dtype(np.dtype(number)))
    return JOB, parts, INTEGER, INTEGER, types.CPointer(FLOAT)


@inlined
def _with_modulus(re: Any, im: Any) -> tuple[Any, Any, Any]:
    """Return a coefficient and its modulus. One too faint to have a phase becomes `FAINTEST`."""
    squared = re * re + im * im
    vanishing = squared < FAINTEST * FAINTEST
    modulus = np.sqrt(FAINTEST * FAINTEST if vanishing else squared)
    return (FAINTEST if vanishing else re), (ZERO if vanishing else im), modulus


@loop
def _line_of_mates(job: Any, line: int) -> int:
    """Return the line that holds the Friedel mates of this one's pixels, in reverse order."""
    return -(line // job.n1) % job.n2 * job.n1 + -line % job.n1
