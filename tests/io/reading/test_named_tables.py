"""Scenarios, matrices and groups."""

import numpy as np
import pytest

from fastress.errors import DataWarning, InputError
from fastress.io.reading import read_groups, read_matrix, read_scenarios


@pytest.mark.parametrize(
    "text",
    [
        "scenario,A,B\n2008,-0.1,\n2020,-0.2,3\n",
        "Shocks\n\n,A,B\n2008,-10%,\n2020,-20%,3\nSource: the committee\n",
        "Story;Name;A;B\nbanks fail;2008;-0,1;\nlockdown;2020;-0,2;3\n",
    ],
)
def test_scenarios(write, text):
    scenarios = read_scenarios(write(text))
    assert (list(scenarios.index), list(scenarios)) == (["2008", "2020"], ["A", "B"])
    np.testing.assert_array_equal(scenarios, [[-0.1, np.nan], [-0.2, 3]])


def test_blank_scenarios_and_factors_stay(write):
    assert read_scenarios(write("name,A,B\nbase,,\nup,1,\ncalm,,\n")).isna().sum().tolist() == [2, 3]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,A,B\nup,1,25bp\n", "25bp"),
        ("name,A,B\nup,1,+25 bps\ndown,2,-25 bps\n", "25 bps"),
        ("name,A\nup,1\nup,2\n", "also on line 2"),
        ("name,A,B\nup,1\n", "2 cells"),
        ("up,1,2\ndown,3,4\n", "header"),
    ],
)
def test_doubtful_scenarios(write, text, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(write(text))


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,1,.5,.2\nB,.5,1,.3\nC,.2,.3,1\n",
        "Correlations\n\nrho,C,A,B\nA,20%,1,50%\nB,30%,50%,1\nC,1,20%,30%\n",
        ",A,B,C\nA,1\nB,.5,1\nC,.2,.3,1\n",
        ",A,B,C\nA,1,.5,.2\nB,,1,.3\nC,,,1\n",
        "A,B,C\nA,1,.5,.2\nB,.5,1,.3\nC,.2,.3,1\n",
    ],
)
def test_matrix(write, text):
    matrix = read_matrix(write(text))
    assert list(matrix) == list(matrix.index) == ["A", "B", "C"]
    assert matrix.to_numpy().tolist() == [[1, 0.5, 0.2], [0.5, 1, 0.3], [0.2, 0.3, 1]]


def test_matrix_with_numbers_for_names_need_not_be_symmetric(write):
    assert read_matrix(write(",1,2\n1,.9,.1\n2,.4,.6\n")).loc["2", "1"] == 0.4


@pytest.mark.parametrize(
    "text",
    [",A,B\nA,1,2\n", ",A,X\nA,1,2\nB,2,1\n", ",A,B\nA,1,2\nB,1\n", ",A,B,C\nA,1,,2\nB,1,1,3\nC,2,3,1\n", "1,2\n2,1\n"],
)
def test_incomplete_matrices(write, text):
    with pytest.raises(InputError):
        read_matrix(write(text))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Members\nticker,name,sector\n007,a,x\nNA,b,x\nC,c,y\nSource: an index\n", {}),
        ("007,x\nNA,x\nC,y\n", {}),
        ("Ala;Tekijä\nx;007\nx;NA\ny;C\n", {"header_row": 1}),
        ("u,v,w\n007,a,x\nNA,b,x\nC,c,y\n", {"factor_column": "u", "group_column": "w"}),
    ],
)
def test_groups(write, text, options):
    assert read_groups(write(text), **options) == {"007": "x", "NA": "x", "C": "y"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,x\nB,y\nC,y\n", "header_row=0"),
        ("ticker,sector\nA,x\nA,y\n", "both"),
        ("ticker,sector\nA,x\nB,\n", "line 3"),
        ("ticker,sector,industry\nA,x,y\n", "group_column"),
    ],
)
def test_doubtful_groups(write, text, message):
    with pytest.raises(InputError, match=message):
        read_groups(write(text))


def test_a_factor_given_in_words_is_reported(write):
    with pytest.warns(DataWarning, match='"B"'):
        assert list(read_scenarios(write("name,A,B,description\nup,1,falls,2008 crisis\n"))) == ["A"]
