"""Focal series: whether the Zernike coefficients' errors hold, and how long a measured bead takes.

`python -m benchmarks.pupils FIRST COUNT` lists other draws, one to a line.
"""

import os
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np
import tifffile
from scipy import fft, ndimage, special

import regap
from benchmarks.seeds import DATA

FIRST_SEED, COUNT = 82_000, 40
FAULTS = ("step", "aperture", "bandwidth", "drift", "roughness")
BEAD = DATA / "bead/psf_wl520nm_z300nm_x130nm_na0.85_n1.0.tif"
BEAD_OPTICS = {"wavelength": 520e-9, "aperture": 0.85, "pixel_size": 130e-9}
BEAD_PLANES = 300e-9 * (np.arange(25) - 12)
NOLL = [(2, 0), (2, -2), (2, 2), (3, -1), (3, 1), (3, -3), (3, 3), (4, 0)]
NOLL += [
    (4, 2),
    (4, -2),
    (4, 4),
    (4, -4),
    (5, 1),
    (5, -1),
    (5, 3),
    (5, -3),
    (5, 5),
    (5, -5),
    (6, 0),
]
"""The orders of Noll's terms 4 to 22. A negative one goes as the sine."""


class Series(NamedTuple):
    name: str
    frames: np.ndarray
    options: dict
    pupil: np.ndarray
    zernike: np.ndarray
    """From Noll's fourth."""


def zernike(n, m, radius, angle):
    """From the textbook's sum, which regap does not use."""
    half = (n - abs(m)) // 2
    radial = sum(
        (-1) ** k
        * special.comb(n - k, k)
        * special.comb(n - 2 * k, half - k)
        * radius ** (n - 2 * k)
        for k in range(half + 1)
    )
    around = 2**0.5 * (np.sin(-m * angle) if m < 0 else np.cos(m * angle)) if m else 1
    return (n + 1) ** 0.5 * radial * around


def axial_wavenumber(frequency, wavelength, index=1.0):
    along = np.sqrt(np.clip((index / wavelength) ** 2 - frequency**2, 0, None))
    return 2 * np.pi * (along - index / wavelength)


