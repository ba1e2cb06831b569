"""regap's own parsers on mangled input: a result, or one clear message."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from regap.errors import InputError
from regap.io.config import read_config
from regap.io.reading import read
from regap.settings import Settings
from regap.settings.groups import GROUPS
from tests.io.test_properties import drawn_file
from tests.strategies import damaged, examples, mangled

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
CONFIGS = [
    *(path.read_text() for path in sorted(Path(__file__).parents[2].glob("configs/*.toml"))),
    *(f"{name} = '{text}'\n" for name, text in OPTIONS.items()),
    "mask = '~/a.h5::b'\ncrop = [1, 2]\nstarts = 3\namplitude = true\nseed = 1979-05-27",
]


def attempt(action, *arguments, by_design=True, **options):
    """Give what the action gives, or None for its refusal. Any other error fails the test.

    `by_design` demands a check's own message, and not that for an unforeseen error.
    """
    try:
        return action(*arguments, **options)
    except InputError as error:
        assert not (by_design and error.__cause__), error
        return None


def test_text(tmp_path):
    is_read = []

    @examples(400)
    @given(mangled(TEXTS))
    def read_or_refuse(text):
        (tmp_path / "a").write_bytes(text.encode())
        is_read.append(attempt(read, tmp_path / "a", "start") is not None)

    read_or_refuse()
    assert 0.1 < np.mean(is_read) < 0.9


def test_selections_agree_with_numpy(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values, compared = np.arange(120).reshape(4, 5, 6), []
    np.savez("a.npz", x=values)

    @examples(400)
    @given(mangled(["::x[1:3,::-2,4]", "::[...,-1]", "::x::[0]", "::[:,2:,:-1:2]"]))
    def compare(tail):
        found = attempt(read, "a.npz" + tail)
        index = "[" + tail.partition("[")[2]
        if found is not None and set(index) <= set("[]123456789:,.-") and len(index) > 1:
            expected = eval("values" + index, {"values": values})
            assert found.values.ravel().tolist() == expected.ravel().tolist()
            compared.append(tail)

    compare()
    assert len(compared) > 10


@pytest.mark.parametrize("name", OPTIONS)
@examples(60)
@given(data=st.data())
def test_options_mean_the_same_once_recorded(name, data):
    text = data.draw(mangled([OPTIONS[name]]))
    if settings := attempt(Settings.from_options, {name: text}):
        recorded = settings.record()[name]
        assert Settings.from_options({name: recorded}).record()[name] == recorded


@examples(200)
@given(text=mangled(["u2:6x8", ">f4:2x3x3+24", "uint8:90+2+4"]))
def test_raw_layouts(tmp_path, text):
    (tmp_path / "a").write_bytes(bytes(range(96)))
    if settings := attempt(Settings.from_options, {"raw": text}):
        attempt(read, tmp_path / "a", "pattern", raw=settings.preparation.raw)


@examples(400)
@given(text=mangled(CONFIGS))
def test_configs(tmp_path, text):
    (tmp_path / "a.toml").write_bytes(text.encode())
    attempt(read_config, tmp_path / "a.toml", DECLARED, DECLARED)


@pytest.mark.parametrize(
    "name", ["edf", "spe", "spe-3", "cbf", "merlin", "dm3", "dm4", "matlab-5", "matlab-7"]
)
@examples(30)
@given(data=st.data())
def test_a_damaged_header_invents_no_pixels(tmp_path, name, data):
    path, values = drawn_file(name, data, tmp_path)
    content = path.read_bytes()
    path.write_bytes(data.draw(damaged(content)))
    found = attempt(read, path, "start", by_design=False)
    assert found is None or found.values.size <= max(len(content), values.size)
