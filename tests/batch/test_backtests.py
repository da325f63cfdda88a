import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.command import HEAD, fastress, results, stress_file

BOOK = fs.Portfolio({"a": 1.0, "b": 2.0}, kind="log", percent=True)
MODELS = """
method = "backtest"
paths = 2000
confidence = 0.975
models = [
  "garch",
  { name = "Student", copula = "student" },
  "filtered",
  { method = "historical", window = 250 },
  { name = "Desk", forecasts = "desk.csv", var_column = "VaR" },
]
"""


def table(case, name):
    return pd.DataFrame(case["tables"][name]["rows"], columns=case["tables"][name]["columns"])


@pytest.fixture
def desk(folder, moves):
    desk = pd.DataFrame({"VaR": 5.0, "es": 7.0, "result": BOOK.pnl(moves)}).iloc[400:]
    desk.to_csv(folder / "desk.csv", index_label="date")
    return desk


def test_models_side_by_side_rank_as_in_the_library(folder, moves, desk):
    (case,) = results(stress_file(folder, MODELS))["cases"]
    moves = moves[["a", "b"]]
    fits = [fs.fit_rolling(moves, window=300, step=50, copula=copula) for copula in ("gaussian", "student")]
    expected = fs.compare_backtests(
        {
            "garch": fs.backtest(fits[0], BOOK, 0.975, paths=2000, seed=3),
            "Student": fs.backtest(fits[1], BOOK, 0.975, paths=2000, seed=3),
            "filtered": fs.backtest_filtered(fits[0], BOOK, 0.975),
            "historical, window 250": fs.backtest_historical(moves, BOOK, 0.975, window=250),
            "Desk": fs.backtest_forecasts(desk["result"], desk["VaR"], 0.975, es=desk["es"]),
        }
    ).ranking
    found = table(case, "ranking").set_index("model")
    assert (found.index.tolist(), case["facts"]["best_model"]) == (expected.index.tolist(), expected.index[0])
    np.testing.assert_allclose(found.astype(float), expected, rtol=1e-4)
    assert (case["facts"]["days"], len(table(case, "forecasts_by_model"))) == (500, 2500)


def test_a_file_of_forecasts_and_results_needs_no_market(folder, desk):
    keys = 'method = "backtest"\nmodels = { forecasts = "desk.csv", var_column = "VaR", pnl_column = "result" }'
    (case,) = results(stress_file(folder, keys, head=""))["cases"]
    assert case["facts"]["breaches"] == (desk["result"] < -5.0).sum()


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ('["garch", "garch"]', "models[2]: another model is called 'garch'"),
        ('[{ method = "historical", copula = "student" }]', 'copula does not apply to method = "historical"'),
        ('[{ forecasts = "desk.csv" }]', "Did you mean 'VaR'?"),
        ('["historic"]', "historical"),
        ('["forecasts"]', "forecasts"),
    ],
)
def test_mistakes_are_found_by_a_check(folder, desk, models, message):
    checked = fastress("check", stress_file(folder, f'method = "backtest"\nmodels = {models}'))
    assert checked.exit_code != 0
    assert message in checked.stderr


def test_a_book_under_a_factor_model(folder, moves):
    head = HEAD + '[factor_model]\ncore = ["a"]\n'
    cases = results(stress_file(folder, 'method = "backtest"\nmodels = ["garch", "historical"]', head))["cases"]
    (case,) = (case for case in cases if case["method"] == "backtest")
    np.testing.assert_allclose(table(case, "forecasts")["loss"], -BOOK.pnl(moves)[300:], atol=1e-5)
    assert case["facts"]["breaches"] < 15
