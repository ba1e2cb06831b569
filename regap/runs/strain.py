"""From a Bragg result to a crystal, and to its file."""

import os
from pathlib import Path

from regap.crystal.of_result import crystal_from
from regap.crystal.strain import Crystal
from regap.errors import InputError
from regap.io.atomic import write_atomically
from regap.io.claims import claimed
from regap.io.crystal_nexus import nexus_bytes
from regap.io.result_reading import entry_number, read_results
from regap.io.source import Source, parse_source
from regap.io.vti import crystal_vti
from regap.result import Result
from regap.settings.geometry import Resampling

WRITERS = {".vti": crystal_vti} | dict.fromkeys((".h5", ".hdf5", ".nxs"), nexus_bytes)


def strain(
    result: Result | str | os.PathLike[str],
    output: str | os.PathLike[str] | None = None,
    *,
    voxel: float | str | None = None,
    threshold: float = 0.5,
    zero: str | None = None,
    twin: bool = False,
    overwrite: bool = False,
) -> Crystal:
    """Put a Bragg result on an orthogonal grid, with its displacement and strain.

    Parameters
    ----------
    result : Result or path
        A result with a Bragg geometry, or its file. ``FILE::/entry_2`` names one of a sweep.
    output : path, optional
        Where to write the crystal too: .h5 for NeXus, or .vti for ParaView.
    voxel : float or str, optional
        The edge of the cubic voxels, in metres or with a unit. Default: the finest spacing of
        the result.
    threshold : float, default 0.5
        The density at the crystal's surface, as a share of its typical density.
    zero : {"mean", "center"}, optional
        What has no strain: the crystal's mean lattice, or that at the pattern's centre. Default:
        "center" if the run was given a centre, else "mean".
    twin : bool, default False
        Give the inverted crystal, which fits the pattern equally well.
    overwrite : bool, default False
        Replace an existing output.

    Returns
    -------
    Crystal
        The arrays `density`, `phase`, `displacement` and `strain`, indexed z, y, x, their `axes`,
        and `volume`, `size`, `voxel`, `d_spacing` and `strain_rms` in SI units.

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
    options = Resampling.pick({"voxel": voxel, "threshold": threshold, "zero": zero, "twin": twin})
    if not isinstance(result, Result | str | os.PathLike):
        raise InputError("Give one Result, or the name of a result file.")
    source = result if isinstance(result, Result) else parse_source(result)
    if output is None:
        return crystal_from(_read(source), None, options)
    path = Path(output)
    if path.suffix.lower() not in WRITERS:
        raise InputError(
            f"Cannot write a crystal as {path.name}. End the name in .h5, or in .vti for "
            "ParaView. For pictures, use regap report."
        )
    with claimed(path, [] if isinstance(source, Result) else [source.path], overwrite) as claim:
        crystal = crystal_from(_read(source), None, options)
        write_atomically(claim.destination(), WRITERS[path.suffix.lower()](crystal))
    return crystal


def _read(source: Result | Source) -> Result:
    if isinstance(source, Result):
        return source
    entry = entry_number(source)
    results = read_results(source.path, entry)
    if len(results) > 1 or (entry is None and (source.member or source.region)):
        raise InputError(
            f"Name one entry of {source.path}, which holds {len(results)}, "
            f"as in {source.path}::/entry_1."
        )
    return results[0]
