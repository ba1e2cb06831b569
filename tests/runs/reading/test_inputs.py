import numpy as np
import pytest

from regap.detector.prepare import prepare
from regap.errors import InputError
from regap.runs.reading.inputs import load_inputs, load_recording
from regap.settings import Preparation
from tests.detector.patterns import floor, pattern

COUNTS = pattern((30, 36), photons=1e5)


def load(source, real=True, **options):
    recording, options, mask, dark, flat, _ = load_inputs(source, Preparation(**options))
    return prepare(recording, options, real=real, mask=mask, dark=dark, flat=flat)


@pytest.fixture(params=["array", "file"])
def given(request, tmp_path):
    """Hands an array over as itself, or as a file: both must behave alike."""

    def hand_over(array, name="pattern"):
        if request.param == "array":
            array = array.view()
            array.flags.writeable = False
            return array
        np.save(tmp_path / name, array)
        return tmp_path / f"{name}.npy"

    return hand_over


@pytest.mark.parametrize(
    ("shape", "bins"), [((30, 36), (3, 2)), ((1, 30, 36), (1, 3, 2)), ((30, 36, 1), (3, 2, 1))]
)
def test_axes_of_length_one_may_be_counted_or_not(given, shape, bins):
    source, mask = given(COUNTS.reshape(shape)), given(np.zeros(shape, bool), "mask")
    for factors in (bins, (3, 2)):
        assert load(source, bin=factors, mask=mask).shape == (10, 18)
    assert np.array_equal(load(source, frame=0).intensity, COUNTS)


def test_a_frame_and_the_sum_of_a_stack(given):
    stack = np.stack([COUNTS + 30000, COUNTS + 40000, COUNTS]).astype("u2")
    stack[0, 2, 2], stack[1, 3, 3] = 65535, 60000
    source = given(stack)
    assert np.array_equal(load(source, frame=2, bin=(1, 1, 1)).intensity, COUNTS)
    total = load(source, frame="sum", saturation=60000, center="middle")
    assert np.argwhere(~total.measured).tolist() == [[2, 2], [3, 3]]
    assert np.array_equal(total.intensity, (3 * COUNTS + 70000) * total.measured)
    with pytest.raises(InputError, match="frame"):
        load(source, frame=3)
    with pytest.raises(InputError, match="regap batch"):
        load(source, frame="each")


def test_a_mask_of_the_whole_stack_follows_the_frame(given):
    mask = np.zeros((2, 30, 36), bool)
    mask[0, 1, 1] = mask[1, 2, 2] = True
    source, mask = given(np.stack([COUNTS, COUNTS])), given(mask, "mask")
    assert np.argwhere(~load(source, frame=1, mask=mask).measured).tolist() == [[2, 2]]
    assert (~load(source, frame="sum", mask=mask).measured).sum() == 2


def test_a_huge_crop_is_refused_before_it_is_allocated(given):
    for options in ({"crop": 10**6}, {"crop": 10**6, "bin": 10**4}):
        with pytest.raises(InputError, match="1000000x1000000"):
            load(given(COUNTS), **options)


def test_lists_masked_arrays_and_foreign_byte_order():
    for source in (COUNTS.tolist(), COUNTS.astype(">f4"), np.asfortranarray(COUNTS)):
        assert np.array_equal(load(source).intensity, COUNTS)
    masked = np.ma.masked_greater(COUNTS, 500)
    assert np.array_equal(load(masked).measured, COUNTS <= 500)
    assert np.array_equal(load_recording(masked, "support").values, masked.filled(0))


@pytest.mark.parametrize(
    "source", [3.0, None, [], [[1, 2], [3]], [["a", "b"]], np.ones((1, 1)), np.ones((2, 2, 2, 2))]
)
def test_what_is_no_pattern_is_refused(source):
    with pytest.raises(InputError, match="pattern array"):
        load(source)


def test_coffee_cup(shared):
    path = shared / "coffee-cup/intensity.tif"
    assert floor(load(path, center="middle")) == pytest.approx(0.570571794, abs=1e-8)
    assert floor(load(path)) < 0.15


@pytest.mark.parametrize("saturation", [None, 55000])
def test_raw_ring(shared, saturation):
    result = load(shared / "hawk-ring/raw_ring.h5.gz", saturation=saturation)
    assert np.hypot(*np.subtract(result.center, (883.5, 608.5))) < 1
    assert any("The file puts the centre" in warning for warning in result.remarks.warnings)


def test_esrf_logo(shared, logo_mask):
    path = shared / "esrf-logo/logo5mu_20sec.edf"
    bare, masked = load(path), load(path, mask=logo_mask)
    assert bare.center == masked.center == (256, 256)
    assert "beamstop" in bare.remarks.warnings[0]
    # Its background was subtracted, which leaves a few more zeros with steep sides.
    assert [int(warning.split()[1]) < 200 for warning in masked.remarks.warnings] in ([], [True])


def test_bragg_peak(shared):
    folder = shared / "aps-bragg"
    flat = f"{folder}/whitefield.tif::[0:256,0:256]"
    result = load(folder / "scan54_stack.tif", real=False, crop=96, flat=flat)
    assert result.center == pytest.approx((99, 126, 127), abs=1)
    assert result.shape == (96, 96, 96)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_any_value_may_stand_for_an_axis_of_length_one(given, axis):
    def three(pair, other):
        return (*pair[:axis], other, *pair[axis:])

    options = {"crop": three((20, 24), 9), "center": three((15, 18), 5), "distance": 1}
    options |= {"pixel_size": three((1e-5, 2e-5), 7e-5), "wavelength": 1e-9}
    result = load(given(np.expand_dims(COUNTS, axis)), **options)
    assert np.array_equal(result.intensity, COUNTS[5:25, 6:30])
    assert result.geometry.pixel_size == pytest.approx((1e-4 / 20, 5e-5 / 24))


@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_amplitudes_are_summed_as_intensities(given, dtype):
    roots = np.sqrt(np.stack([COUNTS, 2 * COUNTS]).astype(dtype))
    total = load(given(roots), frame="sum", amplitude=True)
    assert np.array_equal(total.intensity, 3 * COUNTS) and total.counts


@pytest.mark.parametrize(("dtype", "marker"), [("u4", 2**32 - 2), ("f8", 2**31 - 1)])
def test_markers_that_have_changed_type(dtype, marker):
    values = COUNTS.astype(dtype)
    values[3] = marker
    assert (~load(values).measured).sum() == 36


def test_gaps_of_minus_one_in_floats_are_pointed_out():
    values = COUNTS.astype("f4")
    values[3] = -1
    result = load(values)
    assert result.measured.all() and "-1 or -2" in result.remarks.warnings[0]
