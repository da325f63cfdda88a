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
    assert keys["case"][2]["max_move"] == "history"
    assert results(tmp_path / "s.toml")["summary"][2]["es_0.99"] > 0
