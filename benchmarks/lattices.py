"""Whether a crystal's means, indices, dislocations, changes and strain tensor are true.

`python -m benchmarks.lattices tuned` runs the seeds that the errors were calibrated on.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import regap
from benchmarks.bounds import solved
from benchmarks.reflections import Lattice, Reflection
from benchmarks.seeds import DATA, SETS
from benchmarks.solving import share

FIRST_SEED, CRYSTALS = 70_000, 24
DOSES, RADIANS = (1e6, 1e8, 1e7, 3e6), (0.4, 0.7, 1.0)
CHARACTERS = {"screw": 0, "edge": 90, "mixed": 45}
FOUR_PEAKS = (
    [(1, 1, 1), (-1, 1, 1), (1, -1, 1), (1, 1, -1)],
    [(1, 1, 1), (2, 0, 0), (0, 2, 0), (-1, 1, 1)],
)
"""Three of the second set lie in one plane, so only an uneven shape can tell every twin."""
LARGE = 0.02
"""The share of the surface from which a facet counts as large. The smallest true one has 3.7%."""


def reconstructed(lattice, hkl, mount, photons, seed):
    return solved(*Reflection(lattice, hkl, mount, seed).measured(photons))


def points_of(crystal):
    """The voxels inside as x, y, z, from the crystal's centroid."""
    points = np.stack(np.meshgrid(*crystal.axes, indexing="ij")[::-1], -1)[crystal.inside]
    return points - points.mean(axis=0)


def true_strain(crystal, lattice, hkl):
    """In the voxels of a crystal in the sample's axes, for the twin that suits best; and that."""
    found = crystal.strain[crystal.inside]
    twins = {s: lattice.strain(lattice.middle + s * points_of(crystal), hkl) for s in (1, -1)}
    side = min(twins, key=lambda s: np.std(twins[s] - found))
    return twins[side], side


def perfect(seed):
    return Lattice(seed, seed % 2 == 0, RADIANS[seed % 5 % 3])


