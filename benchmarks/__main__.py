"""`python -m benchmarks [PART ...]`. Run it on a machine with nothing else to do."""

import argparse
import importlib
import os
import platform

PARTS = (
    *("variety", "solving", "faults", "cameras", "crystals", "lattices", "bounds", "smoothing"),
    "twins",
    *("pupils", "advice", "seeds", "resuming", "waiting", "iterations", "processes", "throughput"),
)
ON_REQUEST = ("ablate",)
"""These take hours."""

if __name__ == "__main__":
    # One core for every program, unless a comparison asks for more.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "AOCORE_FFT_WORKERS"):
        os.environ[variable] = "1"
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS + ON_REQUEST)}"
    )
    parts = parser.parse_args().parts or PARTS
    if unknown := set(parts) - {*PARTS, *ON_REQUEST}:
        parser.error(f"no part is called {unknown.pop()}")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in parts:
        module = importlib.import_module(f"benchmarks.{part}")
        print(f"\n{module.__doc__.splitlines()[0]}")
        module.main()
