"""Matrices as people and spreadsheets save them."""

import numpy as np
import pytest

from regap.errors import InputError
from regap.io.reading import read

MATRIX = [[1.5, -2, 3], [4, 5000.25, 6]]


@pytest.fixture
def parse(tmp_path):
    def parse_text(text, encoding="utf-8", role="pattern"):
        (tmp_path / "a.txt").write_bytes(text.encode(encoding))
        return read(tmp_path / "a.txt", role)

    return parse_text


@pytest.mark.parametrize(
    "text",
    [
        "1.5 -2 3\n4 5000.25 6",
        "  1.5e0   -2  +3\r\n\r\n  4 5.00025E+03 6\r\n\r\n",
        "1.5\t-2\t3\t\r4\t5000.25\t6\t\r",
        "1.5, -2, 3\n4, 5000.25, 6\n",
        "1.5|-2|3\n4|5000.25|6",
        "sep=;\n1,5;−2;3\n;;\n4;5000,25;6\n",
        "1,5 -2 3\n4 5000,25 6",
        "1,5\t-2\t3\n4\t5\xa0000,25\t6",
        '"1,5","-2","3"\n"4","5.000,25","6"',
        '1.5,-2,3\n4,"5,000.25",6',
        "# comment\n% another\n1.5 -2 3\n4 5000.25 6\n# end",
        "Scan 54, 12 March; 1.5 s\n\n1.5,-2,3\n4,5000.25,6",
        "Scan 54,,,\n,1.5,-2,3\n,4,5000.25,6",
        "X0\tX1\tX2\n1.5\t-2\t3\n4\t5000.25\t6",
        " \tX0\tX1\tX2\n1\t1.5\t-2\t3\n2\t4\t5000.25\t6",
        ",0,1,2\n0,1.5,-2,3\n1,4,5000.25,6",
        '"","V1","V2","V3"\n"1",1.5,-2,3\n"2",4,5000.25,6',
        "top,1.5,-2,3\nbottom,4,5000.25,6",
        "y\\x,0,1,2\n0,1.5,-2,3\n1,4,5000.25,6",
    ],
)
def test_spellings_of_one_matrix(parse, text):
    assert parse(text).values.tolist() == MATRIX


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(parse, encoding):
    assert parse("Größe in µm\n1.5;-2;3\n4;5000.25;6\n", encoding).values.tolist() == MATRIX


def test_empty_cells_are_nan(parse):
    found = parse("1,,3\nNaN,inf,#N/A\n7,8,9").values
    np.testing.assert_array_equal(found, [[1, np.nan, 3], [np.nan, np.inf, np.nan], [7, 8, 9]])


def test_three_decimals_as_imagej_writes_them(parse):
    assert parse("1.500\t2.000\n3.250\t4.125").values.tolist() == [[1.5, 2], [3.25, 4.125]]


def test_complex_start(parse):
    assert parse(" (1+2j) (0-1j)\n (3+0j) (4+0j)", role="start").values[0, 0] == 1 + 2j


def test_a_first_row_that_may_be_a_header_is_kept_with_a_warning(parse):
    recording = parse("0,1,2\n7,8,9\n4,5,6")
    assert recording.values.shape == (3, 3) and "header" in recording.warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2 3\n4 5 6\n7 8", "line 3 has 2 values"),
        ("1 2 3\n4 5\n7 8 9", "line 2 has 2 values"),
        ("1 2 3\n4 5 6 7\n7 8 9", "line 2 has 4 values"),
        ("1 2 x\n4 5 6\n7 8 9", "line 1 holds 'x'"),
        ("1 2 3\n4 5 6\nsum 7 9", "line 3 holds 'sum'"),
        ("1 2 3\n4 (5) 6", r"line 2 holds .\(5\)"),
        ("1,5\n2,5\n3,5", "decimal comma, or two numbers"),
        ("1,234;5\n6;7", "thousands"),
        ("1.234;5\n6;7", "thousands"),
        ("1.5;2,5\n3;4", "mixes decimal marks"),
        ("only words\nhere", "not a matrix"),
        ("\n \n", "no numbers"),
        ("version https://git-lfs.github.com/spec/v1\nsize 3", "git lfs pull"),
    ],
)
def test_doubtful_text_is_refused(parse, text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


def test_a_row_of_empty_cells_is_left_out_with_a_warning(parse):
    recording = parse("1,2,3\n,,\n4,5,6")
    assert recording.values.shape == (2, 3) and "write NaN" in recording.warnings[0]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("title", ["", "°\n", "# 20 °C\n"])
def test_the_encoding_of_a_very_short_file(parse, title, encoding):
    assert parse(title + "5 7", encoding).values.tolist() == [5, 7]
