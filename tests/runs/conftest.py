import numpy as np
import pytest

from regap.imaging.simulation import simulate_pattern
from tests.runs.commands import Processes


@pytest.fixture(scope="session")
def sample():
    return simulate_pattern((48, 48), (16, 16), "nonnegative", 1e7, 0, 0, seed=0)


@pytest.fixture
def folder(tmp_path, monkeypatch, sample):
    """The working directory, with a pattern, a stack of four frames and their support."""
    monkeypatch.chdir(tmp_path)
    np.save("pattern.npy", sample.intensity)
    np.save("stack.npy", np.random.default_rng(0).poisson(sample.intensity, (4, 48, 48)))
    np.save("support.npy", sample.support)
    return tmp_path


@pytest.fixture
def processes():
    with Processes() as started:
        yield started
