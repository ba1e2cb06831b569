import numpy as np
import pytest
from scipy.ndimage import fourier_shift

import regap
from regap.imaging.alignment import aligned_error


@pytest.mark.parametrize("kind", ["real", "complex"])
@pytest.mark.parametrize("shape", [(50,), (33, 40), (16, 24, 21)], ids=str)
def test_shift_twin_and_phase_cost_nothing(shape, kind):
    x = regap.simulate(shape=shape, object=kind).truth
    turn = np.exp(2j) if kind == "complex" else -1
    shifted = np.roll(x, (5, -9, 3)[: x.ndim], range(x.ndim))
    for copy in (shifted, np.flip(shifted).conj(), shifted * turn, np.flip(x).conj() * turn):
        assert aligned_error(copy, x) < 1e-12
    assert aligned_error(regap.simulate(shape=shape, object=kind, seed=1).truth, x) > 0.1


def test_a_shift_by_part_of_a_pixel():
    x = regap.simulate(shape=(63, 65)).truth
    moved = np.fft.ifftn(fourier_shift(np.fft.fftn(x), (2.3, -0.45))).real
    assert aligned_error(moved, x) < 2e-3
