"""Every field by which NeXus and its relatives mark or scale a pixel."""

import h5py
import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import read
from tests.io.writers import hdf5
from tests.runs.reading.test_inputs import load

FRAMES = np.arange(10, 154, dtype="u2").reshape(3, 6, 8)
IMAGE = FRAMES[1]
DETECTOR = "entry/instrument/detector"


@pytest.fixture
def nexus(tmp_path):
    def write(data, plot=None, **fields):
        members = {f"{DETECTOR}/{name}": value for name, value in fields.items()}
        members |= {f"entry/plot/{name}": value for name, value in (plot or {}).items()}
        members |= {f"{DETECTOR}/data": data, f"{DETECTOR}@NX_class": "NXdetector"}
        members |= {"entry/plot/counts": h5py.SoftLink(f"/{DETECTOR}/data")}
        members |= {"entry/plot@signal": "counts", "entry/plot@NX_class": "NXdata"}
        return hdf5(tmp_path / "a.nxs", members)

    return write


def measured(path, **options):
    pattern = load(path, real=False, center="middle", **options)
    return pattern.intensity[pattern.measured].tolist()


def test_all_masks_add_up(nexus):
    each_frame = (FRAMES % 48 == 20) * np.arange(3).reshape(3, 1, 1)
    masks = {"pixel_mask": 1 * (IMAGE == 60), "pixel_mask_2": (IMAGE == 61) + (IMAGE == 62) * 2**31}
    path = nexus(FRAMES, **masks, pixel_mask_10=each_frame)
    assert set(IMAGE.flat) - set(measured(path, frame=1)) == {60, 61, 68}
    assert IMAGE[read(nexus(IMAGE, **masks), "mask").values].tolist() == [60, 61]


def test_both_limits_are_valid_values(nexus):
    assert measured(nexus(IMAGE, underload_value=60, saturation_value=63)) == [60, 61, 62, 63]


@pytest.mark.parametrize(
    "names", [("counts_offset", "counts_scaling_factor"), ("offset", "scaling_factor")]
)
@pytest.mark.parametrize("member", ["", f"::{DETECTOR}/data"])
def test_the_offset_is_added_before_the_factor(nexus, names, member):
    path = nexus(10 * IMAGE + 400, dict(zip(names, (-400, np.float32(0.1)), strict=True)))
    assert read(f"{path}{member}").values.tolist() == IMAGE.tolist()


@pytest.mark.parametrize("shape", [(6, 8), (3, 1), (3,), (3, 6, 8)])
def test_corrections_for_each_pixel_or_frame(nexus, shape):
    offset = np.arange(np.prod(shape)).reshape(shape)
    right = 2 * (FRAMES + (offset.reshape(3, 1, 1) if offset.size == 3 else offset))
    path = nexus(FRAMES, data_offset=offset, data_scaling_factor=2)
    assert read(f"{path}::[:,1:,::2]", frame=2).values.tolist() == right[2, 1:, ::2].tolist()
    assert read(path, frame="sum").values.tolist() == right.sum(0).tolist()


def test_a_correction_of_another_shape_is_refused(nexus):
    with pytest.raises(InputError, match="data_offset is 8x6"):
        read(nexus(IMAGE, data_offset=IMAGE.T))


def test_limits_and_gaps_are_those_of_the_stored_values(nexus):
    path = nexus(IMAGE, data_scaling_factor=3, underload_value=60, saturation_value=61)
    assert measured(path) == [180, 183]
    assert measured(nexus(np.where(IMAGE > 59, 65535, IMAGE), data_scaling_factor=0.5)) == [
        29,
        29.5,
    ]


def test_frames_that_show_no_sample_stay_out_of_a_sum(nexus):
    path = nexus(FRAMES, image_key=[2, 0, 0])
    assert read(path, frame="sum").values.tolist() == FRAMES[1:].sum(0).tolist()
    assert read(path, "dark").unmeasured.all((1, 2)).tolist() == [False, True, True]


def test_a_flat_field_that_nobody_applied_is_named(nexus):
    assert "--flat" in read(nexus(IMAGE, flatfield=IMAGE / 70, flatfield_applied=False)).warnings[0]
    assert not read(nexus(IMAGE, flatfield=IMAGE / 70, flatfield_applied=True)).warnings


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_the_gaps_of_an_eiger_at_8_bits(nexus, dtype):
    data = np.where(IMAGE == 60, 255, IMAGE).astype(dtype)
    path = nexus(data, bit_depth_image=8, **{"detectorSpecific/nimages": 1})
    assert set(data.flat) - set(measured(path)) == {255}
    assert 255 in measured(nexus(data))


def test_values_packed_by_netcdf(tmp_path):
    members = {"x": IMAGE, "x@scale_factor": 2.0, "x@add_offset": 1.0, "x@_FillValue": 58}
    assert measured(hdf5(tmp_path / "a.nc", members)) == (2 * IMAGE.ravel()[1:] + 1).tolist()


def test_the_background_in_a_cxi_file_is_no_flat(tmp_path):
    place = "entry_1/instrument_1/detector_1"
    path = hdf5(tmp_path / "a.cxi", {f"{place}/data": IMAGE, f"{place}/data_white": IMAGE // 9})
    assert "without the sample" in read(path, "flat").warnings[0]
