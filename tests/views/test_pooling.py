import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import fastress as fs
from fastress import views
from fastress.views import Correlation, ExpectedShortfall, Mean, Prior, ValueAtRisk, Volatility, pool
from tests.naive import risk


def moments(moves, probabilities):
    covariance = np.cov(moves.T, aweights=probabilities, ddof=0)
    volatility = np.sqrt(np.diag(covariance))
    return probabilities @ moves, volatility, covariance / np.outer(volatility, volatility)


def convex_solution(prior, constraints):
    cvxpy = pytest.importorskip("cvxpy")
    p = cvxpy.Variable(len(prior))
    problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(cvxpy.rel_entr(p, prior))), [cvxpy.sum(p) == 1, *constraints(p)])
    return problem.solve(solver="CLARABEL"), p.value


def test_the_view_on_vix(history, equity_moves):
    pooled = pool(history.loc[equity_moves.index], [Mean("VIX", equals=30)])
    assert pooled.relative_entropy == pytest.approx(0.3181342, abs=1e-7)
    assert pooled.effective_scenarios == pytest.approx(2381.12, abs=0.01)


def test_mixed_views_agree_with_a_convex_solver(moves):
    prior, (a, b, c) = views.decay(moves.index, 400), moves.to_numpy().T
    stated = [
        Mean("a", equals=-0.2),
        Mean("b", at_least=0.1, at_most=0.5),
        Mean("c", at_most=5.0),
        views.Probability(moves["c"] < -1, at_least=0.2),
        views.Ranking(["c", "b"]),
        views.Linear(moves["a"] * moves["b"], at_most=0.4),
    ]
    pooled = pool(moves, stated, prior)
    value, expected = convex_solution(
        prior.to_numpy(),
        lambda p: [
            a @ p == -0.2,
            b @ p >= 0.1,
            b @ p <= 0.5,
            (c < -1) @ p >= 0.2,
            (c - b) @ p >= 0,
            (a * b) @ p <= 0.4,
        ],
    )
    assert pooled.residuals.max() < 1e-10
    assert pooled.relative_entropy == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(pooled.probabilities, expected, atol=5e-6)


def test_staged_views_agree_with_skfolio(moves):
    skfolio = pytest.importorskip("skfolio.prior")
    theirs = skfolio.EntropyPooling(
        mean_views=["a == -0.1"], variance_views=["b == 1.44"], correlation_views=["(a,c) == 0.1"], solver="CLARABEL"
    ).fit(moves)
    ours = pool(moves, [Correlation("a", "c", equals=0.1), Volatility("b", equals=1.2), Mean("a", equals=-0.1)])
    assert ours.residuals.max() < 1e-10
    np.testing.assert_allclose(ours.probabilities, theirs.return_distribution_.sample_weight, atol=2e-5)


def test_a_negative_correlation_with_means_and_volatilities(moves):
    pooled = pool(moves, [Correlation("a", "b", equals=-0.2), Volatility("a", at_least=1.3), Mean("b", equals=0.1)])
    mean, volatility, correlation = moments(moves, pooled.probabilities)
    assert (mean["b"], volatility[0], correlation[0, 1]) == pytest.approx((0.1, 1.3, -0.2), abs=1e-10)


def test_relative_views_use_the_priors_weights_and_zeros_stay_zero(moves):
    prior = views.combine([views.time_window(moves.index, "2019"), views.decay(moves.index, 300)])
    pooled = pool(moves, [Mean("a", equals=Prior(plus=-0.1)), Volatility("b", equals=Prior(times=1.3))], prior)
    before, after = moments(moves, prior), moments(moves, pooled.probabilities)
    assert (after[0]["a"], after[1][1]) == pytest.approx((before[0]["a"] - 0.1, 1.3 * before[1][1]), abs=1e-10)
    assert not pooled.probabilities[:"2018"].any()
    assert pooled.relative_entropy == pytest.approx(special.rel_entr(pooled.probabilities, prior).sum())
    assert pooled.effective_scenarios == pytest.approx(np.exp(stats.entropy(pooled.probabilities)))


