import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastress as fs
from tests.naive import factor_model as naive

MOVES, CORE, BETAS = naive.market()


def ragged(moves=MOVES):
    holed = moves.copy()
    holed.iloc[:400, 0:10], holed.iloc[600:, 10:14] = np.nan, np.nan
    return holed


def alignment(found, core):
    """The smallest canonical correlation."""
    bases = [np.linalg.qr(table - table.mean()).Q for table in (found, core.loc[found.index])]
    return np.linalg.svd(bases[0].T @ bases[1]).S.min()


@pytest.mark.parametrize("half_life", [None, 400])
def test_each_name_is_regressed_on_its_own_dates(half_life):
    moves, weights = ragged(), fs.views.decay(MOVES.index, half_life or 1e300)
    model = fs.fit_factor_model(moves, CORE, probabilities=half_life and weights, coupling=0)
    for name in ("S0", "S11", "S39"):
        betas, volatility, r_squared = naive.regress(moves[name].to_numpy(), CORE.to_numpy(), weights.to_numpy())
        assert_allclose(model.betas.loc[name], betas, rtol=1e-9)
        assert_allclose([model.specific_volatility[name], model.r_squared[name]], [volatility, r_squared], rtol=1e-9)
    assert model.observations[["S0", "S11", "S39"]].tolist() == [400, 600, 800]
    assert not model.prior_share.any()


def test_named_columns_are_their_own_core():
    model, apart = fs.fit_factor_model(ragged().join(CORE), ["f0", "f1"]), fs.fit_factor_model(ragged(), CORE)
    assert_allclose(model.summary().loc[MOVES.columns], apart.summary())
    assert_array_equal(model.betas.loc[CORE.columns], np.eye(2))
    assert not model.specific_volatility[CORE.columns].any()
    assert model.core_moves.equals(CORE)


@pytest.mark.parametrize("names", [30, 200])
def test_components_are_those_of_the_correlations(names):
    moves = naive.market(names, 300, 3)[0] * np.geomspace(1, 1000, names)
    vectors = np.linalg.eigh(moves.corr()).eigenvectors[:, :-4:-1]
    expected = moves / moves.std() @ (vectors * np.sign(vectors.sum(axis=0)))
    assert_allclose(fs.fit_factor_model(moves, 3).core_moves, expected / expected.std(), atol=1e-6)


def test_components_add_what_a_named_core_leaves():
    moves, core, _ = naive.market(200, 600, 3)
    moves = ragged(moves).join(core["f0"])
    model = fs.fit_factor_model(moves[:500], "f0", components=2)
    later = model.core_from(moves)[500:]
    assert list(model.betas.columns) == ["f0", "PC1", "PC2"]
    assert later["f0"].equals(core["f0"][500:])
    assert min(alignment(model.core_moves, core), alignment(later, core)) > 0.97


def test_components_of_ragged_moves_keep_all_dates_on_any_threads(random):
    moves, core, _ = naive.market(200, 500, 4)
    moves = moves.where(np.arange(500)[:, None] >= random.randint(-200, 400, 200)).mask(random.rand(500, 200) < 0.02)
    model = fs.fit_factor_model(moves, 4)
    with fs.execution(threads=1):
        alone = fs.fit_factor_model(moves, 4)
    assert model.core_moves.index.equals(moves.index)
    assert alignment(model.core_moves, core) > 0.96
    assert model.betas.equals(alone.betas)
    assert model.summary().equals(alone.summary())


@pytest.mark.parametrize(("coupling", "df"), [(0.0, 4.0), (0.5, 8.0)])
def test_the_specific_law_is_recovered(coupling, df):
    model = fs.fit_factor_model(*naive.market(60, 3000, 3, df=df, coupling=coupling)[:2])
    assert model.coupling == pytest.approx(coupling, abs=0.04)
    assert model.specific_df.median() == df
    assert model.specific_volatility.mean() == pytest.approx(0.01, rel=0.02)


def test_a_name_that_saw_only_calm_dates_is_not_taken_for_calm():
    moves, core, _ = naive.market(60, 3000, 3, coupling=0.8)
    order = np.argsort(-(core**2).sum(axis=1).to_numpy())
    moves, core = (table.iloc[order].set_axis(table.index) for table in (moves, core))
    moves.iloc[:1500, :20] = np.nan
    assert fs.fit_factor_model(moves, core).specific_volatility[:20].mean() == pytest.approx(0.01, rel=0.04)
    assert fs.fit_factor_model(moves, core, coupling=0).specific_volatility[:20].mean() < 0.007


def test_short_histories_lean_on_a_proxy_or_a_group():
    moves = MOVES.copy()
    moves.iloc[:-6, 0], moves["S1"], moves["S2"] = np.nan, np.nan, np.nan
    groups = {"some": ["S2", "S3", "S4", "not held"]}
    model = fs.fit_factor_model(moves, CORE, proxies={"S0": "S9", "S1": "S8"}, groups=groups)
    assert_allclose(model.prior_share[:4], [0.9, 1, 1, 0], atol=1e-6)
    assert model.betas.loc["S1"].equals(model.betas.loc["S8"])
    assert model.specific_volatility["S1"] == pytest.approx(model.specific_volatility["S8"])
    assert_allclose(model.betas.loc["S2"], model.betas.loc[["S3", "S4"]].mean())
    x, y, prior = CORE[-6:] - CORE[-6:].mean(), moves["S0"][-6:], 54 * CORE.cov()
    expected = np.linalg.solve(x.T @ x + prior, x.T @ y + prior @ model.betas.loc["S9"])
    assert_allclose(model.betas.loc["S0"], expected, rtol=1e-6)


