import re

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.batch.positions import steps_in_a_year
from tests.command import fastress, results, stress_file

BOOK = """Fund,Desk,Type,Factor,Quantity,Strike,Maturity,Volatility,Rate,Coupon,Currency,Grid
Alpha,<b>Cash</b>,holding,a,3,,,,,,,
Alpha,Options,put,b,-2,90,2022-03-18,fear,2%,,USD,
Beta,Rates,bond,,500,,7.5,,Govt,4%,EUR,
Beta,Notes,grid,a,2,,,,,,,note
"""
HEAD = """
paths = 4000
seed = 3
[data]
file = "market.csv"
kind = { "*" = "log", "5Y" = "difference" }
percent = true
[portfolio]
positions = "book.csv"
base_currency = "EUR"
currencies = { USD = "c" }
curves = { Govt = ["5Y"] }
quoted_in = "percent"
grids_file = "grids.csv"
"""


@pytest.fixture
def market(folder, random):
    table = pd.read_csv(folder / "market.csv", index_col=0, parse_dates=True).dropna()
    table["5Y"], table["fear"] = 3.0 + 0.03 * random.randn(len(table)).cumsum(), table["fear"].ewm(span=30).mean()
    table.to_csv(folder / "market.csv")
    (folder / "book.csv").write_text(BOOK)
    (folder / "grids.csv").write_text("grid,x,pnl\nnote,-90,-70\nnote,0,0\nnote,90,5\n")
    return table


def in_python(market, **options):
    held = [
        {"type": "holding", "factor": "a", "quantity": 3},
        {"type": "put", "factor": "b", "quantity": -2, "strike": 90, "years": "2022-03-18", "currency": "c"}
        | {"volatility": "fear", "rate": 0.02},
        {"type": "bond", "quantity": 500, "years": 7.5, "rate": "5Y", "coupon": 0.04},
        {"type": "grid", "factor": "a", "quantity": 2, "grid": "note"},
    ]
    held = pd.DataFrame(held).assign(
        Fund=["Alpha"] * 2 + ["Beta"] * 2, Desk=["<b>Cash</b>", "Options", "Rates", "Notes"]
    )
    kind, grids = {"*": "log", "5Y": "difference"}, {"note": pd.Series({-0.9: -70, 0.0: 0, 0.9: 5})}
    book = fs.Portfolio.from_positions(
        held, today=market.iloc[-1], kind=kind, quoted_in="percent", grids=grids, **options
    )
    return book, fs.to_moves(market, kind)


def table(found, name):
    stored = found["cases"][0]["tables"][name]
    return pd.DataFrame(stored["rows"], columns=stored["columns"]).set_index(["Fund", "Desk"])


@pytest.mark.parametrize(("keys", "options"), [("", {}), ("ageing = false", {"steps_per_year": None})])
def test_risk_is_broken_down_as_in_python(folder, market, keys, options):
    found = results(stress_file(folder, 'method = "historical"\nhorizon = 3\nconfidence = 0.95', HEAD + keys))
    book, moves = in_python(market, **options)
    expected = fs.Scenarios.from_history(moves, horizon=3).breakdown(book, confidence=0.95)
    np.testing.assert_allclose(table(found, "breakdown"), expected, rtol=1e-8, atol=1e-10)


def test_a_replay_is_valued_at_the_end_of_the_data_and_split_at_its_worst_date(folder, market):
    head = HEAD.replace("percent = true", "percent = true\nend = 2020")
    found = results(stress_file(folder, 'method = "replay"\nstart = "2019-02"\nend = "2019-05"', head))
    book, moves = in_python(market.loc[:"2020"])
    expected = fs.Scenarios.from_episode(moves, "2019-02", "2019-05").pnl_by_level(
        book, step=found["summary"][0]["step"]
    )
    np.testing.assert_allclose(table(found, "loss_by_level"), -expected, rtol=1e-8)
    assert found["summary"][0]["loss"] == pytest.approx(-expected.iloc[0, 0])


