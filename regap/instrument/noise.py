"""The noise of a pattern, judged from the data alone."""

import dataclasses
import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from regap.arrays import Array, chunks, inner, number_text
from regap.feasibility.divergences import EUCLIDEAN, KL, Divergence
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample
from regap.instrument.asymmetry import asymmetry
from regap.instrument.counting import counting_level
from regap.instrument.photons import photon_value
from regap.instrument.redundancy import (
    LARGEST_RELATIVE,
    WhiteNoise,
    centred,
    clean_white_noise,
    friedel_gain,
    friedel_level,
    smoothing,
    unresolved,
)
from regap.instrument.splitting import beta_split, binomial_split, first_half, normal_split
from regap.instrument.variance_law import Law, fit_law

MATES = "the differences between Friedel pairs, which the data show to be noise"
FINEST_NOISE = 1e-6
"""The relative error of the moduli that is assumed at least, as single precision needs."""


@dataclass(frozen=True)
class Noise:
    """The variance of what was recorded, intensity · weight, as a law of its mean:

    read² + photon · (mean − pedestal) + (relative · mean)².
    """

    source: str
    """Completes "The noise level comes from …"."""
    photon: float
    counted: bool = False
    """Whether the recorded values are Poisson counts, times `photon`."""
    read: float = 0.0
    pedestal: float = 0.0
    """Read noise and a pedestal cannot be told apart, so at most one of them is not 0."""
    relative: float = 0.0
    step: float = 0.0
    """What the readings were rounded to, if that is far more than one photon, as in a picture."""

    def variance(self, mean: Array, weight: Array | None = None) -> Array:
        """Of a pixel of the intensity; `weight` is the pattern's."""
        if weight is not None:
            return self.variance(mean * weight) / weight**2
        shot = self.photon * np.maximum(mean - self.pedestal, min(self.pedestal, self.photon / 4))
        return self.read**2 + shot + (self.relative * mean) ** 2

    def level(self, pattern: Pattern, divergence: Divergence, model_error: float = 0.0) -> float:
        """The expected divergence of what was recorded from its mean.

        A relative error σ of the model adds σ² · mean² to each pixel's variance.
        """
        recorded = pattern.recorded()
        level = self._plain_level(recorded, pattern.measured, divergence)
        return level + (self.relative**2 + model_error**2) * _sensitivity(recorded, divergence)

    def model_error(self, pattern: Pattern, divergence: Divergence, value: float) -> float:
        """The least σ at which the level reaches `value`."""
        excess = max(value - self.level(pattern, divergence), 0)
        return math.sqrt(excess / _sensitivity(pattern.recorded(), divergence))

    def halved(self) -> "Noise":
        """The noise of each pattern that `split` gives."""
        return self.scaled(2)

    def binned(self, pixels: float) -> "Noise":
        """Give the noise of the sums of so many pixels each."""
        root = math.sqrt(pixels)
        return dataclasses.replace(
            self,
            read=root * self.read,
            pedestal=pixels * self.pedestal,
            relative=self.relative / root,
        )

    def at_least(self, photon: float) -> "Noise":
        """Give this noise, or more if one photon reads less than `photon`."""
        return dataclasses.replace(self, photon=max(self.photon, photon))

    def scaled(self, factor: float) -> "Noise":
        """The noise with `factor` times the variance."""
        root = math.sqrt(factor)
        return dataclasses.replace(
            self, photon=factor * self.photon, read=root * self.read, relative=root * self.relative
        )

    def split(self, pattern: Pattern, rng: np.random.Generator) -> tuple[Pattern, Pattern]:
        """Two independent measurements of half the dose, each scaled to the full intensity."""
        if pattern.signed is not None:
            own, other = normal_split(pattern, self.variance, rng)
            return own, other
        binomial = self.counted and not self.read
        share = (
            partial(binomial_split, self.photon) if binomial else partial(beta_split, self.variance)
        )
        first = first_half(pattern, share, rng)
        second = np.maximum(2 * pattern.intensity - first, 0)
        half = dataclasses.replace(pattern, counts=pattern.counts and binomial, pristine=None)
        return dataclasses.replace(half, intensity=first), dataclasses.replace(
            half, intensity=second
        )

    def _plain_level(self, recorded: Array, measured: Array, divergence: Divergence) -> float:
        """The level without the relative term."""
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
        photon, read = self.photon / step, self.read / step
        return step * counting_level(readings, measured, divergence, photon, read)


