"""Inputs that once gave a wrong figure without a word."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats

import fastress as fs
from fastress.distributions.copulas import kendall_correlation
from fastress.distributions.shocks import warn_of_units
from fastress.moves.sample import Sample
from fastress.scenarios.weighted import origin_of

FITS = {
    "normal": fs.fit_elliptical,
    "student": lambda moves, **options: fs.fit_elliptical(moves, family="student", **options),
    "meta_t": fs.fit_meta_t,
}


@pytest.fixture
def returns(moves):
    return moves / 100


def one_factor(random, rows, size, df=None):
    normals = np.sqrt(0.3) * random.randn(rows, 1) + np.sqrt(0.7) * random.randn(rows, size)
    return normals if df is None else normals / np.sqrt(random.chisquare(df, (rows, 1)) / df)


@pytest.mark.parametrize("fit", FITS)
def test_max_move_clips_the_same_draws_and_survives_a_file(fit, returns, tmp_path):
    fs.save_model(FITS[fit](returns[:100]), tmp_path / "law.zip")
    law = pickle.loads(pickle.dumps(fs.load_model(tmp_path / "law.zip")))
    free = law.simulate(3000, horizon=2, seed=1).to_numpy()
    limits = {"history": (returns[:100].min(), returns[:100].max()), 0.01: (-0.01, 0.01)}
    for max_move, (low, high) in limits.items():
        capped = law.simulate(3000, horizon=2, seed=1, max_move=max_move).to_numpy()
        np.testing.assert_array_equal(capped, np.clip(free, np.array(low), np.array(high)))
        assert (capped != free).any()


def test_a_kept_shock_is_not_cut_and_a_cut_centre_warns(returns):
    law = FITS["student"](returns).condition({"a": -0.05}, keep=True)
    paths = law.simulate(2000, seed=1, max_move=0.04)
    assert (paths.cumulative()["a"] == -0.05).all()
    assert paths.cumulative()["b"].min() == -0.04
    assert origin_of(paths).drift is None
    with pytest.warns(fs.DataWarning, match="beyond max_move for 'b'"):
        law.simulate(1, max_move={"b": 1e-4})


def test_a_zero_mean_is_scipys_fit_with_the_location_fixed(returns):
    shifted = returns[["a"]] + 0.002
    df, _, scale = stats.t.fit(100 * shifted["a"], floc=0)
    student, meta = FITS["student"](shifted, mean="zero"), fs.fit_meta_t(shifted, mean="zero")
    assert [student.df, 100 * student.shape.iloc[0, 0] ** 0.5] == pytest.approx([df, scale], rel=1e-3)
    assert [meta.marginal_df.item(), 100 * meta.scale.item()] == pytest.approx([df, scale], rel=1e-3)
    assert student.mean.item() == meta.location.item() == 0.0


def test_a_closed_form_warns_where_the_fitted_drift_decides(returns, book):
    with pytest.warns(fs.FastressWarning, match="drift decides"):
        assert len(fs.fit_elliptical(returns + 0.003).risk(fs.Portfolio({"a": 1}), horizon=250).doubts)
    assert fs.fit_elliptical(returns + 0.003, mean="zero").risk(book, horizon=250).doubts.empty


def test_the_margins_kernel_agrees_with_the_general_student_fit(random):
    values = np.column_stack([random.standard_t(df, 700) for df in (1.5, 4, 30)] + [random.uniform(-1, 1, 700)])
    found = fs.fit_meta_t(values)
    for column, own in enumerate(values.T):
        alone = FITS["student"](own)
        expected = [alone.mean.item(), alone.shape.iloc[0, 0] ** 0.5, alone.df]
        assert [found.location[column], found.scale[column], found.marginal_df[column]] == pytest.approx(expected, 1e-5)


@pytest.mark.parametrize("rows", [10, 64, 65, 4096, 4097])
def test_kendalls_tau_matches_scipy_with_ties(rows, random):
    values = one_factor(random, rows, 3)
    values[:, 0], values[:, 1] = values[:, 0].round(), values[:, 1].round(1)
    expected = [[stats.kendalltau(one, other).statistic for one in values.T] for other in values.T]
    np.testing.assert_allclose(kendall_correlation(values, pd.RangeIndex(3)), np.sin(np.pi / 2 * np.array(expected)))


@pytest.mark.parametrize(("df", "low", "high"), [(None, 50, 500), (4, 3, 5.5)])
def test_a_student_fit_with_more_factors_than_rows_finds_the_tails(df, low, high, random):
    law = FITS["student"](one_factor(random, 60, 300, df), shrinkage="ledoit_wolf", mean="zero")
    assert low < law.df <= high
    var = law.risk(fs.Portfolio(np.full(300, 1 / 300)), 0.99).var.iloc[0, 0]
    assert var == pytest.approx(0.55 * stats.t.ppf(0.99, df or np.inf), rel=0.25)


def test_a_student_fit_with_hardly_more_rows_than_factors_asks_for_shrinkage(random):
    with pytest.warns(fs.DataWarning, match="absorbs any fat tails"):
        FITS["student"](one_factor(random, 33, 30, 5))


def test_a_stated_correlation_needs_few_rows(random):
    correlation = 0.3 + 0.7 * np.eye(30)
    with pytest.raises(fs.InputError, match="state a correlation"):
        fs.fit_copula(one_factor(random, 10, 30))
    gaussian, student = (
        np.median([fs.fit_copula(one_factor(random, 15, 30, df), correlation=correlation).df for _ in range(5)])
        for df in (None, 3)
    )
    assert gaussian > 15
    assert 1.5 < student < 6


@pytest.mark.parametrize("fit", [*FITS.values(), fs.fit_copula])
def test_stale_factors_are_named_and_rounded_ones_are_not(fit, returns):
    with pytest.warns(fs.DataWarning, match="40% for 'b'") as caught:
        fit(returns.assign(b=returns["b"] * (np.arange(len(returns)) % 5 > 1)))
    assert len(caught) == 1
    rounded = returns.assign(b=(returns["b"] / returns["b"].std() / 0.55).round())
    assert (rounded["b"] == 0).mean() > 0.25
    fit(rounded)


@pytest.mark.parametrize("fit", ["student", "meta_t"])
def test_equal_moves_that_are_not_zero_show_in_df_or_in_the_scale(fit, returns):
    with pytest.warns(fs.DataWarning, match="'a' is at its lower bound"):
        FITS[fit](returns["a"].where(np.arange(len(returns)) % 5 > 1, 1e-4))
    with pytest.raises(fs.FitError, match="80% of those of 'a' are 0.0001"):
        FITS[fit](returns["a"].where(np.arange(len(returns)) % 5 > 3, 1e-4))


@pytest.mark.parametrize("size", [-2.0, 1e9])
@pytest.mark.parametrize("fit", FITS)
def test_a_huge_outlier_is_named_with_its_date(fit, size, returns):
    spoiled, options = returns.copy(), {"shrinkage": "ledoit_wolf"} if fit == "student" else {}
    spoiled.iloc[300, 1] = size
    with pytest.warns(fs.DataWarning, match=f"'b' moves by .* at {returns.index[300].date()}"):
        law = FITS[fit](spoiled, **options)
    if fit != "normal":
        np.testing.assert_allclose(law.correlation, FITS[fit](returns, **options).correlation, atol=0.03)


@pytest.mark.parametrize("percent", [False, True])
def test_closed_form_risk_compounds_simple_returns(percent):
    edges = np.arange(-400.5, 401) * 5e-4  # Of one step's log growth, whose law is then convolved.
    growth = total = np.diff(stats.norm.cdf(np.expm1(edges) / 0.02))
    for _ in range(24):
        total = signal.fftconvolve(total, growth)
    logs = (np.arange(len(total)) - 400 * 25 + 0.5) * 5e-4
    unit, exact = 100 if percent else 1, -100 * np.expm1(np.interp(0.01, total.cumsum(), logs))
    books = {kind: fs.Portfolio({0: 100 / unit}, kind=kind, percent=percent) for kind in ("simple", "difference")}
    risk = fs.Elliptical(0.0, [[(0.02 * unit) ** 2]]).risk(books, 0.99, horizon=25)
    var = risk.var[0.99]
    assert var["simple", 25] == pytest.approx(exact, abs=4 * risk.var_std_error[0.99]["simple", 25])
    assert [var["simple", 1], var["difference", 25]] == pytest.approx(stats.norm.ppf(0.99) * np.array([2, 10]))


def test_a_price_stops_at_zero_in_a_closed_form():
    law = fs.Elliptical(0.0, [[0.4**2]])
    floored = stats.norm(0, 40).expect(lambda loss: min(loss, 100), lb=stats.norm.ppf(0.975, 0, 40), conditional=True)
    assert law.risk(fs.Portfolio([100], kind="simple"), 0.975).es.iloc[0, 0] == pytest.approx(floored, rel=0.003)


@pytest.mark.parametrize(
    ("move", "deviation", "kind", "percent", "warns"),
    [
        (-2, 0.012, None, False, True),
        (-2, 0.05, "log", False, True),
        (-1.5, 0.3, "simple", False, True),
        (25, 0.05, "difference", False, True),
        (-0.1, 1.2, "log", True, True),
        (-0.5, 0.006, "log", False, False),
        (-1, 0.02, "simple", False, False),
        (2, 0.07, "simple", False, False),
        (3, 0.03, "difference", False, False),
        (-2, 0.05, None, False, False),
        (-40, 1.2, "log", True, False),
    ],
)
def test_wrong_units_warn_and_crashes_do_not(move, deviation, kind, percent, warns, recwarn):
    scale = pd.Series({"a": deviation})
    sample = Sample(-3 * scale, 3 * scale, kind and pd.Series({"a": kind}), percent)
    warn_of_units(pd.Series({"a": move}), scale, sample)
    assert len(recwarn) == warns


def test_conditioning_judges_the_shock(returns):
    law = FITS["student"](returns, df=2)
    law.condition({"a": -0.25})
    with pytest.warns(fs.DataWarning, match="'a' is -2, or .* standard deviations"):
        law.condition({"a": -2})


@pytest.mark.parametrize("fit", FITS)
def test_a_stored_law_remembers_the_kind_of_its_moves(fit, returns, tmp_path):
    fs.save_model(FITS[fit](fs.to_moves(np.exp(returns.cumsum()), percent=True)), tmp_path / "law.zip")
    sample = origin_of(fs.load_model(tmp_path / "law.zip").simulate(1)).sample
    assert (sample.kind.to_dict(), sample.percent) == (dict.fromkeys("abc", "log"), True)
