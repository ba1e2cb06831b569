"""What a beamline's control program recorded of a scan: SPEC text, or BLISS HDF5."""

import os

from regap.errors import InputError
from regap.io.scans.scan import Scan
from regap.io.source import parse_source

__all__ = ["Scan", "read_scan"]


def read_scan(spec: str) -> Scan:
    """`FILE::N`. The number may be left out if the file holds one scan."""
    import h5py

    from regap.io.scans import bliss, spec_text

    source = parse_source(spec)
    if not os.path.isfile(source.path):  # noqa: PTH113 (never raises)
        raise InputError(f"The scan file {source.path} is not a file. Check the name.")
    if source.region is not None:
        raise InputError(f"--scan {spec} takes no slice. Slice the frames, and the scan follows.")
    try:
        reader = bliss if h5py.is_hdf5(source.path) else spec_text
        return reader.read(source.path, source.member)
    except OSError as error:
        cause = error.strerror or " ".join(str(error).split())
        raise InputError(f"Cannot read the scan file {source.path}: {cause}.") from None
