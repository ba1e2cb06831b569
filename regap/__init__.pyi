# Made by `python -m tests.signatures` from the options' declarations. Do not edit.
"""Phase retrieval that knows when to stop.

The public API is the names in `__all__`, and those of `regap.feasibility`. Every other submodule is
internal, and may change.
"""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from regap.crystal.crystal import Crystal
from regap.crystal.tensor import StrainTensor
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
    watch: bool = False,
    support: ArrayLike | FileName | None = "auto",
    shrinkwrap: bool | None = None,
    object: str | None = "auto",
    illumination: ArrayLike | FileName | None = None,
    spectrum: ArrayLike | FileName | None = None,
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
    grow_mask: int | str | None = 0,
    common_mode: str | None = "auto",
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    frame_axis: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    propagation: str | None = "auto",
    repeat: ArrayLike | Sequence[str | ArrayLike] | FileName | None = None,
    defocus: float | str | Sequence[float | str] | ArrayLike | None = None,
    aperture: float | str | None = None,
    index: float | str | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    direct_beam: float | str | Sequence[float | str] | ArrayLike | None = None,
    monitor: ArrayLike | FileName | None = None,
    threads: int | str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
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
        Go on with each new input that a quoted glob or a folder gains, until Ctrl-C. The
        summary and overview.html are kept up to date.

    Returns
    -------
    list of dict
        For each pattern, in order, `Result.summary()` with "input", "frame", "output",
        "skipped" and "error". A bad input raises nothing: its "status" is "failed".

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

