"""Whether the verdict holds at the period that it states, and a 2-D object's size and profile.

The kinds of fault and the seeds are not those that the bound was calibrated on.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

from benchmarks import bounds, cases, physics
from benchmarks.answers import image_of
from benchmarks.cases import error, smoothed
from benchmarks.solving import share
from regap.imaging.alignment import align
from regap.imaging.extent import extent
from regap.verdict.smooth_image import SmoothImage

BRIGHT = list(bounds.designs(30_000, physics.HELD_OUT, {2: 128, 3: 48}, 2))
DIM = list(cases.designs(31_000, 60, photons=(1e5, 2e5, 4e5), settings=("none", "loose")))
DIM += cases.designs(
    32_000, 18, ("crystal", "lobed"), ("none",), (1e5, 2e5, 4e5), ("gentle",), grid=(48,) * 3
)
RIGHT = 1.5
"""A dim image is right if its error is within this factor of the limit that its noise sets."""


class Outcome(NamedTuple):
    group: str
    trust: str
    period: float
    bound: float
    error: float
    is_right: bool
    size_misses: tuple[float, ...]
    """For each axis, the error of the size over its stated error."""
    in_band: float | None
    """The share of the object's pixels that lie within two stated errors of the truth."""


def outcome(design) -> Outcome:
    if isinstance(design, bounds.Design):
        group, limit = "spoiled" if design.kind else "clean", np.inf
        truth, counts, options = bounds.make(design)
    else:
        case = cases.make_case(design)
        group, limit = f"{case.truth.ndim}-D, 1e5 to 4e5 photons", case.limit
        truth, counts, options = case.truth, case.intensity, case.options
    result = bounds.solved(counts, options)
    image, goal = result.smoothed(), smoothed(truth, result.smooth_period_pixels)
    misses, in_band = (), None
    if result.size_pixels:
        goal = align(goal, image.astype(complex))
        goal *= np.vdot(goal, image).real / np.vdot(goal, goal).real
        misses = tuple(abs(result.size_pixels - extent(goal)) / result.size_error_pixels)
        is_near = abs(abs(image) - abs(goal)) < 2 * SmoothImage.of(result).error()
        in_band = is_near[result.support].mean()
    verdict = result.smooth_trust, result.smooth_period_pixels, result.smooth_bound
    is_right = error(image_of(result), truth) <= RIGHT * limit
    return Outcome(group, *verdict, error(image, goal), is_right, misses, in_band)


def show(group: str, outcomes: list[Outcome]) -> None:
    graded = [each for each in outcomes if each.trust != "not trusted"]
    trusted = [each for each in graded if each.trust == "trusted"]
    misses = [miss for each in graded for miss in each.size_misses]
    bands = [each.in_band for each in graded if each.in_band is not None]
    print(f"{group}: {len(graded)} of {len(outcomes)} have a grade")
    print("  smoothed:", share(each.period > 0 for each in graded))
    print("  the bound holds:", share(each.error <= each.bound for each in graded))
    print(f"  median bound over error: {np.median([e.bound / e.error for e in graded]):.1f}")
    print("  trusted, and over 15% wrong:", share(each.error > 0.15 for each in trusted))
    print("  right, and trusted:", share(e.trust == "trusted" for e in outcomes if e.is_right))
    if not bands:
        return
    print("  2-D sizes within two errors:", share(miss < 2 for miss in misses))
    print(f"  2-D pixels within two errors: {np.mean(bands):.0%}")


def main() -> None:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        outcomes = list(pool.map(outcome, BRIGHT + DIM))
    for group in dict.fromkeys(each.group for each in outcomes):
        show(group, [each for each in outcomes if each.group == group])


if __name__ == "__main__":
    main()
