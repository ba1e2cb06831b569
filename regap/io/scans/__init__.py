"""What a beamline's control program recorded of a scan: SPEC or .fio text, or HDF5."""

import os

from regap.errors import InputError
from regap.io.guard import guarded
from regap.io.scans.scan import Scan
from regap.io.source import parse_source

__all__ = ["Scan", "read_scan"]


def read_scan(spec: str) -> Scan:
    """Read the scan that `FILE::N` names. The number may be left out if the file holds one scan."""
    import h5py

    from regap.io.scans import fio, hdf5, spec_text

    source = parse_source(spec)
    if not os.path.isfile(source.path):  # noqa: PTH113 (never raises)
        raise InputError(f"The scan file {source.path} is not a file. Check the name.")
    if source.region is not None:
        raise InputError(f"--scan {spec} takes no slice. Slice the frames, and the scan follows.")
    with guarded(str(source.path)):
        if h5py.is_hdf5(source.path):
            return hdf5.read(source.path, source.member)
        if fio.is_fio(source.path):
            return fio.read(source.path, source.member)
        return spec_text.read(source.path, source.member)
