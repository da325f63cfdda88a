"""Limits on moves, resampling that does not explode, stale names, and what scenarios tell of their model."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.garch.stale import filled
from fastress.scenarios.weighted import origin_of


def test_the_variance_follows_the_limited_move(rolling):
    model = rolling.at()
    mu, omega, alpha, gamma, beta, _ = model.params.to_numpy().T
    for make in (model.simulate, model.resample):
        free, found = (make(500, horizon=6, seed=1, max_move=limit).to_numpy() for limit in (None, {"a": 0.8}))
        h_free = h = model.next_variance.to_numpy()
        for step in range(6):
            e_free = free[:, step] - mu
            move = np.clip(mu + e_free * np.sqrt(h / h_free), [-0.8, -np.inf, -np.inf], [0.8, np.inf, np.inf])
            np.testing.assert_allclose(found[:, step], move, atol=1e-12)
            h_free, h = (
                omega + (alpha + gamma * (e < 0)) * e * e + beta * v for e, v in ((e_free, h_free), (move - mu, h))
            )


def test_history_limits_moves_to_those_seen_so_far(moves, rolling):
    found = rolling.simulate(50_000, horizon=5, max_move="history", seed=1)
    np.testing.assert_array_equal(found.to_numpy().max(axis=(0, 1)), moves.max())
    np.testing.assert_array_equal(found.to_numpy().min(axis=(0, 1)), moves.min())
    np.testing.assert_array_equal(origin_of(found).limits, [moves.min(), moves.max()])
    assert origin_of(rolling.at(moves.index[400]).simulate(1)).sample.lowest.equals(moves[:401].min())


def test_a_limit_steadies_the_es_of_a_short(real_files):
    moves = np.log(pd.read_csv(real_files / "us_equities_prices.csv.gz", usecols=["AIG"])).diff().dropna()
    rolling, short = fs.fit_rolling(moves, step=5), fs.Portfolio({"AIG": -100.0}, kind="log")
    for seed in (1, 2, 3):
        scenarios = rolling.simulate(200_000, horizon=10, max_move="history", seed=seed)
        assert 39 < scenarios.risk(short, 0.975).es.iloc[-1, 0] < 47


def test_stressed_resampling_can_keep_the_fitted_persistence(moves):
    model = fs.fit_garch_copula(moves)
    days, (_, _, alpha, gamma, beta, _) = model.residuals["a"] ** 2, model.params.loc["a"]
    z = model.residuals["a"]
    plain, held = (model.resample(4000, horizon=60, probabilities=days, seed=1, stationary=on) for on in (False, True))
    growth = np.average((alpha + gamma * (z < 0)) * z * z, weights=days) + beta
    assert origin_of(plain).variance_growth[0] == pytest.approx(growth)
    assert origin_of(held).variance_growth[0] == pytest.approx(alpha + gamma / 2 + beta)
    plain, held = plain.to_numpy()[..., 0], held.to_numpy()[..., 0]
    np.testing.assert_array_equal(plain[:, 0], held[:, 0])
    expected = fs.filter_garch(moves["a"], model.params.loc["a"]).forecast(60).iloc[-1] * np.average(days, weights=days)
    assert np.mean(held[:, -1] ** 2) == pytest.approx(expected, rel=0.2)
    assert np.mean(plain[:, -1] ** 2) > 100 * expected


@pytest.mark.parametrize("copula", ["gaussian", "empirical"])
def test_scenarios_tell_their_drift(moves, copula):
    rolling = fs.fit_rolling(moves + 0.2, window=400, step=100, copula=copula)
    for model in (rolling, rolling.at()):
        scenarios = model.simulate(200_000, seed=1)
        np.testing.assert_allclose(origin_of(scenarios).drift, scenarios.to_numpy().mean(axis=(0, 1)), atol=0.012)
    model = rolling.at()
    assert origin_of(fs.GarchCopula(model.params, model.copula, 1.0).simulate(1)).drift is None


@pytest.fixture(scope="module")
def halted(moves):
    stale = moves.copy()
    stale.iloc[:330, 2] = stale.iloc[600:700, 1] = 0.0
    return stale


def fit_halted(moves, **options):
    with pytest.warns(fs.DataWarning, match="are modelled from the other factors"):
        return fs.fit_rolling(moves, window=300, step=20, stale="fill", **options)


@pytest.mark.parametrize("options", [{}, {"copula": "empirical", "correlation": "dcc"}])
def test_a_stale_name_can_leave_the_windows_to_the_others(moves, halted, book, options):
    whole, fit = fs.fit_rolling(moves, window=300, step=20, **options), fit_halted(halted, **options)
    assert fit.converged
    assert fit.params["a"].equals(whole.params["a"])
    assert fit.moves.equals(halted)
    assert fit.filled.sum().tolist() == [0, 91, 321]
    ours, truth = (model.simulate(50_000, seed=1).risk(book, 0.975).es.iloc[0, 0] for model in (fit, whole))
    assert ours == pytest.approx(truth, rel=0.1)


@pytest.mark.parametrize("known", [400, 605, 650])
def test_filling_and_extending_equals_filling_all(halted, known):
    earlier = fit_halted(halted[:known])
    with pytest.warns(fs.DataWarning, match="stale moves of 'b'"):
        assert earlier.extend(halted).params.equals(fit_halted(halted).params)


def test_stand_ins_keep_a_names_size_and_its_tie_to_the_others(random):
    series = random.randn(6, 1500) + 0.8 * random.randn(1500)
    stale = series.copy()
    stale[0, 500:] = 0.0
    ours, truth = filled(stale)[:, 510:], series[:, 510:]
    assert ours[0].std() == pytest.approx(truth[0].std(), rel=0.1)
    ties = [np.corrcoef(table[0], table[1:].sum(axis=0))[0, 1] for table in (ours, truth)]
    assert ties[0] == pytest.approx(ties[1], abs=0.1)


@pytest.mark.parametrize(
    "relabel",
    [
        lambda rows: rows.tz_localize("America/New_York"),
        lambda rows: rows.tz_localize("Asia/Tokyo"),
        lambda rows: rows.as_unit("s"),
        lambda rows: rows.strftime("%Y-%m-%d"),
        lambda rows: pd.Index(rows.date),
        lambda rows: rows.to_period("D"),
    ],
)
@pytest.mark.parametrize("fitted_too", [False, True])
def test_new_days_may_be_dated_in_another_way(moves, relabel, fitted_too):
    first, later = moves[:350], moves[340:400]
    first, later = (
        (first.set_axis(relabel(first.index)), later) if fitted_too else (first, later.set_axis(relabel(later.index)))
    )
    extended = fs.fit_rolling(first, window=300, step=50).extend(later)
    np.testing.assert_array_equal(extended.moves, moves[:400])
    assert str(extended.moves.index[-1])[:10] == "2019-07-12"


def test_new_hours_match_by_the_instant(moves):
    hourly = moves[:400].set_axis(pd.date_range("2021-10-25", periods=400, freq="h", tz="America/New_York"))
    fit = fs.fit_rolling(hourly[:350], window=300, step=50)
    assert fit.extend(hourly[300:].tz_convert("Europe/Berlin")).moves.equals(hourly)
    with pytest.raises(fs.InputError, match="time zone"):
        fit.extend(hourly[350:].tz_localize(None))
