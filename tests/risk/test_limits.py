"""A limit on moves spares what was stated, and says when it makes the figure."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs

SIMULATIONS = {
    "student": lambda moves: fs.fit_elliptical(moves, family="student").simulate,
    "meta_t": lambda moves: fs.fit_meta_t(moves).simulate,
    "garch": lambda moves: fs.fit_garch_copula(moves).simulate,
    "filtered": lambda moves: fs.fit_garch_copula(moves).resample,
    "rolling": lambda moves: fs.fit_rolling(moves, window=300, step=100, copula="empirical").simulate,
}


@pytest.mark.parametrize("model", SIMULATIONS)
def test_a_limit_in_the_wrong_units_is_named(model, moves, book):
    simulate = SIMULATIONS[model](moves)
    with pytest.warns(fs.UnsoundFigureWarning, match="max_move decides the figure.*of all steps of '[ab]'"):
        profile = simulate(20_000, horizon=5, seed=1, max_move={"b": 0.2, "a": 0.2}).risk(book, 0.95)
    assert profile.doubts["es"].tolist() == ["max_move"] * 5
    assert simulate(20_000, horizon=5, seed=1, max_move="history").risk(book, 0.95).doubts.empty


@pytest.fixture(scope="module")
def model(moves):
    return fs.fit_factor_model(moves, ["a"])


def test_a_shock_to_a_name_is_not_cut_and_its_followers_are_named(model):
    with pytest.warns(fs.DataWarning, match="max_move cuts the expected move of 'c'"):
        assert model.expand({"b": -15.0}, max_move={"b": 5.0, "c": 0.5})[["b", "c"]].tolist() == [-15.0, -0.5]
    drawn = model.expand({"b": -15.0}, draws=1000, seed=1, max_move={"b": 5.0})
    assert (drawn.cumulative()["b"] == -15.0).all()


def test_an_event_on_a_name_is_not_cut(model, moves):
    event = fs.Event("fall", {"b": -25.0}, 0.02)
    core = fs.SwitchingModel([fs.fit_elliptical(moves[["a", "b"]])], events=[event])
    scenarios = model.expand(core.simulate(20_000, seed=1, max_move="history"), max_move="history")
    assert scenarios.risk(fs.Portfolio({"b": 1.0}), 0.99).es.iloc[0, 0] == pytest.approx(25.0)


def test_an_event_that_the_names_cannot_follow_is_named(model, moves):
    core = fs.SwitchingModel([fs.fit_elliptical(moves[["a"]])], events=[fs.Event("fall", {"a": -25.0}, 0.02)])
    scenarios = model.expand(core.simulate(20_000, seed=1), max_move=pd.Series({"b": 6.0}))
    with pytest.warns(fs.UnsoundFigureWarning, match="max_move decides"):
        assert np.isclose(scenarios.risk(fs.Portfolio({"b": 1.0}), 0.99).es.iloc[0, 0], 6.0)
