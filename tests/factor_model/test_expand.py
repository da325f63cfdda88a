import math
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import fastress as fs
from fastress.scenarios.weighted import origin_of
from tests.naive import factor_model as naive

MOVES, CORE, BETAS = naive.market(29)
NAMES = MOVES.columns
STATED = fs.FactorModel(
    BETAS, np.linspace(0, 0.02, 29), specific_df=3 + np.arange(29) % 4, core_moves=CORE, coupling=0.4
)
NORMAL = fs.FactorModel(BETAS, 0.01, specific_df=math.inf, core_moves=CORE)
LAW = fs.Elliptical(0.0, CORE.cov())
HELD = pd.Series(np.linspace(-1, 2, 29), NAMES)
KINDS = dict(zip(NAMES, ["log", "simple", "difference"] * 10, strict=False))


@pytest.fixture(scope="module")
def model():
    return fs.fit_factor_model(MOVES, 2)


def test_paths_are_those_of_the_slow_reference():
    core = fs.Elliptical(0.0, 4 * CORE.cov(), df=3).simulate(300, horizon=13, seed=4)
    found = STATED.expand(core, seed=2**40 + 5).to_numpy()
    for path in (0, 299):
        assert_allclose(found[path], naive.expand(STATED, core.to_numpy()[path], 2**40 + 5, path), atol=1e-7)


@pytest.mark.parametrize(("horizon", "max_move"), [(1, None), (23, None), (4, 0.02)])
def test_pricing_on_the_way_gives_the_losses_of_the_stored_paths(horizon, max_move):
    scenarios = STATED.expand(
        fs.Elliptical(0.0, 900 * CORE.cov()).simulate(600, horizon=horizon, seed=1), max_move=max_move
    )
    stored = fs.Scenarios.from_array(scenarios.to_numpy(), NAMES)
    book = fs.Portfolio(HELD[::-2], kind=KINDS)
    assert_array_equal(scenarios.pnl(book), stored.pnl(book))
    bent = fs.Portfolio(HELD[:5], gamma={"S1": {"S2": -3.0}})
    assert_array_equal(scenarios.pnl(bent), stored.pnl(bent))
    assert_array_equal(scenarios.cumulative(["S7"]), stored.cumulative(["S7"]))
    assert max_move is None or np.abs(stored.to_numpy()).max() == max_move


def test_risk_and_its_split_meet_the_closed_form():
    scenarios, book = NORMAL.expand(LAW.simulate(100_000, horizon=2, seed=1)), fs.Portfolio(HELD - 0.4)
    exposures = (HELD - 0.4) @ BETAS
    parts = 2 * np.append(exposures * (CORE.cov() @ exposures), 1e-4 * ((HELD - 0.4) ** 2).sum())
    expected = parts / np.sqrt(parts.sum()) * stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    split = scenarios.core_contributions(book, 0.95)
    assert list(split.index) == ["f0", "f1", "(specific)"]
    assert_allclose(split["es"], expected, atol=0.015 * expected.sum())


@pytest.mark.parametrize(
    "book",
    [
        fs.Portfolio(HELD, kind=KINDS),
        fs.Portfolio(HELD[:5], gamma={"S1": {"S2": -30.0}}),
        fs.Portfolio.from_function(lambda moves: np.minimum(moves["S3"], 0) - moves["S0"] ** 2 - 0.1, ["S0", "S3"]),
    ],
)
def test_the_split_sums_to_the_risk_of_any_book(book):
    core = LAW.simulate(3000, horizon=4, seed=1)
    scenarios = STATED.expand(core)
    risk = scenarios.risk(book, 0.95)
    assert_allclose(scenarios.core_contributions(book, 0.95, step=3).sum(), [risk.var.iloc[2, 0], risk.es.iloc[2, 0]])
    assert_allclose(STATED.expand(core, specific=False).core_contributions(book, 0.95).loc["(specific)"], 0, atol=1e-12)


