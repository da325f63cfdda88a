import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import fastress as fs
from fastress._kernels.transitive.mixture_em import MERGED, RUNNING, Runs, run_em
from fastress.transitive import mixture_fit
from tests.naive import mixture as naive


@pytest.fixture(scope="module")
def vix(history):
    return fs.to_moves(history.loc["2006":"2017"], "simple", percent=True).loc["2007-01-03":"2017-09-20"]


@pytest.fixture(scope="module")
def sample():
    """Two responses that share two regimes, gated on x."""
    random = np.random.RandomState(5)
    x = pd.DataFrame(random.randn(3000, 2), columns=["x", "w"])
    wild = random.rand(3000) < special.expit(-1 - 1.5 * x["x"])
    noise = random.multivariate_normal([0, 0], [[1, 0.5], [0.5, 1]], 3000) * np.where(wild, 1.0, 0.4)[:, None]
    means = np.column_stack([np.where(wild, 3 * x["x"] + x["w"], 0.5 * x["x"]), np.where(wild, -2, 1) * x["x"]])
    return pd.DataFrame(means + noise, columns=["y", "z"]), x


@pytest.mark.parametrize("unit", [1.0, 0.01])
def test_the_vix_fit_from_20_seeds(vix, unit):
    for seed in range(20):
        fit = fs.fit_mixture(unit * vix["VIX"], unit * vix[["SP500"]], seed=seed)
        assert fit.loglikelihood + len(vix) * np.log(unit) == pytest.approx(-7918.793, abs=0.002)
        np.testing.assert_allclose(fit.coefficients / [unit, 1], [[-0.3295, -2.978], [0.786, -9.066]], atol=0.003)
        np.testing.assert_allclose(fit.std_errors / [unit, 1], [[0.108, 0.086], [0.205, 0.255]], atol=0.001)
        np.testing.assert_allclose(fit.sigma / unit, [3.54, 4.95], atol=0.005)
        np.testing.assert_allclose(fit.gate.iloc[0] * [1, unit], [0.654, 0.173], atol=0.003)
    assert fit.profile("SP500", [0.0, unit])["linear"].diff().iloc[1] / unit == pytest.approx(-4.441, abs=5e-4)


def test_the_likelihood_never_falls(sample, monkeypatch):
    seen, original = [], mixture_fit.run_starts
    monkeypatch.setattr(mixture_fit, "run_starts", lambda *arguments: seen.append(original(*arguments)) or seen[-1])
    fs.fit_mixture(*sample, regimes=[2, 3], seed=1)
    rises = [np.diff(trace[:count]) for runs in seen for trace, count in zip(runs.trace, runs.iterations, strict=True)]
    assert len(rises) == 40
    assert np.concatenate(rises).min() >= 0.0


def test_the_fit_and_its_errors_match_the_naive_likelihood(sample):
    y, x = sample[0]["z"].to_numpy(), np.column_stack([np.ones(3000), sample[1]["x"]])
    fit = fs.fit_mixture(sample[0]["z"], sample[1][["x"]], seed=1)
    gate, lines, sigma = (part.to_numpy() for part in (fit.gate, fit.coefficients, fit.sigma))
    assert fit.loglikelihood == pytest.approx(naive.em(y, x, 0 * gate, lines + 0.2, sigma * 1.5, 1e-13), abs=1e-6)
    np.testing.assert_allclose(fit.posteriors, special.softmax(naive.joint(y, x, x, gate, lines, sigma), 1), atol=1e-10)
    assert fit.current_regime == fit.posteriors.iloc[-1].idxmax()
    assert fit.bic == pytest.approx(8 * np.log(3000) - 2 * fit.loglikelihood)

    def value(v):
        return naive.loglikelihood(y, x, x, np.array([v[:2], [0, 0]]), v[2:6].reshape(2, 2), v[6:])

    point = np.concatenate([gate[0], lines, sigma], axis=None)
    errors = np.sqrt(
        np.diag(np.linalg.inv(-optimize.approx_fprime(point, lambda v: optimize.approx_fprime(v, value, 1e-5), 1e-5)))
    )
    np.testing.assert_allclose(
        np.concatenate([fit.gate_std_errors.iloc[0], fit.std_errors], axis=None), errors[:6], rtol=0.005
    )
    np.testing.assert_allclose(fit.p_values, 2 * stats.norm.sf(np.abs(lines / fit.std_errors)))


@pytest.mark.slow
def test_three_regimes_are_recovered_and_bic_picks_three(random):
    x = random.randn(6000)
    regime = (random.gumbel(size=(6000, 3)) + np.outer(x, [1.0, 0.0, -1.0])).argmax(axis=1)
    lines, sigma = np.array([[1.0, 0.5], [-1.0, -1.0], [0.0, 3.0]]), np.array([0.3, 0.6, 1.0])
    y = lines[regime, 0] + lines[regime, 1] * x + sigma[regime] * random.randn(6000)
    fit = fs.fit_mixture(y, x, regimes=[1, 2, 3, 4], seed=1)
    assert fit.regimes == fit.bic_by_regimes.idxmin() == 3
    np.testing.assert_allclose(fit.coefficients, lines, atol=0.1)
    np.testing.assert_allclose(fit.sigma, sigma, atol=0.04)
    np.testing.assert_allclose(fit.gate.iloc[:, 1], [2, 1, 0], atol=0.2)