def of_a_perfect_crystal(seed, result=None):
    """Give the misses of the means in stated errors, the facets' families, and false lines."""
    lattice, hkl = perfect(seed), (1, 1, 1)
    result = result or reconstructed(lattice, hkl, seed % 3, DOSES[seed // 2 % 4], seed)
    z, y, x = np.meshgrid(*regap.strain(result, axes="sample").axes, indexing="ij")
    masks = [x > 0, (y > 0) & (z < 0), np.sqrt((x - 40e-9) ** 2 + y**2 + z**2) < 50e-9]
    crystal = regap.strain(result, axes="sample", hkl=hkl, region=masks, profile="q")
    true, side = true_strain(crystal, lattice, hkl)
    regions = [
        (each.strain - true[each.mask[crystal.inside]].mean(), each.strain_error)
        for each in crystal.regions
    ]
    facets, families = [], []
    surface = sum(each.area for each in crystal.facets)
    for facet in crystal.facets:
        plane = (side * lattice.normals @ facet.normal).argmax()
        normal, height = lattice.normals[plane], lattice.distances[plane] * lattice.radius
        depths = height - lattice.cells @ normal
        on_it = (lattice.cells + np.outer(depths, normal))[depths < 8e-9]
        if len(on_it):
            facets.append((facet.strain - lattice.strain(on_it, hkl).mean(), facet.strain_error))
        if facet.area > LARGE * surface:
            family = np.sort(np.sign(abs(lattice.indices[plane])))
            families.append(facet.hkl is not None and (np.sort(np.abs(facet.hkl)) == family).all())
    return regions, facets, families, _along_the_line(crystal, lattice, side), crystal.dislocations


def _along_the_line(crystal, lattice, side):
    """The true and the stated errors of the profile's strain and displacement."""
    line, q = crystal.profile, lattice.q((1, 1, 1))
    within = np.isfinite(line.strain)
    points = np.c_[line.x, line.y, line.z][within]
    strain = lattice.strain(lattice.middle + side * points, (1, 1, 1))
    # The displacement is given without its mean and its mean slope.
    cells = points_of(crystal)

    def shift(places):
        return side * lattice.displacement(lattice.middle + side * places) @ q / np.linalg.norm(q)

    slope = (
        np.array([(shift(cells + h) - shift(cells - h)).mean() for h in np.eye(3) * 1e-9]) / 2e-9
    )
    displacement = shift(points) - points @ slope - shift(cells).mean()
    return (
        np.c_[line.strain[within] - strain, line.strain_error[within]],
        np.c_[line.displacement[within] - displacement, line.displacement_error[within]],
    )


def of_a_dislocation(seed, result=None):
    """Give its kind, the number of lines, and the first one's angle, winding and distance."""
    kind, hkl = list(CHARACTERS)[seed // 3 % 3], (2, 2, 0) if seed % 6 == 5 else (1, 1, 1)
    lattice = Lattice(seed, False, 0.4, CHARACTERS[kind])
    result = result or reconstructed(lattice, hkl, seed % 3, DOSES[1 + seed % 2], seed)
    crystal = regap.strain(result, axes="sample")
    if not crystal.dislocations:
        return kind, 0, np.nan, False, np.nan
    line, points = crystal.dislocations[0], points_of(crystal)
    side = max((1, -1), key=lambda s: lattice.inside(lattice.middle + s * points).sum())
    cosine, turns = line.direction @ lattice.line, lattice.q(hkl) @ lattice.burgers / (2 * np.pi)
    # The twin's Burgers vector points the other way.
    is_right = line.winding == round(side * np.sign(cosine) * turns)
    off = np.cross(lattice.middle + side * line.points - lattice.core, lattice.line)
    angle = np.degrees(np.arccos(min(abs(cosine), 1)))
    return kind, len(crystal.dislocations), angle, is_right, np.linalg.norm(off, axis=1).mean()


def of_four_peaks(seed, results=None):
    """Give for each component its correlation with the truth, and its error over the stated one."""
    lattice = Lattice(seed, seed % 2 == 0)
    results = results or [
        reconstructed(lattice, hkl, seed % 3, 1e7, 10 * seed + number)
        for number, hkl in enumerate(FOUR_PEAKS[seed % 4 == 3])
    ]
    tensor = regap.strain(results, peaks=True)
    upper = (..., *np.triu_indices(3))
    found, stated = tensor.strain_tensor[tensor.inside][upper], tensor.strain_tensor_error
    twins = [lattice.strain_tensor(lattice.middle + s * points_of(tensor))[upper] for s in (1, -1)]
    true = min((each - each.mean(axis=0) for each in twins), key=lambda each: np.std(each - found))
    correlations = [np.corrcoef(a, b)[0, 1] for a, b in zip(true.T, found.T, strict=True)]
    ratios = np.linalg.norm(found - true, axis=0) / np.linalg.norm(
        stated[tensor.inside][upper], axis=0
    )
    return correlations, ratios


def significances(seed):
    """Of a second measurement of the same crystal, and of one whose strain has grown by half."""
    first, photons = perfect(seed), DOSES[seed // 2 % 4]
    lattices = first, first, Lattice(seed, first.is_regular, 1.5 * first.radians)
    results = [
        reconstructed(lattice, (1, 1, 1), seed % 3, photons, seed + 100 * number)
        for number, lattice in enumerate(lattices)
    ]
    return [each.change.significance for each in regap.strain(results)[1:]]


def lines_in_the_aps_crystal(seed):
    file, options = SETS["crystal"]
    with TemporaryDirectory() as folder:
        regap.save(solved(DATA / file, options | {"seed": seed}), path := Path(folder, "aps.h5"))
        return [len(regap.strain(path, smooth=each).dislocations) for each in ("auto", "none")]


def show_means(title, pairs):
    true, stated = abs(np.concatenate(pairs)).T
    ratio = np.sqrt(np.median(stated**2) / np.median(true**2))
    print(f"{title:26}{share(true < 2 * stated):>12}{np.median(true):14.1e}{ratio:15.1f}")


def show_perfect(outcomes):
    regions, facets, families, profiles, lines = zip(*outcomes, strict=True)
    print(f"{'':26}within twice  median error  stated / true")
    show_means("Facets", facets)
    show_means("Surface and bulk", [each[:2] for each in regions])
    show_means("Masks", [each[2:] for each in regions])
    show_means("A profile's strain", [each[0] for each in profiles])
    show_means("A profile's displacement", [each[1] for each in profiles])
    print(f"Large facets in their right family: {share(np.concatenate(families))}")
    print(f"Perfect crystals with no dislocation: {share(not each for each in lines)}")


def show_dislocations(outcomes):
    for kind in CHARACTERS:
        _, counts, angles, windings, off = zip(*(e for e in outcomes if e[0] == kind), strict=True)
        found = (np.array(counts) == 1) & (np.array(angles) < 15) & np.array(windings)
        print(
            f"{kind:6} found once, within 15° and with its winding: {share(found)}; at worst "
            f"{np.nanmax(angles):.1f}° and {np.nanmax(off) * 1e9:.0f} nm off"
        )


def show_tensors(outcomes):
    correlations, ratios = map(np.array, zip(*outcomes, strict=True))
    print(
        f"Components of tensors that correlate at over 0.9: {share(correlations.ravel() > 0.9)}, "
        f"median {np.median(correlations):.3f}, least {correlations.min():.3f}\n"
        f"  within twice the stated error: {share(ratios.ravel() < 2)}; true over stated: median "
        f"{np.median(ratios):.2f}, most {ratios.max():.2f}"
    )


def main(first_seed: int = FIRST_SEED) -> None:
    seeds = range(first_seed, first_seed + CRYSTALS)
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        show_perfect(list(pool.map(of_a_perfect_crystal, seeds)))
        show_dislocations(list(pool.map(of_a_dislocation, seeds)))
        show_tensors(list(pool.map(of_four_peaks, seeds[:20])))
        same, grown = np.transpose(list(pool.map(significances, seeds[:8])))
        print("Significance of no change:", *(f"{each:.1f}" for each in same))
        print("  of a strain that has grown by half:", *(f"{each:.1f}" for each in grown))
        if (DATA / SETS["crystal"][0]).exists():
            counts = list(pool.map(lines_in_the_aps_crystal, range(2)))
            print("Dislocations in two seeds of the APS crystal, smoothed and raw:", counts)


if __name__ == "__main__":
    main(0 if "tuned" in sys.argv else FIRST_SEED)
