"""Real files, against what their sources say of them."""

import numpy as np
import pytest

from regap.io.reading import describe, read

EIGER_1 = "formats/eiger1_testmode10_2datafiles_4images_bslz4_data_000001.h5"
EIGER_2 = "formats/eiger2_simread7_2datafiles_4images_bslz4_uint32_data_000001.h5"
FILES = {
    "aps-bragg/dark.tif": ((512, 512), "i4", False),
    "aps-bragg/scan54_stack.tif": ((201, 256, 256), "i4", False),
    "aps-bragg/whitefield.tif": ((512, 512), "f4", False),
    "coffee-cup/CDI_data_processor_S.mat": ((128, 128), "f8", False),
    "coffee-cup/CDI_data_processor_rt_data.mat": ((128, 128), "f8", False),
    "coffee-cup/intensity.tif": ((128, 128), "f8", False),
    "coffee-cup/start.npy": ((128, 128), "f8", False),
    "coffee-cup/support.png": ((128, 128), "u1", False),
    "coffee-cup/tasse_u1_1.mat": ((128, 128), "f8", False),
    "coffee-cup/tasse_u1_1000.mat": ((128, 128), "f8", False),
    "esrf-logo/logo5mu_20sec.edf": ((512, 512), "f4", False),
    "esrf-logo/mask_logo5mu_20sec.edf": ((512, 512), "i1", False),
    "formats/AgBehenate_228.hdf5": ((195, 487), "i4", False),
    "formats/EMD-3197.map": ((20, 20, 20), "f4", False),
    "formats/PETRAIII_P25_Near_Field_Ptycho.cxi": ((200, 100, 100), "i4", True),
    "formats/basn0g16.png": ((32, 32), "u2", False),
    EIGER_1: ((2, 1065, 1030), "u2", True),
    EIGER_2: ((2, 512, 1028), "u4", True),
    "formats/example_flower.fits": ((64, 64), "f4", False),
    "formats/i01f0001.edf.bz2": ((576, 625), "f8", False),
    "formats/minimal.cxi": ((50, 100), "f8", False),
    "formats/run2_1_00148.cbf": ((2527, 2463), "i4", False),
    "formats/spestack_test.spe": ((5, 128, 128), "u2", True),
    "formats/test_data_000001.h5": ((5, 13, 11), "u2", True),
    "formats/test_master.h5": ((5, 13, 11), "u2", True),
    "hawk-ring/raw_ring.h5.gz": ((1544, 1028), "f4", False),
    "hawk-ring/ring.h5": ((98, 98), "f4", False),
    "pnccd-shots/mask.npy": ((260, 257), "f8", False),
    "pnccd-shots/test_adu.npy": ((10, 260, 257), "f4", False),
}


@pytest.mark.parametrize("name", FILES)
def test_every_file_opens(shared, name):
    shape, dtype, stack = FILES[name]
    header = describe(shared / name)
    assert (header.shape, header.dtype, header.stack) == (shape, np.dtype(dtype), stack)
    recording = read(shared / name, frame=0 if stack else None)
    assert (recording.values.shape, recording.values.dtype) == (shape[stack:], np.dtype(dtype))
    assert not recording.warnings


def test_matlab_and_tiff_hold_the_same_cup(shared):
    amplitude = read(shared / "coffee-cup/CDI_data_processor_rt_data.mat").values
    intensity = read(shared / "coffee-cup/intensity.tif").values
    np.testing.assert_allclose(np.fft.fftshift(amplitude**2), intensity)


def test_bragg_peak_is_where_it_was_measured(shared):
    values = read(shared / "aps-bragg/scan54_stack.tif").values
    assert np.unravel_index(values.argmax(), values.shape) == (99, 126, 127)


def test_hawk_ring(shared):
    ring = read(shared / "hawk-ring/ring.h5")
    assert (ring.origin, ring.amplitude, ring.unmeasured.sum()) == ("corner", True, 463)
    assert ring.wavelength is None


def test_pilatus_header(shared):
    frame = read(shared / "formats/run2_1_00148.cbf")
    assert np.count_nonzero(frame.values < 0) == 527_050
    assert (frame.wavelength, frame.distance) == pytest.approx((1.0332e-10, 0.3), abs=0)
    assert (frame.pixel_size, frame.saturation) == ((172e-6, 172e-6), 1583782)


def test_masks_of_stacks(shared):
    petra = read(shared / "formats/PETRAIII_P25_Near_Field_Ptycho.cxi", frame=7)
    assert (petra.unmeasured.sum(), petra.distance) == (5, pytest.approx(1.12))
    assert read(shared / EIGER_1, frame="sum").unmeasured.sum() == 76_328 // 2
    assert read(shared / "formats/test_master.h5", "mask").values.sum() == 95


def test_lengths_without_units_are_not_taken_for_metres(shared):
    saxs = read(shared / "formats/AgBehenate_228.hdf5")
    assert (saxs.distance, saxs.pixel_size, saxs.center) == (None, None, None)
    assert saxs.wavelength * 1e10 == pytest.approx(0.73362836)
