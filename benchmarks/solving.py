"""How often the defaults find the right object, beside solvephase's defaults."""

import itertools
import time
from collections import defaultdict
from typing import NamedTuple

import numpy as np
import scipy.fft

import regap
from benchmarks import peers
from benchmarks.specimens import FAMILIES, specimen
from regap.imaging.alignment import aligned_error

SETTINGS = ("tight", "loose", "none", "beamstop")
FIRST_SEED = 100
"""The search was developed on lower seeds."""
SOLVED, WRONG = 1.5, 3


class Case(NamedTuple):
    truth: np.ndarray
    intensity: np.ndarray
    options: dict
    least_error: float
    """That of 100 steps of error reduction from the truth, on its own support."""


class Score(NamedTuple):
    ratio: float
    seconds: float
    status: str


def make_case(seed: int, setting: str, photons: float, grid: tuple[int, ...], kind: str) -> Case:
    width = grid[0] * 44 // 128
    truth = specimen(seed, grid, width, kind)
    truth = truth * np.sqrt(photons / truth.size) / np.linalg.norm(truth)
    axes = np.ix_(*(np.arange(n) - n // 2 for n in grid))
    mask = (sum(k**2 for k in axes) < 3.5**2) | (abs(axes[-1] - grid[-1] // 8) <= 1)
    mask &= setting == "beamstop"
    mean = scipy.fft.fftshift(abs(scipy.fft.fftn(truth)) ** 2)
    intensity = np.random.default_rng(seed).poisson(mean) * ~mask
    options = {"mask": mask, "object": kind}
    if kind == "complex":
        # No pattern can tell a moved centre from a tilted phase, which would count as an error.
        options["center"] = "middle"
    if setting == "tight":
        options["support"] = truth != 0
    elif setting != "none":
        box = np.zeros(grid, bool)
        box[tuple(slice(n // 2 - n * 7 // 32, n // 2 + n * 7 // 32) for n in grid)] = True
        options |= {"support": box, "shrinkwrap": True}

    x, root, free = truth, scipy.fft.ifftshift(np.sqrt(intensity)), scipy.fft.ifftshift(mask)
    for _ in range(100):
        spectrum = scipy.fft.fftn(x)
        x = scipy.fft.ifftn(np.where(free, spectrum, root * spectrum / abs(spectrum))) * (
            truth != 0
        )
        x = x if kind == "complex" else np.maximum(x.real, 0)
    return Case(truth, intensity, options, aligned_error(x, truth))


def with_regap(case: Case, seed: int) -> tuple[np.ndarray, str]:
    result = regap.reconstruct(case.intensity, threads=1, **case.options)
    return result.object, result.status


def with_peer(case: Case, seed: int) -> tuple[np.ndarray, str]:
    if case.truth.ndim == 2:
        return peers.solvephase_solve(case.intensity, case.options, seed), ""
    wrap = {"shrink_wrap_trigger": [1, 1], "shrink_wrap_type": "GAUSS"}
    wrap |= {"shrink_wrap_threshold": 0.1, "shrink_wrap_gauss_sigma": 1.0}
    sequence, area = "3*(20*ER+180*HIO)+20*ER", (0.5,) * 3
    found = peers.cohere(case.intensity, sequence, initial_support_area=area, **wrap)[1]
    return found * (np.linalg.norm(case.truth) / np.linalg.norm(found)), ""


def study(
    title: str,
    seeds: int,
    photons: tuple[float, ...],
    settings: tuple[str, ...] = SETTINGS,
    grid: tuple[int, ...] = (128, 128),
    kind: str = "nonnegative",
    breakdown: bool = False,
) -> None:
    groups: dict[str, list[list[Score]]] = defaultdict(list)
    for setting, count, seed in itertools.product(
        settings, photons, range(FIRST_SEED, FIRST_SEED + seeds)
    ):
        case, scores = make_case(seed, setting, count, grid, kind), []
        for solver in (with_regap, with_peer):
            began = time.perf_counter()
            found, status = solver(case, seed)
            seconds = time.perf_counter() - began
            ratio = aligned_error(found.astype(complex), case.truth) / case.least_error
            scores.append(Score(ratio, seconds, status))
        for name in (title, f"  {setting}", f"  {FAMILIES[seed % len(FAMILIES)]}")[
            : 1 + 2 * breakdown
        ]:
            groups[name].append(scores)
    for name in (title, *(f"  {each}" for each in (*settings, *FAMILIES) if breakdown)):
        _print_row(name, *zip(*groups[name], strict=True))


def _print_row(name: str, own: tuple[Score, ...], peer: tuple[Score, ...]) -> None:
    def share(scores: tuple[Score, ...]) -> float:
        return float(np.mean([score.ratio <= SOLVED for score in scores]))

    def median(scores: tuple[Score, ...]) -> float:
        return float(np.median([score.seconds for score in scores]))

    wrong = np.mean([score.status == "interior" and score.ratio > WRONG for score in own])
    interior = np.mean([score.status == "interior" for score in own])
    print(
        f"{name:28}{len(own):6}{share(own):8.0%}{interior:10.0%}{wrong:10.1%}{median(own):9.2f}"
        f"{share(peer):13.0%}{median(peer):9.2f}",
        flush=True,
    )


def main() -> None:
    print(f"{'':28} cases  solved  interior  and wrong  seconds  peer solved  seconds")
    study("128², 1e7 and 1e8 photons", 25, (1e7, 1e8), breakdown=True)
    study("128², 1e6 photons", 5, (1e6,))
    study("128², complex, 1e8", 5, (1e8,), kind="complex")
    study("64³, no support, 1e8", 5, (1e8,), ("none",), (64, 64, 64))
