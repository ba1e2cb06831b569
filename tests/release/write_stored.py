"""How `stored/` was made. It must be run with the release that is named, never the present code:

cd tests/release/stored && PYTHONPATH=CHECKOUT_OF_RELEASE python ../write_stored.py RELEASE

A later release reads the first one's inputs, and writes into a folder of its own name.
"""

import json
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np

import regap

SHORT = "--center middle --search none --max-iterations 20 --jobs 1"
BRIEF = "--center middle --max-iterations 150 --jobs 1"
OPTICS = "--wavelength 9keV --distance 50cm --pixel-size 55um"
ROCKED = f"--beamline 34idc --angles delta=32,gamma=12 --rocking theta:0.01 {OPTICS}"
SCANNED = f"--beamline e549eb5/own.toml --scan e549eb5/scans.spec::7 --monitor diode {OPTICS}"
FLAWED = f"reconstruct e549eb5/flawed.npy --support box:6 {BRIEF}"
LIT = "--object nonnegative --illumination 6cdd83d/light.npy"
AIMED = f"{ROCKED} --direct-beam 6,6"
RESULTS = {
    "single.h5": "reconstruct pattern.npy --support support.npy --search none --diagnostics "
    "--epsilon 2e4 --wavelength 633nm --distance 0.1 --pixel-size 10um",
    "starts.h5": "reconstruct pattern.npy --starts 3 --search hio:40 --max-iterations 60 --jobs 1",
    "complex.h5": f"reconstruct volume.npy --object complex --support box:4 {SHORT}",
    "sweep.h5": f"sweep pattern.npy --support support.npy --epsilon 1,2e4 --step 1,surface {SHORT}",
    "e549eb5/checked.h5": f"reconstruct pattern.npy --support support.npy {OPTICS}",
    "e549eb5/starts.h5": f"reconstruct pattern.npy --starts 3 --model coherent {BRIEF}",
    "e549eb5/terms.h5": f"{FLAWED} --model blur,background,offset",
    "e549eb5/margin.h5": f"{FLAWED} --model margin",
    "e549eb5/flat.h5": f"{FLAWED} --flat e549eb5/flat.npy",
    "e549eb5/bragg.h5": f"reconstruct volume.npy --support box:4 --model gain,frames {ROCKED}",
    "6cdd83d/checked.h5": f"reconstruct pattern.npy --support box:10 --shrinkwrap {OPTICS}",
    "6cdd83d/starts.h5": "reconstruct pattern.npy --support support.npy --starts 2 --jobs 1",
    "6cdd83d/spectrum.h5": f"{FLAWED} --spectrum 6cdd83d/spectrum.txt --model spectrum,streak",
    "6cdd83d/lit.h5": f"reconstruct 6cdd83d/lit.npy {LIT} --support box:8 --center middle",
    "6cdd83d/pupil.h5": f"{FLAWED} --object phase",
    "6cdd83d/wide.h5": "reconstruct 6cdd83d/wide.npy",
    "6cdd83d/bragg.h5": f"reconstruct volume.npy --support box:4 --model coherent {AIMED}",
}
BATCHES = {
    "defaults": "batch pattern.npy --max-iterations 20",
    "frames": f"batch stack.npy::[0:2] --frame each --support support.npy --mask mask.npy {SHORT}",
    "bragg": f"batch volume.npy --object complex --support box:4 --crop 10 {OPTICS} {SHORT}",
    "e549eb5/defaults": "batch pattern.npy --max-iterations 20",
    "e549eb5/raw": "batch e549eb5/flawed.raw --raw '>u4:16x16+8' --model blur --model-error 3% "
    f"--no-check --mask disc:2 --dark 0 --support box:6 {BRIEF}",
    "e549eb5/scanned": "batch volume.npy --support box:4 --mask none --crop 12,8,8 "
    f"{SCANNED} {SHORT}",
    "6cdd83d/defaults": "batch pattern.npy --max-iterations 20",
    "6cdd83d/camera": "batch stack.npy --frame 1 --frame-axis 0 --common-mode rows --grow-mask 1 "
    f"--mask disc:2 --crop auto --bin auto --spectrum 6cdd83d/spectrum.txt {BRIEF}",
    "6cdd83d/scans": f"batch volume.npy 6cdd83d/later.npy --support box:4 {AIMED} {BRIEF}",
}
CRYSTALS = {
    "e549eb5/crystal.h5": "strain e549eb5/bragg.h5",
    "6cdd83d/crystal.h5": "strain 6cdd83d/bragg.h5 --refraction 1e-6",
}
SERIES = {"6cdd83d/series": "strain 6cdd83d/scans"}


def inputs_of_ef19265():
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


def inputs_of_e549eb5():
    faults = {"finer": 2, "offset": 0.2, "blur": 0.5, "background": 0.02}
    flawed = regap.simulate(shape=(16, 16), width=5, photons=1e6, **faults).intensity
    np.save("e549eb5/flawed.npy", flawed.astype("u4"))
    Path("e549eb5/flawed.raw").write_bytes(bytes(8) + flawed.astype(">u4").tobytes())
    np.save("e549eb5/flat.npy", np.random.default_rng(0).uniform(0.9, 1.1, (16, 16)).astype("f4"))


def inputs_of_6cdd83d():
    lit = regap.simulate(shape=(24, 24), width=7, photons=1e6, curvature=2)
    np.save("6cdd83d/lit.npy", lit.intensity.astype("u4"))
    np.save("6cdd83d/light.npy", lit.illumination.astype("c8"))
    # Its speckles are so wide that the run keeps its halves on a binned grid.
    wide = regap.simulate(shape=(184, 184), width=10, photons=3e5).intensity
    np.save("6cdd83d/wide.npy", wide.astype("u2"))
    np.save("6cdd83d/later.npy", np.random.default_rng(0).poisson(np.load("volume.npy")))
    Path("6cdd83d/spectrum.txt").write_text("790 1\n800 2\n810 1\n")


INPUTS = {"ef19265": inputs_of_ef19265, "e549eb5": inputs_of_e549eb5, "6cdd83d": inputs_of_6cdd83d}


def main(release):
    folder = Path("." if release == "ef19265" else release)
    INPUTS[release]()
    printed = {}
    for output, line in (RESULTS | BATCHES | CRYSTALS | SERIES).items():
        if Path(output).parent == folder:
            arguments = [sys.executable, "-m", "regap", *shlex.split(line), "-o", output, "--json"]
            printed[output] = json.loads(subprocess.run(arguments, stdout=subprocess.PIPE).stdout)
    (folder / "printed.json").write_text(json.dumps(printed, indent=1) + "\n")


if __name__ == "__main__":
    main(sys.argv[1])