def test_gate_and_regressions_may_have_their_own_factors(sample):
    fit = fs.fit_mixture(sample[0]["y"], sample[1], ["x"], regressors=[["x"], ["x", "w"]], seed=1)
    np.testing.assert_allclose(fit.coefficients, [[0, 0.5, 0], [0, 3, 1]], atol=0.12)
    assert fit.coefficients.loc[0, "w"] == 0.0
    assert fit.gate.columns.tolist() == ["intercept", "x"]


def test_the_blend_and_the_pinned_regime_of_the_dividend_example(sample):
    fit = fs.fit_mixture(sample[0]["y"], sample[1][["x"]], seed=1)
    stated = {
        "gate": np.array([[[np.log(0.76 / 0.24), 0], [0, 0]]]),
        "coefficients": np.array([[[[0, 0.348]], [[0, 0.036]]]]),
    }
    fit = dataclasses.replace(fit, _found=dataclasses.replace(fit._found, **stated))
    stress = fit.stress({"x": -10.0})
    assert [*stress.by_regime, *stress.probabilities] == pytest.approx([-3.48, -0.36, 0.76, 0.24])
    assert stress.expected == pytest.approx(-2.7, abs=0.05)
    assert fit.stress({"x": -10.0}, regime=1).expected == pytest.approx(-0.36)
    assert fit.profile("x", [-10.0])["mixture"].item() == pytest.approx(stress.expected)


def test_many_responses_equal_each_alone_on_any_threads(sample):
    together = fs.fit_mixture(*sample, seed=1)
    with fs.execution(threads=1):
        np.testing.assert_array_equal(together.coefficients, fs.fit_mixture(*sample, seed=1).coefficients)
    np.testing.assert_allclose(
        together.coefficients.loc["z"], fs.fit_mixture(sample[0]["z"], sample[1], seed=1).coefficients, atol=1e-5
    )


@pytest.mark.parametrize("shared", [False, True])
def test_scenarios_under_the_shock_follow_the_conditional_mixture(sample, shared):
    fit = fs.fit_mixture(*sample, shared=shared, seed=1)
    stress = fit.stress({"x": -1.0, "w": 0.5})
    draws = stress.simulate(100_000, seed=2).cumulative()
    chances = stress.probabilities if shared else stress.probabilities.loc["y"]
    means, sigma = stress.by_regime.loc["y"].to_numpy(), fit.sigma["y"].to_numpy()
    assert (
        stats.kstest(draws["y"], lambda y: stats.norm.cdf(y[:, None], means, sigma) @ chances.to_numpy()).pvalue > 0.001
    )
    assert (draws["x"] == -1.0).all()
    np.testing.assert_allclose(draws.mean(), stress.moves, atol=0.02)


def test_starts_that_collapse_are_dropped_and_an_error_needs_all(sample):
    y, x = sample[0]["z"][:400].copy(), sample[1][["x"]][:400]
    y.iloc[:2] = 9.0, 9.01
    assert fs.fit_mixture(y, x, seed=1).posteriors.sum().min() > 20
    y.iloc[:2] = 1e6, 1e6 + 1
    with pytest.raises(fs.FitError, match="all 10 starts.*fewer regimes"):
        fs.fit_mixture(y, x, seed=1)


def test_a_gate_that_separates_perfectly_warns(random):
    x = random.randn(500)
    with pytest.warns(fs.SeparationWarning, match="gate=..") as caught:
        fs.fit_mixture(np.where(x > 0, 5 + x, -5 - x) + 0.2 * random.randn(500), x, seed=1)
    assert len(caught) == 1


def test_bad_designs_are_refused(sample):
    y, x = sample
    with pytest.raises(fs.InputError, match="collinear: 'x', 'twin'"):
        fs.fit_mixture(y, x.assign(twin=-x["x"]))
    with pytest.raises(fs.InputError, match="need at least"):
        fs.fit_mixture(y[:10], x[:10])
    with pytest.raises(fs.InputError, match="gate: 'v' not found"):
        fs.fit_mixture(y, x, ["v"])


@pytest.mark.parametrize(("regimes", "rows"), [(2, 3000), (3, 300)])
def test_starts_that_merge_lose_no_optimum(sample, regimes, rows, monkeypatch):
    seen, original = [], mixture_fit.run_starts

    def and_to_the_end(problem, starts, seed):
        runs = original(problem, starts, seed)
        resumed = Runs(*(np.copy(part) for part in runs[:-1]), starts)
        merged = np.flatnonzero(runs.status == MERGED)
        resumed.status[:] = RUNNING  # With no converged leader, nothing merges.
        run_em.launch(len(merged), problem, resumed, merged, 1000, 1e-12 * rows, cost=1e6)
        leaders = merged - merged % starts
        seen.extend(
            resumed.trace[merged, resumed.iterations[merged] - 1] - runs.trace[leaders, runs.iterations[leaders] - 1]
        )
        return runs

    monkeypatch.setattr(mixture_fit, "run_starts", and_to_the_end)
    fs.fit_mixture(sample[0][:rows], sample[1][:rows], regimes=[2, regimes], seed=1)
    assert len(seen) > 8
    assert np.abs(seen).max() < 1e-5
