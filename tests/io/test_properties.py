"""Properties that hold for every format."""

import secrets
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regap.errors import InputError
from regap.io.reading import describe, read
from tests.io.writers import FORMATS
from tests.strategies import damaged, examples, stored_arrays

FILES = [name for name in FORMATS if name != "folder"]
NOTATIONS = {"1:": np.s_[1:], ":-1": np.s_[:-1], "::2": np.s_[::2], "::-1": np.s_[::-1]}


def written(name, values, folder):
    """A new file of this format, whose name tells nothing."""
    path = folder / f"{secrets.token_hex(8)}.{'MAT' if name == 'matlab-4' else 'DAT'}"
    FORMATS[name].write(path, values)
    return path


def drawn_file(name, data, folder):
    values = data.draw(stored_arrays(FORMATS[name]))
    return written(name, values, folder), values


@pytest.mark.parametrize("name", FORMATS)
@examples(8)
@given(data=st.data())
def test_any_array_reads_back_the_same(name, tmp_path, data):
    path, values = drawn_file(name, data, tmp_path)
    header, found = describe(path, "start"), read(path, "start").values
    np.testing.assert_array_equal(found, values, strict=True)
    assert (header.shape, header.dtype) == (values.shape, values.dtype)
    assert found.flags.c_contiguous and found.flags.writeable


@pytest.mark.parametrize("name", FORMATS)
@examples(5)
@given(data=st.data())
def test_slices_frames_and_sums_agree_with_numpy(name, tmp_path, data):
    path, values = drawn_file(name, data, tmp_path)
    parts = data.draw(st.tuples(*[st.sampled_from(list(NOTATIONS))] * values.ndim))
    spec, part = f"{path}::[{','.join(parts)}]", values[tuple(map(NOTATIONS.get, parts))]
    np.testing.assert_array_equal(read(spec, "start").values, part)
    if part.ndim == 3:
        np.testing.assert_array_equal(read(spec, "start", 1).values, part[1])
        total = read(spec, "start", "sum").values
        np.testing.assert_allclose(total, part.astype(complex).sum(0), atol=1e-9)


@pytest.mark.parametrize("name", FILES)
@examples(25)
@given(data=st.data())
def test_damaged_bytes_give_an_array_or_one_message(name, tmp_path, capfd, caplog, recwarn, data):
    path, _ = drawn_file(name, data, tmp_path)
    path.write_bytes(data.draw(damaged(path.read_bytes())))
    caplog.clear(), recwarn.clear()
    try:
        assert read(path, "start").values.size
    except InputError as error:
        assert str(path) in str(error) and "\n" not in str(error)
    assert (capfd.readouterr(), caplog.text, list(recwarn)) == (("", ""), "", [])


@pytest.mark.parametrize("name", [name for name in FILES if name not in ("text", "csv")])
@examples(3)
@given(data=st.data())
def test_a_cut_file_is_refused_unless_every_value_survives(name, tmp_path, data):
    path, values = drawn_file(name, data, tmp_path)
    content = path.read_bytes()
    lengths = data.draw(st.sets(st.integers(20, len(content) - 2), min_size=7, max_size=7))
    for length in (*lengths, len(content) - 1):
        path.write_bytes(content[:length])
        try:
            found = read(path, "start").values
        except InputError:
            continue
        np.testing.assert_array_equal(found, values)


def test_common_formats_import_no_heavy_library(tmp_path):
    values = np.arange(30, dtype="u2").reshape(5, 6)
    paths = [written(name, values, tmp_path) for name in ("tiff", "png", "npy")]
    script = (
        "import sys; from regap.io.reading import read;"
        "[read(path, 'start') for path in sys.argv[1:]]; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).split()
    assert not {"fabio", "scipy.io", "h5py", "hdf5plugin", "astropy"} & set(loaded)
