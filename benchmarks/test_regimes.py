"""Hidden Markov fits. Each must reach what its peer does."""

import numpy as np
import pytest

import fastress as fs
from fastress._kernels.switching.hidden_em import RUNNING, Optimum, run_em
from fastress.switching.estimation import problem_of, run_starts


def test_a_whole_fit_against_statsmodels(race, equity_moves):
    """Ours has ten starts and theirs one. Both end with the smoothed probabilities, and without standard errors."""
    regression = pytest.importorskip("statsmodels.tsa.regime_switching.markov_regression")
    moves, reached = equity_moves["SP500"], []

    def by_statsmodels():
        model = regression.MarkovRegression(moves.to_numpy(), k_regimes=2, switching_variance=True)
        reached.append(model.fit(cov_type="none").llf)

    ours, theirs = race.times(lambda: fs.fit_switching(moves, seed=1).smoothed, by_statsmodels, rounds=5)
    assert fs.fit_switching(moves, seed=1).loglikelihood > reached[0] - 1e-6
    race.ratio("hidden_markov_fit", ours, theirs, "statsmodels")


def test_an_iteration_against_hmmlearn(race):
    """Three normal regimes of 10 synthetic factors over 2,500 rows. An iteration is one E step and one M step."""
    hmm = pytest.importorskip("hmmlearn.hmm")
    calm = fs.Elliptical(0.0, np.where(np.eye(10), 1.0, 0.3), df=8)
    laws = [fs.stressed_regime(calm, volatility_scale=scale, correlation=0.2 * scale) for scale in (1.0, 1.5, 3.0)]
    moves = fs.SwitchingModel(laws, 0.94 * np.eye(3) + 0.02).simulate(1, horizon=2500, seed=1).to_numpy()[0]
    rows, iterations = np.ascontiguousarray(moves.T), 30
    runs = run_starts(problem := problem_of(rows, 3), rows, 1, 1)
    start = hmm.GaussianHMM(3, "full", n_iter=1, random_state=1).fit(moves)

    def by_fastress():
        runs.status[0], runs.passes[0], unknown = RUNNING, 1, Optimum(-np.inf, np.empty((3, 0)))
        run_em.launch(1, problem, runs, np.zeros(1, np.int64), unknown, iterations // 3, -np.inf, cost=0.0)
        assert runs.passes[0] > iterations

    def by_hmmlearn(implementation):
        model = hmm.GaussianHMM(
            3, "full", n_iter=iterations, tol=-np.inf, init_params="", implementation=implementation
        )
        for name in ("startprob_", "transmat_", "means_", "covars_"):
            setattr(model, name, getattr(start, name).copy())
        assert model.fit(moves).monitor_.iter == iterations
        return model

    peers = (lambda: by_hmmlearn("log"), lambda: by_hmmlearn("scaling"))
    ours, *theirs = race.times(by_fastress, *peers, rounds=5)
    assert fs.fit_switching(moves, 3, seed=1).loglikelihood > by_hmmlearn("scaling").score(moves) - 2.0
    race.ratio("hidden_markov_iteration", ours, min(theirs), "hmmlearn", per=iterations)
