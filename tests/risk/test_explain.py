import numpy as np
import pytest
from scipy import stats

import fastress as fs


def test_contributions_match_the_normal_closed_form(normal, book):
    w, shape = book.exposures, normal.shape
    share, drift = w * (shape @ w) / np.sqrt(w @ shape @ w), w * normal.mean
    z, found = stats.norm.ppf(0.99), normal.simulate(1_000_000, seed=1).contributions(book, 0.99)
    np.testing.assert_allclose(found["var"], share * z - drift, atol=0.03)
    np.testing.assert_allclose(found["es"], share * stats.norm.pdf(z) / 0.01 - drift, atol=0.03)


@pytest.mark.parametrize("source", ["garch", "weighted", "atoms"])
def test_contributions_sum_to_the_total(source, moves, rolling):
    book = fs.Portfolio({"a": 1.0, "c": 2.0}, kind="log", percent=True, gamma=[[0.1, 0.05], [0.05, -0.2]])
    scenarios = {
        "garch": rolling.simulate(20_000, horizon=3, seed=1),
        "weighted": fs.Scenarios.from_history(moves, probabilities=fs.views.decay(moves.index, 200), horizon=3),
        "atoms": fs.Scenarios.from_history(np.sign(moves), horizon=3),
    }[source]
    total = scenarios.risk(book, 0.975).to_frame().loc[(2, 0.975), ["var", "es"]]
    np.testing.assert_allclose(scenarios.contributions(book, 0.975, step=2).sum(), total, rtol=1e-10)


def test_groups_add_up_their_factors(normal, book):
    scenarios = normal.simulate(10_000, seed=1)
    table = scenarios.contributions(book)
    for groups in ({"x": ["a", "c"], "y": ["b"]}, {"a": "x", "b": "y", "c": "x"}):
        np.testing.assert_allclose(scenarios.contributions(book, groups=groups).loc["x"], table.loc[["a", "c"]].sum())
    with pytest.raises(fs.InputError, match="leave out 'c'"):
        scenarios.contributions(book, groups={"x": ["a", "b"]})


def test_the_worst_scenarios_come_with_their_moves(moves, book):
    weights = fs.views.time_window(moves.index, "2019", "2019")
    worst = fs.Scenarios.from_history(moves, probabilities=weights).worst(book, 3)
    expected = -book.pnl(moves.loc["2019"]).nsmallest(3)
    assert worst.index.tolist() == expected.index.tolist()
    np.testing.assert_allclose(worst["loss"], expected)
    np.testing.assert_array_equal(worst[["a", "b", "c"]], moves.loc[worst.index])
