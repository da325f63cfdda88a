import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from fastress.scenarios.origin import Origin

SHORT, LONG = fs.Portfolio([-1.0]), fs.Portfolio([1.0])
STANDARD = fs.Elliptical(0.0, [[1.0]])


def with_origin(scenarios, **facts):
    return replace(scenarios, _origin=Origin(**facts))


def test_a_view_that_starves_the_tail_gets_no_error_bar():
    scenarios = STANDARD.simulate(100_000, seed=7)
    pooled = fs.views.pool(scenarios, fs.views.Mean(0, equals=-1.5))
    with pytest.warns(fs.FewScenariosWarning, match="at confidence 0.999,"):
        profile = scenarios.reweight(pooled.probabilities).risk(LONG, [0.7, 0.999])
    assert profile.es_std_error.isna().to_numpy().tolist() == [[False, True]]
    assert profile.doubts.to_dict("index") == {(1, 0.999): {"var": "few scenarios", "es": "few scenarios"}}
    with pytest.warns(fs.FewScenariosWarning):
        scenarios.reweight(pooled.probabilities).contributions(LONG, 0.999)


def test_one_day_in_the_tail_has_no_error_bar_and_a_year_of_history_is_quiet(random):
    with pytest.warns(fs.FewScenariosWarning):
        assert fs.Scenarios.from_history(random.randn(100)).risk(LONG, 0.99).es_std_error.isna().all(axis=None)
    assert fs.Scenarios.from_history(random.randn(250)).risk(LONG, 0.99).doubts.empty


@pytest.mark.parametrize("seed", range(3))
def test_a_short_under_fat_tailed_log_returns_has_no_es(seed):
    scenarios = fs.Elliptical(0.0, [[0.08**2]], df=3).simulate(100_000, horizon=10, seed=seed)
    books = {"long": fs.Portfolio([100.0], kind="log"), "short": fs.Portfolio([-100.0], kind="log")}
    with pytest.warns(fs.UnsoundFigureWarning, match="A few paths make the ES.*for 'short',.*max_move"):
        profile = scenarios.risk(books, 0.975)
    assert profile.doubts.loc["short", 10, 0.975].tolist() == ["", "a few paths"]
    assert np.isnan(profile.es_std_error.loc["short", 10].item())


@pytest.mark.parametrize(("others", "size"), [("zero", 10.0), ("zero", 4.5), ("base", 10.0)])
def test_intervals_cover_a_var_beside_an_atom(others, size):
    law, book = fs.Elliptical(0.0, np.diag([1.0, 0.01])), fs.Portfolio([1.0, 1.0])
    model = fs.SwitchingModel([law], events=[fs.Event("crash", {0: -size}, 0.0098, others=others)])
    truth, honest = np.sqrt(1.01) * stats.norm.isf(0.0002 / 0.9902), 0
    for seed in range(100):
        with warnings.catch_warnings(action="ignore"):
            profile = model.simulate(100_000, seed=seed).risk(book, 0.99)
        covered = abs(profile.var.iloc[0, 0] - truth) <= 1.96 * profile.var_std_error.iloc[0, 0]
        honest += covered or profile.doubts["var"].tolist() == ["atom"]
    assert honest >= 93


def test_a_loss_that_is_capped_is_known_exactly():
    profile = STANDARD.simulate(50_000, seed=1).risk(fs.Portfolio.from_function(lambda m: m[0].clip(lower=-1.0), [0]))
    assert profile.to_frame().to_numpy().tolist() == [[1.0, 1.0, 0.0, 0.0]] * 2


def test_sound_figures_stay_quiet():
    for seed in range(40):
        for df, paths in ((None, 2000), (4, 20_000)):
            assert fs.Elliptical(0.0, [[1.0]], df).simulate(paths, horizon=3, seed=seed).risk(SHORT).doubts.empty


def test_only_an_estimated_drift_is_doubted_and_only_once_it_decides():
    stated = fs.Elliptical(0.1, [[1.0]]).simulate(20_000, horizon=100, seed=1)
    assert stated.risk(LONG, 0.95).doubts.empty
    with pytest.warns(fs.UnsoundFigureWarning, match='drift alone is a gain of 10,.*mean="zero"'):
        doubts = with_origin(stated, drift=np.array([0.1])).risk(LONG, 0.95).doubts
    assert doubts.index[0][0] == pytest.approx((0.5 * 1.645 / 0.1) ** 2, abs=3)


def test_an_exploding_variance_is_doubted_for_those_who_hold_it():
    scenarios = fs.Elliptical(0.0, np.eye(2)).simulate(5000, horizon=10, seed=1)
    books = {"first": fs.Portfolio([1.0, 0.0]), "second": fs.Portfolio([0.0, 1.0])}
    with pytest.warns(fs.UnsoundFigureWarning, match="variance explodes.*1.100"):
        doubts = with_origin(scenarios, variance_growth=np.array([0.99, 1.1])).risk(books, 0.95).doubts
    assert doubts.index.tolist() == [("second", step, 0.95) for step in (8, 9, 10)]


def prices(daily, days=600):
    steps = np.random.RandomState(1).normal(0.0, daily, days)
    return pd.DataFrame({"a": 100.0 * np.exp(steps.cumsum())}, pd.bdate_range("2020", periods=days))


def test_log_moves_read_as_linear_warn_only_where_that_matters():
    linear, moves = fs.Portfolio({"a": 100.0}), fs.to_moves(prices(0.04))
    fs.Scenarios.from_history(moves).risk(linear)
    fs.Scenarios.from_history(moves, horizon=20).risk(fs.Portfolio({"a": 100.0}, kind="log"))
    for figure in (
        lambda: fs.Scenarios.from_history(moves, horizon=20).risk(linear),
        lambda: fs.Scenarios.from_episode(moves).pnl(linear),
        lambda: fs.Scenarios.from_episode(moves).risk(linear),
        lambda: fs.Scenarios.from_history(moves, horizon=20).contributions(linear),
    ):
        with pytest.warns(fs.DataWarning, match='misreads.*kind="log"'):
            figure()


@pytest.mark.parametrize(
    ("made", "held", "advice"),
    [
        ({"percent": True}, {"kind": "log"}, "percent=True"),
        ({}, {"kind": "log", "percent": True}, "percent=False"),
        ({"kind": "difference"}, {"kind": "simple"}, 'kind="difference"'),
    ],
)
def test_other_units_than_the_moves_have_always_warn(made, held, advice):
    with pytest.warns(fs.DataWarning, match=advice):
        fs.Scenarios.from_history(fs.to_moves(prices(0.01), **made)).risk(fs.Portfolio({"a": 100.0}, **held))
