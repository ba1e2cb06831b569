"""The command line: one thin module for each command."""

import os
import signal


def main() -> None:
    # Before and after a command there is nothing to tidy up, and an exit cannot be swallowed.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: os._exit(128 + number))
    # regap sets its own threads. BLAS would start one more for each core as NumPy loads.
    for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    from regap.cli.streams import forgiving_streams

    with forgiving_streams():
        from regap.cli.group import regap

        regap(prog_name="regap")
