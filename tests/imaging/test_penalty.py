import numpy as np
import pytest

from regap.imaging.penalty import penalise


def penalty(x):
    edges = sum(np.log1p(abs(np.diff(x, axis=axis)) ** 2 / 9).sum() for axis in range(x.ndim))
    return 2 * np.log1p(abs(x) ** 2 / 9).sum() + 0.5 * edges


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.float64, np.complex128])
@pytest.mark.parametrize("shape", [(9,), (41, 37), (1, 6), (5, 1), (7, 11, 19)], ids=str)
def test_the_penalty_and_its_gradient(shape, dtype):
    rng = np.random.default_rng(0)
    x, nudge = rng.normal(size=(2, *shape)) + 1j * rng.normal(size=(2, *shape))
    if np.dtype(dtype).kind == "f":
        x, nudge = x.real, nudge.real
    x, nudge, gradient = 5 * x, 1e-5 * nudge, np.ones(shape, dtype)
    assert penalise(x.astype(dtype), gradient, 2, 0.5, 3) == pytest.approx(penalty(x), 1e-5)
    slope = (penalty(x + nudge) - penalty(x - nudge)) / 2
    assert np.vdot(gradient - 1, nudge).real == pytest.approx(slope, 1e-3)