@pytest.mark.parametrize("times", [0.8, 1.5])
def test_views_on_var_and_es_of_a_portfolio(moves, book, times):
    losses = -book.pnl(moves).to_numpy()
    var, es = risk.var_and_es(losses, np.ones(len(losses)), 0.95)
    on_var = pool(moves, ValueAtRisk(book, 0.95, equals=Prior(times=times))).probabilities
    assert risk.var_and_es(losses, on_var.to_numpy(), 0.95)[0] == losses[losses >= times * var].min()
    on_es = pool(moves, [ExpectedShortfall(book, 0.95, equals=times * es), Mean("c", equals=0.0)])
    assert risk.var_and_es(losses, on_es.probabilities.to_numpy(), 0.95)[1] == pytest.approx(times * es, abs=1e-9)
    assert on_es.residuals.max() < 1e-10


@pytest.mark.parametrize("target", [1.7, 3.2])
def test_an_es_view_costs_no_more_than_skfolios(moves, target):
    theirs = (
        pytest.importorskip("skfolio.prior").EntropyPooling(cvar_views=[f"a == {target}"], cvar_beta=0.95).fit(moves)
    )
    ours = pool(moves, ExpectedShortfall("a", 0.95, equals=target))
    assert ours.relative_entropy == pytest.approx(theirs.relative_entropy_, abs=2e-4)


def test_a_quantile_view(moves):
    pooled = pool(moves, views.Quantile("a", 0.25, at_most=-1.0))
    assert pooled.probabilities[moves["a"] <= -1.0].sum() == pytest.approx(0.25, abs=1e-10)


def test_conviction_blends_with_the_prior(moves):
    full, partly = (pool(moves, Mean("a", equals=0.5, conviction=level)).probabilities for level in (1.0, 0.3))
    np.testing.assert_allclose(partly, 0.3 * full + 0.7 / len(moves))


def test_a_view_that_holds_already_changes_nothing(moves):
    assert pool(moves, Mean("a", at_least=-3.0)).relative_entropy == pytest.approx(0.0, abs=1e-14)


def test_on_simulated_normals_a_mean_view_is_the_known_shift(normal, book):
    scenarios = normal.simulate(200_000, horizon=2, seed=1)
    pooled = pool(scenarios, Mean("a", equals=-0.4, step=1))
    assert pooled.relative_entropy == pytest.approx(0.5**2 / 2, rel=0.02)
    shifted = fs.Elliptical(normal.mean - 0.5 * normal.shape["a"], normal.shape)
    np.testing.assert_allclose(
        scenarios.reweight(pooled.probabilities).risk(book).es[:1], shifted.risk(book).es, rtol=0.01
    )


@pytest.mark.parametrize("scale", [1e-6, 1e4])
def test_scaled_data_give_the_same_posterior(moves, scale):
    plain, scaled = (pool(s * moves, [Mean("a", equals=-0.3 * s), Volatility("b", equals=1.3 * s)]) for s in (1, scale))
    np.testing.assert_allclose(scaled.probabilities, plain.probabilities, rtol=1e-8)


def test_same_bits_on_one_thread(normal):
    scenarios, stated = normal.simulate(100_000, seed=1), [Mean("a", equals=0.5), Volatility("b", equals=2.0)]
    with fs.execution(threads=1):
        serial = pool(scenarios, stated).probabilities
    assert pool(scenarios, stated).probabilities.equals(serial)


def test_an_impossible_view_names_its_range(moves):
    with pytest.raises(
        fs.InfeasibleViewError, match=f"Mean.'a', equals=99.*{moves['a'].min():.6g} to {moves['a'].max():.6g}"
    ):
        pool(moves, [Mean("b", equals=0.1), Mean("a", equals=99)])
    with pytest.raises(fs.InfeasibleViewError, match="ExpectedShortfall.*feasible range"):
        pool(moves, ExpectedShortfall("a", 0.95, equals=99))


def test_views_that_contradict_are_named_together(moves):
    with pytest.raises(
        fs.InfeasibleViewError, match=r"at_most=0\) cannot hold together with Mean.'a', at_least=1.*1 to"
    ):
        pool(moves, [Mean("a", at_least=1), Mean("b", equals=0), Mean("a", at_most=0)])


