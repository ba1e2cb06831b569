"""Text that holds more than pixels: row numbers, positions, names and errors."""

import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import read

IMAGE = np.random.default_rng(0).poisson(300, (20, 12))
LINE = IMAGE.ravel()[:40]
PIXEL, Q, ERROR = np.arange(40), np.linspace(-0.2, 0.19, 40), np.sqrt(LINE)


@pytest.fixture
def saved(tmp_path):
    def save(table, header="", style="%g", separator=","):
        np.savetxt(tmp_path / "a", table, style, separator, header=header, comments="")
        return tmp_path / "a"

    return save


@pytest.mark.parametrize("labels", [np.arange(20), np.arange(101, 121), np.linspace(1, -1, 20)])
@pytest.mark.parametrize("top", [False, True])
def test_numbered_edges_are_no_pixels(saved, labels, top):
    table = np.c_[labels, IMAGE]
    recording = read(saved(np.r_[[[0, *range(5, 17)]], table] if top else table))
    assert recording.values.tolist() == IMAGE.tolist() and "first column" in recording.warnings[-1]


def test_an_image_that_is_a_ramp_keeps_its_edges(saved):
    assert read(saved(np.arange(240).reshape(20, 12))).values.shape == (20, 12)


@pytest.mark.parametrize(
    ("columns", "form"),
    [
        ((PIXEL, LINE), {}),
        ((PIXEL, LINE), {"header": "pixel,counts"}),
        ((PIXEL, LINE), {"header": '"pixel","counts"', "style": '"%d"'}),
        ((PIXEL, LINE), {"header": ",0"}),
        ((PIXEL, LINE), {"style": '"%d"', "separator": ";"}),
        ((PIXEL, LINE, ERROR), {"header": "pixel,counts,error"}),
        ((LINE, PIXEL), {"header": "counts,pixel"}),
        ((Q, LINE, ERROR), {"header": "q,I,sigma,", "style": "%g,", "separator": ""}),
        ((PIXEL, Q, LINE), {"header": ",q,I"}),
        ((PIXEL, Q, LINE, ERROR), {"header": '"","q","I","dI"'}),
        ((Q, LINE, ERROR), {"header": "# q (1/nm)  I(q)  sigma", "separator": " "}),
        ((Q, ERROR, LINE), {"header": "q\tsigma\tIntensity [a.u.]", "separator": "\t"}),
    ],
)
def test_a_table_gives_its_intensities(saved, columns, form):
    assert read(saved(np.column_stack(columns), **form)).values.tolist() == LINE.tolist()


@pytest.mark.parametrize(
    ("table", "header", "way_round"),
    [
        (np.c_[Q, LINE, ERROR], "", "[:,1]"),
        (np.c_[LINE, ERROR], "I,sigma", "[:,0]"),
        (np.c_[PIXEL // 8, PIXEL % 8, LINE], "", "[:,2]"),
        (np.array([Q, LINE, ERROR]), "", "[1,:]"),
    ],
)
def test_an_unclear_table_is_refused_until_a_column_is_named(saved, table, header, way_round):
    with pytest.raises(InputError, match="columns"):
        read(path := saved(table, header))
    assert read(f"{path}::{way_round}").values.tolist() == LINE.tolist()
    assert read(f"{path}::[:,:]").values.shape == table.shape


def test_uneven_positions_get_a_warning(saved):
    assert "not evenly spaced" in read(saved(np.c_[np.exp(9 * Q), LINE])).warnings[0]
    assert not read(saved(np.c_[Q, LINE])).warnings
