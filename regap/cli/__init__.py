"""The command line: one thin module for each command."""

import atexit
import gc
import os
import signal


def main() -> None:
    """Run the `regap` command with this process's arguments, and exit with its status."""
    # Before and after a command there is nothing to tidy up, and an exit cannot be swallowed.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, frame: os._exit(128 + number))
    # Python's last search for garbage would take 0.3 s among Numba's objects, and gain nothing.
    atexit.register(gc.freeze)
    from regap import memory
    from regap.cli.streams import forgiving_streams

    # regap sets its own threads. BLAS would start one more for each core as NumPy loads. Each maps
    # 40 MiB, so under `ulimit` even the user's own setting gives way.
    for name in memory.BLAS_THREADS:
        if name not in os.environ or memory.is_limited():
            os.environ[name] = "1"
    with forgiving_streams():
        from regap.cli.group import regap

        regap(prog_name="regap")
