import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastress as fs
from tests.naive import factor_model as naive

MOVES, CORE, BETAS = naive.market()
HOLED = MOVES.copy()
HOLED.iloc[:400, :10] = np.nan


@pytest.fixture(scope="module")
def model():
    return fs.fit_factor_model(HOLED, CORE)


def test_only_missing_moves_are_filled_and_their_share_is_told(model):
    filled, expected = model.fill(HOLED, seed=1), model.fill(HOLED, specific=False)
    assert_array_equal(filled.where(HOLED.notna()), HOLED)
    assert HOLED.isna().to_numpy().sum() == 4000
    assert_allclose(expected.iloc[:400, :10], (CORE @ model.betas.T).iloc[:400, :10], atol=1e-15)
    assert_allclose((filled - expected).iloc[:400, :10].std(), model.specific_volatility[:10], rtol=0.2)
    assert filled.attrs["modelled"] == HOLED.isna().mean().to_dict()
    assert filled.attrs["modelled_share"] == 0.125
    assert filled.equals(model.fill(HOLED, seed=1))
    assert filled[["S3"]].equals(model.fill(HOLED[["S3"]], seed=1))


def test_the_share_of_a_result_follows_its_dates_and_names(model):
    filled, late = model.fill(HOLED, seed=1), fs.views.time_window(MOVES.index, MOVES.index[400])
    new, old = fs.Portfolio({"S0": 1.0}), fs.Portfolio({"S20": 1.0})
    assert fs.modelled_share(HOLED, filled, old) == fs.modelled_share(HOLED, filled, new, probabilities=late) == 0.0
    assert fs.modelled_share(HOLED, filled[390:430], new, horizon=40) == pytest.approx(0.25)
    assert fs.modelled_share(HOLED, filled, new, 0.95) == pytest.approx(
        HOLED["S0"][filled["S0"].nsmallest(40).index].isna().mean()
    )


@pytest.mark.parametrize("kind", ["log", "simple"])
def test_spreading_keeps_each_price_where_it_ended(model, kind):
    prices = np.exp(MOVES.cumsum())
    prices.iloc[100:160, 0], prices.iloc[50:52, 1], prices["S2"] = prices.iloc[100, 0], np.nan, prices["S2"][::5]
    prices.iloc[200:300, 3] = np.nan
    with pytest.warns(fs.DataWarning):
        moves = fs.to_moves(prices, kind, missing="keep")
    filled = model.fill(moves, seed=1, apportion=True)
    growth = filled if kind == "log" else np.log1p(filled)
    assert_allclose(growth.iloc[5:795, :3].sum(), MOVES.iloc[6:796, :3].sum())
    assert filled.iloc[100:160, 0].corr(CORE["f0"]) > 0.5
    assert filled.iloc[300:, 3].equals(moves.iloc[300:, 3])
    with pytest.warns(fs.DataWarning, match="Most moves of 'S2' follow a gap"):
        model.fill(moves, seed=1)


def test_later_dates_get_their_core_from_the_names():
    model, whole = fs.fit_factor_model(MOVES[:600], 2), fs.fit_factor_model(MOVES, 2)
    core = model.core_from(MOVES)
    assert core[:600].equals(model.core_moves)
    assert core["PC1"][600:].corr(whole.core_moves["PC1"]) > 0.995
    assert core["PC1"][600:].std() == pytest.approx(whole.core_moves["PC1"][600:].std(), rel=0.06)
    assert model.fill(HOLED[::-1].set_axis(MOVES.index), seed=1).notna().all(axis=None)
    assert_allclose(fs.FactorModel(BETAS, 0.01).core_from((CORE @ BETAS.T).where(HOLED.notna())), CORE, atol=1e-7)


def test_dates_without_a_core_are_left_out_aloud():
    moves = HOLED.join(CORE[100:])
    with pytest.warns(fs.DataWarning, match="leaves out 100 of 800 dates"):
        model = fs.fit_factor_model(moves, ["f0", "f1"])
    with pytest.warns(fs.DataWarning, match="no move on 100 dates"):
        assert len(model.fill(moves, seed=1)) == 700


@pytest.fixture(scope="module")
def stocks(real_files):
    prices = pd.read_csv(real_files / "us_equities_prices.csv.gz", index_col=0, parse_dates=True)
    return np.log(prices).diff()[1:], pd.read_csv(real_files / "us_equities_sectors.csv", index_col=0)["sector"]


