"""Which of two transmissions is meant, where a wave and its twin give one pattern.

Under a known field P, the wave P·t has the twin conj(P·t)(−r). If the support and |P| look the same
when turned by 180°, that is the wave of another transmission, which holds −2 times the even part of
the field's phase. So the smoother of the two is taken: it does not just undo the light.
"""

import numpy as np

from regap.arrays import Array
from regap.imaging.support import SupportSet
from regap.imaging.unwrapping import unwrapped_phase

CLEARLY = 0.8
"""The ratio of two phases' rms under which one is clearly the smoother."""


def twin_under(support: SupportSet, point: Array, field: Array) -> Array | None:
    """Give the other point x′ of C with |F(field · x′)| = |F(field · point)|, if there is one.

    The point and the field cover the support's box, and the field's modulus is 1.
    """
    if not np.array_equal(support.inside, np.flip(support.inside)):
        return None
    twin = (np.flip(field * point) * field).conj().astype(point.dtype)
    if support.light is None:
        return twin
    is_even = np.allclose(np.abs(twin), np.abs(point), atol=1e-3 * np.abs(point).max())
    return twin if support.light.kind == "phase" and is_even else None


def phase_rms(support: SupportSet, values: Array) -> float:
    """Give the rms of the unwrapped phase, without its tilt."""
    return float(np.nanstd(unwrapped_phase(values, support.inside)))


def smoother_twin(support: SupportSet, point: Array, field: Array) -> Array:
    """Give the point, or its twin under the field if that has the flatter phase."""
    twin = twin_under(support, point, field)
    if twin is not None and phase_rms(support, twin) < phase_rms(support, point):
        return twin
    return point


def is_twin_ambiguous(support: SupportSet, point: Array, field: Array) -> bool:
    """Tell whether the point has a twin under the field that is about as smooth."""
    twin = twin_under(support, point, field)
    return twin is not None and phase_rms(support, point) > CLEARLY * phase_rms(support, twin)
