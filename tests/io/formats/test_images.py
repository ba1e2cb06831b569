"""Colour, TIFF's variety, folders, and the detector formats."""

import imagecodecs
import mrcfile
import numpy as np
import pytest
import scipy.io
import scipy.sparse
import tifffile
from astropy.io import fits
from fabio.cbfimage import CbfImage
from PIL import Image

from regap.errors import InputError
from regap.io.reading import describe, read
from tests.io import writers

RNG = np.random.default_rng(0)
GREY = RNG.integers(0, 256, (20, 24), "u1")
COLOUR = RNG.integers(0, 256, (20, 24, 3), "u1")
STACK = RNG.integers(0, 999, (12, 6, 8), "u2")


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif", "npy"])
def test_colour_is_never_a_volume(tmp_path, suffix):
    path = tmp_path / f"a.{suffix}"
    np.save(path, COLOUR) if suffix == "npy" else Image.fromarray(COLOUR).save(path)
    with pytest.raises(InputError, match=r"colour.*\[:,:,0\]"):
        read(path)
    np.testing.assert_array_equal(read(f"{path}::[:,:,1]").values, COLOUR[..., 1])


@pytest.mark.parametrize("suffix", ["png", "tif"])
@pytest.mark.parametrize("mode", ["LA", "RGB", "RGBA", "P"])
def test_grey_in_any_storage(tmp_path, suffix, mode):
    image = Image.fromarray(GREY).convert(mode)
    if mode == "P":  # so that the indices are not the grey values
        image = image.remap_palette(list(range(255, -1, -1)))
    image.save(path := tmp_path / f"a.{suffix}")
    assert describe(path).shape == GREY.shape
    np.testing.assert_array_equal(read(path).values, GREY)


@pytest.mark.parametrize("channels", [2, 3, 4])
def test_png_keeps_sixteen_bits_in_every_channel(tmp_path, channels):
    deep = GREY.astype("u2") * 200 + 3
    (tmp_path / "a.png").write_bytes(imagecodecs.png_encode(np.dstack([deep] * channels)))
    np.testing.assert_array_equal(read(tmp_path / "a.png").values, deep, strict=True)


def test_a_support_drawn_in_transparency(tmp_path):
    Image.fromarray(np.dstack([0 * GREY, GREY])).save(tmp_path / "a.png")
    with pytest.raises(InputError, match=r"transparency.*\[:,:,1\]"):
        read(tmp_path / "a.png", "support")


@pytest.mark.parametrize(
    "options", [{"photometric": "minisblack"}, {"photometric": "rgb", "planarconfig": "separate"}]
)
def test_three_planes_are_a_volume(tmp_path, options):
    tifffile.imwrite(tmp_path / "a.tif", planes := np.moveaxis(COLOUR, 2, 0), **options)
    np.testing.assert_array_equal(read(tmp_path / "a.tif").values, planes)


def test_planar_colour_from_another_program_is_colour(tmp_path):
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": None}
    tifffile.imwrite(tmp_path / "a.tif", np.moveaxis(COLOUR, 2, 0), **options)
    with pytest.raises(InputError, match="colour"):
        read(tmp_path / "a.tif")


@pytest.mark.parametrize(("axes", "stack"), [("TYX", True), ("ZYX", False)])
def test_imagej_time_axis_makes_a_stack(tmp_path, axes, stack):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, STACK, imagej=True, truncate=True, metadata={"axes": axes})
    assert describe(path).stack == stack
    np.testing.assert_array_equal(read(path, frame=7).values, STACK[7])


def test_tiff_appended_in_uneven_parts(tmp_path):
    for part in (STACK[:5], STACK[5], STACK[6:]):
        tifffile.imwrite(tmp_path / "a.tif", part, append=True)
    np.testing.assert_array_equal(read(tmp_path / "a.tif").values, STACK)


def test_tiff_pages_of_different_sizes_are_members(tmp_path):
    for page in (GREY, STACK[0]):
        tifffile.imwrite(tmp_path / "a.tif", page, append=True)
    with pytest.raises(InputError, match=r"series0 \(20x24\), series1 \(6x8\)"):
        read(tmp_path / "a.tif")
    np.testing.assert_array_equal(read(f"{tmp_path}/a.tif::series1").values, STACK[0])


def test_pilatus_tiff_keeps_its_sentinels_and_header(tmp_path):
    header = "# Pixel_size 172e-6 m x 172e-6 m\r\n# Wavelength 0.0 A\r\n# Count_cutoff 99 counts"
    tifffile.imwrite(tmp_path / "a.tif", np.int32([[-1, -2], [0, 7]]), description=header)
    frame = read(tmp_path / "a.tif")
    assert frame.values.tolist() == [[-1, -2], [0, 7]]
    assert (frame.pixel_size, frame.wavelength, frame.saturation) == ((172e-6, 172e-6), None, 99)


def test_folder_in_natural_order_among_other_files(tmp_path):
    writers.folder(folder := tmp_path / "scan", STACK)
    for name in ("._frame_9.tif", "Thumbs.db", "scan54.log", "meta_1.txt", "meta_2.txt"):
        (folder / name).write_text("exposure = 1")
    (folder / "frame_10.tif").rename(folder / "Frame_10.TIF")
    recording = read(folder)
    np.testing.assert_array_equal(recording.values, STACK)
    assert (len(describe(folder).files), recording.warnings) == (12, ())
    (folder / "frame_12.tif").unlink()
    assert "frame_11.tif to frame_13.tif" in read(folder).warnings[0]


