"""Whether a crystal's figures, and their error bars, are true.

`python -m benchmarks.crystals tuned` runs the seeds that the error bars were calibrated on.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np

import regap
from benchmarks import rocking
from benchmarks.bounds import solved
from benchmarks.rocking import GEOMETRIES, Body
from benchmarks.seeds import DATA, SETS
from benchmarks.solving import share

FIRST_SEED, CRYSTALS = 60_000, 24
SHAPE, PLACE = (45, 44, 44), (3.3, -24, 32)
"""The peak lies 40 pixels from the direct beam, and off the scan's middle."""
KINDS, DOSES, RADIANS = ("round", "faceted", "octahedron"), (1e6, 1e8, 1e7, 3e5), (0.4, 0.7, 1.0)
PLATINUM = 4e-5


def reconstructed(body, geometry=GEOMETRIES[0], photons=3e7, delta=0.0, spoiled=False):
    experiment = geometry[1] if geometry[1].motor == "energy" else replace(geometry[1], shape=SHAPE)
    counts, peak = rocking.counts(experiment, body, photons, PLACE, delta, spoiled)
    return solved(counts, rocking.options(experiment, geometry[0], PLACE)), peak


def design(seed):
    body = Body(seed, KINDS[seed // 3 % 3], RADIANS[seed % 5 % 3])
    return body, GEOMETRIES[seed % 3], DOSES[seed % 4]


def misses(crystal, body, peak):
    """Of the strain, the volume, the spacing and the size: the true error and the stated one."""
    true, side = rocking.true_strain(crystal, body, peak)
    size = np.ptp(rocking.POINTS[body.cells], axis=0) + rocking.FIELD / rocking.CELLS
    spacing = rocking.true_spacing(body, peak)
    return (
        (np.std(crystal.strain[crystal.inside] - true), crystal.summary()["strain_error"]),
        (abs(crystal.volume / body.volume - 1), crystal.volume_error / body.volume),
        (abs(crystal.d_spacing / spacing - 1), crystal.d_spacing_error / spacing),
        (np.linalg.norm(crystal.size / size - 1), np.linalg.norm(crystal.size_error / size)),
    ), side


def facet_angles(crystal, body):
    """From each true facet to the nearest that was found. The normals come in opposite pairs."""
    found = np.reshape([facet.normal for facet in crystal.facets], (-1, 3))
    return np.degrees(np.arccos((body.normals @ found.T).max(axis=1, initial=0).clip(max=1)))


def one(seed):
    body, geometry, photons = design(seed)
    result, peak = reconstructed(body, geometry, photons)
    crystal = regap.strain(result)
    warned = any("undersampl" in each for each in result.warnings + crystal.warnings)
    facets = body.kind, photons, len(crystal.facets), facet_angles(crystal, body).max()
    return misses(crystal, body, peak)[0], warned, facets


def spoiled(seed):
    body, geometry, _ = design(seed)
    result, peak = reconstructed(body, geometry, spoiled=True)
    return misses(regap.strain(result), body, peak)[0]


def show(title, found):
    print(f"{title:10}median error  worst  within twice the stated  stated / true")
    names = ("strain", "volume", "spacing", "size")
    for name, (true, stated) in zip(names, np.transpose(found, (1, 2, 0)), strict=True):
        print(
            f"{name:10}{np.median(true):12.1e}{true.max():8.1e}{share(true < 2 * stated):>24}"
            f"{np.median(stated / true):15.1f}"
        )


def by_energy(seed):
    body, found = Body(seed, KINDS[seed % 3]), []
    for geometry in (GEOMETRIES[0], ("34idc", rocking.BY_ENERGY)):
        result, peak = reconstructed(body, geometry)
        found.append([miss for miss, _ in misses(regap.strain(result), body, peak)[0][:3]])
    return found


def refraction_left(seed):
    """The share of the false strain that stays, in a crystal that has no other."""
    body = Body(seed, KINDS[seed % 3], 0)
    result, _ = reconstructed(body, GEOMETRIES[seed % 3], delta=PLATINUM)
    return regap.strain(result, refraction=PLATINUM).strain_rms / regap.strain(result).strain_rms


def in_a_series(folder, number):
    body = Body(FIRST_SEED, "faceted", 0.2 * (number + 1))
    experiment = replace(GEOMETRIES[0][1], shape=SHAPE)
    counts, peak = rocking.counts(experiment, body, 1e7, PLACE)
    options = rocking.options(experiment, "34idc", PLACE) | {"seed": number}
    regap.save(solved(counts, options), Path(folder, f"{number}.h5"))
    return body, peak


def series(pool):
    with tempfile.TemporaryDirectory() as folder:
        truths = list(pool.map(in_a_series, [folder] * 6, range(6)))
        crystals = regap.strain(folder)
    pairs = [rocking.true_strain(c, *truth) for c, truth in zip(crystals, truths, strict=True)]
    print(
        f"A series of six, the same twin as the first: {share(s == pairs[0][1] for _, s in pairs)}"
    )
    print("  strain, true: ", *(f"{true.std():.1e}" for true, _ in pairs))
    print("  strain, found:", *(f"{each.strain_rms:.1e}" for each in crystals))


def of_the_aps(seed):
    file, options = SETS["crystal"]
    return solved(DATA / file, options | {"seed": seed})


def two_seeds(results):
    with tempfile.TemporaryDirectory() as folder:
        for seed, result in enumerate(results):
            regap.save(result, Path(folder, f"{seed}.h5"))
        one, other = regap.strain(folder)
    both = one.inside & other.inside
    apart = np.sqrt(np.mean((one.strain - other.strain)[both] ** 2))
    allowed = np.sqrt(np.mean(np.hypot(one.strain_error, other.strain_error)[both] ** 2))
    print(f"Two seeds of the APS crystal, whose strain is {one.strain_rms:.1e} rms:")
    print(f"  strain {apart:.1e} apart, with a joint error of {allowed:.1e}")
    for name in ("volume", "d_spacing"):
        a, b, *errors = (getattr(c, n) for n in (name, f"{name}_error") for c in (one, other))
        joint = np.hypot(*errors) / a
        print(f"  {name} {abs(a / b - 1):.1e} apart, with a joint error of {joint:.1e}")


def main(first_seed: int = FIRST_SEED) -> None:
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        found, warned, facets = zip(
            *pool.map(one, range(first_seed, first_seed + CRYSTALS)), strict=True
        )
        show("Clean", found)
        show("Spoiled", list(pool.map(spoiled, range(first_seed + 200, first_seed + 209))))
        print(f"Warned of undersampling: {share(warned)}")
        print("Facets on round crystals:", *(n for kind, _, n, _ in facets if kind == "round"))
        for kind, photons, count, worst in facets:
            if kind == "octahedron":
                print(
                    f"An octahedron at {photons:.0e} photons: {count} facets, within {worst:.1f}°"
                )
        seeds = range(first_seed + 100, first_seed + 106)
        print("Refraction left:", *(f"{left:.0%}" for left in pool.map(refraction_left, seeds)))
        curve, energy = np.max(list(pool.map(by_energy, seeds[:4])), axis=0)
        for name, worst in (("rocking curve", curve), ("energy scan", energy)):
            print("Worst strain {:.1e}, volume {:.1%}, spacing {:.1e} by".format(*worst), name)
        series(pool)
        if (DATA / SETS["crystal"][0]).exists():
            two_seeds(list(pool.map(of_the_aps, range(2))))


if __name__ == "__main__":
    main(*[500] * ("tuned" in sys.argv))
