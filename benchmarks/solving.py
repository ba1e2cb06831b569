"""How often the defaults find the right object, and whether the verdict on it is true.

`python -m benchmarks.solving WORD ...` runs regap alone, on the groups with one of these words.
"""

import math
import os
import sys
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from benchmarks import peers
from benchmarks.answers import Answer, release, with_regap, with_release
from benchmarks.cases import SETTINGS, Case, Design, designs, error, make_case
from benchmarks.specimens import FAMILIES, PHASES

UNAIDED = {"settings": ("none",)}
# The search was developed on seeds under 10,000.
COMPARED = {
    "1e7 and 1e8 photons": designs(10_000, 120, photons=(1e7, 1e8)),
    "1e6 photons": designs(11_000, 40, photons=(1e6,)),
    "complex, no support": designs(12_000, 40, phases=PHASES, **UNAIDED),
    "finer than the grid": designs(13_000, 15, fine=True, **UNAIDED),
}
JUDGED_ONLY = {
    "1e5 photons": designs(14_000, 20, photons=(1e5,)),
    "no noise": designs(15_000, 10, photons=(math.inf,), **UNAIDED),
    "complex 48³": designs(
        16_000, 12, ("crystal", "lobed"), phases=PHASES, grid=(48,) * 3, **UNAIDED
    ),
    "domains": designs(21_000, 12, ("crystal",), phases=("walls",), **UNAIDED),
    "domains, fine": designs(22_000, 12, ("crystal",), phases=("walls",), fine=True, **UNAIDED),
    "domains, fine 48³": designs(
        23_000, 8, ("crystal",), phases=("walls",), grid=(48,) * 3, fine=True, **UNAIDED
    ),
    "2 rad rms, crystals": designs(24_000, 12, ("crystal",), phases=("rough",), **UNAIDED),
    "2 rad rms, others": designs(25_000, 20, phases=("rough",), **UNAIDED),
    "1e6 photons, no support": designs(26_000, 40, photons=(1e6,), **UNAIDED),
    "complex, run as real": designs(
        17_000, 10, phases=PHASES[:2], options=(("object", "nonnegative"),), **UNAIDED
    ),
    **{
        f"{budget} iterations": designs(18_000 + budget, 5, options=(("max_iterations", budget),))
        for budget in (100, 1500, 3000)
    },
}
WRONG, GOOD = 0.1, 0.05
UNDERSTATED = 2.5


class Row(NamedTuple):
    design: Design
    own: Answer
    released: Answer | None = None
    peer: Answer | None = None
    restarted: Answer | None = None


def with_peer(case: Case, seconds: float) -> tuple[Answer, Answer]:
    """solvephase's defaults, and the truly best of as many runs as begin within `seconds`."""
    answers: list[Answer] = []
    for seed in count():
        began = time.process_time()
        found = peers.solvephase_solve(case.intensity, case.options, seed)
        spent = time.process_time() - began
        answers.append(Answer(error(found, case.truth), case.limit, spent))
        if sum(each.seconds for each in answers) >= seconds:
            break
    return answers[0], min(answers, key=lambda each: each.error)


def answered(released: str | None, design: Design) -> Row:
    case = make_case(design)
    own = with_regap(case)
    if released is None:
        return Row(design, own)
    return Row(design, own, with_release(released, case), *with_peer(case, own.seconds))


def share(truths: Iterable[bool]) -> str:
    truths = list(truths)
    return f"{sum(truths)} of {len(truths)}"


def rates(answers: list[Answer]) -> str:
    solved, near = np.mean([(a.solved, a.near_the_limit) for a in answers], axis=0)
    errors, seconds = np.median([(a.error, a.seconds) for a in answers], axis=0)
    return f"{solved:8.0%}{near:6.0%}{errors:8.2%}{seconds:7.2f}"


def show(title: str, rows: list[Row]) -> None:
    columns = [list(column) for column in zip(*rows, strict=True)][1:]
    text = " |".join(rates(column) for column in columns if column[0])
    interior = sum(row.own.status == "interior" for row in rows)
    print(f"{title:22}{len(rows):5}{interior:9} |{text}", flush=True)


def is_believed_and_wrong(answer: Answer) -> bool:
    believed = answer.status == "interior" and answer.uniqueness != "unchecked"
    return believed and answer.error > max(WRONG, UNDERSTATED * (answer.estimate or 0))


def show_verdicts(rows: list[Row]) -> None:
    answers = [row.own for row in rows]
    good = [a for a in answers if a.error < GOOD]
    confirmed = [a for a in answers if a.uniqueness == "confirmed"]
    clean = [r.own for r in rows if not (r.design.fine or r.design.options)]
    old = [row.released for row in rows if row.released]
    unchecked = (a.status == "interior" and a.uniqueness == "unchecked" for a in answers)
    lines = {
        "interior, and over 10% and 2.5 estimates wrong": map(is_believed_and_wrong, answers),
        "interior and unchecked": unchecked,
        "under 5% wrong, and interior and confirmed": (
            (a.status, a.uniqueness) == ("interior", "confirmed") for a in good
        ),
        "confirmed, and the estimate within a factor of 2": (
            a.error / 2 < a.estimate < 2 * a.error for a in confirmed
        ),
        "a perfect instrument, and no term kept": (not a.terms for a in clean),
        "the release: interior, and as wrong": map(is_believed_and_wrong, old),
    }
    for name, truths in lines.items():
        print(f"{name:52}{share(truths)}")
    for row in rows:
        if is_believed_and_wrong(row.own):
            print(row.design, row.own)


def main(words: Sequence[str] = ()) -> None:
    print("For regap, the release, solvephase, and solvephase restarted for as long as regap took:")
    print(f"{'':20}objects interior |  solved  near   error seconds | ...")
    everything = []
    with release() as folder, ProcessPoolExecutor(os.cpu_count()) as pool:
        for number, (title, group) in enumerate((COMPARED | JUDGED_ONLY).items()):
            if words and not any(word in title for word in words):
                continue
            released = folder if title in COMPARED and not words else None
            rows = list(pool.map(partial(answered, released), group))
            show(title, rows)
            for name in (*SETTINGS, *FAMILIES) if number == 0 else ():
                show(f"  {name}", [row for row in rows if name in row.design[1:3]])
            everything += rows
    show_verdicts(everything)


if __name__ == "__main__":
    main(sys.argv[1:])
