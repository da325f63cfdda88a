import itertools
import pickle

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.mixed_book import CURVES, KINDS, ROWS, SIZES, TABLE, TODAY, UNITS, mixed_book, scenarios
from tests.naive import positions


def levels_along(moves):
    path = [TODAY.to_dict()]
    for step in moves:
        rules = {"log": lambda a, x: a * np.exp(x), "simple": lambda a, x: a * (1 + x), "difference": np.add}
        path.append(
            {n: rules[KINDS.get(n, "difference")](path[-1][n], x) for n, x in zip(TODAY.index, step, strict=True)}
        )
    return path


def values_at(path):
    return np.array([positions.value(row, path, 1 / 12, CURVES, UNITS) for row in ROWS])


def test_positions_age_settle_and_pay_as_the_slow_pricer_says():
    book, paths = mixed_book(), scenarios(300, 5)
    today, pnl = values_at([TODAY.to_dict()]), paths.pnl(book)
    np.testing.assert_allclose(book.values, today, rtol=1e-13)
    for path in (0, 1, 255, 256, 299):
        levels = levels_along(paths.to_numpy()[path])
        expected = [(values_at(levels[: step + 1]) - today).sum() for step in range(1, 6)]
        np.testing.assert_allclose(pnl.iloc[path], expected, atol=1e-11)


def test_a_shock_is_priced_as_a_path_of_one_step_and_no_shock_costs_nothing():
    book, paths = mixed_book(), scenarios(300, 1)
    np.testing.assert_allclose(book.pnl(paths.cumulative()), paths.pnl(book, step=1), atol=1e-11)
    assert book.pnl(0.0 * TODAY, step=0) == 0.0 == mixed_book(steps_per_year=None).pnl(0.0 * TODAY, step=9)
    later = values_at([TODAY.to_dict()] * 8).sum() - book.values.sum()
    assert book.pnl(0.0 * TODAY, step=7) == pytest.approx(later, abs=1e-11)


def test_returns_in_percent_give_the_same_currency():
    cube = scenarios(20, 3).to_numpy()
    in_percent = fs.Scenarios.from_array(cube * np.where(TODAY.index.isin(KINDS), 100, 1), TODAY.index)
    np.testing.assert_allclose(in_percent.pnl(mixed_book(percent=True)), scenarios(20, 3).pnl(mixed_book()), atol=1e-11)
    np.testing.assert_allclose(mixed_book(percent=True, scale=1e-3).exposures, mixed_book().exposures, rtol=1e-7)


def test_the_split_by_factor_is_the_shapley_value_of_the_whole_book():
    book = mixed_book(TABLE.drop(index=[4, 5]))  # These two read one factor twice.
    shock = pd.Series(SIZES * [-2, 1, 3, -1, 2, 1, -1, 2], TODAY.index)
    alike = fs.Portfolio.from_function(book.pnl, TODAY.index).pnl_by_factor(shock)
    pd.testing.assert_series_equal(book.pnl_by_factor(shock).loc[alike.index], alike, atol=1e-10, rtol=0)


def test_contributions_add_up_after_options_have_expired():
    book, paths = mixed_book(), scenarios(3000, 5)
    total = paths.risk(book, 0.95).to_frame().loc[(4, 0.95), ["var", "es"]]
    np.testing.assert_allclose(paths.contributions(book, 0.95, step=4).sum(), total, rtol=1e-10)


def test_exposures_are_the_deltas():
    book = mixed_book()
    for name in book.factors:
        bump = 1e-5 * SIZES[TODAY.index.get_loc(name)] * (TODAY.index == name)
        up, down = book.pnl(pd.DataFrame([bump, -bump], columns=TODAY.index), step=0)
        assert book.exposures[name] == pytest.approx((up - down) / (2 * bump.sum()), rel=1e-5)


def test_bits_depend_neither_on_threads_nor_on_pickling_nor_on_other_books():
    book, paths = mixed_book(), scenarios(5000, 2)
    with fs.execution(threads=1):
        alone = paths.risk(book).to_frame()
    together = paths.risk({"cash": fs.Portfolio({"A": 1.0}), "all": pickle.loads(pickle.dumps(book))}).to_frame()
    np.testing.assert_array_equal(together.loc["all"], alone)


def test_holdings_by_value_need_no_prices_and_equal_exposures():
    held = pd.DataFrame({"Factor": ["A", "B", "A"], "Market value": [100.0, -50.0, 20.0]})
    book, paths = fs.Portfolio.from_positions(held, kind=KINDS), scenarios(500, 2)
    np.testing.assert_allclose(paths.pnl(book), paths.pnl(fs.Portfolio({"A": 120.0, "B": -50.0}, kind=KINDS)))
    assert book.values.tolist() == [100.0, -50.0, 20.0]


def test_a_currency_may_be_quoted_either_way():
    held = [{"factor": "A", "quantity": 2, "currency": "USD"}, {"factor": "A", "value": 30, "currency": "EUR"}]
    stated = {"today": {"A": 50.0, "Dollar": 0.8, "EURUSD": 1.25}, "base_currency": "EUR"}
    shock = {"A": np.log(1.1), "Dollar": np.log(0.5), "EURUSD": np.log(2.0)}
    for quote in ("Dollar", "1/EURUSD"):
        book = fs.Portfolio.from_positions(held, currencies={"USD": quote}, **stated)
        np.testing.assert_allclose(book.values, [80.0, 30.0])
        assert book.pnl(shock) == pytest.approx(110 * 0.4 - 80 + 3)


@pytest.mark.parametrize(("side", "spot", "volatility"), list(itertools.product((1, -1), (-5, 100, 120), (-0.1, 0.2))))
def test_a_price_or_a_volatility_below_zero_counts_as_zero(side, spot, volatility):
    option = {"type": "call" if side > 0 else "put", "factor": "S", "quantity": 1, "strike": 100, "years": 1}
    book = fs.Portfolio.from_positions(
        [option | {"volatility": "V", "rate": 0}], today={"S": 100, "V": 0.2}, kind="difference"
    )
    expected = positions.black_scholes(max(spot, 1e-30), 100, 1, max(volatility, 1e-30), 0, 0, side)
    found = book.values.item() + book.pnl({"S": spot - 100, "V": volatility - 0.2}, step=0)
    assert found == pytest.approx(expected, abs=1e-12)


def test_the_option_book_of_glasserman_heidelberger_and_shahabuddin():
    terms = {"strike": 100, "years": 0.5, "volatility": 0.3, "rate": 0.05}
    held = [terms | {"type": t, "factor": s, "quantity": q} for s in range(10) for t, q in (("call", -10), ("put", -5))]
    today = pd.Series(100.0, range(10))
    book = fs.Portfolio.from_positions(held, today=today, kind="difference", steps_per_year=25)
    paths = fs.Elliptical(0.0, 36.0 * np.eye(10)).simulate(2_000_000, seed=1)
    profile = paths.risk(book, 0.99)
    assert book.values.sum() == pytest.approx(-1321.781, abs=5e-4)
    assert profile.var.iloc[0, 0] == pytest.approx(185.5, abs=0.7)
    assert profile.es.iloc[0, 0] == pytest.approx(218.1, abs=0.9)
    assert (paths.pnl(book, step=1) < -184.85).mean() == pytest.approx(0.01017, abs=2e-4)
