"""Headers that change what the stored numbers mean: TIFF, MRC, SPE, CBF and EDF."""

import struct

import mrcfile
import numpy as np
import pytest
import tifffile
from PIL import Image

from regap.errors import InputError
from regap.io.reading import read
from tests.io import writers

IMAGE = (np.arange(48).reshape(6, 8) ** 3 // 420).astype("u1")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a"


def patched(path, *fields):
    content = bytearray(path.read_bytes())
    for at, code, value in fields:
        struct.pack_into("<" + code, content, at, value)
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(
    ("terms", "right"),
    [
        ("cf=0\nc0=-32768.0\nc1=1.0", IMAGE - 32768.0),
        ("cf=0\nc0=-3\nc1=0.5", IMAGE / 2 - 3),
        ("cf=1\nc0=1\nc1=0\nc2=2", 1 + 2.0 * IMAGE * IMAGE),
        ("cf=4\nc0=2\nc1=0.01", 2 * np.exp(IMAGE / 100)),
        ("unit=um", IMAGE),
    ],
)
def test_imagej_calibrations(path, terms, right):
    text = f"ImageJ=1.54f\n{terms}\n"
    tifffile.imwrite(path, IMAGE.astype("u2"), description=text, metadata=None)
    np.testing.assert_allclose(read(path).values, right, 1e-6)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientations_agree_with_pillow(path, orientation):
    tags = [(274, "H", 1, orientation)]
    tifffile.imwrite(path, IMAGE, extratags=tags, metadata=None, compression="zlib")
    with Image.open(path) as image:
        image.load()
        right = np.asarray(image)
    recording = read(f"{path}::[1::2,:5]")
    assert recording.values.tolist() == right[1::2, :5].tolist()
    assert ("orientation" in "".join(recording.warnings)) == (orientation > 1)


def test_zero_is_white_unless_that_makes_the_pattern_bright_all_over(path):
    for stored in (255 - IMAGE, IMAGE):
        tifffile.imwrite(path, stored, photometric="miniswhite")
        assert read(path).values.tolist() == IMAGE.tolist() and "white" in read(path).warnings[0]
    tifffile.imwrite(path, IMAGE > 9)
    assert read(path, "mask").values.tolist() == (IMAGE > 9).tolist()


def test_an_unknown_compression_is_named(path):
    tifffile.imwrite(path, IMAGE)
    with tifffile.TiffFile(path, mode="r+") as file:
        file.pages[0].tags["Compression"].overwrite(32809)
    with pytest.raises(InputError, match="compression THUNDERSCAN, which regap does not read"):
        read(path)


def test_a_feature_that_a_library_lacks_is_not_called_damage(path):
    Image.fromarray(IMAGE).save(path, "bmp")
    with pytest.raises(InputError, match=r"Unsupported BMP compression.*does not read"):
        read(patched(path, (30, "I", 5)))


IMOD = (152, "4s", b"IMOD")


@pytest.mark.parametrize(
    ("fields", "dtype"),
    [
        ([], "i1"),
        ([IMOD, (108, "i", 0)], "u1"),
        ([IMOD, (156, "i", 1)], "i1"),
        ([(108, "i", 0), (76, "f", 0), (80, "f", 247)], "u1"),
    ],
)
def test_the_sign_of_mrc_bytes(path, fields, dtype):
    mrcfile.write(path, IMAGE.view("i1"))
    assert read(patched(path, *fields)).values.tolist() == IMAGE.view(dtype).tolist()


def test_mrc_columns_along_y_and_modes_that_are_not_read(path):
    mrcfile.write(path, IMAGE.astype("f4"))
    assert read(patched(path, (64, "i", 2), (68, "i", 1))).values.tolist() == IMAGE.T.tolist()
    for mode in (3, 16, 101):
        with pytest.raises(InputError, match=f"mode {mode}.*does not read"):
            read(patched(path, (12, "i", mode)))


def test_each_region_of_an_spe_file_is_a_member(path):
    frames = np.arange(3 * 58, dtype="<u2").reshape(3, 58)  # 6x8, 2x3, and a time stamp
    writers.spe(path, frames.reshape(3, 1, 58))
    regions = '<DataBlock type="Region" width="8" height="6" size="96" stride="96"/>'
    regions += '<DataBlock type="Region" width="3" height="2" size="12" stride="12"/>'
    footer = f'<DataBlock type="Frame" count="3" size="108" stride="116">{regions}</DataBlock>'
    content = patched(path, (1992, "f", 3), (678, "Q", path.stat().st_size)).read_bytes()
    path.write_bytes(content + f'<SpeFormat xmlns="urn:spe">{footer}</SpeFormat>'.encode())
    with pytest.raises(InputError, match=r"region1 \(6x8\), region2 \(2x3\)"):
        read(path)
    assert read(f"{path}::region2", frame=2).values.ravel().tolist() == frames[2, 48:54].tolist()


def cbf(path, body, conversion="", encoding="BINARY"):
    """With the shape only in the CIF part."""
    table = "".join(f"_array_structure_list.{name}\n" for name in ("precedence", "dimension"))
    head = (
        f"###CBF\nloop_\n{table}2 6\n1 8\n_array_data.data\n;\n--CIF-BINARY-FORMAT-SECTION--\n"
        f"Content-Type: application/octet-stream{conversion}\n"
        f"Content-Transfer-Encoding: {encoding}\nX-Binary-Size: {len(body)}\n"
        'X-Binary-Element-Type: "unsigned 16-bit integer"\n\n'
    )
    path.write_bytes(head.encode() + b"\x0c\x1a\x04\xd5" * (encoding == "BINARY") + body)
    return path


def test_kinds_of_cbf(path):
    steps = np.diff(IMAGE.ravel().astype(int), prepend=0).astype("i1").tobytes()
    assert read(cbf(path, IMAGE.astype("<u2").tobytes())).values.tolist() == IMAGE.tolist()
    assert (
        read(cbf(path, steps, '; conversions="x-CBF_BYTE_OFFSET"')).values.tolist()
        == IMAGE.tolist()
    )
    for name in ("packed", "packed_v2", "canonical", "nibble_offset"):
        with pytest.raises(InputError, match=f"{name} compression.*cif2cbf"):
            read(cbf(path, steps, f'; conversions="x-CBF_{name.upper()}"'))
    with pytest.raises(InputError, match="BASE64 encoding"):
        read(cbf(path, b"AAAA", encoding="BASE64"))


def test_an_edf_offset_comes_after_its_dummy(path):
    writers.edf(path, IMAGE, {"DataValueOffset": "1000", "Dummy": str(IMAGE.max())})
    np.testing.assert_equal(read(path).values, np.where(IMAGE.max() == IMAGE, np.nan, IMAGE + 1e3))
