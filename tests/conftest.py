import gc
from pathlib import Path

import numpy as np
import pytest

import regap
from tests.runs.commands import Processes

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


def pytest_collection_finish():
    # Each full collection of garbage would otherwise go through every module and test again.
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The folder of public measured data, which lies beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the measured data are not in ../shared/data")
    return SHARED_DATA


@pytest.fixture(scope="session")
def logo_mask(shared):
    """The one file that the manual cannot derive from a public source."""
    if not (path := shared / "esrf-logo/unmeasured.npy").exists():
        pytest.skip(f"there is no {path.name}")
    return path


@pytest.fixture(scope="session")
def sample():
    return regap.simulate(shape=(48, 48), width=16, photons=1e7)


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