def test_results_depend_neither_on_threads_nor_on_pickling():
    scenarios, book = STATED.expand(LAW.simulate(3000, horizon=3, seed=1)), fs.Portfolio(HELD, kind="log")
    copy = pickle.loads(pickle.dumps(scenarios))
    with fs.execution(threads=1):
        alone = copy.core_contributions(book), copy.worst(book)
    assert scenarios.seed == 1
    assert scenarios.core_contributions(book).equals(alone[0])
    assert scenarios.worst(book).equals(alone[1])


def test_the_recipe_is_small_however_many_paths():
    assert len(pickle.dumps(STATED.expand(LAW.simulate(10**9, horizon=10, seed=1)))) < 200_000


def test_history_keeps_its_dates_and_probabilities(model):
    weights = fs.views.decay(MOVES.index, 200)
    core = fs.Scenarios.from_history(model.core_moves, probabilities=weights)
    once, often = model.expand(core, seed=1), model.expand(core, seed=1, draws=3)
    assert once.probabilities.equals(core.probabilities)
    assert_allclose(often.probabilities.loc[2], weights / 3)
    assert_array_equal(often.to_numpy()[:800], once.to_numpy())
    assert often.worst(fs.Portfolio(HELD)).index[0][1] in MOVES.index


def test_views_on_a_name_reach_the_core():
    scenarios = STATED.expand(LAW.simulate(5000, seed=1))
    viewed = scenarios.reweight(fs.views.pool(scenarios, fs.views.Mean("S9", equals=-0.01)).probabilities)
    assert viewed.probabilities @ viewed.cumulative(["S9"])["S9"] == pytest.approx(-0.01)
    assert viewed.core.probabilities.equals(viewed.probabilities)


def test_switching_scenarios_keep_their_regimes_and_events():
    regimes = {"calm": LAW, "wild": fs.stressed_regime(LAW, volatility_scale=2)}
    switching = fs.SwitchingModel(regimes, [[0.9, 0.1], [0.5, 0.5]], events=[fs.Event("crash", {"f0": -0.2}, 0.02)])
    core = switching.simulate(3000, horizon=3, seed=1)
    scenarios = STATED.expand(core)
    assert scenarios.occupancy().equals(core.occupancy())
    assert scenarios.event_frequencies().equals(core.event_frequencies())
    assert scenarios.event_shares(fs.Portfolio(HELD))["crash"] == pytest.approx(1.0)


def test_focused_paths_keep_their_law():
    plain, book = STATED.expand(LAW.simulate(40_000, horizon=2, seed=1)), fs.Portfolio(HELD)
    focused = plain.focus(book, 0.99)
    assert_allclose(focused.risk(book, 0.99).es, plain.risk(book, 0.99).es, rtol=0.05)
    assert_array_equal(STATED.expand(focused.core).pnl(book), focused.pnl(book))


def test_other_factors_keep_their_moves():
    table = CORE.assign(S4=MOVES["S4"], rate=MOVES["S5"])
    scenarios = STATED.expand(fs.Scenarios.from_history(table), seed=1)
    assert list(scenarios.factors) == [*NAMES, "rate"]
    assert_array_equal(scenarios.cumulative(["S4", "rate"]), table[["S4", "rate"]])
    assert list(scenarios.core_contributions(fs.Portfolio({"S4": 1, "S6": 1})).index) == [
        "f0",
        "f1",
        "S4",
        "(specific)",
    ]
    assert STATED.expand(scenarios.core, keep_core=True).cumulative(["f1"]).equals(CORE[["f1"]])


