import pytest

from regap.imaging.backends import BACKENDS


@pytest.fixture(params=BACKENDS)
def backend(request, monkeypatch):
    """Runs a test once with NumPy's steps, and once with the compiled kernels allowed."""
    monkeypatch.setenv("REGAP_BACKEND", request.param)
    return request.param
