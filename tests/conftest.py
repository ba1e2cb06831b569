from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared():
    """The folder of public measured data, which lies beside the checkout."""
    if not SHARED_DATA.is_dir():
        pytest.skip("the measured data are not in ../shared/data")
    return SHARED_DATA
