"""Damage that crashed or hung a library, or that it read as if nothing were wrong."""

import h5py
import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import read
from tests.io.writers import FORMATS

FRAMES = np.arange(3 * 6 * 8, dtype="i4").reshape(3, 6, 8)
MAT_FLAGS, MAT_VALUE_TAG = 145, 176


def replaced(at, byte):
    return lambda content: content[:at] + bytes([byte]) + content[at + 1 :]


@pytest.mark.parametrize(
    ("name", "values", "damage"),
    [
        ("matlab-5", FRAMES[0], replaced(MAT_VALUE_TAG, 255)),
        ("matlab-5", FRAMES[0], replaced(MAT_FLAGS, 8)),
        ("cbf", FRAMES[0], lambda content: content[: content.index(b"\x0c\x1a")]),
        ("edf", FRAMES, lambda content: content[: content.rindex(b"{") + 2]),
        ("spe-3", FRAMES, lambda content: content[:-20]),
    ],
)
def test_damage_is_refused(tmp_path, name, values, damage):
    FORMATS[name].write(path := tmp_path / "a", values)
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(InputError, match="truncated or corrupt"):
        read(path, "start")


@pytest.mark.parametrize("at", [3, 12])
def test_wrong_lengths_in_a_bitshuffled_chunk(tmp_path, at):
    FORMATS["hdf5-bitshuffle"].write(path := tmp_path / "a", FRAMES)
    with h5py.File(path, "r+") as file:
        chunk = file["a/b"].id.read_direct_chunk((0, 0, 0))[1]
        file["a/b"].id.write_direct_chunk((0, 0, 0), replaced(at, 57)(chunk))
    with pytest.raises(InputError, match=r"chunk at \(0, 0, 0\) is damaged"):
        read(path)