def _sensitivity(recorded: Array, divergence: Divergence) -> float:
    """What σ = 1 adds to the level: a term is variance / 2·mean, or variance / 2 if `euclidean`."""
    if divergence is not EUCLIDEAN:
        return float(recorded.sum(dtype=float)) / 2
    parts = (recorded.ravel()[part].astype(float) for part in chunks(recorded.size))
    return sum(inner(part, part) for part in parts) / 2


def estimate_noise(pattern: Pattern, real: bool) -> Noise:
    """The noise that the data bear out. `real` lets the differences between Friedel mates refine
    it, if something else shows that they are noise."""
    pristine = pattern.pristine or pattern
    photon = photon_value(pristine)
    if real and photon and pattern.pristine is None and pattern.offset is None:
        # Mates that differ just as counts do confirm both assumptions, in a tenth of the time.
        gain = friedel_gain(pattern)
        if gain and abs(gain / photon - 1) < 0.05:
            return _from_law(Law(pristine.read_noise**2, photon, 0), photon, trust_relative=False)
    white, leaking = clean_white_noise(pristine)
    if white is None or (photon and unresolved(white)):
        law = Law(pristine.read_noise**2, photon or 0, 0)
    else:
        law = fit_law(
            white, photon, pristine.read_noise, sample(pristine.recorded()[pristine.measured])
        )
    noise = _from_law(law, photon, trust_relative=not leaking)
    if smoothing(pattern) != 1:
        noise = dataclasses.replace(noise.scaled(smoothing(pattern)), counted=False)
    if real and not noise.counted:
        noise = _from_mates(pattern, noise, None if leaking else white) or noise
    if not noise.counted and noise.relative < 2 * FINEST_NOISE:
        source = noise.source if noise.photon or noise.read else "rounding alone"
        noise = dataclasses.replace(noise, source=source, relative=2 * FINEST_NOISE)
    if photon and noise.photon < photon / 2 and pattern.signed is None:
        noise = dataclasses.replace(noise, step=photon)
    return noise


def _from_law(law: Law, photon: float | None, trust_relative: bool) -> Noise:
    read, pedestal = math.sqrt(max(law.constant, 0)), max(0, -law.constant / (law.photon or 1))
    if law.photon != photon:
        # Above that limit the filter has met speckles, not noise.
        relative = law.relative if trust_relative and law.relative < LARGEST_RELATIVE else 0.0
        source = "the part of the pattern beyond its band limit"
        return Noise(source, float(law.photon), False, read, pedestal, relative)
    # Counts have no relative noise: uneven gains are an error of the model.
    parts = [f"{photon:.4g} units for a photon"] * (photon != 1)
    parts += [f"a read noise of {number_text(read)}"] * (read > 0)
    parts += [f"a pedestal near {number_text(pedestal, 3)}"] * (pedestal > 0)
    source = "Poisson statistics" + f", with {' and '.join(parts)}" * bool(parts)
    return Noise(source, law.photon, not pedestal, read, pedestal)


def _from_mates(pattern: Pattern, noise: Noise, white: WhiteNoise | None) -> Noise | None:
    """`noise`, scaled to the differences between mates; None unless they are shown to be noise."""
    symmetric = centred(pattern)
    if (gain := friedel_gain(symmetric)) is None:
        return None
    if white is None:
        differences = asymmetry(symmetric)
        if differences.speckled or differences.typical > LARGEST_RELATIVE:
            return None
    elif not white.bears_out(gain):
        return None
    wanted = friedel_level(symmetric) * smoothing(pattern) * int(np.count_nonzero(pattern.measured))
    if not (noise.photon or noise.read or noise.relative):
        noise = dataclasses.replace(noise, photon=gain)
    # Where read noise was clipped at zero, mates are more alike than the noise has it.
    if noise.read and np.mean(sample(pattern.intensity) == 0) > 0.1:
        wanted = max(wanted, noise.level(pattern, KL))
    for _ in range(2):
        noise = noise.scaled(wanted / noise.level(pattern, KL))
    source = noise.source if noise.source.startswith("Poisson") else MATES
    return dataclasses.replace(noise, source=source)
