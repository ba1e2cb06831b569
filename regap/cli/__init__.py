"""The command line: one thin module for each command."""

import os
import signal


def main() -> None:
    # Before and after a command there is nothing to tidy up, and an exit cannot be swallowed.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: os._exit(128 + number))
    from regap.cli.streams import forgiving_streams
    from regap.memory import BLAS_THREADS

    # regap sets its own threads. BLAS would start one more for each core as NumPy loads.
    for name in BLAS_THREADS:
        os.environ.setdefault(name, "1")
    with forgiving_streams():
        from regap.cli.group import regap

        regap(prog_name="regap")
