"""`regap.strain`."""

import os
from pathlib import Path
from typing import Any

from regap.analysis.series import crystals_of_folder
from regap.analysis.single import crystal_of_one
from regap.crystal.crystal import Crystal
from regap.errors import InputError
from regap.io.source import parse_source
from regap.result import Result
from regap.runs.scans.correcting import CORRECTABLE, OF_THE_RUN
from regap.settings import Geometry, Preparation
from regap.settings.declaration import refuse_unknown
from regap.settings.geometry import Look, Resampling
from regap.settings.keywords import takes


@takes(Resampling, Look, Geometry, Preparation, without=OF_THE_RUN)
def strain(
    result: Result | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    plot: str | os.PathLike[str] | None = None,
    overwrite: bool = False,
    **options: Any,
) -> Crystal | Any:
    """Put a Bragg result on an orthogonal grid, with its displacement and strain.

    Parameters
    ----------
    result : Result or path
        A result with a Bragg geometry, or its file. ``FILE::/entry_2`` names one of a sweep.
        A batch's folder gives a series.
    output : path, optional
        Where to write the crystal too: .h5 for NeXus, or .vti for ParaView.
        For a series, a folder.
    plot : path, optional
        Where to draw it, as .png, .svg or .pdf.
    overwrite : bool, default False
        Replace an existing output.

    Returns
    -------
    Crystal, or a list of them for a folder
        The arrays `density`, `phase`, `displacement` and `strain`, indexed z, y, x, their `axes`,
        and `volume`, `size`, `voxel`, `d_spacing`, `strain_rms` and `facets` in SI units. A checked
        result also gives `strain_error`, `volume_error`, `size_error` and `d_spacing_error`.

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
    refuse_unknown(options, [*Resampling.declared(), *Look.declared(), *CORRECTABLE])
    options |= {"output": output, "plot": plot, "overwrite": overwrite}
    if isinstance(result, Result):
        return crystal_of_one(result, options)
    if not isinstance(result, str | os.PathLike):
        raise InputError("Give one Result, or the name of a result file or of a batch's folder.")
    if os.path.isdir(result):  # noqa: PTH112 (never raises)
        return [each.crystal for each in crystals_of_folder(Path(result), options)]
    return crystal_of_one(parse_source(result), options)
