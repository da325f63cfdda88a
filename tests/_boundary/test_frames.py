"""Tables of other kinds give the result for plain pandas."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress import views

pl, pa = pytest.importorskip("polars"), pytest.importorskip("pyarrow")

KINDS = {
    "nullable": lambda table: table.astype("Float64"),
    "arrow columns": lambda table: table.astype("double[pyarrow]"),
    "objects": lambda table: table.astype("Float64").astype(object),
    "a column of dates": lambda table: table.reset_index(),
    "polars": lambda table: pl.from_pandas(table.reset_index()),
    "lazy polars": lambda table: pl.from_pandas(table.reset_index()).lazy(),
    "polars with text": lambda table: pl.from_pandas(table.set_axis(table.index.astype(str)).reset_index()),
    "polars with a zone": lambda table: pl.from_pandas(table.tz_localize("Asia/Tokyo").reset_index()),
    "arrow": pa.Table.from_pandas,
    "arrow batch": pa.RecordBatch.from_pandas,
}
BOOK = fs.Portfolio({"b": 2.0, "a": 1.0})
CALLS = {
    "history": lambda t: fs.Scenarios.from_history(t, probabilities=views.decay(t, 300)).risk(BOOK, 0.9).es,
    "episode": lambda t: fs.Scenarios.from_episode(t, "2019-02", "2019-02").pnl(BOOK),
    "array": lambda t: fs.Scenarios.from_array(t).pnl(BOOK),
    "law": lambda t: fs.fit_elliptical(t, probabilities=views.kernel(t, {"c": 0.0})).risk(BOOK).es,
    "pool": lambda t: views.pool(t, views.Mean("b", equals=0.2)).probabilities,
    "worst": lambda t: views.worst_window(t, BOOK),
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_method_gives_the_same(moves, kind, call):
    np.testing.assert_allclose(CALLS[call](KINDS[kind](moves)), CALLS[call](moves), rtol=1e-12)


@pytest.mark.parametrize("kind", KINDS)
def test_a_gap_is_a_gap(moves, kind):
    levels = moves.cumsum()
    levels.iloc[7, 1] = np.nan
    with pytest.warns(fs.DataWarning, match="Dropped 1 of 900 dates .*2018-01-10.* for 'b'"):
        found = fs.to_moves(KINDS[kind](levels), "difference")
    assert list(found.columns) == ["a", "b", "c"]
    np.testing.assert_array_equal(found, levels.dropna().diff().iloc[1:])
    with pytest.raises(fs.InputError, match="nan for 'b'"):
        fs.fit_elliptical(KINDS[kind](levels))


def test_two_level_columns_are_named_by_tuples(moves):
    table = pd.concat({"Close": moves}, axis=1)
    found = fs.to_moves(table.cumsum(), {("Close", "a"): "difference", "*": "difference"})
    assert found.columns.equals(table.columns)
    scenarios = fs.Scenarios.from_history(table)
    np.testing.assert_array_equal(scenarios.pnl(fs.Portfolio({("Close", "b"): 1.0}), step=1), moves["b"])
    with pytest.raises(fs.InputError, match="in a list"):
        scenarios.cumulative(("Close", "b"))


def test_columns_without_labels_match_by_position(moves):
    calm = pl.Series(moves["a"].to_numpy()).abs() < 1
    np.testing.assert_array_equal(views.condition(calm), views.condition(moves["a"].abs() < 1))
    found = fs.Scenarios.from_history(moves, probabilities=views.condition(calm)).probabilities
    np.testing.assert_allclose(found, views.condition(calm))


def test_a_missing_value_meets_no_condition(moves):
    gappy = moves["a"].mask(moves["b"] > 1)
    np.testing.assert_array_equal(views.condition(gappy.astype("Float64") > 0), views.condition(gappy > 0))


def test_a_column_that_is_no_factor_is_named(moves):
    with pytest.raises(fs.InputError, match="leave out the column 'ticker'"):
        fs.fit_elliptical(moves.assign(ticker="IBM"))


@pytest.mark.parametrize("labels", [lambda dates: dates.to_period("D"), lambda dates: dates.strftime("%d/%m/%Y")])
def test_figures_have_an_axis_of_dates(moves, labels):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    table, dates = moves.abs().set_axis(labels(moves.index)), pytest.importorskip("matplotlib.dates")
    for draw, shown in ((fs.plots.probabilities, table["a"]), (fs.plots.regime_probabilities, table)):
        ax = draw(shown, ax=figure.add_subplot())
        assert ax.get_xlabel() == "Date"
        assert ax.dataLim.x0 == dates.date2num(moves.index[0])
