"""Small scans, and results whose object is known."""

import dataclasses

import numpy as np

import regap
from benchmarks.reflections import Reflection
from regap.result import StoredCheck

OPTICS = {"wavelength": "9keV", "distance": "500mm", "pixel_size": "55um"}
BY_HAND = {"beamline": "34idc", "angles": "delta=32,gamma=12", "rocking": "theta:0.01", **OPTICS}
FRAMES = 12

HEADER = """#F example.spec
#E 1
#O0 Delta  Theta  slit width  Chi
#O1 Phi  Gamma  Energy  camdist
#o0 del th sw chi
#o1 phi gam en cam
#J0 Seconds  Ion chamber
#j0 sec ic

"""


def spec_scan(number=7, theta=None, motor="Theta", delta=32):
    theta = 5 + 0.01 * np.arange(FRAMES) if theta is None else theta
    rows = "".join(f"{angle:.6f} 1 {1000 + 10 * n}\n" for n, angle in enumerate(theta))
    return (
        f"#S {number}  ascan  {motor} 5 5.11  11 1\n#G4 0 0 0 1.54\n#P0 {delta} 5.05 0.1 90\n"
        f"#P1 -5 12 9 500\n#N 3\n#L {motor}  Seconds  Ion chamber\n{rows}\n"
    )


def peak(shape=(FRAMES, 14, 16)):
    offsets = np.meshgrid(*(np.arange(n) - n // 2 for n in shape), indexing="ij")
    expected = 5000 * np.exp(-sum(each**2 for each in offsets) / 12)
    return np.random.default_rng(0).poisson(expected).astype(np.uint16)


def result_of(make, shape=(24, 40, 40), **options):
    """A result whose object is make(points), for points as x, y, z in metres."""
    result = regap.reconstruct(
        peak(shape), np.ones(shape), search="none", max_iterations=0, epsilon=1, threads=1,
        **BY_HAND | options,
    )  # fmt: skip
    index = np.moveaxis(np.indices(shape), 0, -1) - np.array(shape) // 2
    values = make(index @ result._pattern.geometry.voxel_vectors)
    return dataclasses.replace(result, _point=values.astype(np.complex64))


def with_halves(result, noise=0.03, seed=0):
    """The result with noise in it, as if it had been checked by two halves."""
    rng, clean = np.random.default_rng(seed), result.object
    halves = [
        (clean * (1 + noise * (rng.normal(size=(*clean.shape, 2)) @ [1, 1j]))).astype(clean.dtype)
        for _ in range(2)
    ]
    check = StoredCheck(tuple((result._support, each) for each in halves), 0, 1, False, True)
    verdict = {"uniqueness": "confirmed", "error_estimate": noise, "error_bound": 1.5 * noise}
    return dataclasses.replace(result, _point=sum(halves) / 2, _check=check, **verdict)


def seen(lattice, hkl=(1, 1, 1), mount=0, is_twin=False, seed=0):
    """A checked result of a lattice of `benchmarks.reflections`, without any phase retrieval."""
    view, side = Reflection(lattice, hkl, mount), -1 if is_twin else 1

    def make(points):
        depth = lattice.distances * lattice.radius - side * points @ view.to_lab @ lattice.normals.T
        density = np.clip(0.5 + depth.min(axis=-1) / 20e-9, 0, 1)
        waves = np.zeros(density.shape, complex)
        waves[density > 0] = np.exp(1j * side * view.phase(side * points[density > 0]))
        return density * waves

    return with_halves(result_of(make, (44, 44, 44), **view.options()), seed=seed)
