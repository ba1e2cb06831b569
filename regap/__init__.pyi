# Made by `python -m tests.signatures` from the options' declarations. Do not edit.
"""Phase retrieval that knows when to stop.

The names in `__all__` are the public API. Every submodule is internal, and may change.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from regap.crystal.strain import Crystal
from regap.errors import InputError, RunError
from regap.imaging.simulation import Simulation
from regap.result import Result
from regap.version import __version__

__all__ = [
    "InputError",
    "Result",
    "RunError",
    "__version__",
    "batch",
    "inspect",
    "load",
    "reconstruct",
    "save",
    "save_report",
    "simulate",
    "strain",
    "sweep",
]

FileName = str | os.PathLike[str]
Source = FileName | ArrayLike

def batch(
    inputs: FileName | Sequence[FileName],
    output: FileName,
    *,
    overwrite: bool = False,
    support: ArrayLike | FileName | None = "auto",
    shrinkwrap: bool | None = None,
    object: str | None = "auto",
    model: str | Sequence[str] | ArrayLike | None = "auto",
    model_error: float | str | None = 0.0,
    check: bool | None = None,
    start: ArrayLike | Result | FileName | None = "random",
    seed: int | str | None = 0,
    starts: int | str | None = 1,
    max_iterations: int | str | None = None,
    epsilon: str | float | None = "auto",
    divergence: str | None = "kl",
    step: str | float | None = "extrapolated",
    search: str | None = "auto",
    beta: float | str | None = None,
    tolerance: float | str | None = 1e-06,
    precision: str | None = "single",
    diagnostics: bool | None = False,
    center: str | float | Sequence[float | str] | ArrayLike | None = "auto",
    raw: str | None = None,
    amplitude: bool | None = None,
    mask: ArrayLike | FileName | None = None,
    invert_mask: bool | None = False,
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    monitor: ArrayLike | FileName | None = None,
    threads: int | str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
) -> list[dict[str, Any]]:
    """Write a result for each file or frame into the folder `output`, and give their summaries.

    Finished results are kept. `overwrite` redoes those whose input or settings have changed. The
    other options are those of `reconstruct`.
    """

def inspect(
    intensity: Source,
    *,
    truth: Source | None = None,
    support: ArrayLike | FileName | None = "auto",
    object: str | None = "auto",
    divergence: str | None = "kl",
    center: str | float | Sequence[float | str] | ArrayLike | None = "auto",
    raw: str | None = None,
    amplitude: bool | None = None,
    mask: ArrayLike | FileName | None = None,
    invert_mask: bool | None = False,
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    monitor: ArrayLike | FileName | None = None,
) -> dict[str, Any]:
    """What regap sees in a pattern and would assume; of a result file, its first entry.

    With the true object as `truth`, a result also gets its `error`. The other options are those
    of `reconstruct`.
    """

def load(path: FileName) -> list[Result]:
    """Every entry of a result file."""

def reconstruct(
    intensity: Source,
    support: Source = "auto",
    *,
    preview: FileName | None = None,
    overwrite: bool = False,
    shrinkwrap: bool | None = None,
    object: str | None = "auto",
    model: str | Sequence[str] | ArrayLike | None = "auto",
    model_error: float | str | None = 0.0,
    check: bool | None = None,
    start: ArrayLike | Result | FileName | None = "random",
    seed: int | str | None = 0,
    starts: int | str | None = 1,
    max_iterations: int | str | None = None,
    epsilon: str | float | None = "auto",
    divergence: str | None = "kl",
    step: str | float | None = "extrapolated",
    search: str | None = "auto",
    beta: float | str | None = None,
    tolerance: float | str | None = 1e-06,
    precision: str | None = "single",
    diagnostics: bool | None = False,
    center: str | float | Sequence[float | str] | ArrayLike | None = "auto",
    raw: str | None = None,
    amplitude: bool | None = None,
    mask: ArrayLike | FileName | None = None,
    invert_mask: bool | None = False,
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    monitor: ArrayLike | FileName | None = None,
    threads: int | str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
) -> Result:
    """Recover the image from one diffraction pattern, given as an array or a file name.

    `preview` names a .png file that shows the best image during the run; `overwrite` lets it
    replace one. The options below are the command line's, with `_` for `-`. Wherever they take a
    file they take an array too, and `start` also takes an earlier Result.

    The object and the search
    -------------------------
    support
        Where the object may be: auto, a file (non-zero is inside), box:32, box:32x40 or
        disc:40.
    shrinkwrap
        Tighten the support during the search. Default: only if the support is auto.
    object
        The object's values: nonnegative, real or complex. auto goes by the pattern's symmetry.
    model
        What to fit of the instrument: auto, coherent (nothing), or some of gain, frames, blur,
        background, margin, offset, with commas.
    model_error
        A relative error of the intensities, such as 3%, that --epsilon auto allows beside
        noise.
    check
        Solve two halves of the counts apart, to test the image and estimate its error. Default:
        if --epsilon and --search are both auto.
    start
        The first object: random, flat, or a file such as an earlier result.
    seed
        The same seed gives the same result.
    starts
        Run the search this many times in parallel, and keep the best image and the mean.
    max_iterations
        A cap on all iterations of one start. Default: 30000, fewer on large grids.
    epsilon
        How far the fit may lie from the data, as a --divergence. auto is what noise explains.
    divergence
        How that distance is measured: kl, poisson or euclidean.
    step
        How far an iteration moves towards the data: extrapolated, surface, exact, or a fixed
        length up to 1.
    search
        How to look for the image: auto, none, or your own stages of the algorithms hio, raar,
        dm and er, such as hio:400,raar:100.
    beta
        The feedback of hio, raar and dm. Default: 0.9 in a recipe; --search auto varies it.
    tolerance
        The relative change that counts as converged; 0 for never.
    precision
        Iterate in single or double precision. The verdict is always in double.
    diagnostics
        Also log what the proof of convergence rests on: gamma and condition (a).

    From the detector's frame to the pattern
    ----------------------------------------
    center
        The pattern's origin: auto, middle (pixel n//2), corner, or raw pixel coordinates such
        as 883.5,608.5.
    raw
        For a file with no header: a NumPy type, the shape and any bytes to skip, as in
        uint16:48x64 or '>u2:10x48x64+512'.
    amplitude
        The file holds amplitudes, not intensities. Default: what the file says, else no.
    mask
        The unmeasured pixels: a file (non-zero, unless its format says otherwise), or disc:8 or
        box:8x12 about the origin, in raw pixels. With none, regap masks nothing by itself.
    invert_mask
        Flip the meaning of --mask.
    dark
        A dark frame to subtract, or one number for all pixels.
    flat
        A flat field to divide by.
    gain
        Detector units for one photon; divides.
    saturation
        Raw values from this one up are unmeasured.
    frame
        Treat the input as a stack: a frame's index from 0, sum, or (in a batch) each.
    crop
        Keep this many raw pixels around the centre.
    bin
        Sum this many pixels into one.
    wavelength
        In metres, with a unit (633nm), or as energy (9keV).
    distance
        From the object to the detector.
    pixel_size
        The detector's pixel, such as 55um.

    A rocking curve through a Bragg peak
    ------------------------------------
    beamline
        The diffractometer: 34idc, id01, p10, nanomax, or a TOML file that describes yours. Only
        34idc has been checked on measured data.
    scan
        Scan N of a SPEC or BLISS file, for the energy, the angles and the rocking step.
    angles
        Degrees by motor, such as eta=16,phi=20,nu=8,delta=33. They win over the scan's.
    rocking
        The motor that turns between frames, and its signed step in degrees, such as eta:0.01.
    monitor
        The beam's strength in each frame: a counter of --scan, or a file of one value a frame.

    Where the work runs
    -------------------
    threads
        Threads for one run. Default: the usable cores, shared among jobs.
    jobs
        Local processes for independent runs. Default: the usable cores.
    scheduler
        Run on this Dask scheduler, not on local processes.
    """

def save(results: Result | Sequence[Result], path: FileName, *, overwrite: bool = False) -> None:
    """Write a result file, with an entry for each result."""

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

def simulate(
    *,
    shape: int | str | Sequence[int | str] | ArrayLike | None = (128, 128),
    width: int | str | Sequence[int | str] | ArrayLike | None = None,
    object: str | None = "nonnegative",
    photons: float | str | None = 100000000.0,
    beamstop: float | str | None = 0,
    gap: int | str | None = 0,
    seed: int | str | None = 0,
    finer: int | str | None = 1,
    offset: float | str | Sequence[float | str] | ArrayLike | None = (0.0,),
    blur: float | str | None = 0,
    background: float | str | None = 0,
    gain_spread: float | str | None = 0,
    flicker: float | str | None = 0,
    lost_frames: int | str | None = 0,
    aliens: int | str | None = 0,
    hot_pixels: int | str | None = 0,
    pedestal: float | str | None = 0,
    read_noise: float | str | None = 0,
) -> Simulation:
    """Make a pattern with photon noise, with its support and its true object.

    The object and the measurement
    ------------------------------
    shape
        The grid: one length for each of 1 to 3 axes.
    width
        The object's size. Default: a third of the grid.
    object
        The object's values: nonnegative, real or complex.
    photons
        The expected total count.
    beamstop
        Leave a central disc unmeasured.
    gap
        Leave this many columns unmeasured.
    seed
        The same seed gives the same files.
    finer
        Make the object on a grid N times as fine, so that its edges do not follow the pixels.
    offset
        Move the origin off the middle pixel.
    blur
        Blur the pattern by a Gaussian, as partial coherence.
    background
        Add a broad halo with this share of the photons, as air scatter.
    gain_spread
        The standard deviation of the pixels' gains, such as 0.2.
    flicker
        The standard deviation of the beam between the frames of a volume.
    lost_frames
        Store this many frames near a volume's peak as zeros.
    aliens
        Add this many stray spots, as from other grains.
    hot_pixels
        Make this many pixels read far too high.
    pedestal
        Add this to every reading.
    read_noise
        The standard deviation of the camera's noise, in photons.
    """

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
    """A Bragg result on an orthogonal grid, with its displacement and strain.

    Args:
        result: A Result with a geometry, or its file. `FILE::/entry_2` names one of a sweep.
        output: Where to write the crystal too: .h5 for NeXus, or .vti for ParaView.
        voxel: The edge of the cubic voxels, in metres or with a unit. Default: the finest
            spacing of the result.
        threshold: The density at the crystal's surface, as a share of its typical density.
        zero: What has no strain: the crystal's "mean" lattice, or that at the pattern's "center".
            Default: "center" if the run was given a centre, else "mean".
        twin: Give the inverted crystal, which fits the pattern equally well.
        overwrite: Replace an existing output.

    Returns:
        A crystal with the arrays `density`, `phase`, `displacement` and `strain`, indexed z, y, x,
        their `axes`, and `volume`, `size`, `voxel`, `d_spacing` and `strain_rms` in SI units.
    """

def sweep(
    intensity: Source,
    support: Source = "auto",
    *,
    epsilon: str | Sequence[str | float] | ArrayLike = "auto",
    step: str | Sequence[str | float] | ArrayLike = "extrapolated",
    paired: bool = False,
    shrinkwrap: bool | None = None,
    object: str | None = "auto",
    model: str | Sequence[str] | ArrayLike | None = "auto",
    model_error: float | str | None = 0.0,
    check: bool | None = None,
    start: ArrayLike | Result | FileName | None = "random",
    seed: int | str | None = 0,
    starts: int | str | None = 1,
    max_iterations: int | str | None = None,
    divergence: str | None = "kl",
    search: str | None = "auto",
    beta: float | str | None = None,
    tolerance: float | str | None = 1e-06,
    precision: str | None = "single",
    diagnostics: bool | None = False,
    center: str | float | Sequence[float | str] | ArrayLike | None = "auto",
    raw: str | None = None,
    amplitude: bool | None = None,
    mask: ArrayLike | FileName | None = None,
    invert_mask: bool | None = False,
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    monitor: ArrayLike | FileName | None = None,
    threads: int | str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """A result for each value of `epsilon` and `step`, each as `reconstruct` would give it."""
