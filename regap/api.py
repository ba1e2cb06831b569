"""The public functions. Their keyword options are the command line's, with `_` for `-`."""

import os
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from regap.crystal.crystal import Crystal
from regap.crystal.tensor import StrainTensor
from regap.errors import InputError
from regap.imaging.simulation import Simulation
from regap.io.atomic import write_atomically
from regap.io.claims import claimed
from regap.io.reading import is_result
from regap.io.result_reading import read_results
from regap.io.result_writing import write_results
from regap.io.source import parse_source
from regap.report.content import Content
from regap.report.crystals import jobs
from regap.report.crystals.files import OUTPUTS, check_name, content_of
from regap.report.kinds import FIGURES, PAGES
from regap.report.overview import OVERVIEW, make_overview_updater, write_overview
from regap.report.preview import run_with_preview
from regap.report.writing import write_report
from regap.result import Result
from regap.runs import simulate as simulations
from regap.runs.batch.listing import plan_batch
from regap.runs.batch.running import run_batch
from regap.runs.batch.watching import Watch, Watching
from regap.runs.crystals.scans import Given
from regap.runs.inspecting import inspection
from regap.runs.inspecting.options import SOLVER_OPTIONS, Known, add_true_errors
from regap.runs.inspecting.truth import compare
from regap.runs.interrupts import Interruption, handling
from regap.runs.outputs import claim_result, results_folder
from regap.runs.plan import make_plan
from regap.runs.provenance import input_files
from regap.runs.reading.inputs import Source
from regap.runs.review import review_options
from regap.runs.scans.correcting import CORRECTABLE, OF_THE_RUN
from regap.runs.solving import reconstruct as single
from regap.runs.solving.many import solve_all
from regap.runs.solving.sweep import Series, plan_series
from regap.settings import Geometry, Method, Preparation, Settings
from regap.settings.crystal import Foreign, Look, Measures, Reference, Resampling
from regap.settings.declaration import refuse_unknown, takes
from regap.settings.groups import GROUPS

FileName = str | os.PathLike[str]
OF_STRAIN = (Resampling, Measures, Reference, Look, Foreign)


