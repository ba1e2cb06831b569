"""Spectra as spectrometers save them. All describe the same light."""

import numpy as np
import pytest

import regap
from regap.detector.remarks import Remarks
from regap.runs.reading.spectrum import read_spectrum

NANOMETRES = np.array([600.0, 633, 660, 700])
WEIGHTS = np.array([0.1, 0.5, 0.3, 0.1])
EV, PER_CM = 1239.841984 / NANOMETRES, 1e7 / NANOMETRES
FILES = {
    "plain": ("", "{nm} {w}"),
    "swapped": ("", "{w} {nm}"),
    "energy": ("Photon energy (eV),Counts", "{ev},{w}"),
    "energy after the counts": ("Counts;E [eV]", "{w};{ev}"),
    "wavenumber": ("# Wavenumber (cm-1)  Intensity (a.u.)", "{cm} {w}"),
    "a column of text": ("line\twavelength\tweight", "H\t{nm}\t{w}"),
    "text at the end": ("", "{nm},{w},ok"),
    "numbered rows": ("pixel,wavelength_nm,counts", "{k},{nm},{w}"),
    "a remark": ("# Laser pulse energy: 5 uJ", "{nm} {w}"),
    "a header and a footer": ("Integration time: 10 ms\n>>>>>Begin<<<<<", "{nm}\t{w}"),
}


def written(folder, header, form):
    rows = zip(NANOMETRES, WEIGHTS, EV, PER_CM, strict=True)
    lines = [form.format(k=k, nm=a, w=b, ev=c, cm=d) for k, (a, b, c, d) in enumerate(rows)]
    footer = [">>>>>End<<<<<"] if "Begin" in header else []
    (folder / "light.txt").write_text("\n".join([header, *lines, *footer]))
    return str(folder / "light.txt")


@pytest.mark.parametrize("name", FILES)
def test_the_same_lines_are_read(tmp_path, name):
    remarks, mean = Remarks(), NANOMETRES @ WEIGHTS
    table = read_spectrum(written(tmp_path, *FILES[name]), mean * 1e-9, remarks)
    np.testing.assert_allclose(table, np.column_stack([NANOMETRES / mean, WEIGHTS]))
    assert not remarks.warnings


@pytest.mark.parametrize("name", ["plain", "energy", "wavenumber", "text at the end"])
def test_a_wavelength_that_disagrees_gets_a_warning(tmp_path, name):
    data = regap.simulate(shape=(32, 32)).intensity
    facts = regap.inspect(data, spectrum=written(tmp_path, *FILES[name]), wavelength="600nm")
    assert any("mean is 64" in each and "--wavelength" in each for each in facts["warnings"])


@pytest.mark.parametrize("noise", [0.001, 0.01, 0.03])
@pytest.mark.parametrize("header", ["", "Energy (eV) Counts"])
def test_noise_about_zero_is_no_light(tmp_path, noise, header):
    places = np.linspace(400, 1000, 1201)
    line = np.exp(-(((places - 633) / 12) ** 2) / 2)
    readings = line + np.random.default_rng(0).normal(0, noise, line.size)
    np.savetxt(tmp_path / "light.txt", np.column_stack([places, readings]), header=header)
    ratios, weights = read_spectrum(str(tmp_path / "light.txt"), None, Remarks()).T
    assert np.sqrt((ratios - 1) ** 2 @ weights) == pytest.approx(12 / 633, rel=0.1)


def test_three_nameless_columns_are_refused(tmp_path):
    with pytest.raises(regap.InputError, match="3 columns of numbers"):
        read_spectrum(written(tmp_path, "", "{k} {nm} {w}"), None, Remarks())


def test_a_flare_under_a_bandwidth_is_not_announced_as_a_streak():
    flare = np.sinc(np.subtract.outer(np.arange(64.0), 32) / np.linspace(3.4, 3.7, 9)[:, None]) ** 2
    mean = np.einsum("kr,kc->rc", flare, flare)
    notes = regap.inspect(np.random.default_rng(0).poisson(1e7 * mean))["notes"]
    assert not any("streak" in each for each in notes)
