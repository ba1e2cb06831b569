"""The one scalar root that the surface step, the exact step and the radius each need.

SciPy's solvers would do, but importing them takes longer than a small reconstruction, and none
combines a derivative, a bracket that may be open, and a warm start.
"""

import math
from collections.abc import Callable


def level_crossing(
    function: Callable[[float], tuple[float, float]],
    level: float,
    guess: float,
    *,
    power: float,
    limit: float,
    tolerance: float,
) -> float:
    """Find the t in (0, limit) at which a decreasing, positive d(t) equals `level`.

    `function` gives d and d′. This is Newton's method on d**power, which the caller knows to be
    nearly linear, kept inside a bracket. It ends with a step of relative size under `tolerance`,
    so the error left is about the square of that.
    """
    low = 0.0
    high = limit
    t = guess
    for _ in range(200):
        value, slope = function(t)
        if value <= level:
            high = t
        else:
            low = t
        if 0 < value < math.inf and -math.inf < slope < 0:
            step = ((level / value) ** power - 1) * value / (power * slope)
            if abs(step) <= tolerance * t or abs(value - level) <= tolerance**2 * level:
                return min(max(t + step, low), high)
            t += step
        if not low < t < high:
            t = (low + high) / 2 if high < math.inf else max(16 * low, 1.0)
        if high - low <= tolerance**2 * low:
            break
    return t


def last_true(holds: Callable[[float], bool], high: float) -> float:
    """Find nearly the largest t in [0, high] at which `holds`, which is true below some t."""
    low = 0.0
    while high - low > 1e-4 * high > 0:
        middle = (low + high) / 2 if low else high / 8
        if holds(middle):
            low = middle
        else:
            high = middle
    return low
