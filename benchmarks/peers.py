"""The other programs, and the textbook loop, behind one kind of call."""

import contextlib
import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np


def textbook(intensity: np.ndarray, support: np.ndarray, steps: int) -> float:
    """Seconds for one iteration of the plain NumPy loop, with its divergence."""
    b = np.fft.ifftshift(intensity).astype(float)
    root, lit = np.sqrt(b), b > 0
    x, stamps = np.random.default_rng(0).random(b.shape) * support, []
    for _ in range(steps + 1):
        spectrum = np.fft.fftn(x)
        a = np.abs(spectrum)
        z = a * a
        np.sum(np.where(lit, z * np.log(z / np.where(lit, b, 1)) + b - z, z))
        x = np.maximum(np.fft.ifftn(spectrum * (root / a)).real, 0) * support
        stamps.append(time.perf_counter())
    return float(np.median(np.diff(stamps)))


def solvephase_step(intensity: np.ndarray, support: np.ndarray, steps: int, name: str) -> float:
    """Seconds for one step in single precision, with its set-up and most checks left out."""
    from solvephase.algorithms.cdi import cdi

    stamps: list[float] = []
    cdi(
        np.sqrt(intensity),
        support,
        schedule=f"{name}:{2 * steps}",
        constraint="positive",
        precision="single",
        tol=0,
        check_every=steps,
        callback=lambda *_: stamps.append(time.perf_counter()),
    )
    return (stamps[-1] - stamps[-2]) / steps


def solvephase_solve(intensity: np.ndarray, options: dict, seed: int) -> np.ndarray:
    """Its default schedule, given what regap is given: support, mask, and the kind of object."""
    from solvephase.algorithms.cdi import autocorrelation_support, cdi

    measured = ~options["mask"]
    support = options.get("support")
    if support is None:
        support = autocorrelation_support(intensity, measured=measured)
    result = cdi(
        np.sqrt(intensity),
        support,
        constraint="complex" if options["object"] == "complex" else "positive",
        shrinkwrap=options.get("shrinkwrap", "support" not in options),
        measured=measured,
        seed=seed,
    )
    # Its transform is unitary.
    return np.asarray(result.object) / np.sqrt(intensity.size)


def cohere(intensity: np.ndarray, sequence: str, **more: object) -> tuple[float, np.ndarray]:
    """Seconds for a sequence such as "6*ER" on its NumPy back end, and the object."""
    from cohere_core.controller.phasing import Rec

    parameters = {"algorithm_sequence": sequence, "initial_support_area": (1 / 3,) * 3} | more
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "data.npy")
        np.save(path, np.sqrt(intensity, dtype=np.float32))
        run = Rec(parameters, str(path), "np", debug=True)
        run.init_dev(-1)
        run.init_iter_loop()
        # Its forward transform has the other sign.
        return timed(run.iterate), run.ds_image.conj()


def cohere_solve(intensity: np.ndarray) -> tuple[float, np.ndarray]:
    """The sequence, the shrink-wrap and the cut against twins of its own example."""
    wrap = {"twin_trigger": [2], "shrink_wrap_trigger": [1, 1], "shrink_wrap_type": "GAUSS"}
    wrap |= {"shrink_wrap_threshold": 0.1, "shrink_wrap_gauss_sigma": 1.0}
    return cohere(intensity, "3*(20*ER+180*HIO)+20*ER", initial_support_area=(0.5,) * 3, **wrap)


def timed(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began
