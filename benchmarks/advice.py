"""Whether the suggested options give a better image, where a user's own were poor."""

import os
from concurrent.futures import ProcessPoolExecutor

from benchmarks import faults
from benchmarks.answers import image_of
from benchmarks.bounds import solved
from benchmarks.cases import error
from benchmarks.faults import Row
from benchmarks.solving import share

GRID, CUBE = (80, 80), (32, 32, 32)
FIRST_SEED, OBJECTS = 30_000, 4
COHERENT = (("model", "coherent"),)
ROWS = {
    "support too small": Row(GRID, cut=1),
    "support too small, volume": Row(CUBE, cut=1, photons=1e7),
    "complex as non-negative": Row(GRID, phase=True, options=(("object", "nonnegative"),)),
    "too few iterations": Row(GRID, phase=True, options=(("max_iterations", 150),)),
    "no search": Row(GRID, options=(("search", "none"), ("max_iterations", 5000))),
    "a generous epsilon": Row(GRID, options=(("epsilon", 1e6),)),
    "coherent, but blurred": Row(GRID, faults=(faults.gaussian(0.5, 0.5),), options=COHERENT),
    "coherent, but a halo": Row(GRID, faults=(faults.HALO,), options=COHERENT),
    "coherent, but fine": Row(GRID, fine=True, options=COHERENT),
    "coherent, but flickering": Row(CUBE, faults=(faults.FLICKER,), options=COHERENT),
}


def followed(job: tuple[str, int]) -> tuple[str, bool] | None:
    """The suggestion, and whether the error is smaller with it."""
    truth, pattern, options = faults.make(ROWS[job[0]], job[1])
    first = solved(pattern, options)
    if not first.suggested_options:
        return None
    second = solved(pattern, options, first.suggested_options)
    before, after = (error(image_of(each), truth) for each in (first, second))
    return first.suggested_options[0], after < before


def main() -> None:
    print(f"{'':28}better, of those with a suggestion")
    everything = []
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for number, name in enumerate(ROWS):
            jobs = [(name, FIRST_SEED + 100 * number + k) for k in range(OBJECTS)]
            found = list(filter(None, pool.map(followed, jobs)))
            words = ", ".join(dict.fromkeys(word for word, _ in found))
            print(f"{name:28}{share(better for _, better in found):10}{words}", flush=True)
            everything += found
    print(f"{'all':28}{share(better for _, better in everything)}")
