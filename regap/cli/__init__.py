"""The command line: one thin module for each command."""

import os

from regap.cli.streams import forgiving_streams


def main() -> None:
    # regap sets its own threads. BLAS would start one more for each core as NumPy loads.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    with forgiving_streams():
        from regap.cli.group import regap

        regap(prog_name="regap")