def test_a_short_history_of_another_kind_keeps_its_size():
    moves = MOVES.assign(bill=MOVES["S0"][-25:] / 100, wild=MOVES["S0"][-25:] * 4)
    with pytest.warns(fs.DataWarning, match="Few moves of 'bill', 'wild'"):
        model = fs.fit_factor_model(moves, CORE)
    total = np.sqrt((model.betas @ model.core_covariance * model.betas).sum(axis=1) + model.specific_volatility**2)
    assert_allclose(total[["bill", "wild"]], moves[["bill", "wild"]].std(), rtol=0.8)
    assert total["wild"] > 0.7 * moves["wild"].std()


def test_a_name_that_missed_the_crisis_keeps_its_betas_and_gains_specific_risk():
    moves = MOVES + (MOVES - CORE @ BETAS.T).mul(2.0 * (np.arange(800) < 300), axis=0)
    moves, crisis = ragged(moves), fs.views.time_window(MOVES.index, end=MOVES.index[299])
    plain, stressed = (fs.fit_factor_model(moves, CORE, probabilities=weights) for weights in (None, crisis))
    assert stressed.betas.loc["S0"].equals(plain.betas.loc["S0"])
    assert stressed.specific_volatility["S0"] > 1.4 * plain.specific_volatility["S0"]
    assert stressed.specific_volatility["S20":].mean() == pytest.approx(0.03, rel=0.05)


def test_stale_prices_neither_shrink_betas_nor_cost_dates(random):
    prices = np.exp(MOVES.cumsum())
    prices.iloc[100:300, 0] = prices.iloc[100, 0]
    prices["S1"] = prices["S1"].mask(random.rand(800) < 0.5).ffill()
    prices["S2"] = prices["S2"][::5]
    prices["S3"] = prices["S3"][::5].reindex(prices.index).ffill()
    moves = fs.to_moves(prices, missing="keep")
    with pytest.warns(fs.DataWarning, match="Stale prices in 'S0', 'S1':"):
        model = fs.fit_factor_model(moves, CORE)
    assert len(model.core_moves) == 800
    assert_allclose(model.betas[:4], BETAS[:4], atol=0.2)
    assert_allclose(model.specific_volatility[:4], 0.01, rtol=0.15)
    assert fs.fit_factor_model(moves, CORE, stale_run=None).betas.loc["S3", "f0"] < 0.4 * BETAS.loc["S3", "f0"]


def test_weekends_of_one_name_do_not_cost_the_others_their_mondays():
    days = pd.date_range(MOVES.index[0], MOVES.index[-1])
    coin = pd.Series(0.01 * np.random.RandomState(2).standard_normal(len(days)), days)
    with pytest.warns(fs.DataWarning, match="leaves out 318 of 1,118 dates"):
        model = fs.fit_factor_model(MOVES.reindex(days).assign(coin=coin), 2)
    assert (model.observations == 800).all()
    assert model.specific_volatility["coin"] == pytest.approx(0.01 * np.sqrt(7 / 5), rel=0.07)


@pytest.mark.parametrize(
    ("moves", "core", "options", "message"),
    [
        (MOVES, 40, {}, "40 principal components of 40 names"),
        (MOVES, 2.5, {}, "whole number"),
        (MOVES, "S00", {}, "Did you mean 'S0'"),
        (MOVES, [], {}, "at least one"),
        (MOVES[:4], CORE[:4], {}, "at least 5 effective dates"),
        (MOVES, CORE.assign(f1=2 * CORE["f0"]), {}, "collinear"),
        (MOVES, CORE.shift(5000, freq="D"), {}, "no date in common"),
        (MOVES, CORE.rename(columns={"f0": "S0"}), {}, "both have 'S0'"),
        (MOVES.assign(S5=np.nan), 2, {}, "no move of 'S5'"),
        (MOVES.assign(S5=np.inf), 2, {}, "inf for 'S5'"),
        (CORE @ BETAS.T, 3, {}, "only 2 independent"),
        (MOVES, 2, {"proxies": {"S0": "T"}}, "'T' not found"),
        (MOVES, 2, {"groups": {"x": ["y"]}}, "none of the names"),
        (MOVES, 2, {"coupling": 2}, "between 0 and 1"),
    ],
)
def test_mistakes_are_named(moves, core, options, message):
    with pytest.raises(fs.InputError, match=message):
        fs.fit_factor_model(moves, core, **options)


def test_prices_and_dead_columns_are_warned_of():
    with pytest.warns(fs.DataWarning, match="like prices"):
        fs.fit_factor_model(np.exp(ragged().cumsum()), 2)
    with pytest.warns(fs.DataWarning, match="No move of 'cash'"):
        model = fs.fit_factor_model(MOVES.assign(cash=0.0), 2)
    assert model.specific_volatility["cash"] == 0.0


def test_plain_arrays_fit_like_tables():
    model = fs.fit_factor_model(ragged().to_numpy(), CORE.to_numpy())
    assert_array_equal(model.betas, fs.fit_factor_model(ragged(), CORE).betas)