def make(seed: int, fault: str | None = None) -> Series:
    """Draw a pupil of 0.2 to 2 rad rms, two to seven planes, a grid and a camera."""
    rng = np.random.default_rng(seed)
    side, count = int(rng.choice([64, 75, 96, 128])), int(rng.integers(2, 8))
    index = float(rng.choice([1, 1, 1.33]))
    wavelength, aperture = 550e-9, index * rng.uniform(0.3, 0.85)
    pixel = wavelength / (2 * aperture * rng.uniform(2, 2.8))
    # A real pupil is round, and the camera sees only the middle of its spot.
    wide = side * (3 if seed % 2 else 1)
    rows, columns = (np.indices((wide, wide)) - wide // 2) / (wide * pixel)
    frequency, angle = np.hypot(rows, columns), np.arctan2(rows, columns)
    radius = frequency * wavelength / aperture / (1.04 if fault == "aperture" else 1)
    amounts = rng.normal(size=len(NOLL)) / np.array([n - 1 for n, _ in NOLL]) ** 1.5
    rms = 0.2 * 10 ** rng.random()
    amounts *= rms / np.linalg.norm(amounts)
    phase = sum(a * zernike(n, m, radius, angle) for a, (n, m) in zip(amounts, NOLL, strict=True))
    if fault == "roughness":
        rough = ndimage.gaussian_filter(rng.normal(size=phase.shape), 0.7)
        phase = phase + 0.2 * rough / rough.std()
        modes = [
            zernike(n, m, radius, angle)[radius < 1] for n, m in [*NOLL, (0, 0), (1, 1), (1, -1)]
        ]
        amounts = np.linalg.lstsq(np.transpose(modes), phase[radius < 1])[0][: len(NOLL)]
    is_even = rng.random() < 0.6
    pupil = (radius < 1) * np.exp(1j * phase - (0 if is_even else 0.5) * radius**2)

    rim = -axial_wavenumber(aperture / wavelength, wavelength, index)
    distances = np.linspace(-1, 1, count) * rng.uniform(3, 7) / rim + rng.normal(0, 0.5) / rim
    true = distances * (1.1 if fault == "step" else 1)
    fields = np.exp(1j * true[:, None, None] * axial_wavenumber(frequency, wavelength, index))
    mean = fft.fftshift(abs(fft.fft2(pupil * fields)) ** 2, (1, 2))
    seen = slice(wide // 2 - side // 2, wide // 2 - side // 2 + side)
    mean = mean[:, seen, seen]
    if wide > side:
        lines = (np.arange(side) - side // 2) * 3 + wide // 2
        pupil = ndimage.uniform_filter(pupil, 3)[np.ix_(lines, lines)]
    if fault == "bandwidth":
        zooms = [(1, k, k) for k in (0.94, 0.97, 1, 1.03, 1.06)]
        middle = np.array([0, side // 2, side // 2])
        mean = sum(ndimage.affine_transform(mean, k, middle * (1 - np.array(k))) for k in zooms)
    if fault == "drift":
        shifts = rng.normal(0, 0.3, (count, 2))
        mean = np.array(list(map(ndimage.shift, mean, shifts - shifts.mean(axis=0))))
    photons, camera = 10 ** rng.uniform(4.7, 6.5), str(rng.choice(["counter", "camera", "bead"]))
    if camera == "bead":
        mean = ndimage.gaussian_filter(mean, (0, 0.7, 0.7), mode="wrap")
        mean *= rng.uniform(0.8, 1.2, (count, 1, 1))
    frames = rng.poisson(mean.clip(0) * photons * count / mean.sum() + 2 * (camera == "bead"))
    if camera != "counter":
        frames = np.rint(rng.uniform(0.5, 3) * (frames + rng.normal(0, 1.5, mean.shape)) + 100)
    options = {"wavelength": wavelength, "aperture": aperture, "index": index}
    options |= {"pixel_size": pixel, "defocus": distances}
    name = f"{count}x{side}², {rms:.1f} rad, {photons:.0e} photons, {camera}"
    name += "" if is_even else ", uneven"
    name += ", round" if wide > side else ""
    return Series(name, frames, options, pupil, amounts)


def pupil_error(found, truth):
    overlap = abs(np.vdot(found, truth)) / np.linalg.norm(found) / np.linalg.norm(truth)
    return float(np.sqrt(max(1 - overlap**2, 0)))


def run(job):
    series = make(*job)
    with warnings.catch_warnings(action="ignore"):
        result = regap.reconstruct(series.frames, threads=1, **series.options)
    own = slice(3, 3 + len(NOLL))
    off = np.array(result.zernike[own]) - series.zernike
    scores = abs(off) / result.zernike_error[own]
    return series.name, result.summary(), pupil_error(result.object, series.pupil), scores


def simulated(jobs, title, is_listed=False):
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        rows = list(pool.map(run, jobs))
    for job, (name, said, error, scores) in zip(jobs, rows, strict=True) if is_listed else ():
        print(
            f"{job} {name}: {said['status']}, {said['trust']}, {error:.1%} of "
            f"{said['error_bound']:.1%}, {np.mean(scores < 2):.0%} {said['model']} "
            f"{said['misfit']:.2f} {said['iterations']} {said['seconds']:.1f} s"
        )
    found = [row for row in rows if row[1]["uniqueness"] == "confirmed"]
    scores = np.concatenate([row[3] for row in rows])
    seconds = np.median([row[1]["seconds"] for row in rows])
    bounds = np.array([said["error_bound"] / error for _, said, error, _ in found])
    print(
        f"{title}: {len(found)} of {len(rows)} confirmed, with a median error of "
        f"{np.median([row[2] for row in found]):.1%}. The bound holds for {np.sum(bounds >= 1)}, "
        f"at a median of {np.median(bounds):.1f} times the error. Of all coefficients, "
        f"{np.mean(scores < 2):.0%} lie within twice their error, and "
        f"{np.mean(scores < 1):.0%} within it. The median run takes {seconds:.1f} s."
    )


def gerchberg_saxton(frames, steps=200):
    """The plain loop over all planes: impose each one's moduli, and average the pupils."""
    side, wavelength = frames.shape[-1], BEAD_OPTICS["wavelength"]
    frequency = np.hypot.outer(*[np.fft.fftfreq(side, BEAD_OPTICS["pixel_size"])] * 2)
    inside = frequency < BEAD_OPTICS["aperture"] / wavelength
    fields = np.exp(1j * BEAD_PLANES[:, None, None] * axial_wavenumber(frequency, wavelength))
    moduli = np.fft.ifftshift(np.sqrt((frames - np.median(frames)).clip(0)), (1, 2))
    pupil = inside.astype(complex)
    for _ in range(steps):
        waves = np.fft.fft2(pupil * fields)
        waves *= moduli / (abs(waves) + 1e-12)
        pupil = inside * np.mean(np.fft.ifft2(waves) * fields.conj(), axis=0)
    return pupil


def bead():
    frames = tifffile.imread(BEAD)
    results = {}
    for name, part in (
        ("All", slice(None)),
        ("Even", slice(0, None, 2)),
        ("Odd", slice(1, None, 2)),
    ):
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            found = regap.reconstruct(
                frames[part], threads=1, defocus=BEAD_PLANES[part], **BEAD_OPTICS
            )
        results[name], seconds = found, time.process_time() - began
        listed = (f"{found.zernike[k]:.3f} ± {found.zernike_error[k]:.3f}" for k in (5, 7, 10))
        print(
            f"{name} planes of the bead: {found.uniqueness}, {found.trust}, under "
            f"{found.error_bound:.0%}, in {seconds:.1f} s. Noll 6, 8 and 11: {', '.join(listed)}."
        )
    apart = pupil_error(results["Even"].object, results["Odd"].object)
    print(f"The pupils of the even and the odd planes are {apart:.1%} apart.")
    began = time.process_time()
    gerchberg_saxton(frames.astype(float))
    print(f"200 steps of Gerchberg and Saxton take {time.process_time() - began:.1f} s.")


def main() -> None:
    seeds = range(FIRST_SEED, FIRST_SEED + COUNT)
    simulated([(seed, None) for seed in seeds], "Clean")
    simulated([(seed + COUNT, FAULTS[seed % len(FAULTS)]) for seed in seeds[:20]], "Spoiled")
    if BEAD.exists():
        bead()


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    simulated([(seed, None) for seed in range(first, first + count)], "Clean", is_listed=True)
