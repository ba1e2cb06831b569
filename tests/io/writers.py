"""Saves an array in every format, with the format's own library wherever it can write."""

import bz2
import gzip
import struct
from collections.abc import Callable
from typing import NamedTuple

import h5py
import hdf5plugin
import mrcfile
import numpy as np
import scipy.io
import tifffile
from astropy.io import fits
from fabio.cbfimage import CbfImage
from fabio.edfimage import EdfImage
from PIL import Image

INTEGERS = ("u1", "u2", "u4", "i2", "i4")
REALS = (*INTEGERS, "f4", "f8")


def hdf5(path, members, **attributes):
    """`members` maps paths to values, and `path@name` to attributes."""
    with h5py.File(path, "w") as file:
        file.attrs.update(attributes)
        for name, value in members.items():
            node, _, attribute = name.partition("@")
            if attribute:
                (file[node] if node in file else file.create_group(node)).attrs[attribute] = value
            else:
                file[name] = value
    return path


def big_endian(values):
    return values.astype(values.dtype.newbyteorder(">"))


def npy(path, values):
    with path.open("wb") as stream:
        np.save(stream, values)


def npz(path, values):
    with path.open("wb") as stream:
        np.savez_compressed(stream, values)


def tiff(**options):
    return lambda path, values: tifffile.imwrite(path, values, photometric="minisblack", **options)


def appended_tiff(path, values):
    for frame in values:
        tifffile.imwrite(path, frame, append=True)


def bitshuffled(path, values):
    with h5py.File(path, "w") as file:
        file.create_dataset("a/b", data=values, **hdf5plugin.Bitshuffle())


