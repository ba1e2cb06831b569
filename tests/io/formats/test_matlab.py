"""Sparse matrices, cells and objects."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

from regap.errors import InputError
from regap.io.reading import read
from tests.io.writers import matlab_73

IMAGE = np.arange(48.0).reshape(6, 8) % 5 * (np.arange(8) != 3)


def test_sparse_matrices(tmp_path):
    matrix = scipy.sparse.csc_array(IMAGE)
    with h5py.File(new := matlab_73(tmp_path / "new.mat", {}), "a") as file:
        for name in ("s/I", "zeros"):
            file.create_group(name).attrs.update(MATLAB_class=b"double", MATLAB_sparse=6)
        file["s/I"].update(data=matrix.data, ir=matrix.indices, jc=matrix.indptr)
        file["zeros/jc"] = np.zeros(9, "u8")
    variables = {"s": {"I": matrix}, "zeros": scipy.sparse.csc_array((6, 8))}
    scipy.io.savemat(old := tmp_path / "old.mat", variables)
    for path in (old, new):
        assert read(f"{path}::s").values.tolist() == IMAGE.tolist()
        assert read(f"{path}::s.I[1:5:2,::-3]").values.tolist() == IMAGE[1:5:2, ::-3].tolist()
        assert read(f"{path}::zeros").values.tolist() == (0 * IMAGE).tolist()


def test_cells_and_arrays_of_structs_in_version_73(tmp_path):
    with h5py.File(path := matlab_73(tmp_path / "a.mat", {}), "a") as file:
        links = [file.create_dataset(f"#refs#/{n}", data=n * IMAGE.T).ref for n in (1, 2)]
        for name in ("shots", "runs/image"):
            file.create_dataset(name, data=[links], dtype=h5py.ref_dtype)
        file["shots"].attrs["MATLAB_class"] = b"cell"
    for member in ("shots.2", "runs.2.image"):
        assert read(f"{path}::{member}").values.tolist() == (2 * IMAGE).tolist()


def with_object(path, version, variables):
    """Beside the variables, a table called t. Its numbers only point to its contents."""
    pointers = np.uint32([0xDD000000, 2, 1, 1, 1, 1])
    if version == "7.3":
        with h5py.File(matlab_73(path, variables), "a") as file:
            file["t"] = pointers[None]
            file["t"].attrs.update(MATLAB_class=b"table", MATLAB_object_decode=3)
        return path

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    inner = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<II", 6, 1))
    inner += element(1, b"") + element(6, pointers.tobytes())
    names = element(1, b"t") + element(1, b"MCOS") + element(1, b"table")
    stub = element(14, element(6, struct.pack("<II", 17, 0)) + names + element(14, inner))
    scipy.io.savemat(path, variables, do_compression=True)
    content = path.read_bytes()
    path.write_bytes(content[:128] + stub + content[128:])
    return path


@pytest.mark.parametrize("version", ["7", "7.3"])
def test_an_object_is_left_out_or_named(tmp_path, version):
    path = with_object(tmp_path / "a.mat", version, {"I": IMAGE})
    assert read(path).values.tolist() == IMAGE.tolist()
    for spec in (f"{path}::t", with_object(tmp_path / "b.mat", version, {})):
        with pytest.raises(InputError, match=r"MATLAB object, t \(table\).*table2array"):
            read(spec)
