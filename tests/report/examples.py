"""Small results of every kind, and a way to run the command."""

import dataclasses
from functools import cache

import numpy as np
from click.testing import CliRunner

from regap.cli.group import regap
from regap.imaging.simulation import simulate_pattern
from regap.result import Ensemble, FittedModel, ShellCorrelation
from regap.runs.plan import make_plan
from regap.runs.solving.reconstruct import reconstruct
from regap.settings import Settings

GEOMETRY = {"wavelength": 1e-10, "distance": 2.0, "pixel_size": 50e-6}


def run(*arguments):
    return CliRunner().invoke(regap, [str(each) for each in arguments], catch_exceptions=False)


def refusal(outcome):
    """The one line with which a command refused."""
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    (line,) = outcome.stderr.splitlines()
    return line


@cache
def simulated(grid=(40, 48), kind="nonnegative"):
    return simulate_pattern(grid, tuple(n // 3 for n in grid), kind, 1e6, 0, 1, seed=1)


def problem(grid=(40, 48), kind="nonnegative", **options):
    sample = simulated(grid, kind)
    defaults = {"support": sample.support, "mask": sample.mask, "object": kind, "center": "middle"}
    defaults |= {"search": "none", "epsilon": 900, "max_iterations": 12, "threads": 1}
    return make_plan(sample.intensity, Settings.from_options(defaults | options))


@cache
def solved(grid=(40, 48), kind="nonnegative", **options):
    return reconstruct(problem(grid, kind, **options))


@cache
def swept():
    cases = [(0, "surface"), (4e4, "surface"), (4e4, "extrapolated"), (1e5, 0.5)]
    first = problem()
    return [
        dataclasses.replace(
            reconstruct(problem(epsilon=epsilon, step=step)), _pattern=first.pattern
        )
        for epsilon, step in cases
    ]


def with_ensemble(result):
    frequency = np.linspace(0.01, 0.49, 20)
    ensemble = Ensemble(
        mean=result.object * 0.9,
        statuses=("interior", "failed", "budget", "interior"),
        scores=np.array([2.0, np.nan, 90.0, 2.1]),
        ranked_by="withheld pixels",
        used=np.array([True, False, False, True]),
        best=0,
        agreement=0.97,
        frequency=frequency,
        prtf=np.exp(-((frequency / 0.3) ** 2)),
        resolution_pixels=1 / 0.3,
        resolution=result.pixel_size[-1] / 0.3 if result.pixel_size else None,
    )
    return dataclasses.replace(result, ensemble=ensemble)


def with_search(result, rows):
    """With a long log, in most of whose rows the divergence is unknown."""
    cycle = ["hio"] * 80 + ["er"] + ["raar"] * 60 + ["dm"] * 40 + ["er"] * 19
    phase = np.resize(cycle, rows).astype("U10")
    phase[-rows // 10 :], phase[-5:] = "refine", "projection"
    falling = np.geomspace(100, 1, rows) * np.random.default_rng(0).uniform(1, 1.3, rows)
    divergence = np.where(np.isin(phase, ["er", "projection"]), result.divergence * falling, np.nan)
    log = {"divergence": divergence, "gap": falling, "change": falling / 9, "step": np.ones(rows)}
    return dataclasses.replace(result, iterations=rows - 1, residuals={"phase": phase} | log)


def with_check(result, **changes):
    frequency = np.linspace(0, 0.5, 21)
    shells = ShellCorrelation(frequency, np.exp(-((frequency / 0.35) ** 4)), np.full(21, 0.5))
    belief = {"uniqueness": "confirmed", "error_estimate": 0.021, "resolution_pixels": 3.1}
    belief |= {"resolution": result.pixel_size[-1] * 3.1 if result.pixel_size else None}
    belief |= {"error_bound": changes.get("error_estimate", 1) and 0.0504, "misfit_bright": 1.1}
    belief |= {"misfit": 1.04, "model_error": 0.0, "backend": "scipy", "_shells": shells}
    return dataclasses.replace(result, **belief | changes)


def with_model(result):
    grid, rng = result.intensity.shape, np.random.default_rng(0)
    terms = {
        "gain": rng.normal(1, 0.05, grid[-2:]),
        "frames": rng.normal(1, 0.15, grid[0]),
        "blur": np.full((3,) * len(grid), 3.0 ** -len(grid)),
        "background": np.full(grid, 0.3),
        "margin": np.full(len(grid), 4),
        "offset": np.full(len(grid), 0.25),
    }
    weight = np.broadcast_to(terms["gain"], grid)
    expected = np.fft.fftshift(abs(np.fft.fftn(result.object)) ** 2) + 0.3
    lines = tuple(f"The {name} was fitted to 1 µm." for name in terms)
    known = {"weight": terms["gain"], "offset": (0.25,) * len(grid)}
    pattern = dataclasses.replace(result._pattern, **known)
    fitted = FittedModel(expected, weight, terms, lines, np.pad(result.object, 4))
    return dataclasses.replace(result, _fitted=fitted, _pattern=pattern)


KINDS = {
    "image": lambda: [with_check(solved(**GEOMETRY))],
    "signed": lambda: [solved((33, 31), "real", diagnostics=True, precision="double")],
    "complex": lambda: [with_ensemble(solved(kind="complex", **GEOMETRY))],
    "line": lambda: [with_ensemble(solved((64,), "complex", **GEOMETRY))],
    "volume": lambda: [with_ensemble(solved((12, 18, 24), "complex", **GEOMETRY))],
    "model": lambda: [with_model(with_check(solved((12, 18, 24), "complex", **GEOMETRY)))],
    "no iteration": lambda: [solved(max_iterations=0, epsilon=0)],
    "long search": lambda: [with_search(solved(), 30_000)],
    "sweep": swept,
}