def inspect(
    intensity: Source,
    *,
    truth: Source | None = None,
    support: ArrayLike | FileName | None = "auto",
    object: str | None = "auto",
    illumination: ArrayLike | FileName | None = None,
    spectrum: ArrayLike | FileName | None = None,
    epsilon: str | float | None = "auto",
    divergence: str | None = "kl",
    center: str | float | Sequence[float | str] | ArrayLike | None = "auto",
    raw: str | None = None,
    amplitude: bool | None = None,
    mask: ArrayLike | FileName | None = None,
    invert_mask: bool | None = False,
    grow_mask: int | str | None = 0,
    common_mode: str | None = "auto",
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    frame_axis: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    propagation: str | None = "auto",
    repeat: ArrayLike | Sequence[str | ArrayLike] | FileName | None = None,
    defocus: float | str | Sequence[float | str] | ArrayLike | None = None,
    aperture: float | str | None = None,
    index: float | str | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    direct_beam: float | str | Sequence[float | str] | ArrayLike | None = None,
    monitor: ArrayLike | FileName | None = None,
) -> dict[str, Any]:
    """Say what regap sees in a pattern and would assume, or what a result file holds.

    The options are those of `reconstruct`.

    Parameters
    ----------
    intensity : array_like or path
        A pattern, as `reconstruct` takes it, or a result file.
    truth : array_like or path, optional
        The true object. Gives the result's relative error after alignment.

    Returns
    -------
    dict
        What ``regap inspect --json`` prints; its "kind" says what the input is. A pattern has
        "shape", "center", "oversampling", "notes", "warnings" and more. A result file gives the
        summary of its first entry, and with `truth` its "error".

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

def reconstruct(
    intensity: Source,
    support: Source = "auto",
    *,
    preview: FileName | None = None,
    overwrite: bool = False,
    shrinkwrap: bool | None = None,
    object: str | None = "auto",
    illumination: ArrayLike | FileName | None = None,
    spectrum: ArrayLike | FileName | None = None,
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
    grow_mask: int | str | None = 0,
    common_mode: str | None = "auto",
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    frame_axis: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    propagation: str | None = "auto",
    repeat: ArrayLike | Sequence[str | ArrayLike] | FileName | None = None,
    defocus: float | str | Sequence[float | str] | ArrayLike | None = None,
    aperture: float | str | None = None,
    index: float | str | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    direct_beam: float | str | Sequence[float | str] | ArrayLike | None = None,
    monitor: ArrayLike | FileName | None = None,
    threads: int | str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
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
        Where the object may be: auto, a file (non-zero is inside), box:32, box:32x40 or
        disc:40.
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
    shrinkwrap
        Tighten the support during the search. Default: only if the support is auto.
    object
        The object's values: nonnegative, real, complex, or phase for a constant modulus on the
        support. auto goes by the pattern's symmetry and by the fit. With a given --epsilon it
        is nonnegative, or complex for a rocking curve.
    illumination
        The complex field that lights the object, on the prepared grid; or one for each frame of
        a stack. --object is then about the object's transmission.
    spectrum
        The light's spectrum: two columns, wavelength in any unit and weight; or two arrays, as
        in FILE::wavelengths,weights. A header may name energy or wavenumber instead.
    model
        What to fit of the instrument: auto, coherent (nothing), or some of gain, frames, blur,
        background, margin, offset, spectrum, streak, with commas. The term gain is a factor for
        each pixel, not --gain.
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
        A cap on all iterations of one start. Default: up to 60000, by the grid and the search.
    epsilon
        How far the fit may lie from the data, as a --divergence: a number, or a multiple of the
        noise level such as 2x. The run stops at the first image that fits. auto seeks the best.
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
    grow_mask
        Widen every mask by this many raw pixels.
    common_mode
        Take off the offsets of a camera's rows or columns. auto finds them, and those of its
        panels, and rounds readings that show single photons. none leaves the readings alone.
    dark
        A dark frame to subtract, or one number for all pixels.
    flat
        A flat field to divide by.
    gain
        Detector units for one photon; divides. It is one number, unlike --model gain.
    saturation
        Raw values from this one up are unmeasured.
    frame
        Treat the input as a stack: a frame's index from 0, sum, or (in a batch) each.
    frame_axis
        The axis along which the frames lie, if that is not the first. It is moved to the front,
        also for --center, --crop and --bin.
    crop
        Keep this many raw pixels around the centre; auto keeps the bright part.
    bin
        Sum this many pixels into one; auto leaves at least 3 across a speckle.
    wavelength
        In metres, with a unit (633nm), or as energy (9keV).
    distance
        From the object to the detector.
    pixel_size
        The detector's pixel, such as 55um. For a focal series, that over the magnification.
    propagation
        How the light reached the detector: far, as also behind a lens; or fresnel, through free
        space from nearby. auto tries both, where the three lengths make them differ.
    repeat
        A further measurement of the same pattern, to align and add. Give it as often as needed.
    defocus
        For a focal series: each frame's distance from the focus, as a list or as
        START:STOP:COUNT, such as -2um:2um:5.
    aperture
        The numerical aperture of the lens. The object is then its pupil.
    index
        The index of refraction about the focus, such as 1.518 in oil. Default: 1.
    beamline
        The diffractometer: 34idc, id01, p10, nanomax, sixs, cristal, bm02, i16, or a TOML file
        that describes yours. Only 34idc has been checked on measured data.
    scan
        Scan N of a SPEC or BLISS file, or a .fio or NeXus file, for the energy, the angles and
        the rocking step. FILE::each takes N from the last digits of each input's name.
    angles
        Degrees by motor, such as eta=16,phi=20,nu=8,delta=33. They win over the scan's.
    rocking
        The motor that turns between frames, and its signed step in degrees, such as eta:0.01;
        or the energy's step, such as energy:2eV.
    direct_beam
        The raw pixel that the beam meets with the detector's circles at zero. Without it the
        lattice spacing is only nominal.
    monitor
        The beam's strength in each frame: a counter of --scan, or a file of one value a frame.
    threads
        Threads for one run. Default: the usable cores, shared among jobs.
    jobs
        Local processes for independent runs. Default: the usable cores.
    scheduler
        Run on this Dask scheduler, not on local processes.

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

def simulate(
    *,
    shape: int | str | Sequence[int | str] | ArrayLike | None = (128, 128),
    width: int | str | Sequence[int | str] | ArrayLike | None = None,
    object: str | None = "nonnegative",
    strain: float | str | None = 0.0002,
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
    photon_size: float | str | None = None,
    row_offsets: float | str | None = 0,
    streak: float | str | None = 0,
    soft_saturation: float | str | None = 0,
    unevenness: float | str | None = 0,
    hole: float | str | None = 0,
    wire: float | str | None = 0,
    bandwidth: float | str | None = 0,
    curvature: float | str | None = 0,
    exposures: float | str | Sequence[float | str] | ArrayLike | None = None,
    repeats: int | str | None = 0,
    masks: int | str | None = 0,
    wavelength: float | str | None = None,
    pixel_size: float | str | None = None,
    distance: float | str | None = None,
    aperture: float | str | None = None,
    defocus: float | str | Sequence[float | str] | ArrayLike | None = None,
    aberration: float | str | None = 0.5,
) -> Simulation:
    """Make a pattern with photon noise, with its support and its true object.

    Parameters
    ----------
    shape
        The grid: one length for each of 1 to 3 axes.
    width
        The object's size. Default: a third of the grid.
    object
        A random shape whose values are nonnegative, real, complex, or phase for a constant
        modulus. cup is a picture of a coffee cup. crystal gives the rocking curve of a faceted
        one, with a SPEC file.
    strain
        A crystal's strain along Q.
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
    photon_size
        Give a camera's readings, with so many units a photon.
    row_offsets
        The standard deviation of each half row's offset, in photons.
    streak
        Add this share of each column's sum to all its pixels, such as 5e-4.
    soft_saturation
        Bend the response from this share of the peak, such as 0.02.
    unevenness
        The standard deviation of a response that varies smoothly.
    hole
        Leave only read noise in a central disc, with no mask.
    wire
        Cast the shadow of a wire this wide, with no mask.
    bandwidth
        The light's relative rms bandwidth, such as 0.04. It is written to spectrum.txt.
    curvature
        Light the object with a Gaussian beam that has this phase at its rim: illumination.npy.
    exposures
        Record frames of these relative lengths, such as 1,16,256, on a camera that ends at
        4095.
    repeats
        Also write so many further measurements: repeat_1.tif and so on.
    masks
        Record a frame behind each of so many random phase masks: illumination.npy.
    wavelength
        For a focal series, or with --distance.
    pixel_size
        The detector's pixel, or a focal series' at the focus.
    distance
        Put a flat detector at this distance, with its near field and its wide angles.
    aperture
        Make the object the pupil of a lens in air with this numerical aperture: zernike.txt.
    defocus
        The planes of its focal series, such as -2um:2um:5.
    aberration
        The rms of that pupil's phase.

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

