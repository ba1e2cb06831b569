"""What the residual of a failed fit looks like, and the one thing to try."""

import math
from functools import partial

import numpy as np
import scipy

from regap.arrays import Array, inner, norm, number_text
from regap.imaging.pattern import Pattern
from regap.imaging.pixels import sample, slabs
from regap.instrument.noise import Noise
from regap.instrument.terms.margin import recentred

MOST = 0.5
"""A part of the pattern is to blame if it holds this share of the misfit."""
FEW_PIXELS, FEW_FRAMES = 0.002, 0.1
LARGEST_SAMPLE = 1 << 21
ALIKE = 0.3
"""The correlation from which a residual is said to follow something."""


def diagnose(pattern: Pattern, expected: Array, noise: Noise, real: bool) -> str | None:
    """None if noise explains the residual. `real` is the kind of the object that was fitted."""
    residual = _Residual(pattern, expected, noise)
    if not residual.excess > 3 * math.sqrt(2 * residual.due.sum()):
        return None
    return (
        residual.in_few_pixels()
        or residual.in_few_frames()
        or (residual.asymmetric() if real else None)
        or residual.at_the_border()
        or residual.in_the_minima()
        or residual.in_fringes()
        or residual.like_noise()
    )


class _Residual:
    def __init__(self, pattern: Pattern, expected: Array, noise: Noise) -> None:
        peak = float(pattern.intensity.max())
        self.measured = pattern.measured
        self.b, self.e, self.score, self.due = np.empty((4, *pattern.shape), np.float32)
        weights = None if pattern.weight is None else np.broadcast_to(pattern.weight, pattern.shape)
        for part in slabs(expected):
            b, e, seen = pattern.intensity[part].astype(float), expected[part], self.measured[part]
            weight = None if weights is None else weights[part]
            # With the mean of the two and half a photon, no dark pixel has an unbounded score.
            variance = noise.variance((b + e + noise.photon) / 2, weight)
            self.b[part], self.e[part] = b * seen / peak, e * seen / peak
            self.score[part] = (b - e) * seen / np.sqrt(variance)
            self.due[part] = (noise.variance(e, weight) / variance * seen).clip(0, 1)
        self.surplus = np.square(self.score)
        self.surplus -= self.due
        self.excess = float(self.surplus.sum(dtype=float))

    def in_few_pixels(self) -> str | None:
        count = max(1, int(FEW_PIXELS * self.b.size))
        worst = np.flatnonzero(self.surplus >= np.partition(self.surplus, -count, None)[-count])
        worst = worst[np.argsort(-self.surplus.flat[worst])][:count]
        needed = np.searchsorted(np.cumsum(self.surplus.flat[worst]), MOST * self.excess) + 1
        if needed > count:
            return None
        worst = worst[:needed]
        b, e = (array.flat[worst] for array in (self.b, self.e))
        place = tuple(int(k) for k in np.unravel_index(worst[0], self.b.shape))
        where = f"Half of the misfit lies in {needed} of the pixels, the worst at {place}"
        rim = ~scipy.ndimage.minimum_filter(self.measured, 3).flat[worst]
        if np.mean(rim & (b < e)) > MOST:
            return f"{where}. They border the mask and are dim, as if half shadowed: widen --mask."
        if np.median(b) > 0.1 and np.median(b / e) < 0.9:
            return f"{where}. They are bright, but less so than the fit: try --saturation."
        # A minimum that is filled in is no stray pixel: that must stand out from the whole fringe.
        high = scipy.ndimage.maximum_filter(self.e, 3).flat[worst]
        low = scipy.ndimage.minimum_filter(self.e, 3).flat[worst]
        if np.mean((b > 2 * high) | (b < low / 2)) > MOST:
            return f"{where} of the prepared pattern. Mask them with --mask."
        return None

    def in_few_frames(self) -> str | None:
        if self.b.ndim != 3:
            return None
        surplus, light = (array.sum((1, 2), dtype=float) for array in (self.surplus, self.e))
        # Bright frames have the largest misfit anyway, so each is held against its neighbours.
        usual = scipy.ndimage.median_filter(surplus, 7, mode="nearest")
        odd = np.flatnonzero(surplus - 3 * abs(usual) > 0.1 * self.excess)
        if 0 < odd.size <= FEW_FRAMES * light.size and surplus[odd].sum() > MOST * self.excess:
            frames = ", ".join(map(str, odd))
            return (
                f"Most of the misfit lies in these frames of the prepared pattern: {frames}. "
                "Give the beam's strength with --monitor, or mask them."
            )
        return None

    def asymmetric(self) -> str | None:
        shape, damped = self.b.shape, np.arcsinh(self.score)
        mates = np.roll(np.flip(damped), [1 - n % 2 for n in shape], range(len(shape)))
        if _correlation(damped, mates) > -ALIKE / 2:
            return None
        return (
            "The residual changes sign between opposite pixels, which no real object can follow. "
            "If the centre is right, try --object complex."
        )

    def at_the_border(self) -> str | None:
        middle = tuple(math.ceil(0.85 * n) for n in self.b.shape)
        if recentred(self.surplus, middle).sum(dtype=float) > (1 - MOST) / 2 * self.excess:
            return None
        return "The misfit lies at high frequency, by the detector's edge. Try --model margin."

    def in_the_minima(self) -> str | None:
        filling = scipy.ndimage.uniform_filter(self.e, 3, mode="wrap")
        for part in slabs(filling):
            spread = np.maximum(filling[part], 1e-30)
            filling[part] = (spread - self.e[part]) / np.sqrt(spread) * self.measured[part]
        if _correlation(self.score, filling) < MOST:
            return None
        return (
            "The minima between the fringes are brighter than the fit, as under partial coherence "
            "or stray light. Try --model blur,background."
        )

    def in_fringes(self) -> str | None:
        if self._whiteness() > MOST:
            return None
        return (
            "The residual forms fringes and speckles, so the object is wrong or a part of it is "
            "missing. Try a wider --support or, if that is auto, more --max-iterations."
        )

    def like_noise(self) -> str:
        """The variance beyond the noise is either σ² · expected², or a multiple of the noise."""
        e, due = sample(self.e), sample(self.due)
        middle = np.quantile(e, 0.5, weights=due + 1e-9, method="inverted_cdf")
        if self.surplus.sum(dtype=float, where=self.e < middle) < 0.2 * self.excess:
            return (
                "The residual differs from pixel to pixel and grows with the intensity, as under "
                "uneven gains. Give --flat, or allow for it with --model-error."
            )
        times = 1 + self.excess / self.due.sum()
        return (
            f"The residual looks like noise, but with {number_text(times)} times the "
            "variance that was assumed. Give the reading of one photon with --gain if it is not 1, "
            "or else allow for it with --model-error."
        )

    def _whiteness(self) -> float:
        """The share of the excess that changes from pixel to pixel, as no object's pattern does."""
        middle = tuple(min(n, round(LARGEST_SAMPLE ** (1 / self.b.ndim))) for n in self.b.shape)
        arrays = self.b, self.e, self.surplus, self.due, self.measured
        b, e, surplus, due, seen = (recentred(array, middle) for array in arrays)
        local = partial(scipy.ndimage.gaussian_filter, sigma=3)
        # A smooth scale, since the noise of each pixel would add the speckles' own roughness.
        rough = level = (b - e) / np.sqrt(local(np.square(b - e)) + 1e-30)
        for axis in range(b.ndim):
            rough = scipy.ndimage.correlate1d(rough, np.array([1, -2, 1]) / math.sqrt(6), axis)
        excess = local(surplus).clip(0)
        share = excess / (excess + local(due) + 1e-30)
        weight = share * scipy.ndimage.minimum_filter(seen, 3, mode="constant")
        if not (total := float(np.sum(weight * share * level**2))):
            return 1.0
        return float(np.sum(weight * (rough**2 - (1 - share) * level**2))) / total


def _correlation(first: Array, second: Array) -> float:
    return inner(first.ravel(), second.ravel()) / (norm(first) * norm(second) or 1)