def test_a_shock_gives_the_conditional_law_of_the_whole_covariance():
    whole = fs.Elliptical(0.0, BETAS @ CORE.cov() @ BETAS.T + 1e-4 * np.eye(29))
    shock, book = {"S3": -0.05, "S8": 0.01}, fs.Portfolio(HELD)
    expected = whole.condition(shock, keep=True)
    assert_allclose(NORMAL.expand(shock), expected.mean)
    assert_allclose(NORMAL.expand(shock, draws=50_000, seed=1).risk(book).es, expected.risk(book).es, rtol=0.02)
    assert_allclose(NORMAL.expand({"f0": -2, "f1": 0}, units="std"), -2 * CORE["f0"].std() * BETAS["f0"], atol=1e-15)
    assert_allclose(NORMAL.expand({"f0": -0.1, "f1": 0}, draws=5000, seed=1).cumulative().std(), 0.01, rtol=0.05)


def test_the_es_of_a_short_book_of_log_returns_is_steady():
    wild = fs.FactorModel(BETAS, 0.03, specific_df=2.5)
    book = fs.Portfolio(-HELD.abs(), kind="log")
    found = [
        wild.expand(LAW.simulate(30_000, horizon=10, seed=seed)).risk(book, 0.99).es.iloc[-1, 0] for seed in range(3)
    ]
    assert max(found) < 1.06 * min(found)


def test_the_origin_reaches_the_names():
    moves = fs.to_moves(np.exp(MOVES.cumsum()))
    model = fs.fit_factor_model(moves, 2)
    core = fs.fit_elliptical(model.core_moves).simulate(5000, horizon=2, seed=1)
    scenarios = model.expand(core, max_move="history")
    origin, cube = origin_of(scenarios), scenarios.to_numpy()
    assert_allclose(origin.drift, model.betas @ model.core_moves.mean())
    assert origin.limits is not None
    assert set(origin.sample.kind) == {"log"}
    assert (cube.max(axis=(0, 1)) <= moves.max()).all()


def test_the_limits_of_a_new_name_allow_the_crash_that_it_missed():
    core = CORE.copy()
    core.iloc[5, 0] = -0.2
    moves = MOVES + (core - CORE) @ BETAS.T
    moves.iloc[:400, 0] = np.nan
    model = fs.fit_factor_model(moves, core)
    shock = {"f0": -0.15, "f1": 0.0}
    assert model.expand(shock, max_move="history")["S0"] == model.expand(shock)["S0"] < moves["S0"].min()


def test_a_saved_model_gives_the_same_paths(model, tmp_path):
    fs.save_model([model, STATED, fs.FactorModel(BETAS, 0.01)], tmp_path / "model.zip")
    for before, after in zip((model, STATED), fs.load_model(tmp_path / "model.zip"), strict=False):
        core = fs.Scenarios.from_history(after.core_moves)
        assert_array_equal(before.expand(core, seed=1).to_numpy(), after.expand(core, seed=1).to_numpy())
        assert before.summary().equals(after.summary())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: STATED.expand(fs.Scenarios.from_history(CORE[["f0"]])), "'f1' not found"),
        (lambda: STATED.expand(CORE), "from_history"),
        (lambda: STATED.expand({"f9": 1.0}), "'f9' not found"),
        (lambda: STATED.expand(LAW.simulate(10), draws=2), "Simulate more paths"),
        (lambda: STATED.expand(LAW.simulate(10), max_move="history"), "fitted"),
        (lambda: fs.FactorModel(BETAS, 0.01).expand({"f0": 1.0}), "leaves out the core factor 'f1'"),
        (lambda: fs.FactorModel(BETAS, -0.01), "negative"),
        (lambda: fs.FactorModel(BETAS, {"S0": 0.01}), "not found"),
        (lambda: fs.FactorModel(BETAS, 0.01, specific_df=1), "at least 2"),
        (lambda: fs.FactorModel(BETAS, 0.01, coupling=0.5), "needs core_moves"),
        (lambda: fs.FactorModel(BETAS.to_numpy(), 0.01), "DataFrame"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(fs.InputError, match=message):
        call()


def test_a_yearly_specific_volatility_is_warned_of():
    with pytest.warns(fs.DataWarning, match="that of one step"):
        fs.FactorModel(BETAS, 0.25, core_moves=CORE)
