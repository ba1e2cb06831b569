"""The noise of a pattern: its law, its estimate from the data alone, and the split into halves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from regap.arrays import Array, chunks, inner, number_text
from regap.feasibility.divergences import EUCLIDEAN, KL, Divergence
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.asymmetry import measure_asymmetry
from regap.instrument.counting import counting_level
from regap.instrument.photons import photon_value
from regap.instrument.redundancy import (
    LARGEST_RELATIVE,
    WhiteNoise,
    clean_white_noise,
    friedel_gain,
    friedel_level,
    is_unresolved,
    resample_to_centre,
    resampling_gain,
)
from regap.instrument.variance_law import Law, fit_law

MATES = "the differences between Friedel pairs, which the data show to be noise"
"""The `source` of a noise that was scaled to the differences between Friedel mates."""
FINEST_NOISE = 1e-6
"""The relative error of the moduli that is assumed at least, as single precision needs."""


@dataclass(frozen=True)
class Noise:
    """The law by which the variance of a recorded value, intensity · weight, follows its mean.

    The variance is read² + photon · (mean − pedestal) + (relative · mean)².
    """

    source: str
    """The words that complete "The noise level comes from …"."""
    photon: float
    """What one photon reads."""
    counted: bool = False
    """Whether the recorded values are Poisson counts, times `photon`."""
    read: float = 0.0
    """The standard deviation of the read noise."""
    pedestal: float = 0.0
    """What a dark pixel reads. It cannot be told from read noise, so at least one of them is 0."""
    relative: float = 0.0
    """The standard deviation that grows with the mean, as a share of it."""
    step: float = 0.0
    """What the readings were rounded to, if that is far more than one photon, as in a picture."""

    def variance(self, mean: Array, weight: Array | None = None) -> Array:
        """Give the intensity's variance in pixels with this mean. `weight` is the pattern's."""
        if weight is not None:
            return self.variance(mean * weight) / weight**2
        shot = self.photon * np.maximum(mean - self.pedestal, min(self.pedestal, self.photon / 4))
        return self.read**2 + shot + (self.relative * mean) ** 2

    def level(self, pattern: Pattern, divergence: Divergence, model_error: float = 0.0) -> float:
        """Give the noise level: the expected divergence of what was recorded from its true mean.

        A relative error σ of the model, `model_error`, adds σ² · mean² to each pixel's variance.
        """
        recorded = pattern.recorded()
        level = self._plain_level(recorded, pattern.measured, divergence)
        return level + (self.relative**2 + model_error**2) * _sensitivity(recorded, divergence)

    def model_error(self, pattern: Pattern, divergence: Divergence, value: float) -> float:
        """Give the least relative error of the model at which the `level` reaches `value`."""
        excess = max(value - self.level(pattern, divergence), 0)
        return math.sqrt(excess / _sensitivity(pattern.recorded(), divergence))

    def halved(self) -> "Noise":
        """Give the noise of each of the two patterns that `split` gives."""
        return self.scaled(2)

    def binned(self, pixels: float) -> "Noise":
        """Give the noise of the sums of so many pixels each."""
        root = math.sqrt(pixels)
        return replace(
            self,
            read=root * self.read,
            pedestal=pixels * self.pedestal,
            relative=self.relative / root,
        )

    def at_least(self, photon: float) -> "Noise":
        """Give this noise, or more if one photon reads less than `photon`."""
        return replace(self, photon=max(self.photon, photon))

    def scaled(self, factor: float) -> "Noise":
        """Give the noise with `factor` times the variance."""
        root = math.sqrt(factor)
        return replace(
            self, photon=factor * self.photon, read=root * self.read, relative=root * self.relative
        )

    def split(self, pattern: Pattern, rng: Generator) -> tuple[Pattern, Pattern]:
        """Split a pattern into two measurements of half the dose, whose noise is independent.

        Each is scaled to the full intensity, so the pattern is their mean.
        """
        if pattern.signed is not None:
            return _normal_split(pattern, self.variance, rng)
        is_binomial = self.counted and not self.read
        if is_binomial:
            first = _first_half(pattern, partial(_binomial_share, self.photon), rng)
        else:
            first = _first_half(pattern, partial(_beta_share, self.variance), rng)
        second = np.maximum(2 * pattern.intensity - first, 0)
        half = replace(pattern, counts=pattern.counts and is_binomial, pristine=None)
        return replace(half, intensity=first), replace(half, intensity=second)

    def _plain_level(self, recorded: Array, measured: Array, divergence: Divergence) -> float:
        """Give the noise level without the part from the relative noise."""
        count = int(np.count_nonzero(measured))
        if divergence is EUCLIDEAN:
            signal = float(recorded.sum(dtype=float)) - count * self.pedestal
            return (count * self.read**2 + self.photon * signal) / 2
        if self.pedestal:
            floored = np.maximum(recorded[measured], self.pedestal / 2)
            signal = float((1 - self.pedestal / floored).sum(dtype=float))
            return self.photon * max(signal, FINEST_NOISE * count) / 2
        # Readings that are not whole photons need finer steps to show their read noise.
        step = self.photon if self.counted or not self.read else max(self.photon / 4, self.read / 8)
        if not step:
            return 0.0
        readings = recorded if step == 1 else recorded / np.float64(step)
        photon = self.photon / step
        read = self.read / step
        return step * counting_level(readings, measured, divergence, photon, read)


def _sensitivity(recorded: Array, divergence: Divergence) -> float:
    """Give what a relative error of 1 adds to the noise level.

    A pixel's expected term is variance / (2 · mean), or variance / 2 if the divergence is
    Euclidean.
    """
    if divergence is not EUCLIDEAN:
        return float(recorded.sum(dtype=float)) / 2
    parts = (recorded.ravel()[part].astype(float) for part in chunks(recorded.size))
    return sum(inner(part, part) for part in parts) / 2


def estimate_noise(pattern: Pattern, real: bool) -> Noise:
    """Estimate the law of a pattern's noise from its own values.

    The histogram shows what a photon reads, and the variation from pixel to pixel shows the rest.
    If the object is `real`, the differences between Friedel mates refine the estimate, provided
    that something else shows them to be noise.
    """
    pristine = pattern.pristine or pattern
    photon = photon_value(pristine)
    known_law = Law(constant=pristine.read_noise**2, photon=photon or 0, relative=0)
    if real and photon and pattern.pristine is None and pattern.offset is None:
        # Mates that differ just as counts do confirm both assumptions, in a tenth of the time.
        gain = friedel_gain(pattern)
        if gain and abs(gain / photon - 1) < 0.05:
            return _from_law(known_law, photon, trust_relative=False)

    white, leaking = clean_white_noise(pristine)
    if white is None or (photon and is_unresolved(white)):
        law = known_law
    else:
        law = fit_law(
            white, photon, pristine.read_noise, sample(pristine.recorded()[pristine.measured])
        )
    noise = _from_law(law, photon, trust_relative=not leaking)

    if resampling_gain(pattern) != 1:
        noise = replace(noise.scaled(resampling_gain(pattern)), counted=False)
    if real and not noise.counted:
        noise = _from_mates(pattern, noise, None if leaking else white) or noise
    if not noise.counted and noise.relative < 2 * FINEST_NOISE:
        source = noise.source if noise.photon or noise.read else "rounding alone"
        noise = replace(noise, source=source, relative=2 * FINEST_NOISE)
    if photon and noise.photon < photon / 2 and pattern.signed is None:
        # What looked like one photon is only the step to which the readings were rounded.
        noise = replace(noise, step=photon)
    return noise


def _from_law(law: Law, photon: float | None, trust_relative: bool) -> Noise:
    """Turn a law into a `Noise`. It is that of counts if the law kept the histogram's `photon`."""
    read = math.sqrt(max(law.constant, 0))
    pedestal = max(0, -law.constant / (law.photon or 1))
    if law.photon != photon:
        # Above that limit the filter has met speckles, not noise.
        relative = law.relative if trust_relative and law.relative < LARGEST_RELATIVE else 0.0
        source = "the part of the pattern beyond its band limit"
        return Noise(source, float(law.photon), read=read, pedestal=pedestal, relative=relative)

    details = []
    if photon != 1:
        details.append(f"{photon:.4g} units for a photon")
    if read > 0:
        details.append(f"a read noise of {number_text(read)}")
    if pedestal > 0:
        details.append(f"a pedestal near {number_text(pedestal, 3)}")
    source = "Poisson statistics"
    if details:
        source += f", with {' and '.join(details)}"
    # Counts have no relative noise: uneven gains are an error of the model.
    return Noise(source, law.photon, counted=not pedestal, read=read, pedestal=pedestal)