def test_an_extreme_view_is_met_with_a_warning(moves):
    with pytest.warns(fs.FewScenariosWarning):
        pooled = pool(moves, Mean("a", equals=0.999 * moves["a"].max()))
    assert pooled.residuals.max() < 1e-10


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("bound", [{"equals": 0.1}, {"at_most": 0.1}, {"at_least": fs.views.Prior(plus=0.1)}])
def test_a_value_that_is_not_finite_is_named(moves, bad, bound):
    broken = moves.copy()
    broken.iloc[700, 1] = bad
    with pytest.raises(fs.InputError, match=f"values of 'b' hold {bad} at {broken.index[700].date()}"):
        fs.views.pool(broken, [fs.views.Mean("a", equals=0.0), fs.views.Mean("b", **bound)])


def test_probabilities_only_fit_the_paths_that_they_were_pooled_on(normal):
    one, other = (normal.simulate(2000, seed=seed) for seed in (1, 2))
    pooled = fs.views.pool(one, fs.views.Mean("a", equals=-0.5))
    with pytest.raises(fs.InputError, match="pooled on the paths of seed 1"):
        other.reweight(pooled.probabilities)
    with pytest.raises(fs.InputError, match=r"pass the \.probabilities"):
        one.reweight(pooled)


def test_probabilities_of_another_model_with_the_same_seed_are_warned_of(normal):
    pooled = fs.views.pool(normal.simulate(2000, seed=1), fs.views.Mean("a", equals=-0.5)).probabilities
    with pytest.warns(fs.DataWarning, match="other paths of the same seed"):
        fs.Elliptical(normal.mean, normal.shape, 4).simulate(2000, seed=1).reweight(pooled)
    longer = normal.simulate(2000, horizon=3, seed=1).reweight(pooled)
    assert longer.probabilities @ longer.cumulative(step=1)["a"] == pytest.approx(-0.5)


@pytest.mark.parametrize(
    "idle",
    [
        views.Volatility("b", at_least=1e-4),
        views.Volatility("a", at_least=views.Prior(times=1.1)),
        views.Correlation("b", "c", at_most=0.99),
        views.Volatility("b", at_least=views.Prior(times=1.01), conviction=0.5),
        views.Mean("b", at_most=9.0),
    ],
    ids=repr,
)
@pytest.mark.parametrize("bound", ["equals", "at_least"])
def test_a_view_that_holds_anyway_changes_nothing(moves, idle, bound):
    wild = views.Volatility("a", **{bound: views.Prior(times=1.5)})
    alone = views.pool(moves, wild).probabilities
    np.testing.assert_allclose(views.pool(moves, [idle, wild]).probabilities, alone, rtol=1e-8)


def test_a_bound_that_another_view_breaks_takes_part(moves):
    stated = [
        views.Volatility("a", equals=views.Prior(times=1.5)),
        views.Volatility("b", at_most=views.Prior(times=1.1)),
    ]
    found = np.cov(moves.T, aweights=views.pool(moves, stated).probabilities, bias=True).diagonal() ** 0.5
    np.testing.assert_allclose(found[:2], moves.std(ddof=0).iloc[:2] * [1.5, 1.1])


@pytest.mark.parametrize("ordered", [False, True])
def test_a_head_start_on_a_sample_changes_no_result(random, monkeypatch, ordered):
    """Sorted scenarios and a rare event make the sample mislead."""
    table = pd.DataFrame(random.standard_t(4, (60_000, 3)), columns=list("abc"))
    table = table.sort_values("a") if ordered else table
    for stated in (
        [views.Mean("a", equals=0.4), views.Mean("b", at_most=-0.2), views.Mean("c", at_least=-1)],
        [views.Probability(table["a"] >= table["a"].nlargest(3).min(), equals=0.05), views.Volatility("b", equals=2)],
        [views.Mean("a", equals=12)],
    ):
        with warnings.catch_warnings(action="ignore", category=fs.FewScenariosWarning), monkeypatch.context() as patch:
            found = views.pool(table, stated)
            patch.setattr("fastress.views.dual._MANY", 10**9)
            np.testing.assert_allclose(found.probabilities, views.pool(table, stated).probabilities, rtol=1e-7)
