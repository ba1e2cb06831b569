"""Seeded properties that hold for every format."""

import subprocess
import sys

import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import describe, read
from tests.io.writers import FORMATS, damage, sample

FILES = [name for name in FORMATS if name != "folder"]


@pytest.mark.parametrize("name", FORMATS)
def test_any_array_reads_back_the_same(name, tmp_path):
    rng = np.random.default_rng(1)
    for _ in range(8):
        path, values = sample(name, rng, tmp_path)
        header, found = describe(path, "start"), read(path, "start").values
        np.testing.assert_array_equal(found, values, strict=True)
        assert (header.shape, header.dtype) == (values.shape, values.dtype)
        assert found.flags.c_contiguous and found.flags.writeable


@pytest.mark.parametrize("name", FORMATS)
def test_slices_frames_and_sums_agree_with_numpy(name, tmp_path):
    rng = np.random.default_rng(2)
    notations = {"1:": np.s_[1:], ":-1": np.s_[:-1], "::2": np.s_[::2], "::-1": np.s_[::-1]}
    for _ in range(5):
        path, values = sample(name, rng, tmp_path)
        parts = rng.choice(list(notations), values.ndim)
        spec, part = f"{path}::[{','.join(parts)}]", values[tuple(map(notations.get, parts))]
        np.testing.assert_array_equal(read(spec, "start").values, part)
        if part.ndim == 3:
            np.testing.assert_array_equal(read(spec, "start", 1).values, part[1])
            total = read(spec, "start", "sum").values
            np.testing.assert_allclose(total, part.astype(complex).sum(0), atol=1e-9)


@pytest.mark.parametrize("name", FILES)
def test_damaged_bytes_give_an_array_or_one_message(name, tmp_path, capfd, caplog, recwarn):
    rng = np.random.default_rng(3)
    path, _ = sample(name, rng, tmp_path)
    content = path.read_bytes()
    caplog.clear(), recwarn.clear()
    for _ in range(25):
        path.write_bytes(damage(content, rng))
        try:
            assert read(path, "start").values.size
        except InputError as error:
            assert str(path) in str(error) and "\n" not in str(error)
    assert (capfd.readouterr(), caplog.text, list(recwarn)) == (("", ""), "", [])


@pytest.mark.parametrize("name", [name for name in FILES if name not in ("text", "csv")])
def test_a_cut_file_is_refused_unless_every_value_survives(name, tmp_path):
    rng = np.random.default_rng(4)
    for _ in range(2):
        path, values = sample(name, rng, tmp_path)
        content = path.read_bytes()
        for length in (*rng.integers(20, len(content), 11), len(content) - 1):
            path.write_bytes(content[:length])
            try:
                found = read(path, "start").values
            except InputError:
                continue
            np.testing.assert_array_equal(found, values)


def test_common_formats_import_no_heavy_library(tmp_path):
    rng = np.random.default_rng(5)
    paths = [sample(name, rng, tmp_path)[0] for name in ("tiff", "png", "npy")]
    script = (
        "import sys; from regap.io.reading import read;"
        "[read(path, 'start') for path in sys.argv[1:]]; print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", script, *paths], text=True).split()
    assert not {"fabio", "scipy.io", "h5py", "hdf5plugin", "astropy", "imageio"} & set(loaded)