def _from_mates(pattern: Pattern, noise: Noise, white: WhiteNoise | None) -> Noise | None:
    """Scale `noise` to the differences between Friedel mates; None unless those are only noise."""
    symmetric = resample_to_centre(pattern)
    gain = friedel_gain(symmetric)
    if gain is None:
        return None
    if white is None:
        differences = measure_asymmetry(symmetric)
        if differences.speckled or differences.typical > LARGEST_RELATIVE:
            return None
    elif not white.explains_gain(gain):
        return None
    wanted = (
        friedel_level(symmetric)
        * resampling_gain(pattern)
        * int(np.count_nonzero(pattern.measured))
    )
    if not (noise.photon or noise.read or noise.relative):
        noise = replace(noise, photon=gain)
    # Where read noise was clipped at zero, mates are more alike than the noise has it.
    if noise.read and np.mean(sample(pattern.intensity) == 0) > 0.1:
        wanted = max(wanted, noise.level(pattern, KL))
    # The level is not quite proportional to the variance, so one scaling does not reach it.
    for _ in range(2):
        noise = noise.scaled(wanted / noise.level(pattern, KL))
    source = noise.source if noise.source.startswith("Poisson") else MATES
    return replace(noise, source=source)


def _first_half(
    pattern: Pattern, share: Callable[[Array, Generator], Array], rng: Generator
) -> Array:
    """Give twice the intensity that goes to one half. `share` draws it from what was recorded."""
    first = np.zeros(pattern.shape, pattern.intensity.dtype)
    intensity = pattern.intensity.ravel()
    recorded = pattern.recorded().ravel()
    for part in chunks(first.size, 1 << 18):
        lit = np.flatnonzero(recorded[part]) + part.start
        values = recorded[lit].astype(float)
        first.flat[lit] = intensity[lit] / values * 2 * share(values, rng)
    return first


