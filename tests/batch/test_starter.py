"""What `fastress init` makes of the files that people download."""

import re
import shlex
import tomllib

import numpy as np
import pandas as pd
import pytest

from tests.command import fastress, results


@pytest.fixture
def prices(moves):
    return (100 * np.exp(moves[:80].cumsum() / 100)).round(2).rename_axis("Date")


@pytest.fixture
def init(tmp_path):
    """Returns the stress file's keys, and what the command printed."""

    def init(table, *flags, book=None):
        (tmp_path / "X.csv").write_text(table if isinstance(table, str) else table.to_csv(), "utf-8")
        if book is not None:
            (tmp_path / "book.csv").write_text(book)
            flags = ("--positions", tmp_path / "book.csv", *flags)
        finished = fastress("init", tmp_path / "X.csv", "--out", tmp_path / "s.toml", *flags)
        return (
            None if finished.exit_code else tomllib.loads((tmp_path / "s.toml").read_text("utf-8"))
        ), finished.output

    return init


def quotes(close, names):
    volume = np.random.RandomState(0).randint(10**5, 10**7, len(close))
    columns = [close.shift(fill_value=close.iloc[0]), close + 20, close - 10, close, volume]
    return pd.DataFrame(dict(zip(names.split(","), columns, strict=True)))


@pytest.mark.parametrize(
    "names",
    [
        "Open,High,Low,Close/Last,Volume",
        "Otwarcie,Najwyzszy,Najnizszy,Zamkniecie,Wolumen",
        "Eröffnung,Hoch,Tief,Schlusskurs,Stück",
        "<OPEN>,<HIGH>,<LOW>,<CLOSE>,<VOL>",
        "开盘价,最高价,最低价,收盘价,成交量",
        "X.Open,X.High,X.Low,X.Close,X.Volume",
        "Avaus,Ylin,Alin,Päätös,Vaihto",
    ],
)
def test_of_quotes_only_the_close_is_a_factor(init, prices, names):
    keys, printed = init(quotes(prices["a"], names))
    assert (keys["data"]["columns"], keys["portfolio"]["exposures"]) == ({names.split(",")[3]: "X"}, {"X": 1})
    assert re.search(rf"{re.escape(names.split(',')[4])} +left out", printed)


def test_quotes_of_several_tickers(init, prices):
    fields = "Open,High,Low,Close,Volume"
    table = pd.concat({name: quotes(prices[name], fields) for name in "ab"}, axis=1).swaplevel(axis=1)
    assert init(table)[0]["data"]["columns"] == {"Close a": "a", "Close b": "b"}


def test_tickers_that_are_words_stay_and_volumes_go(init, prices):
    table = prices.set_axis(["LOW", "OPEN", "FTSE Vol"], axis=1).assign(
        Wolumen=5, Vaihto=quotes(prices["a"], "a,b,c,d,e")["e"]
    )
    assert list(init(table)[0]["portfolio"]["exposures"]) == ["LOW", "OPEN", "FTSE Vol"]


@pytest.mark.parametrize("unit", [1, 100])
def test_returns_beside_a_steady_return_of_cash(init, moves, tmp_path, unit):
    returns = moves[:80].assign(RF=np.linspace(0.01, 0.02, 80)) / unit
    returns.iloc[3, 1] = -99.99
    keys, printed = init(returns, book="factor,exposure\na,1000\nRF,500\n")
    assert (keys["data"]["holds"], keys["data"].get("percent", False)) == ("moves", unit == 1)
    assert keys["data"]["missing_codes"] == [-99.99]
    assert re.search("RF +moves", printed)
    losses = -(returns[["a", "RF"]] * unit / 100) @ [1000, 500]
    expected = np.quantile(losses, 0.99, method="inverted_cdf")
    assert results(tmp_path / "s.toml")["summary"][0]["var_0.99"] == pytest.approx(expected)


def test_a_row_of_units_tells_rates(init, prices):
    body = (prices / 30).to_csv(header=False)
    keys, _ = init("Units,Per cent per annum,% p.a.,Index\nSeries ID,A,B,C\n" + body)
    assert keys["data"]["kind"] == {"*": "difference", "C": "log"}


def test_a_curve_has_one_kind(init, prices):
    table = (prices / [30, 20, 2]).set_axis(["2M", "10Y", "30Y"], axis=1)
    assert init(table)[0]["data"]["kind"] == "difference"