def strain(
    result: Result | FileName | Sequence[Result | FileName],
    output: FileName | None = None,
    *,
    plot: FileName | None = None,
    overwrite: bool = False,
    voxel: float | str | None = None,
    smooth: str | float | None = "auto",
    threshold: float | str | None = 0.5,
    zero: str | float | None = None,
    twin: bool | None = False,
    refraction: float | str | None = 0,
    axes: str | None = None,
    hkl: int | str | Sequence[int | str] | ArrayLike | None = None,
    peaks: bool | None = False,
    region: ArrayLike | Sequence[str | ArrayLike] | FileName | None = None,
    surface_depth: float | str | None = None,
    profile: str | float | Sequence[float | str] | ArrayLike | None = None,
    minus: Result | FileName | None = None,
    strain_range: float | str | Sequence[float | str] | ArrayLike | None = None,
    view: str | float | Sequence[float | str] | ArrayLike | None = "side",
    panels: str | Sequence[str] | ArrayLike | None = None,
    cuts: float | str | Sequence[float | str] | ArrayLike | None = None,
    bare: bool | None = False,
    made_by: str | None = None,
    shape: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    direct_beam: float | str | Sequence[float | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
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
    voxel
        The edge of the cubic voxels, such as 5nm. Default: the finest spacing of the result.
    smooth
        Smooth the crystal: auto, to the period of its verdict; none; or to a length such as
        60nm, or a number of the result's pixels. A series takes the longest period of its
        scans.
    threshold
        The density at the crystal's surface, as a share of its typical density.
    zero
        What has no strain: the crystal's mean lattice, that at the pattern's center, or a
        spacing such as 2.2655A. Default: center if the run was given a --center, else mean.
    twin
        Give the twin: the inverted crystal, which fits equally well.
    refraction
        Take off the phase of the beam's path through a crystal of index 1 − DELTA.
    axes
        What x, y and z are: lab, with z along the beam; sample, with all circles at zero; or
        crystal, the cubic axes, which needs --hkl. Default: lab, or sample with --peaks.
    hkl
        The reflection of a cubic crystal, such as 1,1,1. The facets then get Miller indices.
    peaks
        The results are three or more reflections of one crystal. Give its displacement vector
        and its strain tensor.
    region
        Give the mean strain where this mask is not zero. It has the shape of the crystal's
        arrays, and may be given several times.
    surface_depth
        How deep the region called surface reaches; the rest is the bulk. Default: as far as the
        strain is blurred.
    profile
        Give density, displacement and strain along a line: q, x, y or z through the middle, or
        two points such as 0,-200nm,0:0,200nm,0. An output that ends in .csv gets the table.
    minus
        Also give the change since this result of the same crystal, with its significance.
    strain_range
        The ends of the strain's colours; 5e-4 means -5e-4,5e-4. Default: all but 2% of it.
    view
        Where the surface is seen from: the side, with Q up; the tip of q, x, y or z; or x,y,z.
    panels
        The rows of the figure, of density, displacement, phase, strain, error, change, surface,
        profile. The phase is drawn wrapped.
    cuts
        The point that the three cuts pass through, such as 0,50nm,0. Default: the middle.
    bare
        Leave out the figure's heading, caption and warnings.
    made_by
        pynx or cohere, where the file does not show it. Their axes and phases run opposite
        ways.
    shape
        The frames, rows and columns of the pattern that was phased, if the object has been
        cropped and its file does not state them.
    bin
        How many frames, rows and columns were summed into each pixel of that pattern.
    beamline
        The diffractometer: 34idc, id01, p10, nanomax, sixs, cristal, bm02, i16, or a TOML file
        that describes yours. Only 34idc has been checked on measured data.
    scan
        Scan N of a SPEC or BLISS file, or a .fio or NeXus file, for the energy, the angles and
        the rocking step. FILE::each takes N from the last digits of each input's name.
    angles
        Degrees by motor, such as eta=16,phi=20,nu=8,delta=33. They win over the scan's.
    rocking
        The motor that turns between frames, and its signed step in degrees, such as eta:0.01;
        or the energy's step, such as energy:2eV.
    direct_beam
        The raw pixel that the beam meets with the detector's circles at zero. Without it the
        lattice spacing is only nominal.
    wavelength
        In metres, with a unit (633nm), or as energy (9keV).
    distance
        From the object to the detector.
    pixel_size
        The detector's pixel, such as 55um. For a focal series, that over the magnification.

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

def sweep(
    intensity: Source,
    support: Source = "auto",
    *,
    epsilon: str | Sequence[str | float] | ArrayLike = "auto",
    step: str | Sequence[str | float] | ArrayLike = "extrapolated",
    paired: bool = False,
    shrinkwrap: bool | None = None,
    object: str | None = "auto",
    illumination: ArrayLike | FileName | None = None,
    spectrum: ArrayLike | FileName | None = None,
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
    grow_mask: int | str | None = 0,
    common_mode: str | None = "auto",
    dark: float | ArrayLike | FileName | None = None,
    flat: ArrayLike | FileName | None = None,
    gain: float | str | None = None,
    saturation: float | str | None = None,
    frame: int | str | None = None,
    frame_axis: int | str | None = None,
    crop: int | str | Sequence[int | str] | ArrayLike | None = None,
    bin: int | str | Sequence[int | str] | ArrayLike | None = None,
    wavelength: float | str | None = None,
    distance: float | str | None = None,
    pixel_size: float | str | Sequence[float | str] | ArrayLike | None = None,
    propagation: str | None = "auto",
    repeat: ArrayLike | Sequence[str | ArrayLike] | FileName | None = None,
    defocus: float | str | Sequence[float | str] | ArrayLike | None = None,
    aperture: float | str | None = None,
    index: float | str | None = None,
    beamline: FileName | None = None,
    scan: FileName | None = None,
    angles: str | Mapping[str, float] | None = None,
    rocking: str | tuple[str, float] | None = None,
    direct_beam: float | str | Sequence[float | str] | ArrayLike | None = None,
    monitor: ArrayLike | FileName | None = None,
    threads: int | str | None = None,
    jobs: int | str | None = None,
    scheduler: str | None = None,
) -> list[Result]:
    """Reconstruct one pattern with several tolerances or step rules.

    Parameters
    ----------
    intensity : array_like or path
        The pattern, of 1 to 3 axes. A file's name may pick a member or a slice, as in
        ``scan.h5::/entry/data/data[0]``.
    support : array_like, path or str, default "auto"
        Where the object may be: auto, a file (non-zero is inside), box:32, box:32x40 or
        disc:40.
    epsilon : sequence or str, default "auto"
        Values such as 2x,5x,auto, where 2x is twice the noise level; plain numbers; or a range
        with both ends, as START:STOP:COUNT or START:STOP:COUNT:log.
    step : sequence or str, default "extrapolated"
        Step rules such as extrapolated,surface,exact,0.5. Each gets every epsilon.
    paired : bool, default False
        Pair the two lists item by item, not each with each.

    Returns
    -------
    list of Result
        One for each pair of `epsilon` and `step`, as `reconstruct` would give it. One that fails
        is left out, and the others warn of it.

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