@pytest.mark.slow
def test_twenty_components_give_the_es_of_real_books(stocks, random):
    moves, sectors = stocks
    held = {"whole": pd.Series(1.0, moves.columns)} | dict(pd.get_dummies(sectors[moves.columns], dtype=float).items())
    for book in range(5):
        held[f"long-short {book}"] = pd.Series(random.permutation(np.arange(376) % 2 - 0.5), moves.columns)
        held[f"five {book}"] = pd.Series(random.permutation(np.arange(376) < 5) * 1.0, moves.columns)
    ratios = fs.fit_factor_model(moves, 20).compare(moves, pd.DataFrame(held).T, seed=1)["ratio"]
    assert len(ratios) == 22
    assert_allclose(ratios, 1.0, atol=0.15)


@pytest.mark.slow
def test_a_hidden_third_of_real_stocks_is_filled(stocks, random):
    moves = stocks[0]
    hidden, holed = random.choice(moves.columns, 125, replace=False), moves.copy()
    holed.loc[:"2014", hidden] = np.nan
    book = fs.Portfolio(pd.Series(1.0, hidden), kind="log")
    truth, found = (
        [
            fs.Scenarios.from_history(table).risk(book, 0.975).es.iloc[0, 0],
            book.pnl(table["2008-09-15":"2008-11-20"].sum()),
        ]
        for table in (moves, fs.fit_factor_model(holed, 20).fill(holed, seed=1))
    )
    assert_allclose(found, truth, rtol=0.10)


@pytest.mark.parametrize("core", [2, [("stock", "S20"), ("stock", "S21")]])
def test_columns_may_have_two_levels(core):
    moves = pd.concat({"stock": HOLED}, axis=1)
    model, book = fs.fit_factor_model(moves, core), fs.Portfolio(pd.Series(1.0, moves.columns))
    filled = model.fill(moves, seed=1)
    assert filled.columns.equals(moves.columns)
    assert model.expand({("stock", "S3"): -0.05})[("stock", "S3")] == pytest.approx(-0.05)
    assert model.compare(moves, book, seed=1)["ratio"].iloc[0] > 0.8
    assert 0.0 < fs.modelled_share(moves, filled, book) < 0.3


@pytest.fixture
def prices(random):
    moves = 0.01 * (random.randn(600, 1) + random.randn(600, 3))
    return pd.DataFrame(np.exp(moves.cumsum(axis=0)), pd.bdate_range("2020", periods=600), ["index", "a", "b"])


@pytest.mark.parametrize(("absent", "max_gap"), [(1, None), (5, None), (8, None), (9, None), (30, 60)])
def test_a_gap_that_a_move_spans_counts_once(prices, absent, max_gap):
    holed = prices.copy()
    holed.iloc[300 : 300 + absent, 1] = np.nan
    moves = fs.to_moves(holed, missing="keep", max_gap=max_gap)
    filled = fs.fit_factor_model(moves, ["index"]).fill(moves, seed=1, apportion=True, max_gap=max_gap)
    assert filled["a"].sum() == pytest.approx(np.log(prices["a"].iloc[-1] / prices["a"].iloc[0]))


def test_the_move_after_a_long_gap_is_its_own(prices):
    prices.iloc[300:310, 1] = np.nan
    with pytest.warns(fs.DataWarning, match="A long gap"):
        moves = fs.to_moves(prices, missing="keep")
    filled = fs.fit_factor_model(moves, ["index"]).fill(moves, seed=1, apportion=True)
    pd.testing.assert_series_equal(filled["a"][moves["a"].notna()], moves["a"].dropna())


@pytest.mark.parametrize(("options", "problem"), [({"percent": True}, "in percent"), ({"every": "week"}, "52 a year")])
def test_moves_that_are_unlike_those_of_the_fit(prices, options, problem):
    model, other = fs.fit_factor_model(fs.to_moves(prices), ["index"]), fs.to_moves(prices, **options)
    with pytest.warns(fs.DataWarning, match=f"The core's moves are unlike .* {problem}"):
        model.expand(fs.fit_elliptical(other[["index"]]).simulate(10, seed=1))
    with pytest.warns(fs.DataWarning, match=f"The moves are unlike .* {problem}"):
        model.fill(other, seed=1)
