"""The GARCH options of a stress file give what the library gives."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.command import HEAD, fastress, results, stress_file

BOOK, SAMPLING = fs.Portfolio({"a": 1.0, "b": 2.0}, kind="log", percent=True), {"paths": 5000, "seed": 3}
MODEL = 'copula = "empirical"\ncorrelation = "adcc"\nmean = "zero"\nstale = "fill"\n'


def assert_same_risk(case, scenarios):
    table = pd.DataFrame(case["tables"]["risk"]["rows"], columns=case["tables"]["risk"]["columns"])
    expected = scenarios.risk(BOOK, sorted(set(table["confidence"]))).es
    np.testing.assert_allclose(np.sort(table["es"]), np.sort(expected.to_numpy().ravel()), rtol=1e-5)


def test_a_rolling_fit_takes_the_options_and_is_kept_in_a_file(folder, moves):
    head = HEAD + MODEL + 'load = "fit.fastress"\nsave = "fit.fastress"\n'
    path = stress_file(folder, 'method = "garch"\nhorizon = 2\nmax_move = { a = 2 }', head)
    rolling = fs.fit_rolling(
        moves[["a", "b"]], window=300, step=50, copula="empirical", correlation="adcc", mean="zero"
    )
    for _ in ("saves", "loads"):
        (case,) = results(path)["cases"]
        assert_same_risk(case, rolling.simulate(horizon=2, max_move={"a": 2}, **SAMPLING))
        assert case["tables"]["dcc"]["columns"] == ["date", "a", "b", "g"]
    refused = fastress("check", stress_file(folder, 'method = "garch"', head.replace("adcc", "dcc")))
    assert "fitted with correlation = 'adcc'" in " ".join(refused.stderr.split())


@pytest.mark.filterwarnings("ignore:max_move decides")
def test_a_filtered_case_takes_the_remedies(folder, moves):
    keys = 'method = "filtered"\nhorizon = 3\nhalf_life = 300\nmax_move = "history"\nstationary = true'
    (case,) = results(stress_file(folder, keys, HEAD + MODEL))["cases"]
    model, days = fs.fit_garch_copula(moves[["a", "b"]], mean="zero"), fs.views.decay(moves.index, 300)
    assert_same_risk(
        case, model.resample(horizon=3, probabilities=days, max_move="history", stationary=True, **SAMPLING)
    )


@pytest.mark.parametrize(("limit", "message"), [("{ z = 1 }", "'z' is not in"), ('"past"', "history"), ("-1", "0")])
def test_a_wrong_limit_is_found_by_check(folder, limit, message):
    refused = fastress("check", stress_file(folder, f'method = "garch"\nmax_move = {limit}'))
    assert refused.exit_code != 0
    assert "max_move" in refused.stderr
    assert message in refused.stderr
