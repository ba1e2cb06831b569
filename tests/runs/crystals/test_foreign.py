"""The results of PyNX and cohere, and the file that cdiutils reads."""

import h5py
import numpy as np
import pytest

import regap
from tests.crystal.examples import BY_HAND, HEADER, result_of, spec_scan
from tests.crystal.test_strain import stretched

SHAPE = (32, 48, 40)


@pytest.fixture(scope="module")
def own():
    return result_of(
        lambda points: stretched(points) * (points[..., 0] + points[..., 1] < 2e-7), SHAPE
    )


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def with_noise(values):
    return values + 0.005 * np.random.default_rng(0).normal(size=(*values.shape, 2)) @ [1, 1j]


def assert_the_same_crystal(found, result):
    wanted = regap.strain(result)
    assert found.size == pytest.approx(wanted.size, abs=1.1 * wanted.voxel)
    assert found.strain.shape == wanted.strain.shape
    assert np.nanstd(found.strain - wanted.strain) < 0.05 * wanted.strain_rms
    assert found.strain_error is None and "no error bars" in found.warnings[0]


def cropped_as_by_pynx(result, name, modes, **configuration):
    cropped = with_noise(result.object)[6:26, 10:38, 6:34]
    with h5py.File(name, "w") as file:
        file["entry_1/image_1/data"] = np.array([cropped, 0 * cropped]) if modes else cropped
        record = f"entry_1/image_1/process_{1 + modes}/configuration"
        file.create_group(record).update(configuration)


@pytest.mark.parametrize("modes", [False, True], ids=["one run", "modes"])
def test_a_cropped_result_of_pynx(own, modes):
    cropped_as_by_pynx(own, "a.cxi", modes, iobs_shape=SHAPE)
    assert_the_same_crystal(regap.strain("a.cxi", **BY_HAND), own)
    cropped_as_by_pynx(own, "b.cxi", modes)
    with pytest.raises(regap.InputError, match="--shape"):
        regap.strain("b.cxi", **BY_HAND)
    assert_the_same_crystal(regap.strain("b.cxi", shape=SHAPE, **BY_HAND), own)


def test_bins_that_pynx_states_or_the_user_gives(own):
    cropped_as_by_pynx(own, "a.cxi", False, iobs_shape=SHAPE, rebin="1,2,2")
    np.savez("a.npz", obj=np.fft.fftshift(own.object), support=np.ones(SHAPE))
    finer = BY_HAND | {"pixel_size": "27.5um"}
    assert_the_same_crystal(regap.strain("a.cxi", **finer), own)
    assert_the_same_crystal(regap.strain("a.npz", bin="1,2,2", **finer), own)


def test_a_result_of_cohere(own, tmp_path):
    """cohere holds a TIFF's axes in reverse, and its pattern is the inverse transform."""
    image = own.object.T.conj()
    np.testing.assert_allclose(
        abs(np.fft.ifftn(image, norm="forward")).T, abs(np.fft.fftn(own.object)), atol=1e-2
    )
    np.save("image.npy", with_noise(image))
    (tmp_path / "a.spec").write_text(HEADER + spec_scan(theta=5 + 0.01 * np.arange(40)))
    geometry = {"beamline": "34idc", "scan": "a.spec::7", "pixel_size": "55um"}
    assert_the_same_crystal(regap.strain("image.npy", **geometry), own)
    assert regap.strain("image.npy", smooth="90nm", **geometry).smooth_period == pytest.approx(9e-8)
    with pytest.raises(regap.InputError, match="holds no geometry"):
        regap.strain("image.npy")


def test_an_array_of_unknown_make_is_refused(own):
    regap.save_report(own, "object.npy")
    with pytest.raises(regap.InputError, match="--made-by"):
        regap.strain("object.npy", **BY_HAND)
    assert_the_same_crystal(regap.strain("object.npy", made_by="pynx", **BY_HAND), own)
    np.save("image.npy", abs(own.object))
    with pytest.raises(regap.InputError, match="complex volume"):
        regap.strain("image.npy", **BY_HAND)


def test_the_export_for_cdiutils_has_one_centred_mode(own):
    moved = result_of(lambda _: np.roll(own.object, (14, 20, 3), (0, 1, 2)), SHAPE)
    regap.save_report(moved, "mode.cxi")
    with h5py.File("mode.cxi") as file:
        (mode,) = file["entry_1/data_1/data"]
        assert file["entry_1/data_2/data"][()].tolist() == [1]
    np.testing.assert_allclose(abs(np.fft.fftn(mode)), abs(np.fft.fftn(own.object)), atol=1e-2)
    middle = np.average(np.argwhere(mode), 0, abs(mode[mode != 0]))
    assert middle == pytest.approx(np.array(SHAPE) // 2, abs=0.6)
    assert_the_same_crystal(regap.strain("mode.cxi", **BY_HAND), own)