def test_a_quarterly_path_ages_the_book_by_quarters(folder, market):
    still = pd.DataFrame(0.0, pd.Index(["2021-09-30", "2021-12-31", "2022-03-31"], name="date"), market.columns)
    still.to_csv(folder / "path.csv")
    units = ", ".join(f'{name} = "move"' for name in market)
    found = results(stress_file(folder, f'method = "path"\nfile = "path.csv"\nunits = {{ {units} }}', HEAD))
    expected = in_python(market, steps_per_year=4)[0].pnl(still.iloc[0], step=3)
    assert found["cases"][0]["facts"]["final_loss"] == pytest.approx(-expected)


def test_the_report_folds_with_the_cases_across(folder, market):
    cases = 'method = "transitive"\nshock = { a = -5 }\n[[case]]\nname = "Past"\nmethod = "historical"'
    found = results(stress_file(folder, cases, HEAD), "--report", folder / "report.html")
    page = (folder / "report.html").read_text("utf-8")
    assert table(found, "loss_by_level").iloc[0, 0] == pytest.approx(found["summary"][0]["loss"])
    assert page.count("<details open>") == 9
    assert "<b>Cash" not in page
    assert "<script" not in page
    shown = re.search(r"&lt;b&gt;Cash&lt;/b&gt;</span><span>.*?</span><span>(.*?)</span>", page)[1]
    assert float(shown) == pytest.approx(3 * market["a"].iloc[-1] * -np.expm1(-0.05), abs=0.01)


def test_backtests_and_views_take_the_book(folder, market):
    cases = 'method = "backtest"\nstart = 2021\n[[case]]\nname = "View"\nmethod = "historical"\n'
    cases += 'views = [{ statistic = "mean", portfolio = true, equals = -2 }]'
    found = results(stress_file(folder, cases, HEAD + "[garch]\nwindow = 300\nstep = 200"))
    assert [case["status"] for case in found["cases"]] == ["done", "done"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('currencies = { USD = "c" }', "", "portfolio: Positions, line 3: the currency 'USD'"),
        ('quoted_in = "percent"', 'quoted_in = "percent"\nby = "Dsk"', "Did you mean 'Desk'"),
        ('quoted_in = "percent"', 'revaluation = "linear"', "revaluation does not apply"),
        ('positions = "book.csv"', "exposures = { a = 1 }", "belongs beside a positions key"),
    ],
)
def test_mistakes_are_named(folder, market, old, new, message):
    assert message in fastress("check", stress_file(folder, 'method = "historical"', HEAD.replace(old, new))).stderr


@pytest.mark.parametrize("revaluation", ["exact", "linear"])
@pytest.mark.parametrize(
    ("data", "keys", "gain"),
    [
        ("", "", 20.0),
        ("percent = true", "", 2000.0),
        ("percent = true", "scale = 1", 20.0),
        ("percent = true", "gamma = { EQ = { EQ = 400, Y = 10 }, Y = { Y = 6 } }", 2600.0),
    ],
)
def test_percent_scales_the_whole_pnl(tmp_path, revaluation, data, keys, gain):
    (tmp_path / "two.csv").write_text("date,EQ,Y\n2024-01-02,100,2\n2024-01-03,90,1\n")
    head = f'[data]\nfile = "two.csv"\nkind = {{ EQ = "simple", Y = "difference" }}\n{data}\n[portfolio]\n{keys}\n'
    head += f'exposures = {{ EQ = 600, Y = -80 }}\nrevaluation = "{revaluation}"'
    found = results(stress_file(tmp_path, 'method = "replay"\nstart = 2024-01-03\nend = 2024-01-03', head))
    assert found["summary"][0]["loss"] == pytest.approx(-gain)


@pytest.mark.parametrize(("spacing", "pace"), [("B", 250), ("D", 365), ("W", 52), ("ME", 12), ("QE", 4), ("YE", 1)])
def test_the_dates_tell_the_length_of_a_step(spacing, pace):
    assert steps_in_a_year(pd.date_range("1990", periods=120, freq=spacing).delete(slice(40, 70))) == pace
