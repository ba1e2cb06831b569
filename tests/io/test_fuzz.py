"""regap's own parsers on mangled input: a result, or one clear message.

REGAP_FUZZ=100 runs a hundred times as many cases, on other seeds.
"""

import os
import random
from pathlib import Path

import numpy as np
import pytest

from regap.errors import InputError
from regap.io.config import read_config
from regap.io.reading import read
from regap.settings import Settings
from regap.settings.groups import GROUPS
from tests.io.writers import damage, sample

SCALE = int(os.environ.get("REGAP_FUZZ", "1"))
PIECES = [
    *",;:.|-+\"'#%[](){}=x~*/\\ \t\n\r\0eEj019",
    *("::", "...", "nan", "inf", "1e999", "9" * 30, "9" * 5000, "²", "٣", "−", "\ufeff", "true"),
]
DECLARED = {name: each for group in GROUPS for name, each in group.declared().items()}
TABLE = "".join(f"{n},{n * n % 17},{n % 3}.5\n" for n in range(20))
TEXTS = [
    "1.5 -2 3\n4 5000.25 6\n7 8 9",
    'Scan 4\n"1,5";"2";3\n4;5.000,25;\n',
    ",0,1,2\n0,1,2,3\n1,4,5,6\n",
    "(1+2j) (0-1j)\n(3+0j) 4",
    "pixel,counts,error\n" + TABLE,
    "# q I\n" + TABLE.replace(",", " "),
    "".join(f"{n},{n * n % 17}\n" for n in range(20)),
]
OPTIONS = {
    "search": "hio:400,raar:100:0.8",
    "support": "box:32x40",
    "raw": ">u2:10x48x64+512",
    "center": "883.5,608.5",
    "crop": "96x64",
    "wavelength": "9keV",
    "pixel_size": "55um",
    "seed": "12",
    "epsilon": "1e-3",
}


def mangled(seeds, count):
    rng = random.Random(SCALE)
    for _ in range(count * SCALE):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 4)):
            at = rng.randint(0, len(text))
            piece = rng.choice([rng.choice(PIECES), "", text[rng.randint(0, len(text)) :][:9]])
            text = text[:at] + piece + text[at + rng.choice([0, 0, 1, 1, 5]) :]
        yield text


def attempt(case, action, *arguments, by_design=True, **options):
    """`by_design`: the message must be a check's own, and not that for an unforeseen error."""
    try:
        return action(*arguments, **options)
    except InputError as error:
        assert not (by_design and error.__cause__), (case, error)
    except Exception as error:
        raise AssertionError(repr(case)) from error
    return None


def test_text(tmp_path):
    read_well = 0
    for text in mangled(TEXTS, 600):
        (tmp_path / "a").write_bytes(text.encode())
        read_well += attempt(text, read, tmp_path / "a", "start") is not None
    assert 0.1 < read_well / (600 * SCALE) < 0.9


def test_selections_agree_with_numpy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("a.npz", x=(values := np.arange(120).reshape(4, 5, 6)))
    compared = 0
    for tail in mangled(["::x[1:3,::-2,4]", "::[...,-1]", "::x::[0]", "::[:,2:,:-1:2]"], 600):
        found = attempt(tail, read, "a.npz" + tail)
        index = "[" + tail.partition("[")[2]
        if found is not None and set(index) <= set("[]123456789:,.-") and len(index) > 1:
            assert found.values.ravel().tolist() == eval("values" + index).ravel().tolist(), tail
            compared += 1
    assert compared > 10 and values.any()


@pytest.mark.parametrize("name", OPTIONS)
def test_options_mean_the_same_once_recorded(name):
    for text in mangled([OPTIONS[name]], 100):
        if settings := attempt(text, Settings.from_options, {name: text}):
            recorded = settings.record()[name]
            assert Settings.from_options({name: recorded}).record()[name] == recorded, text


def test_raw_layouts(tmp_path):
    (tmp_path / "a").write_bytes(bytes(range(96)))
    for text in mangled(["u2:6x8", ">f4:2x3x3+24", "uint8:90+2+4"], 300):
        if settings := attempt(text, Settings.from_options, {"raw": text}):
            attempt(text, read, tmp_path / "a", "pattern", raw=settings.preparation.raw)


def test_configs(tmp_path):
    seeds = [path.read_text() for path in sorted(Path("configs").glob("*.toml"))]
    seeds += [f"{name} = '{text}'\n" for name, text in OPTIONS.items()]
    seeds += ["mask = '~/a.h5::b'\ncrop = [1, 2]\nstarts = 3\namplitude = true\nseed = 1979-05-27"]
    for text in mangled(seeds, 600):
        (tmp_path / "a.toml").write_bytes(text.encode())
        attempt(text, read_config, tmp_path / "a.toml", DECLARED, DECLARED)


@pytest.mark.parametrize(
    "name", ["edf", "spe", "spe-3", "cbf", "merlin", "dm3", "dm4", "matlab-5", "matlab-7"]
)
def test_headers(tmp_path, name):
    rng = np.random.default_rng(SCALE)
    for _ in range(2 * SCALE):
        path, values = sample(name, rng, tmp_path)
        content = path.read_bytes()
        for _ in range(15):
            path.write_bytes(damage(content, rng))
            found = attempt(name, read, path, "start", by_design=False)
            assert found is None or found.values.size <= max(len(content), values.size)
