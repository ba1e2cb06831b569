"""The public functions. Their keyword options are the command line's, with `_` for `-`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from regap.errors import InputError
from regap.imaging.simulation import Simulation
from regap.io.atomic import check_output
from regap.io.result_reading import read_results
from regap.io.result_writing import write_results
from regap.report.writing import write_report
from regap.result import Result
from regap.runs import batch as batches
from regap.runs import inspection
from regap.runs import reconstruct as single
from regap.runs import simulate as simulations
from regap.runs import sweep as sweeps
from regap.runs.inputs import Source
from regap.runs.problem import pose
from regap.settings import Settings
from regap.settings.declaration import refuse_unknown

FileName = str | os.PathLike[str]


def reconstruct(intensity: Source, support: Source = "auto", **options: Any) -> Result:
    """Reconstruct the object from one pattern, given as an array or a file name."""
    return single.reconstruct(
        pose(intensity, Settings.from_options(options | {"support": support}))
    )


def sweep(
    intensity: Source,
    support: Source = "auto",
    *,
    epsilon: Any = "auto",
    step: Any = "extrapolated",
    paired: bool = False,
    **options: Any,
) -> list[Result]:
    """A result for each ε and step rule, each as `reconstruct` would give it."""
    settings = Settings.from_options(options | {"support": support})
    return sweeps.sweep(intensity, settings, epsilon, step, paired)


def batch(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    *,
    overwrite: bool = False,
    **options: Any,
) -> list[dict[str, Any]]:
    """Write a result for each file or frame into the folder `output`, and give their summaries."""
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("A batch takes file names. For arrays, call reconstruct on each.")
    return batches.batch(names, output, Settings.from_options(options), overwrite)


def inspect(intensity: Source, **options: Any) -> dict[str, Any]:
    """What regap sees in a pattern and would assume; of a result file, its first entry."""
    return inspection.inspect(intensity, Settings.from_options(options)).facts[0]


def simulate(**options: Any) -> Simulation:
    """A seeded Poisson pattern with its support and truth."""
    refuse_unknown(options, simulations.Experiment.declared())
    return simulations.simulate(simulations.Experiment.pick(options))


def save(results: Result | Sequence[Result], path: FileName, *, overwrite: bool = False) -> None:
    """Write a result file, with an entry for each result."""
    listed = _checked(results, Path(path), overwrite)
    write_results(Path(path), listed, "regap.save")


def load(path: FileName) -> list[Result]:
    """Every entry of a result file."""
    return read_results(Path(path))


def save_report(
    results: Result | Sequence[Result], path: FileName, *, overwrite: bool = False
) -> None:
    """Write a page (.html), a figure (.png, .svg, .pdf) or the object (.tif, .npy)."""
    write_report(_checked(results, Path(path), overwrite), path)


def _checked(results: Result | Sequence[Result], path: Path, overwrite: bool) -> list[Result]:
    listed = [results] if isinstance(results, Result) else list(results)
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise InputError("Give a Result, or a list of them that is not empty.")
    named = (each["name"].partition("::")[0] for r in listed for each in r.inputs.values())
    check_output(path, [Path(name) for name in named if name != "array"], overwrite)
    return listed
