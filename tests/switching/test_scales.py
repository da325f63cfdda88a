"""Limits, origins and units: what a switching model knows of the size of its moves."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.scenarios.weighted import origin_of
from tests.naive import switching as naive
from tests.switching.test_model import EVENTS, MATRIX, TRIGGERS


@pytest.fixture(scope="module")
def fitted(moves):
    calm = fs.fit_elliptical(moves, family="student")
    return fs.SwitchingModel([calm, fs.stressed_regime(calm, volatility_scale=2.0)], [[0.9, 0.1], [0.3, 0.7]])


def model_in(unit, **rules):
    calm = fs.Elliptical({"a": 0.0, "b": 0.0}, unit**2 * np.array([[1.4, 0.5], [0.5, 4.0]]))
    return fs.SwitchingModel(
        [calm, fs.stressed_regime(calm, volatility_scale=3.0)], [[0.97, 0.03], [0.2, 0.8]], **rules
    )


@pytest.mark.parametrize("indicator", [None, fs.Indicator("b")])
def test_limited_paths_match_the_naive_ones(normal, rolling, indicator):
    laws = [normal, rolling.at(), fs.stressed_regime(normal, volatility_scale=2.0)]
    model = fs.SwitchingModel(laws, MATRIX, indicator=indicator, events=EVENTS, triggers=TRIGGERS)
    with pytest.warns(fs.DataWarning, match="max_move cuts up to .* in regime 2"):
        found = model.simulate(300, horizon=6, seed=8, max_move=1.5).to_numpy()
    assert set(found[np.abs(found) > 1.5]) == {-4.0, -3.0, -2.0}
    for path in range(0, 300, 12):
        np.testing.assert_allclose(found[path], naive.path(model, 8, path, 6, 1.5), rtol=1e-7, atol=1e-8)


def test_a_limit_changes_no_transition(normal):
    model = fs.SwitchingModel([normal] * 3, MATRIX, indicator=fs.Indicator("b"))
    free, limited = (model.simulate(2000, horizon=5, seed=1, max_move=size) for size in (None, {"b": 0.01}))
    pd.testing.assert_frame_equal(limited.occupancy(), free.occupancy())


def test_history_is_the_range_of_the_fitted_moves(fitted, moves, normal):
    stressed = fs.SwitchingModel([fitted.regimes[1]])
    for model in (fitted, stressed, fitted.with_regime("stated", normal, entry=0.5, staying=0.5)):
        paths = model.simulate(50_000, horizon=4, seed=1, max_move="history").to_numpy()
        np.testing.assert_array_equal([paths.min(axis=(0, 1)), paths.max(axis=(0, 1))], [moves.min(), moves.max()])
    with pytest.raises(fs.InputError, match="fitted to moves"):
        fs.SwitchingModel([normal]).simulate(1, max_move="history")


def test_a_shock_that_a_regime_holds_is_not_cut(normal):
    model = fs.SwitchingModel([normal, normal.condition({"c": -6.0}, keep=True)], np.eye(2), start_regime=[0.5, 0.5])
    moves = model.simulate(1000, seed=1, max_move={"c": 1.5}).cumulative()["c"]
    assert set(moves[moves.abs() > 1.5]) == {-6.0}


def test_the_origin_has_the_drift_of_the_fitted_regimes(moves, normal):
    first, second = fs.fit_elliptical(moves[:400]), fs.fit_elliptical(moves[400:][["c", "b", "a"]])
    model = fs.SwitchingModel([first, second, normal], MATRIX)
    origin, shares = origin_of(model.simulate(1, horizon=2, max_move=50.0)), (np.eye(3)[0] + MATRIX[0]) / 2
    np.testing.assert_allclose(origin.drift, shares[0] * first.mean + shares[1] * second.mean)
    np.testing.assert_array_equal(origin.sample.lowest, moves.min())
    np.testing.assert_array_equal(origin.limits, [[-50.0] * 3, [50.0] * 3])
    stated = origin_of(fs.SwitchingModel([normal]).simulate(1))
    assert (stated.sample, stated.drift, stated.limits) == (None, None, None)


@pytest.mark.parametrize(
    ("unit", "rules", "message"),
    [
        (0.01, {"events": [fs.Event("crash", {"a": -25.0}, 0.001)]}, "event 'crash' of 'a' is -25"),
        (0.01, {"events": [fs.Event("crash", {"b": -8.0}, 0.001, others="conditional")]}, "'crash' of 'b' is -8"),
        (0.01, {"triggers": [fs.Trigger("a", at_most=-5, regime=1)]}, "'a' at -5 .* will not fire"),
        (0.01, {"triggers": [fs.Trigger("b", at_most=-2, regime=1)]}, "will not fire"),
        (0.01, {"triggers": [fs.Trigger({"a": 1, "b": -1}, at_least=3, measure="move", regime=1)]}, "will not fire"),
        (1.0, {"triggers": [fs.Trigger("a", at_most=-0.05, regime=1)]}, "set it off at once"),
    ],
)
def test_rules_in_the_wrong_units_warn_once(unit, rules, message):
    with pytest.warns(fs.DataWarning, match=message) as caught:
        model_in(unit, **rules).simulate(10, horizon=10)
    assert len(caught) == 1


@pytest.mark.parametrize("unit", [1e-4, 0.01, 1.0])
@pytest.mark.parametrize("horizon", [1, 10, 250])
def test_severe_rules_in_the_right_units_are_quiet(unit, horizon):
    events = [fs.Event("crash", {"a": -40 * unit, "b": -60 * unit}, 0.001)]
    bounds = [{"at_most": -50 * unit}, {"at_most": 0.0}, {"at_least": 2 * unit}, {"at_least": -10 * unit}]
    triggers = [fs.Trigger("a", regime=1, **bound) for bound in bounds]
    triggers.append(fs.Trigger({"a": 1e6, "b": 2e6}, at_most=-3e7 * unit, regime=1))
    assert len(model_in(unit, events=events, triggers=triggers).simulate(10, horizon=horizon)) == 10


def test_rules_and_regimes_are_added_in_one_line(fitted, normal):
    model = fitted.with_events(*EVENTS[:2]).with_events(EVENTS[2:])
    model = model.with_regime(2, normal, entry={1: 0.1}, staying=0.6, then={0: 0.25, 1: 0.75}).with_triggers(TRIGGERS)
    matrix = [[0.9, 0.1, 0.0], [0.27, 0.63, 0.1], [0.1, 0.3, 0.6]]
    stated = fs.SwitchingModel([*fitted.regimes.values(), normal], matrix, events=EVENTS, triggers=TRIGGERS)
    np.testing.assert_array_equal(*(one.simulate(500, horizon=5, seed=1).to_numpy() for one in (model, stated)))
    assert fitted.events == ()
    assert model.with_start(2).start_regime.tolist() == [0.0, 0.0, 1.0]


def test_an_added_regime_can_strike_on_the_first_step(fitted, normal):
    model = fitted.with_regime("crisis", normal, entry=0.02, staying=0.9)
    assert model.start_regime.to_dict() == {0: 0.98, 1: 0.0, "crisis": 0.02}
    np.testing.assert_allclose(model.transitions.loc["crisis"], [0.0, 0.1, 0.9])


@pytest.mark.parametrize(
    ("options", "message"),
    [({"name": 1}, "other than 0, 1"), ({"entry": 2}, "between 0 and 1"), ({"then": "x"}, "then: 'x' not found")],
)
def test_a_bad_added_regime_is_refused(fitted, normal, options, message):
    with pytest.raises(fs.InputError, match=message):
        fitted.with_regime(**{"name": "new", "law": normal, "entry": 0.1, "staying": 0.5} | options)
