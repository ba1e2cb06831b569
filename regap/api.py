"""The public functions. Their keyword options are the command line's, with `_` for `-`."""

import os
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from regap.errors import InputError
from regap.imaging.simulation import Simulation
from regap.io.claims import claimed
from regap.io.result_reading import read_results
from regap.io.result_writing import write_results
from regap.io.source import parse_source
from regap.report.kinds import PAGES
from regap.report.overview import write_overview
from regap.report.preview import previewed
from regap.report.writing import write_report
from regap.result import Result
from regap.runs import batch as batches
from regap.runs import inspection
from regap.runs import reconstruct as single
from regap.runs import simulate as simulations
from regap.runs.inputs import Source
from regap.runs.inspect_options import OF_THE_SOLVER, Known, with_errors
from regap.runs.many import solve_all
from regap.runs.needless import needless, warned
from regap.runs.outputs import claimed_result, results_folder
from regap.runs.problem import pose
from regap.runs.provenance import input_files
from regap.runs.strain import strain as strain
from regap.runs.sweep import Series, pose_series
from regap.runs.truth import compare
from regap.settings import Geometry, Method, Preparation, Settings
from regap.settings.declaration import refuse_unknown
from regap.settings.groups import GROUPS
from regap.settings.keywords import takes

FileName = str | os.PathLike[str]


@takes(*GROUPS)
def reconstruct(
    intensity: Source,
    support: Source = "auto",
    *,
    preview: FileName | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Result:
    """Recover the image from one diffraction pattern, given as an array or a file name.

    `preview` names a .png file that shows the best image during the run; `overwrite` lets it
    replace one. The options below are the command line's, with `_` for `-`. Wherever they take a
    file they take an array too, and `start` also takes an earlier Result.
    """
    settings = Settings.from_options(options | {"support": support})
    [problem] = warned([pose(intensity, settings)])
    path = None if preview is None else Path(preview)
    inputs = input_files(intensity, settings) if path else []
    return previewed(
        lambda watch: single.reconstruct(problem, None, watch), path, inputs, overwrite
    )


@takes(Series, *GROUPS)
def sweep(
    intensity: Source,
    support: Source = "auto",
    *,
    epsilon: str | Sequence[str | float] | ArrayLike = "auto",
    step: str | Sequence[str | float] | ArrayLike = "extrapolated",
    paired: bool = False,
    **options: Any,
) -> list[Result]:
    """A result for each value of `epsilon` and `step`, each as `reconstruct` would give it."""
    settings = Settings.from_options(options | {"support": support})
    series = Series.pick({"epsilon": epsilon, "step": step, "paired": paired})
    return solve_all(warned(pose_series(intensity, settings, series)))


@takes(*GROUPS)
def batch(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    *,
    overwrite: bool = False,
    **options: Any,
) -> list[dict[str, Any]]:
    """Write a result for each file or frame into the folder `output`, and give their summaries.

    Finished results are kept. `overwrite` redoes those whose input or settings have changed. The
    other options are those of `reconstruct`.
    """
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("A batch takes file names. For arrays, call reconstruct on each.")
    settings = Settings.from_options(options)
    summaries = batches.batch(names, results_folder(output, _warn), settings, overwrite)
    if more := needless(settings):
        return [each | {"warnings": [*each.get("warnings", ()), *more]} for each in summaries]
    return summaries


@takes(Known, Method, Preparation, Geometry, without=OF_THE_SOLVER)
def inspect(intensity: Source, *, truth: Source | None = None, **options: Any) -> dict[str, Any]:
    """What regap sees in a pattern and would assume; of a result file, its first entry.

    With the true object as `truth`, a result also gets its `error`. The other options are those
    of `reconstruct`.
    """
    found = inspection.inspect(intensity, Settings.from_options(options))
    return with_errors(found, truth).facts[0]


@takes(simulations.Experiment)
def simulate(**options: Any) -> Simulation:
    """Make a pattern with photon noise, with its support and its true object."""
    refuse_unknown(options, simulations.Experiment.declared())
    return simulations.simulate(simulations.Experiment.pick(options))


def save(results: Result | Sequence[Result], path: FileName, *, overwrite: bool = False) -> None:
    """Write a result file, with an entry for each result."""
    listed = _listed(results)
    with claimed_result(path, _input_files(listed), overwrite, _warn) as claim:
        write_results(claim.destination(), listed, "regap.save")


def load(path: FileName) -> list[Result]:
    """Every entry of a result file."""
    return read_results(Path(path))


def save_report(
    results: Result | Sequence[Result] | FileName,
    path: FileName,
    *,
    overwrite: bool = False,
    truth: Source | None = None,
    mean: bool = False,
) -> None:
    """Write a page (.html), a figure (.png, .svg, .pdf) or the object (.tif, .npy, .vti).

    `truth` is the true object, to compare with. `mean` exports the mean of several starts. In
    place of results, the folder of a batch gives its overview page.
    """
    if isinstance(results, str | os.PathLike):
        if not Path(results).is_dir() or truth is not None or mean:
            raise InputError(
                f"{results} must be a batch's folder, and takes no truth or mean. "
                "For a result file, give regap.load(name)."
            )
        if Path(path).suffix.lower() not in PAGES:
            raise InputError(f"The overview of a batch is a page. End {path} in .html.")
        with claimed(Path(path), [], overwrite) as claim:
            write_overview(Path(results), claim.destination())
        return
    listed = _listed(results)
    known = [parse_source(truth).path] if isinstance(truth, str | os.PathLike) else []
    with claimed(Path(path), [*_input_files(listed), *known], overwrite) as claim:
        truths = () if truth is None else compare(listed, truth, mean)
        write_report(listed, claim.destination(), truths, mean)


def _warn(message: str) -> None:
    # Past this function, the check of the name and the public function, to the caller's line.
    warnings.warn(message, stacklevel=4)


def _listed(results: Result | Sequence[Result]) -> list[Result]:
    listed = [results] if isinstance(results, Result) else list(results)
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise InputError("Give a Result, or a list of them that is not empty.")
    return listed


def _input_files(results: list[Result]) -> list[Path]:
    named = (each["name"].partition("::")[0] for r in results for each in r.inputs.values())
    return [Path(name) for name in named if name != "array"]
