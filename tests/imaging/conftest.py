import pytest

from regap.imaging.backends import BACKENDS
from regap.imaging.compiled import fftw


@pytest.fixture(params=BACKENDS)
def backend(request, monkeypatch):
    if request.param == "fftw" and not fftw.is_installed():
        pytest.skip("regap[fast] is not installed")
    monkeypatch.setenv("REGAP_BACKEND", request.param)
    return request.param