def _binomial_share(photon: float, values: Array, rng: Generator) -> Array:
    """Draw one half's share of counts. Each photon goes to it with a chance of ½."""
    photons = np.rint(values / photon).clip(1, 2**53)
    return values / photons * rng.binomial(photons.astype(np.int64), 0.5)


def _beta_share(variance: Callable[[Array], Array], values: Array, rng: Generator) -> Array:
    """Draw one half's share of values b that are no counts, from a symmetric beta law.

    That keeps the halves non-negative and unbiased. With α = (b²/v − 1)/2 it adds the variance v to
    each half, once that is doubled.
    """
    spread = np.maximum(variance(values) / values / values, 1e-15)
    alpha = np.maximum((1 / spread - 1) / 2, 0.01)
    return values * rng.beta(alpha, alpha)


def _normal_split(
    pattern: Pattern, variance: Callable[[Array, Array | None], Array], rng: Generator
) -> tuple[Pattern, Pattern]:
    """Split readings of either sign, by adding and subtracting normal noise of their variance."""
    spread = np.sqrt(variance(pattern.intensity.astype(float), pattern.weight)) * pattern.measured
    change = rng.normal(0, spread).astype(pattern.intensity.dtype)
    # No reading of a half falls under √2 times the pattern's lowest.
    room = pattern.readings - math.sqrt(2) * float(pattern.readings.min())

    def half(deviation: Array) -> Pattern:
        signed = pattern.readings + deviation.clip(-room, room)
        return replace(
            pattern, intensity=signed.clip(0), signed=signed, counts=False, pristine=None
        )

    return half(change), half(-change)
