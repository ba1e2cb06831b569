"""The phase that the beam gains on its way through the crystal."""

import itertools

import numpy as np
import scipy

from regap.arrays import Array

SAMPLES = 4
"""The points along a ray for each voxel that it crosses."""


def path_lengths(filled: Array, voxel_vectors: Array, rays: Array) -> Array:
    """Give for each skewed voxel the metres of crystal that the unit `rays` cross from there.

    That is Σ ∫ filled(r + t · ray) dt from t = 0, which is a convolution with a line along each
    ray.
    """
    reach = np.array(filled.shape)
    kernel = np.zeros([2 * n + 3 for n in filled.shape])
    for slope in rays @ np.linalg.inv(voxel_vectors):
        step = 1 / (SAMPLES * abs(slope).max())
        ways = np.outer(step * (np.arange(SAMPLES * reach.max()) + 0.5), slope)
        places = reach + 1 - ways[(abs(ways) < reach).all(axis=1)]
        for corner in itertools.product((0, 1), repeat=3):
            cells = places.astype(int) + corner
            np.add.at(kernel, tuple(cells.T), step * (1 - abs(places - cells)).prod(axis=1))
    return scipy.signal.fftconvolve(filled, kernel, "same")


def refraction_phase(
    modulus: Array, voxel_vectors: Array, bragg_vector: Array, wavelength: float | None
) -> Array:
    """Give the phase −k (l_in + l_out) of each voxel, for δ = 1 and a typical density of 1."""
    if wavelength:
        k = 2 * np.pi / wavelength
    else:
        # Elastic scattering fixes k from Q, if the crystal has not turned since it scattered.
        k = -(bragg_vector @ bragg_vector) / bragg_vector[2] / 2
    scattered = bragg_vector + np.array([0, 0, k])
    rays = np.array([[0, 0, -1], scattered / np.linalg.norm(scattered)])
    return -k * path_lengths(modulus.clip(max=1), voxel_vectors, rays)
