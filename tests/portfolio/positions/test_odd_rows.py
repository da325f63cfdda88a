"""Rows and moves that would be priced wrongly in silence."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs

TODAY = {"Index": 4000.0, "Vol": 0.2}
CALL = {"type": "call", "factor": "Index", "quantity": 1, "strike": 4000, "years": 1, "volatility": 0.2, "rate": 0.0}


@pytest.mark.parametrize(("header", "short"), [("Side", "Short"), ("Buy/Sell", "SELL"), ("L/S", "S")])
@pytest.mark.parametrize("size", ["quantity", "value"])
def test_a_short_needs_its_sign(header, short, size):
    table = pd.DataFrame({"factor": "Index", size: [10, 10], header: ["Long", short]})
    with pytest.raises(fs.InputError, match=r"row 1: .* minus sign"):
        fs.Portfolio.from_positions(table, today=TODAY)
    assert fs.Portfolio.from_positions(table.assign(**{size: [10, -10]}), today=TODAY).values.sum() == 0.0


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        (CALL | {"strike": "95%"}, {}, "strike is 0.95"),
        (CALL | {"volatility": "Vol"}, {"quoted_in": "percent"}, "makes 0.20%"),
        ({"factor": "Index", "quantity": 2, "value": 400_000}, {}, "worth 8,000"),
    ],
)
def test_a_wrong_unit_is_named(row, options, message):
    with pytest.warns(fs.DataWarning, match=f"A position looks wrong.*{message}"):
        fs.Portfolio.from_positions([row], today=TODAY, **options)


@pytest.fixture
def prices(random):
    return pd.DataFrame(
        {"Index": 4000 * np.exp(0.01 * random.randn(1500).cumsum())}, pd.bdate_range("2015", periods=1500)
    )


@pytest.mark.parametrize("saved", [False, True])
def test_a_book_that_ages_by_days_on_weekly_moves(prices, tmp_path, saved):
    law = fs.fit_elliptical(fs.to_moves(prices, every="week"), mean="zero")
    if saved:
        fs.save_model(law, tmp_path / "law")
        law = fs.load_model(tmp_path / "law")
    scenarios = law.simulate(5000, seed=1)
    with pytest.warns(fs.DataWarning, match="Pass steps_per_year=52"):
        scenarios.risk(fs.Portfolio.from_positions([CALL], today=TODAY))
    for quiet in ([CALL], 52), ([CALL], None), ([{"factor": "Index", "value": 1}], 250):
        scenarios.risk(fs.Portfolio.from_positions(quiet[0], today=TODAY, steps_per_year=quiet[1]))


def test_moves_in_percent_are_noticed_by_backtests_and_expanded_shocks(prices):
    moves = fs.to_moves(prices.assign(Other=prices["Index"] ** 0.5 + np.arange(1500) % 2 * 0.1), percent=True)
    book, rolling = fs.Portfolio({"Index": 1.0, "Other": 1.0}, kind="log"), fs.fit_rolling(moves, step=500)
    for work in (
        lambda: fs.backtest(rolling, book, start="2020-09", paths=1000, seed=1),
        lambda: fs.backtest_filtered(rolling, book, start="2020-09"),
        lambda: fs.backtest_historical(moves, book),
        lambda: book.pnl(fs.fit_factor_model(moves, ["Index"]).expand({"Index": -3.0})),
    ):
        with pytest.warns(fs.DataWarning, match="Pass percent=True"):
            work()


def test_rows_with_one_label_are_not_merged():
    book = fs.Portfolio.from_positions(pd.DataFrame({"factor": ["a", "b"], "value": 1}, [0, 0]))
    with pytest.raises(fs.InputError, match="several positions have the label 0"):
        book.pnl_by_level({"a": 0.1, "b": 0.1}, by="position")


@pytest.mark.parametrize(
    "options",
    [{"curves": {"Govt": pd.DataFrame()}}, {"as_of": ["2024-01-02"] * 2}, {"base_currency": pd.Series(["a", "b"])}],
)
def test_options_of_the_wrong_type(options):
    with pytest.raises(fs.InputError):
        fs.Portfolio.from_positions([CALL], today=TODAY, **options)