def matlab_73(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in variables.items():
            file[name] = values.T
            file[name].attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")
    return path


def matlab_5(**options):
    def write(path, values):
        with path.open("wb") as stream:
            scipy.io.savemat(stream, {"I": values}, **options)

    return write


def edf(path, values, header=None):
    frames = values.reshape(-1, *values.shape[-2:])
    image = EdfImage(data=frames[0], header=header)
    for frame in frames[1:]:
        image.append_frame(data=frame)
    image.write(str(path))


def mrc(path, values):
    with mrcfile.new(path) as file:
        file.set_data(values)


def spe(path, values, stamp=b""):
    """Version 2, or with a time stamp after each frame, version 3."""
    frames = values.reshape(-1, *values.shape[-2:])
    body = b"".join(frame.tobytes() + stamp for frame in frames)
    header = bytearray(4100)
    code = {"f4": 0, "i4": 1, "i2": 2, "u2": 3, "u4": 8}[values.dtype.str[1:]]
    struct.pack_into("<H", header, 42, frames.shape[2])
    struct.pack_into("<h", header, 108, code)
    struct.pack_into("<H", header, 656, frames.shape[1])
    struct.pack_into("<i", header, 1446, len(frames))
    struct.pack_into("<i", header, 2996, 0x01234567)
    footer = ""
    if stamp:
        struct.pack_into("<f", header, 1992, 3.0)
        struct.pack_into("<Q", header, 678, 4100 + len(body))
        size = frames[0].nbytes
        footer = f'<DataBlock type="Frame" size="{size}" stride="{size + len(stamp)}"/>'
    path.write_bytes(bytes(header) + body + footer.encode())


def merlin(path, values, kind=None, depth=0, chips=1):
    body = b""
    for number, frame in enumerate(values.reshape(-1, *values.shape[-2:]), start=1):
        height, width = frame.shape
        length, name = 384 if chips == 1 else 768, kind or f"U{8 * frame.itemsize:02}"
        fields = f"MQ1,{number:06},{length:05},{chips:02},{width:04},{height:04},{name},   1x1,01,"
        fields += f"2025-01-01 00:00:00.000000,0.001,0,0,0,MQ1A,2025-01-01T00:00:00Z,1ns,{depth},"
        if kind == "R64":  # a big-endian word holds its first pixel in its lowest bits
            bits = {1: 1, 6: 8, 12: 16}.get(depth, 16)
            words = frame.reshape(-1, 64 // bits).tolist()
            pixels = b"".join(
                sum(pixel << bits * at for at, pixel in enumerate(word)).to_bytes(8, "big")
                for word in words
            )
        else:
            pixels = big_endian(frame).tobytes()
        body += fields.encode().ljust(length, b"\0") + pixels
    path.write_bytes(body)


def gatan(path, *images, version=4, order="<", tags=None, kind=None):
    """The images behind a thumbnail, among tags of every type."""
    count = "Q" if version == 4 else "I"
    codes = {"i2": 2, "i4": 3, "u2": 4, "u4": 5, "f4": 6, "f8": 7, "b1": 8, "i1": 9, "u1": 10}
    kinds = {"i2": 1, "f4": 2, "c8": 3, "u1": 6, "i4": 7, "u2": 10, "u4": 11, "f8": 12}

    def tag(name, node):
        if isinstance(node, dict | list):
            mark, body = 20, group(node)
        else:
            if isinstance(node, tuple):  # a struct of two floats
                info, node = [15, 0, 2, 0, 6, 0, 6], np.float32(node)
            elif node.dtype.kind == "c":
                info = [20, 15, 0, 2, 0, 6, 0, 6, node.size]
            else:
                code = codes[node.dtype.str[1:]]
                info = [20, code, node.size] if node.ndim else [code]
            body = b"%%%%" + struct.pack(f">{len(info) + 1}{count}", len(info), *info)
            mark, body = 21, body + np.asarray(node, node.dtype.newbyteorder(order)).tobytes()
        size = struct.pack(">Q", len(body)) if version == 4 else b""
        return struct.pack(">BH", mark, len(name)) + name.encode() + size + body

    def group(node):
        items = node.items() if isinstance(node, dict) else [("", each) for each in node]
        return struct.pack(">??" + count, 1, 0, len(node)) + b"".join(tag(*item) for item in items)

    def image(values, kind):
        data = {"Data": values, "DataType": np.uint32(kind or kinds[values.dtype.str[1:]])}
        data["Dimensions"] = list(np.uint32(values.shape[::-1]))
        return {"ImageData": data, "ImageTags": tags or {}}

    listed = [image(np.ones((20, 20), "i4"), 23), *(image(each, kind) for each in images)]
    root = group(
        {"Bounds": (1, 2), "ImageList": listed, "Thumbnails": [{"ImageIndex": np.uint32(0)}]}
    )
    path.write_bytes(struct.pack(f">I{count}I", version, len(root), order == "<") + root + bytes(8))


def folder(path, values):
    path.mkdir()
    for number, frame in enumerate(values, start=8):
        tifffile.imwrite(path / f"frame_{number}.tif", frame)


def packed(packing, write):
    def write_packed(path, values):
        write(path, values)
        path.write_bytes(packing.compress(path.read_bytes()))

    return write_packed


class Format(NamedTuple):
    write: Callable
    dtypes: tuple = REALS
    axes: tuple = (1, 2, 3)


FORMATS = {
    "npy": Format(npy, (*REALS, "?", "f2", "i8", "u8", "c8")),
    "npy-fortran": Format(lambda path, values: npy(path, np.asfortranarray(big_endian(values)))),
    "npy-gzip": Format(packed(gzip, npy)),
    "npz": Format(npz),
    "tiff": Format(tiff(), (*REALS, "c8"), (2, 3)),
    "tiff-big-endian": Format(tiff(byteorder=">", bigtiff=True, metadata=None), axes=(2, 3)),
    "tiff-lzw": Format(tiff(compression="lzw"), axes=(2, 3)),
    "tiff-tiled": Format(tiff(compression="zlib", tile=(16, 16)), axes=(2, 3)),
    "tiff-imagej": Format(tiff(imagej=True), ("u1", "u2", "f4"), (2, 3)),
    "tiff-appended": Format(appended_tiff, axes=(3,)),
    "png": Format(lambda path, v: Image.fromarray(v).save(path, "png"), ("?", "u1", "u2"), (2,)),
    "bmp": Format(lambda path, v: Image.fromarray(v).save(path, "bmp"), ("?", "u1"), (2,)),
    "hdf5": Format(lambda path, v: hdf5(path, {"x": big_endian(v)}), (*REALS, "?", "c16")),
    "hdf5-bitshuffle": Format(bitshuffled),
    "cxi": Format(lambda path, values: hdf5(path, {"entry_1/data_1/data": values})),
    "nexus": Format(
        lambda path, v: hdf5(path, {"e/d/x": v, "e/d@signal": "x", "e@NX_class": "NXentry"})
    ),
    "hawk": Format(lambda path, v: hdf5(path, {"real": v[..., None], "shifted": [0]}), axes=(2,)),
    "matlab-4": Format(matlab_5(format="4"), ("f8",), (2,)),
    "matlab-5": Format(matlab_5(), (*REALS, "c16")),
    "matlab-7": Format(matlab_5(do_compression=True), (*REALS, "?")),
    "matlab-7.3": Format(lambda path, values: matlab_73(path, {"I": values})),
    "edf": Format(edf, axes=(2, 3)),
    "edf-bzip2": Format(packed(bz2, edf), axes=(2,)),
    "cbf": Format(lambda path, v: CbfImage(data=v).write(str(path)), ("i2", "i4", "u2"), (2,)),
    "mrc": Format(lambda path, v: mrc(path, big_endian(v)), ("i1", "i2", "u2", "f4"), (2, 3)),
    "fits": Format(lambda path, values: fits.writeto(path, values)),
    "fits-tiled": Format(lambda path, v: fits.CompImageHDU(v).writeto(path), ("i2", "i4"), (2,)),
    "spe": Format(spe, ("f4", "i4", "i2", "u2", "u4"), (2, 3)),
    "spe-3": Format(lambda path, v: spe(path, v, stamp=b"\7" * 16), ("u2", "f4"), (2, 3)),
    "merlin": Format(merlin, ("u1", "u2", "u4"), (2, 3)),
    "dm3": Format(lambda path, v: gatan(path, v, version=3, order=">"), (*REALS, "c8")),
    "dm4": Format(gatan, (*REALS, "c8")),
    "folder": Format(folder, axes=(3,)),
    "text": Format(np.savetxt, ("f8",), (1, 2)),
    "csv": Format(lambda path, v: np.savetxt(path, v, "%d", delimiter=","), ("i8",), (2,)),
}
