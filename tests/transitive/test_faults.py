"""Stale prices, bad prints and shocks in the wrong units."""

import numpy as np
import pytest

import fastress as fs
from fastress.scenarios.weighted import origin_of

FITS = {
    "linear": lambda moves: fs.fit_transitive(moves, "a"),
    "rolling": lambda moves: fs.rolling_betas(moves, "a", step=100),
    "mixture": lambda moves: fs.fit_mixture(moves[["b", "c"]], moves[["a"]], seed=1),
}


def messages(work):
    with pytest.warns(fs.FastressWarning) as caught:
        work()
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", FITS)
def test_many_zeros_are_named(moves, name):
    stale = moves.assign(b=moves["b"].where(np.arange(len(moves)) % 2 == 0, 0.0))
    assert "50% for 'b'" in messages(lambda: FITS[name](stale))


@pytest.mark.parametrize("name", FITS)
def test_a_huge_move_is_named(moves, name):
    bad = moves.copy()
    bad.loc["2019-03-05", "a"] = -139.0
    assert "'a' moves by -139 at 2019-03-05" in messages(lambda: FITS[name](bad))


def test_faults_outside_the_lookback_are_quiet(moves):
    bad = moves.copy()
    bad.iloc[:400, 1], bad.iloc[10, 0] = 0.0, -139.0
    np.testing.assert_allclose(*(fs.fit_transitive(one, "a", lookback=250).betas for one in (bad, moves)))


def test_a_mixture_that_fails_names_the_outlier(moves):
    bad = moves.copy()
    bad.loc["2019-03-05", "b"] = 1e6
    with pytest.raises(fs.FitError, match="1e.06, of 'b' at 2019-03-05"):
        FITS["mixture"](bad)


@pytest.mark.parametrize("name", ["linear", "mixture"])
def test_a_stored_fit_still_judges_a_shock_by_the_kind_of_its_moves(moves, name, tmp_path):
    fs.save_model(FITS[name](fs.to_moves(np.exp(moves.cumsum() / 100), "log", percent=True)), tmp_path / "fit")
    fit = fs.load_model(tmp_path / "fit")
    assert fit.stress({"a": -10.0}).moves["a"] == -10.0
    assert "a fall of 10% is -10" in messages(lambda: fit.stress({"a": -0.10}))


def test_mixture_scenarios_know_their_history(moves):
    fit = FITS["mixture"](moves)
    scenarios = fit.stress({"a": -2.0}).simulate(10, seed=1)
    np.testing.assert_array_equal(origin_of(scenarios).sample.highest, moves.max()[scenarios.factors])
    np.testing.assert_allclose(
        fit.profile("a", [-2.0, 0.01], units="std").iloc[0, 0], fit.stress({"a": -2.0}, units="std").moves["b"]
    )
