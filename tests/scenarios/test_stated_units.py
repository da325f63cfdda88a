"""Stated moves in the wrong units, where no model is at hand to judge them."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_percent_among_decimals(kind):
    table = pd.DataFrame({"Index": [-20.0, -5.0]})
    with pytest.warns(fs.DataWarning, match="'Index' is -2000%"):
        fs.Scenarios.from_path(table, {"Index": "move"}, kind=kind)
    with pytest.warns(fs.DataWarning, match="'Index' is -2000%"):
        fs.map_shocks(table, ["Index"], units="move", kind=kind)
    fs.Scenarios.from_path(table, {"Index": "move"}, kind=kind, percent=True)


@pytest.mark.parametrize(("today", "scale"), [(0.041, 1.0), (4.1, 0.01)])
def test_a_path_of_levels_in_other_units_than_today(today, scale):
    path = pd.DataFrame({"jobless": [5.6, 6.8, 10.0]}) * scale
    with pytest.warns(fs.DataWarning, match=f"'jobless' starts at {5.6 * scale:g}.* level of {today:g}"):
        fs.Scenarios.from_path(path, {"jobless": "level"}, kind="difference", today={"jobless": today})


@pytest.mark.parametrize(("today", "levels"), [(5.3, [0.1, 0.1]), (0.05, [0.6, 3.0]), (0.0, [2.0]), (4.0, [0.0])])
def test_a_rate_may_collapse_or_lift_off(today, levels):
    path = fs.Scenarios.from_path(pd.DataFrame({"3M": levels}), {"3M": "level"}, kind="difference", today={"3M": today})
    assert path.cumulative().iloc[0, 0] == pytest.approx(levels[-1] - today)


def test_basis_points_taken_for_points():
    options = {"kind": "difference", "quoted_in": "percent", "levels": pd.DataFrame({"10Y": [4.0, 5.0]})}
    with pytest.warns(fs.DataWarning, match="adds 100 points to '10Y'"):
        fs.map_shocks(pd.DataFrame({"10Y": [100.0]}), ["10Y"], units="percent", **options)
    assert fs.map_shocks(pd.DataFrame({"10Y": [100.0]}), ["10Y"], units="bp", **options).moves.iloc[0, 0] == 1.0


@pytest.mark.parametrize("factor", [100.0, 0.01])
def test_a_yield_whose_unit_changes_on_the_way(random, factor):
    levels = pd.DataFrame({"10Y": 4.0 + 0.05 * random.randn(600).cumsum()}, pd.bdate_range("2020", periods=600))
    with pytest.warns(fs.DataWarning, match="'10Y' moves by .* at 2021-07-14"):
        fs.to_moves(levels * np.where(np.arange(600) < 400, 1.0, factor)[:, None], "difference")


def test_a_worst_window_that_spans_a_hole():
    dates = pd.bdate_range("2001", periods=200).append(pd.bdate_range("2006", periods=200))
    moves = pd.DataFrame({"a": np.where(np.abs(np.arange(400) - 200) < 10, -1.0, 0.1)}, dates)
    with pytest.warns(fs.DataWarning, match="The data cover only"):
        fs.views.worst_windows(moves, fs.Portfolio({"a": 1.0}), 20, measure="loss", count=1)
