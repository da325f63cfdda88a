import numpy as np
import pandas as pd
import pytest

import fastress as fs

Figure = pytest.importorskip("matplotlib.figure").Figure


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_the_loss_distribution_marks_the_tail(normal, book, ax):
    scenarios = normal.simulate(20_000, horizon=2, seed=1)
    assert fs.plots.loss_distribution(scenarios, book, 0.95, step=1, ax=ax) is ax
    profile = scenarios.risk(book, 0.95)
    assert [line.get_xdata()[0] for line in ax.lines] == [profile.var.iloc[0, 0], profile.es.iloc[0, 0]]
    assert ax.patches[1].get_data().values.sum() == pytest.approx(0.05, abs=0.002)


def test_a_constant_loss_can_be_drawn(ax):
    fs.plots.loss_distribution(fs.Scenarios.from_array(np.zeros((200, 1))), fs.Portfolio([1.0]), ax=ax)
    assert ax.patches[1].get_data().values.sum() == pytest.approx(1.0)


def test_risk_by_step(normal, book, ax):
    profile = normal.risk({"x": book}, horizon=4)
    np.testing.assert_array_equal(
        fs.plots.risk_by_step(profile, portfolio="x", ax=ax).lines[1].get_ydata(), profile.es[0.99]
    )
    with pytest.raises(fs.InputError, match="no figures"):
        fs.plots.risk_by_step(profile, ax=ax)


def test_many_contributions_are_summed_and_none_is_lost(ax, random):
    losses = pd.Series(random.randn(40))
    widths = [bar.get_width() for bar in fs.plots.contributions(losses, ax=ax).patches]
    assert (len(widths), sum(widths)) == (15, pytest.approx(losses.sum()))


def test_a_heat_map_has_the_stressed_group_in_rows(moves, ax):
    matrix = fs.spillover(moves, {"x": ["a"], "y": ["b", "c"]}).loss
    assert fs.plots.spillover(matrix, ax=ax).collections[0].get_array()[0, 1] == matrix.loc["x", "y"]
    assert ax.get_ylabel() == "Stressed group"


def test_a_backtest_marks_its_breaches(rolling, book, ax):
    result = fs.backtest(rolling, book, 0.95, paths=1000, seed=1)
    assert len(fs.plots.backtest(result, ax=ax).lines[2].get_xdata()) == result.forecasts["breach"].sum()