def test_folder_with_two_series(tmp_path):
    writers.folder(folder := tmp_path / "scan", STACK)
    for number in (1, 2):
        tifffile.imwrite(folder / f"dark_{number}.tif", STACK[0])
    with pytest.raises(InputError, match=r"dark_\*.tif \(2\), frame_\*.tif \(12\)"):
        read(folder)
    assert describe(f"{folder}::dark*").shape == (2, 6, 8)


@pytest.mark.parametrize(("odd", "cause"), [(STACK[0].T, "8x6"), (STACK[0] / 2, "float64")])
def test_folder_names_the_frame_that_differs(tmp_path, odd, cause):
    writers.folder(folder := tmp_path / "scan", STACK)
    tifffile.imwrite(folder / "frame_11.tif", odd)
    with pytest.raises(InputError, match=f"frame_11.tif: .*{cause}"):
        read(folder)


def test_empty_folder(tmp_path):
    with pytest.raises(InputError, match="no numbered frames"):
        read(tmp_path)


def test_edf_geometry_and_dummy(tmp_path):
    header = {"Dummy": -10, "DDummy": 0.1, "WaveLength": 1e-10, "SampleDistance": "2.5 m"}
    header |= {"PSize_1": 1e-4, "PSize_2": 2e-4, "Center_1": 1.5, "Center_2": 0.5}
    writers.edf(tmp_path / "a.edf", np.float32([[1, -10.01], [-1, 4]]), header)
    frame = read(tmp_path / "a.edf")
    assert np.flatnonzero(frame.unmeasured).tolist() == [1]
    assert (frame.wavelength, frame.distance) == (1e-10, 2.5)
    assert (frame.pixel_size, frame.center) == ((2e-4, 1e-4), (0, 1))


def test_cbf_with_a_wrong_checksum(tmp_path):
    CbfImage(data=np.ones((20, 20), "i4")).write(str(path := tmp_path / "a.cbf"))
    path.write_bytes(path.read_bytes().replace(b"\1" + bytes(9), b"\2" + bytes(9)))
    with pytest.raises(InputError, match="checksum"):
        read(path)


def test_mrc_stack_and_axis_order(tmp_path):
    with mrcfile.new(path := tmp_path / "a.mrc", STACK) as file:
        file.header.mapc, file.header.mapr, file.header.maps = 2, 3, 1
    np.testing.assert_array_equal(read(path).values, STACK.transpose(1, 2, 0))
    with mrcfile.new(path, STACK, overwrite=True) as file:
        file.set_image_stack()
    assert describe(path).stack


def test_fits_extension_with_scale_and_blank(tmp_path):
    unit = fits.ImageHDU(np.int16([[1, 2], [3, -99]]), name="SCI")
    unit.header.update(BSCALE=0.5, BZERO=10, BLANK=-99)
    fits.HDUList([fits.PrimaryHDU(), unit]).writeto(tmp_path / "a.fits")
    for spec in ("a.fits", "a.fits::SCI"):
        np.testing.assert_array_equal(read(tmp_path / spec).values, [[10.5, 11], [11.5, np.nan]])


def test_matlab_structs_cells_and_sparse_matrices(tmp_path):
    cells = np.empty(2, object)
    cells[:] = GREY, GREY.T
    variables = {"run": {"title": "x", "data": GREY}, "c": cells, "s": scipy.sparse.eye(4).tocsc()}
    scipy.io.savemat(path := tmp_path / "a.mat", variables)
    assert read(path).member == "run.data"
    np.testing.assert_array_equal(read(f"{path}::c.2").values, GREY.T)
    np.testing.assert_array_equal(read(f"{path}::s").values, np.eye(4))


def test_matlab_counts_structs_and_cells_down_the_columns(tmp_path):
    structs = np.empty((2, 3), [("image", object)])
    for number in range(6):
        structs["image"][number % 2, number // 2] = np.full((4, 5), number + 1)
    scipy.io.savemat(path := tmp_path / "a.mat", {"s": structs, "c": structs["image"]})
    for number in range(1, 7):
        assert (read(f"{path}::s.{number}.image").values == number).all()
        assert (read(f"{path}::c.{number}").values == number).all()


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_exif_data_never_change_the_pixels(tmp_path, suffix):
    turned = Image.Exif()
    turned[274] = 6
    for name, exif in {"plain": b"", "turned": turned, "damaged": b"Exif\0\0not a header"}.items():
        Image.fromarray(GREY).save(path := tmp_path / f"{name}.{suffix}", exif=exif)
        picture = read(path)
        np.testing.assert_array_equal(picture.values, read(tmp_path / f"plain.{suffix}").values)
        assert any("orientation" in warning for warning in picture.warnings) == (name == "turned")


def test_only_regaps_limit_applies_to_a_picture(tmp_path, monkeypatch):
    Image.fromarray(GREY).save(path := tmp_path / "a.png")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    np.testing.assert_array_equal(read(path).values, GREY)
    assert Image.MAX_IMAGE_PIXELS == 10
    monkeypatch.setattr("regap.limits.MAX_PIXELS", 100)
    with pytest.raises(InputError, match="too large"):
        describe(path)
