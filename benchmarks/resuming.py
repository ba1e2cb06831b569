"""Whether a run that was stopped at a random point loses anything when it is resumed."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import regap
from benchmarks import faults
from benchmarks.answers import image_of
from benchmarks.cases import error
from regap.runs.plan import make_plan
from regap.runs.solving.solve import solve
from regap.settings import Settings

FIRST_SEED = 20_000
ROWS = [
    *("clean", "clean, 1e6 photons", "clean, complex", "clean volume", "fine object", "blur 0.4"),
    *("blur 0.8 x 0.3", "background, halo", "offset 0.35", "frames, flicker 3%", "gain 5%"),
    "blur with long tails",
]
SHORT = 1500
"""Iterations, for a resumed run that cannot finish."""


def is_as_good(found: float, other: float) -> bool:
    return found <= 1.2 * other + 0.005


def errors(number: int) -> tuple[float, ...]:
    """Of the unbroken run, the stopped one, and that one resumed in full and in short."""
    truth, readings, options = faults.make(
        faults.ROWS[ROWS[number % len(ROWS)]], FIRST_SEED + number
    )
    options |= {"threads": 1}
    unbroken = regap.reconstruct(readings, **options)
    rng = np.random.default_rng(number)
    last = int(rng.uniform(0.02, 1.05) * unbroken.iterations)
    if rng.random() < 0.5:
        stopped = regap.reconstruct(readings, max_iterations=last, **options)
    else:
        stopped = solve(
            make_plan(readings, Settings.from_options(options)), 1, lambda k, _: k >= last
        )
    with tempfile.TemporaryDirectory() as folder:
        regap.save(stopped, start := Path(folder, "stopped.h5"))
        resumed = [
            regap.reconstruct(readings, start=start, max_iterations=budget, **options)
            for budget in (None, SHORT)
        ]
    return tuple(error(image_of(each), truth) for each in (unbroken, stopped, *resumed))


def main(count: int = 48) -> None:
    print(f"{'Errors':28}unbroken  stopped  resumed  in short")
    rows = []
    with ProcessPoolExecutor() as pool:
        for number, row in enumerate(pool.map(errors, range(count))):
            print(f"{ROWS[number % len(ROWS)]:27}", *(f"{e:8.4f}" for e in row), flush=True)
            rows.append(row)
    for title, found, other in (
        ("resumed, and no worse than the start", 2, 1),
        (f"the same within {SHORT} iterations", 3, 1),
        ("resumed, and as good as unbroken", 2, 0),
    ):
        print(f"{title:40}{sum(is_as_good(row[found], row[other]) for row in rows)} of {count}")
