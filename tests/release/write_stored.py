"""How `stored/` was made. It must be run with release ef19265, never with the present code:

cd tests/release/stored && PYTHONPATH=CHECKOUT_OF_ef19265 python ../write_stored.py
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

import regap

SHORT = "--center middle --search none --max-iterations 20 --jobs 1"
RESULTS = {
    "single.h5": "reconstruct pattern.npy --support support.npy --search none --diagnostics "
    "--epsilon 2e4 --wavelength 633nm --distance 0.1 --pixel-size 10um",
    "starts.h5": "reconstruct pattern.npy --starts 3 --search hio:40 --max-iterations 60 --jobs 1",
    "complex.h5": f"reconstruct volume.npy --object complex --support box:4 {SHORT}",
    "sweep.h5": f"sweep pattern.npy --support support.npy --epsilon 1,2e4 --step 1,surface {SHORT}",
}
BATCHES = {
    "defaults": "batch pattern.npy --max-iterations 20",
    "frames": f"batch stack.npy::[0:2] --frame each --support support.npy --mask mask.npy {SHORT}",
    "bragg": "batch volume.npy --object complex --support box:4 --crop 10 --wavelength 9keV "
    f"--distance 50cm --pixel-size 55um {SHORT}",
}


def main():
    made = regap.simulate(shape=(24, 24), photons=1e6, beamstop=1, seed=1)
    whole = regap.simulate(shape=(24, 24), photons=1e6, seed=1).intensity
    volume = regap.simulate(shape=(12, 12, 12), photons=1e6, object="complex").intensity
    np.save("pattern.npy", whole.astype("u4"))
    np.save("stack.npy", np.random.default_rng(0).poisson(whole, (3, 24, 24)).astype("u4"))
    np.save("volume.npy", volume.astype("u4"))
    np.save("support.npy", made.support)
    np.save("mask.npy", made.mask)
    np.save("dark.npy", np.zeros((24, 24), "u1"))
    np.save("flat.npy", np.ones((24, 24), "u1"))
    printed = {}
    for output, line in (RESULTS | BATCHES).items():
        arguments = [sys.executable, "-m", "regap", *shlex.split(line), "-o", output, "--json"]
        printed[output] = json.loads(subprocess.run(arguments, stdout=subprocess.PIPE).stdout)
    Path("printed.json").write_text(json.dumps(printed, indent=1) + "\n")


if __name__ == "__main__":
    main()
