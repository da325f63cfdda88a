"""GARCH regimes with dynamic correlations or the empirical copula."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from tests.naive import garch, random
from tests.switching.test_model import MATRIX

KINDS = [("gaussian", "dcc"), ("student", "adcc"), ("empirical", "constant"), ("empirical", "adcc")]


@pytest.fixture(scope="module")
def fits():
    moves = pd.DataFrame(garch.dcc_moves(600, 3, 1), columns=["a", "b", "c"])
    return {kind: fs.fit_garch_copula(moves, copula=kind[0], correlation=kind[1]) for kind in KINDS}


@pytest.fixture(scope="module")
def stated():
    params = pd.DataFrame({"omega": 0.1, "alpha": 0.1, "beta": 0.8}, index=["a", "b", "c"])
    return fs.GarchCopula(params, fs.GaussianCopula(np.where(np.eye(3), 1, 0.3)), 1.0, dcc={"a": 0.08, "b": 0.85})


def test_each_path_is_that_of_the_regime_that_it_stays_in(fits, normal):
    laws = [*fits.values(), normal]
    scenarios = fs.SwitchingModel(laws, np.eye(5), start_regime=[0.2] * 5).simulate(600, horizon=5, seed=4)
    alone = np.array([law.simulate(600, horizon=5, seed=4).to_numpy() for law in laws])
    regimes = [int(5 * random.uniforms(4, path, 0, 1)[0]) for path in range(600)]
    np.testing.assert_allclose(scenarios.to_numpy(), alone[regimes, np.arange(600)], rtol=1e-6, atol=1e-7)


def test_limits_act_as_they_do_on_the_model_alone(fits):
    kind = "empirical", "constant"
    alone, inside = (
        model.simulate(600, horizon=5, seed=4, max_move=2.5).to_numpy()
        for model in (fits[kind], fs.SwitchingModel([fits[kind]]))
    )
    np.testing.assert_allclose(inside, alone, rtol=1e-6, atol=1e-7)


def test_correlations_follow_the_moves_of_other_regimes_and_of_events(stated, normal):
    crash = fs.Event("crash", {"a": -6.0, "b": -5.0, "c": -4.0}, 0.3)
    model = fs.SwitchingModel([normal, stated], [[0, 1], [1, 0]], events=[crash])
    found, long_run = (
        model.simulate(40, horizon=6, seed=2, max_move=3.0).to_numpy(),
        stated.copula.correlation.to_numpy(),
    )
    for number, path in enumerate(found):
        q, h = long_run, np.ones(3)
        for step, (move, normals) in enumerate(zip(path, random.normals(2, number, 6, 3), strict=True)):
            if step % 2 and move[0] != -6.0:
                np.testing.assert_allclose(move, np.clip(np.sqrt(h) * (garch.root(q) @ normals), -3, 3), rtol=1e-7)
            q = 0.07 * long_run + 0.08 * np.outer(move, move) / np.sqrt(np.outer(h, h)) + 0.85 * q
            h = 0.1 + 0.1 * move**2 + 0.8 * h


def test_a_crash_raises_the_correlations_and_they_decay(stated):
    crash = fs.Event("crash", dict.fromkeys("abc", -6.0), 1.0, after={"crash": 0.0})
    paths = fs.SwitchingModel([stated], events=[crash]).simulate(20_000, horizon=60, seed=1).to_numpy()
    first, last = (stats.spearmanr(paths[:, step, :2])[0] for step in (1, -1))
    assert first == pytest.approx(6 / np.pi * np.arcsin((0.92 * 0.3 + 2.88) / 3.8 / 2), abs=0.01)
    assert last < 0.4


def test_an_empirical_indicator_follows_the_matrix(fits, normal):
    model = fits["empirical", "constant"]
    skewed = fs.EmpiricalCopula(np.exp(-0.5 * model.residuals).pipe(lambda days: (days.mean() - days) / days.std()))
    laws = [fs.GarchCopula(model.params, skewed, model.next_variance), normal, fits["empirical", "adcc"]]
    scenarios = fs.SwitchingModel(laws, MATRIX, indicator=fs.Indicator("b", measure="move"))
    found = scenarios.simulate(100_000, horizon=4, seed=1).occupancy()
    np.testing.assert_allclose(found, [np.linalg.matrix_power(MATRIX, step)[0] for step in range(4)], atol=0.008)


def test_factor_order_threads_files_and_pickles_change_nothing(fits, normal, tmp_path):
    order = ["c", "a", "b"]
    first = fs.Elliptical(normal.mean[order], normal.shape.loc[order, order])
    model = fs.SwitchingModel([first, fits["student", "adcc"], fits["empirical", "adcc"]], MATRIX)
    scenarios = model.simulate(2000, horizon=4, seed=1)
    paths = scenarios.to_numpy()
    fs.save_model(model, tmp_path / "model")
    with fs.execution(threads=1):
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(scenarios)).to_numpy(), paths)
    np.testing.assert_allclose(fs.load_model(tmp_path / "model").simulate(2000, horizon=4, seed=1).to_numpy(), paths)
    for regime in (1, 2):
        inside = model.with_start(regime).simulate(100_000, seed=1).cumulative()[["a", "b", "c"]]
        alone = model.regimes[regime].simulate(100_000, seed=1).cumulative()
        np.testing.assert_allclose(inside.corr(), alone.corr(), atol=0.02)
        np.testing.assert_allclose(inside.std(), alone.std(), rtol=0.03)