@takes(*GROUPS)
def reconstruct(
    intensity: Source,
    support: Source = "auto",
    *,
    preview: FileName | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Result:
    """Recover the image from one diffraction pattern.

    The options are the command line's, with `_` for `-`. Wherever they take a file they take an
    array too, and `start` also takes an earlier Result.

    Parameters
    ----------
    intensity : array_like or path
        The pattern, of 1 to 3 axes. A file's name may pick a member or a slice, as in
        ``scan.h5::/entry/data/data[0]``.
    support : array_like, path or str, default "auto"
        {support}
    preview : path, optional
        A .png file that shows the best image during the run.
    overwrite : bool, default False
        Let `preview` replace an existing file.

    Returns
    -------
    Result
        The image as `object`, and the verdict on it as `trust`, `error_bound` and
        `status`. A poor image is no error: read these, and `notes` and `warnings`.

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    InputError
        If an input cannot be read or is too large, an option is unknown or does not suit the
        others, or `preview` may not be written.
    RunError
        If no start gives a finite result, or the cluster cannot do the work.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(32, 32), photons=1e7)
    >>> result = regap.reconstruct(made.intensity, made.support)
    >>> result.status, result.object.shape
    ('interior', (32, 32))
    """
    settings = Settings.from_options(options | {"support": support})
    plan = make_plan(intensity, settings)
    path = None if preview is None else Path(preview)
    inputs = input_files(intensity, settings) if path else []
    return run_with_preview(
        lambda watch: single.reconstruct(plan, None, watch), path, inputs, overwrite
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
    """Reconstruct one pattern with several tolerances or step rules.

    Parameters
    ----------
    intensity : array_like or path
        The pattern, of 1 to 3 axes. A file's name may pick a member or a slice, as in
        ``scan.h5::/entry/data/data[0]``.
    support : array_like, path or str, default "auto"
        {support}
    epsilon : sequence or str, default "auto"
        {epsilon}
    step : sequence or str, default "extrapolated"
        {step}
    paired : bool, default False
        {paired}

    Returns
    -------
    list of Result
        One for each pair of `epsilon` and `step`, as `reconstruct` would give it. One that fails
        is left out, and the others warn of it.

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    InputError
        If an input cannot be read or is too large, an option is unknown or does not suit the
        others, or paired lists differ in length.
    RunError
        If every run fails, or the cluster cannot do the work.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(32, 32), photons=1e7)
    >>> results = regap.sweep(made.intensity, made.support, epsilon=[1e5, 1e6], jobs=1)
    >>> [result.epsilon for result in results]
    [100000.0, 1000000.0]
    """
    settings = Settings.from_options(options | {"support": support})
    series = Series.pick({"epsilon": epsilon, "step": step, "paired": paired})
    return solve_all(plan_series(intensity, settings, series))


@takes(Watching, *GROUPS)
def batch(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    *,
    overwrite: bool = False,
    watch: bool = False,
    **options: Any,
) -> list[dict[str, Any]]:
    """Reconstruct many files or frames, into a folder.

    Each gets a result file, and a row in summary.csv. Called again, a batch skips what is
    finished. The options are those of `reconstruct`.

    Parameters
    ----------
    inputs : path or sequence of paths
        The files that hold the patterns. With ``frame="each"``, every frame is one.
    output : path
        The folder for the results. It is made if need be.
    overwrite : bool, default False
        Redo the results whose input or settings have changed.
    watch : bool, default False
        {watch}

    Returns
    -------
    list of dict
        For each pattern, in order, `Result.summary()` with "input", "frame", "output",
        "skipped" and "error". A bad input raises nothing: its "status" is "failed".

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    InputError
        If an input is no file name, an option is unknown or invalid, a file would be replaced
        unasked, or the same batch is running already.
    RunError
        If the summary cannot be written, or the cluster cannot do the work.

    Warns
    -----
    UserWarning
        If a new folder is named like a file, such as out.csv, or a watched one does not exist.

    Examples
    --------
    >>> import numpy as np
    >>> import regap
    >>> np.save("shot.npy", regap.simulate(shape=(32, 32)).intensity)
    >>> rows = regap.batch(["shot.npy", "lost.npy"], "results", max_iterations=50, jobs=1)
    >>> [(row["input"], row["status"] == "failed") for row in rows]
    [('shot.npy', False), ('lost.npy', True)]
    """
    names = [inputs] if isinstance(inputs, str | os.PathLike) else list(inputs)
    if not all(isinstance(name, str | os.PathLike) for name in names):
        raise InputError("A batch takes file names. For arrays, call reconstruct on each.")
    settings = Settings.from_options(options)
    review_options(settings)
    folder = results_folder(output, _warn)
    if not Watching(watch).watch:
        return run_batch(plan_batch(names, folder, settings, overwrite), "regap.batch")
    update = make_overview_updater(folder, overwrite)
    interruption = Interruption()
    places = [os.fspath(name) for name in names]
    watcher = Watch(places, folder, settings, overwrite, "regap.batch", [folder / OVERVIEW])
    for doubt in watcher.doubts():
        warnings.warn(doubt, stacklevel=2)
    with handling(interruption):
        return watcher.run(lambda: interruption.number is not None, lambda _: update())


@takes(Known, Method, Preparation, Geometry, without=SOLVER_OPTIONS)
def inspect(intensity: Source, *, truth: Source | None = None, **options: Any) -> dict[str, Any]:
    """Say what regap sees in a pattern and would assume, or what a result file holds.

    The options are those of `reconstruct`.

    Parameters
    ----------
    intensity : array_like or path
        A pattern, as `reconstruct` takes it, or a result file.
    truth : array_like or path, optional
        {truth}

    Returns
    -------
    dict
        What ``regap inspect --json`` prints; its "kind" says what the input is. A pattern has
        "shape", "center", "oversampling", "notes", "warnings" and more. A result file gives the
        summary of its first entry, and with `truth` its "error".

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    InputError
        If an input cannot be read, an option is unknown or invalid, or `truth` is given for
        anything but a result.

    Examples
    --------
    >>> import regap
    >>> facts = regap.inspect(regap.simulate(shape=(32, 32)).intensity)
    >>> facts["kind"], facts["counts"]
    ('pattern', True)
    """
    found = inspection.inspect(intensity, Settings.from_options(options))
    return add_true_errors(found, truth).facts[0]


@takes(simulations.Experiment)
def simulate(**options: Any) -> Simulation:
    """Make a pattern with photon noise, with its support and its true object.

    Parameters
    ----------
    {options}

    Returns
    -------
    Simulation
        The arrays `intensity`, `support`, `truth` and `mask` (True where unmeasured), on one grid.

    Raises
    ------
    InputError
        If an option is unknown or invalid, or does not suit the grid.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(32, 48), photons=1e6, beamstop=2, seed=1)
    >>> made.intensity.shape, bool(made.mask[16, 24])
    ((32, 48), True)
    """
    refuse_unknown(options, simulations.Experiment.declared())
    return simulations.simulate(simulations.Experiment.pick(options))


@takes(*OF_STRAIN, Geometry, Preparation, without=OF_THE_RUN)
def strain(
    result: Result | FileName | Sequence[Result | FileName],
    output: FileName | None = None,
    *,
    plot: FileName | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Crystal | Any:
    """Put a Bragg result on an orthogonal grid, with its displacement and strain.

    Parameters
    ----------
    result : Result, path, or a list of them
        A result with a Bragg geometry, or its file. ``FILE::/entry_2`` names one of a sweep.
        The file may also be one of PyNX or cohere. A list or a batch's folder gives a series,
        or with `peaks` the strain tensor.
    output : path, optional
        Where to write the crystal too: .h5 for NeXus, .vti for ParaView, .html for a page, or
        .csv for the `profile`. For a series or `peaks`, a folder.
    plot : path, optional
        Where to draw it, as .png, .svg or .pdf.
    overwrite : bool, default False
        Replace an existing output.

    Returns
    -------
    Crystal, a list of them for a series, or a StrainTensor for `peaks`
        The arrays `density`, `phase`, `displacement` and `strain`, indexed z, y, x, their `axes`,
        and `volume`, `size`, `voxel`, `d_spacing`, `strain_rms`, `facets`, `regions` and
        `dislocations` in SI units. A checked result also gives `strain_error`, `volume_error`,
        `size_error` and `d_spacing_error`. A StrainTensor has `displacement` and `strain_tensor`.

    Other Parameters
    ----------------
    {options}

    Raises
    ------
    InputError
        If the result cannot be read or has no Bragg geometry, an option is invalid, or `output`
        exists, cannot be made or has another suffix.
    RunError
        If writing fails, as on a full disk.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(16, 16, 16), object="complex")
    >>> scan = dict(beamline="34idc", angles="delta=32,gamma=12", rocking="theta:0.01")
    >>> optics = dict(wavelength="9keV", distance="50cm", pixel_size="55um")
    >>> result = regap.reconstruct(
    ...     made.intensity, made.support, max_iterations=100, **scan, **optics
    ... )
    >>> crystal = regap.strain(result, voxel="50nm")
    >>> crystal.strain.ndim, f"{crystal.d_spacing:.3g} m"
    (3, '2.36e-10 m')
    """
    refuse_unknown(
        options, [*CORRECTABLE, *(name for each in OF_STRAIN for name in each.declared())]
    )
    options |= {"output": output, "plot": plot, "overwrite": overwrite}
    several: jobs.Several
    if isinstance(result, list | tuple) and result:
        several = [_result_or_file(each) for each in result]
    elif isinstance(result, str | os.PathLike) and os.path.isdir(result):  # noqa: PTH112
        several = Path(result)
    else:
        return jobs.one_crystal(_result_or_file(result), options)
    if Resampling.pick(options).peaks:
        return jobs.several_peaks(several, options)
    return [each.crystal for each in jobs.a_series(several, options)]


def save(
    results: Result | Sequence[Result] | Crystal | StrainTensor,
    path: FileName,
    *,
    overwrite: bool = False,
) -> None:
    """Write a result file, which is HDF5 in the CXI layout.

    Parameters
    ----------
    results : Result, sequence of Result, Crystal or StrainTensor
        Each result becomes an entry of the file. A crystal is written as `strain` writes it.
    path : path
        The file, such as result.h5. It is written whole or not at all.
    overwrite : bool, default False
        Replace an existing file.

    Raises
    ------
    InputError
        If there is no result, or `path` exists, is an input of the results, is named as a picture
        or cannot be made.
    RunError
        If writing fails, as on a full disk.

    Warns
    -----
    UserWarning
        If `path` promises another format, such as .npy. The file is HDF5 all the same;
        `save_report` exports the object.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(32, 32))
    >>> result = regap.reconstruct(made.intensity, made.support, max_iterations=50)
    >>> regap.save(result, "result.h5")
    """
    if isinstance(results, Crystal | StrainTensor):
        _write_crystal(results, Path(path), OUTPUTS, overwrite)
        return
    listed = _listed(results)
    with claim_result(path, _input_files(listed), overwrite, _warn) as claim:
        write_results(claim.destination(), listed, "regap.save")


def load(path: FileName) -> list[Result]:
    """Read a result file, of this release or an earlier one.

    Parameters
    ----------
    path : path
        A file that `save`, `batch` or the command line wrote.

    Returns
    -------
    list of Result
        Every entry, in order. Only a sweep, or a saved list, has more than one.

    Raises
    ------
    InputError
        If the file cannot be read, is no result or is damaged, or needs a newer regap.

    Examples
    --------
    >>> import regap
    >>> made = regap.simulate(shape=(32, 32))
    >>> regap.save(regap.reconstruct(made.intensity, max_iterations=50), "earlier.h5")
    >>> [result] = regap.load("earlier.h5")
    >>> result.object.shape
    (32, 32)
    """
    return read_results(Path(path))


def save_report(
    results: Result | Sequence[Result] | Crystal | StrainTensor | FileName,
    path: FileName,
    *,
    overwrite: bool = False,
    truth: Source | None = None,
    mean: bool = False,
    smooth: str | float | None = None,
    profile: str | Sequence[float] | None = None,
) -> None:
    """Write a page or a figure about results, or export their objects.

    Parameters
    ----------
    results : Result, sequence of Result, Crystal, StrainTensor or path
        Several results are compared, as those of a sweep. A batch's folder gives its overview
        page. A crystal gives its page, its figure or its .vti.
    path : path
        Its suffix says what to write: a page (.html), a figure (.png, .svg, .pdf) or the object
        (.tif, .npy, .vti for a volume, or .cxi for cdiutils).
    overwrite : bool, default False
        Replace an existing file.
    truth : array_like or path, optional
        The true object, to compare with.
    mean : bool, default False
        Export the mean of several starts, not the best one.
    smooth : str or float, optional
        The period of a smoothing: "auto" for that of the verdict, "none", a number of pixels, or
        a length such as "60nm". The default is "auto" for pictures, and "none" for exports.
    profile : str or sequence of float, optional
        The line of a 2-D image's profile: "auto", or the row and column of its start and of its
        end. A `path` that ends in .csv gets its values and their errors.

    Raises
    ------
    InputError
        If `path` exists, cannot be made or has a suffix that does not suit the results, `truth`
        does not match them, or `mean` is asked of a single start or of a page or figure.
    RunError
        If writing fails, as on a full disk.

    Examples
    --------
    >>> import numpy as np
    >>> import regap
    >>> made = regap.simulate(shape=(32, 32))
    >>> result = regap.reconstruct(made.intensity, made.support, max_iterations=50)
    >>> regap.save_report(result, "object.npy")
    >>> np.load("object.npy").shape
    (32, 32)
    """
    if isinstance(results, Crystal | StrainTensor):
        if mean or any(each is not None for each in (truth, smooth, profile)):
            raise InputError(
                "A crystal takes no truth, smooth, profile or mean here. Give smooth and profile "
                "to regap.strain."
            )
        _write_crystal(results, Path(path), OUTPUTS + FIGURES, overwrite)
        return
    content = Content.pick({"mean": mean, "smooth": smooth, "profile": profile})
    if isinstance(results, str | os.PathLike):
        if not Path(results).is_dir() or truth is not None or content.needs_one_result:
            raise InputError(
                f"{results} must be a batch's folder, and takes no truth, smooth, profile or mean. "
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
        write_report(listed, claim.destination(), truths, content)


def _write_crystal(
    crystal: Crystal | StrainTensor, path: Path, suffixes: tuple[str, ...], overwrite: bool
) -> None:
    check_name(path, suffixes, isinstance(crystal, Crystal) and crystal.profile is not None)
    if is_result(path):
        raise InputError(f"{path} holds a reconstruction. Give another name.")
    with claimed(path, [], overwrite) as claim:
        write_atomically(claim.destination(), content_of(crystal, path, Look()))


def _result_or_file(given: object) -> Given:
    if isinstance(given, Result):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(
            "Give a Result, the name of a result file or of a batch's folder, or a list of results."
        )
    return parse_source(given)


def _warn(message: str) -> None:
    # Past this function, the check of the name and the public function, to the caller's line.
    warnings.warn(message, stacklevel=4)


def _listed(results: Result | Sequence[Result]) -> list[Result]:
    listed = list(results) if isinstance(results, Iterable) else [results]
    if any(isinstance(each, Crystal) for each in listed):
        raise InputError("Give one crystal at a time. regap.strain(..., output) writes a series.")
    if not listed or not all(isinstance(result, Result) for result in listed):
        raise InputError("Give a Result, or a list of them that is not empty.")
    return listed


def _input_files(results: list[Result]) -> list[Path]:
    named = (each["name"].partition("::")[0] for r in results for each in r.inputs.values())
    return [Path(name) for name in named if name != "array"]