@pytest.mark.parametrize("row", [0, 40])
def test_a_price_of_zero_is_named_and_stays_a_price(init, prices, tmp_path, row):
    prices.iloc[row, 0] = 0
    keys, printed = init(prices, book="factor,exposure\na,1000000\n")
    assert keys["data"]["kind"] == "log"
    assert f"'a' is 0 on {prices.index[row]:%Y-%m-%d}" in printed
    losses = -1e6 * prices["a"].drop(prices.index[row]).pct_change().dropna()
    assert results(tmp_path / "s.toml")["summary"][0]["var_0.99"] == pytest.approx(losses.max())


def test_a_true_zero_is_kept(init, prices, tmp_path):
    prices.iloc[40, 0] = 0
    keys, printed = init(prices.assign(b=np.abs(np.arange(80) - 40) / 100))
    assert (keys["data"]["kind"], "missing_codes" in keys["data"]) == ({"*": "log", "b": "difference"}, False)
    assert "'a' is 0 on" in printed
    assert "'a' is 0 at" in fastress("run", tmp_path / "s.toml").stderr


def test_advice_is_in_flags_that_work(init, prices):
    table = prices.astype(object)
    table.iloc[5, 0] = "no trade"
    book = "Ticker,Company,Shares,Market value\nAAA,a,1,60\n,b,2,40\n"
    flags = []
    for _ in range(3):
        keys, printed = init(table, *flags, book=book)
        flags += [] if keys else shlex.split(re.search(r"set (--\S+ '.*?')", printed)[1])
    assert keys["data"]["missing_codes"] == ["no trade"]
    assert keys["portfolio"] == {"file": "book.csv", "factor_column": "Company", "exposure_columns": ["Market value"]}
    assert "from 'Market value'" in printed


def test_garch_is_the_model_that_passes_its_backtest(init, moves, tmp_path):
    keys, _ = init(100 * np.exp(moves[:300].cumsum() / 100), book="factor,exposure\na,60\nb,-40\n")
    assert keys["garch"].items() >= {"copula": "empirical", "correlation": "dcc", "mean": "zero"}.items()
    assert keys["case"][1]["max_move"] == "history"
    assert results(tmp_path / "s.toml")["summary"][1]["es_0.99"] > 0


@pytest.mark.parametrize(
    ("text", "message"),
    [('title = "Портфель"'.encode("cp1251"), "as UTF-8.\n"), ("seed\u00a0= 1".encode(), "no-break space (U+00A0)")],
)
def test_advice_on_the_text_of_a_stress_file(tmp_path, text, message):
    (tmp_path / "s.toml").write_bytes(text)
    assert message in fastress("check", tmp_path / "s.toml").stderr


def test_ragged_data_get_a_factor_model(init, moves, random, tmp_path):
    returns = moves["a"][:200].to_numpy()[:, None] + random.normal(size=(200, 12))
    table = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0) / 100), moves.index[:200]).add_prefix("s")
    table.iloc[:150, 0] = np.nan
    keys, printed = init(table)
    assert "Chose a factor model" in printed
    assert keys["factor_model"]["fill"]
    assert results(tmp_path / "s.toml")["cases"][0]["facts"]["scenarios"] == 199


def test_positions_with_types_and_levels(init, prices, tmp_path):
    table = prices.assign(VIX=prices["b"] / 5, EURUSD=prices["c"] / 90)
    table[["Yield 2Y", "Yield 10Y"]] = prices[["b", "c"]] / 30
    book = (
        "Desk,Type,Factor,Quantity,Strike,Years,Volatility,Rate,Coupon,Currency\n"
        "Cash,holding,a,10,,,,,,USD\nHedge,put,a,10,90,0.5,VIX,Govt,,EUR\nRates,bond,,500,,5,,Govt,4%,EUR\n"
    )
    keys, printed = init(table, book=book)
    assert keys["portfolio"] == {
        "positions": "book.csv",
        "base_currency": "EUR",
        "currencies": {"USD": "1/EURUSD"},
        "curves": {"Govt": ["Yield 2Y", "Yield 10Y"]},
        "quoted_in": {"VIX": "percent", "Govt": "percent"},
    }
    assert "reporting levels: 'Desk'" in printed
    assert results(tmp_path / "s.toml")["summary"][0]["var_0.99"] > 0


def test_a_quantity_is_no_exposure(init, prices, tmp_path):
    assert init(prices, book="factor,quantity\na,10\n")[0]["portfolio"] == {"positions": "book.csv"}
    loss = -10 * prices["a"].iloc[-1] * prices["a"].pct_change().min()
    assert results(tmp_path / "s.toml")["summary"][0]["var_0.99"] == pytest.approx(loss)
