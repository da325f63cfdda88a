import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import fastress as fs
from fastress.distributions import meta_t
from tests.naive import reverse as naive

NAMES, SCALE, CORRELATION = ["spot", "vol"], np.array([0.02, 0.06]), np.array([[1, -0.6], [-0.6, 1]])
CENTRE = pd.Series([0.0005, 0.0], NAMES)
LAWS = {
    "normal": fs.Elliptical(CENTRE, CORRELATION * np.outer(SCALE, SCALE)),
    "student": fs.Elliptical(CENTRE, CORRELATION * np.outer(SCALE, SCALE), 4),
    "meta_t": fs.MetaT(CENTRE, SCALE, CORRELATION, [3, 7], 6),
}


def straddle_value(spot, volatility):
    width = volatility * np.sqrt(0.1)
    upper = np.log(spot / 100) / width + width / 2
    return spot * (2 * special.ndtr(upper) - 1) - 100 * (2 * special.ndtr(upper - width) - 1)


def short_straddle(moves):
    return straddle_value(100, 0.2) - straddle_value(100 * np.exp(moves["spot"]), 0.2 * np.exp(moves["vol"]))


def function(pnl):
    return fs.Portfolio.from_function(pnl, NAMES, kind="log")


BOOKS = {
    "log": (fs.Portfolio({"spot": 100, "vol": -20}, kind="log"), 12),
    "gamma": (fs.Portfolio({"spot": 20, "vol": 5}, gamma={"spot": {"spot": -3000, "vol": 200}, "vol": {"vol": 90}}), 9),
    "straddle": (function(short_straddle), 4),
    "expiring": (function(lambda moves: -100 * moves["spot"].abs() - 10 * moves["vol"].clip(lower=0)), 7),
    "both must fall": (function(lambda moves: np.maximum(100 * moves["spot"], 30 * moves["vol"])), 3),
    "digital": (function(lambda moves: -10.0 * ((moves["spot"] > 0.03) & (moves["vol"] > 0.05))), 10),
    "butterfly": (function(lambda moves: -(1 - 100 * (moves["spot"] + 0.05).abs()).clip(lower=0)), 0.7),
    "pocket": (function(lambda moves: -np.exp(-(((moves - [0.05, 0.1]) / SCALE) ** 2).sum(axis=1))), 0.9),
}


@pytest.mark.parametrize("book", BOOKS)
@pytest.mark.parametrize("law", LAWS)
def test_both_questions_match_a_fine_grid(law, book):
    law, (book, loss) = LAWS[law], BOOKS[book]
    found, (point, logpdf) = law.most_plausible(book, loss=loss), naive.densest(law, book, loss)
    assert -book.pnl(found) == pytest.approx(found.attrs["loss"])
    assert found.attrs["loss"] >= loss * (1 - 1e-9)
    assert logpdf - 1e-5 < found.attrs["logpdf"] < logpdf + 5e-3
    np.testing.assert_allclose(found / SCALE, point / SCALE, atol=0.05)

    worst, most = law.worst_case(book, logpdf=logpdf - 1), naive.worst(law, book, logpdf - 1)[1]
    assert worst.attrs["logpdf"] >= logpdf - 1 - 1e-9
    assert -book.pnl(worst) == pytest.approx(worst.attrs["loss"])
    assert most * (1 - 1e-5) < worst.attrs["loss"] < most * 1.002


@pytest.mark.parametrize("law", LAWS)
def test_a_short_straddle_loses_both_ways(law):
    law, book = LAWS[law], BOOKS["straddle"][0]
    ways, best = law.ways_to_lose(book, loss=4), law.most_plausible(book, loss=4)
    assert sorted(np.sign(ways["spot"])[:2]) == [-1, 1]
    assert best.attrs["ways"] == len(ways)
    np.testing.assert_allclose(ways.iloc[0][NAMES], best)
    np.testing.assert_allclose(ways["loss"], 4)
    np.testing.assert_allclose(ways["density_ratio"], np.exp(law.logpdf(ways[NAMES]) - best.attrs["logpdf"]))
    rise_only = function(lambda moves: short_straddle(moves) * (moves["spot"] > 0.01))
    assert ways["logpdf"][ways["spot"] > 0].max() == pytest.approx(naive.densest(law, rise_only, 4)[1], abs=5e-3)


def test_a_linear_book_has_one_way_under_an_elliptical_law_and_can_have_two_under_a_meta_t(normal, book):
    assert len(normal.ways_to_lose(book, loss=5)) == 1
    ways = fs.MetaT(0, 1, np.eye(2), [3, 3.5], 30).ways_to_lose(fs.Portfolio([1, 1]), loss=10)
    np.testing.assert_allclose(ways[[0, 1]], [[-9.594, -0.406], [-0.455, -9.545]], atol=1e-3)


def wide_meta_t(random, size):
    loadings = random.randn(size, 3) * [0.3, 0.4, 0.4] + [0.8, 0, 0]
    shape = loadings @ loadings.T + np.eye(size)
    correlation = shape / np.sqrt(np.outer(np.diag(shape), np.diag(shape)))
    scale, df = 0.01 * np.exp(0.4 * random.randn(size)), random.uniform(2, 8, size)
    return fs.MetaT(0.0003, scale, correlation, df, random.choice([4, 12, 60]))


@pytest.mark.parametrize("seed", range(6))
def test_the_search_for_wide_laws_is_as_dense_as_newton_steps_from_every_start(seed, monkeypatch):
    random = np.random.RandomState(seed)
    law, book = wide_meta_t(random, 70), fs.Portfolio(random.randn(70) + seed % 2)
    loss = random.uniform(3, 30) * np.linalg.norm(book.exposures * law.scale)
    found = law.most_plausible(book, loss=loss)
    monkeypatch.setattr(meta_t, "_NEWTON_FACTORS", 70)
    assert found.attrs["loss"] == pytest.approx(loss)
    assert found.attrs["logpdf"] > law.most_plausible(book, loss=loss).attrs["logpdf"] - 1e-8


def test_a_function_gives_the_linear_answer_with_factors_that_it_does_not_hold(random):
    law, exposures = wide_meta_t(random, 12), pd.Series(random.randn(5), [7, 2, 3, 11, 0])
    priced = fs.Portfolio.from_function(lambda moves: moves @ exposures, exposures.index)
    for one in (law, fs.Elliptical(law.location, law.correlation * 1e-4, 5)):
        expected = one.most_plausible(fs.Portfolio(exposures), loss=0.2)
        np.testing.assert_allclose(one.most_plausible(priced, loss=0.2), expected, atol=1e-6)
        assert one.worst_case(priced, logpdf=expected.attrs["logpdf"]).attrs["loss"] == pytest.approx(0.2)


def test_a_wide_gamma_book_meets_the_solution_by_eigenvalues(random):
    shape = wide_meta_t(random, 60).correlation.to_numpy()
    delta, gamma, root = random.randn(60), np.diag(random.randn(60)), np.linalg.cholesky(shape)
    curvatures, axes = np.linalg.eigh(root.T @ gamma @ root)
    slopes = axes.T @ root.T @ delta
    shift = optimize.brentq(lambda shift: np.linalg.norm(slopes / (curvatures + shift)) - 6, 1e-9 - curvatures[0], 1e6)
    point, book = root @ axes @ (-slopes / (curvatures + shift)), fs.Portfolio(delta, gamma=gamma)
    law = fs.Elliptical(0.0, shape)
    np.testing.assert_allclose(law.worst_case(book, distance=6), point, atol=1e-3)
    np.testing.assert_allclose(law.most_plausible(book, loss=-book.pnl(point)), point, atol=1e-3)


def test_a_corner_of_several_kinks_is_found():
    book = fs.Portfolio.from_function(lambda moves: moves.max(axis=1), list(range(5)))
    np.testing.assert_allclose(fs.Elliptical(0.0, 0.3 + 0.7 * np.eye(5)).most_plausible(book, loss=2), -2, atol=2e-3)


def test_each_bound_on_plausibility_means_what_it_says(normal, book):
    var = normal.risk(book, 0.99).var.iloc[0, 0]
    assert normal.worst_case(book, distance=stats.norm.ppf(0.99)).attrs["loss"] == pytest.approx(var)
    for law in LAWS.values():
        edge = law.worst_case(BOOKS["log"][0], probability=0.9, paths=50_000, seed=1).attrs["logpdf"]
        assert (law.logpdf(law.simulate(50_000, seed=2).cumulative()) >= edge).mean() == pytest.approx(0.9, abs=0.006)


def test_a_confidence_asks_for_the_simulated_var():
    law, book = LAWS["student"], BOOKS["straddle"][0]
    found = law.most_plausible(book, confidence=0.99, paths=20_000, seed=3)
    assert found.attrs["seed"] == 3
    assert found.attrs["loss"] == pytest.approx(-law.simulate(20_000, seed=3).pnl(book, step=1).nsmallest(201).iloc[-1])


def test_a_loss_out_of_reach_is_refused_with_the_most_that_can_be_lost():
    for kind in ("log", "simple"):
        with pytest.raises(fs.InputError, match="loses 150.*lose is 100"):
            LAWS["normal"].most_plausible(fs.Portfolio({"vol": 100}, kind=kind), loss=150)


def test_moves_without_a_price_are_passed_over():
    book = function(lambda moves: 100 * moves["spot"] - np.sqrt(0.1 + moves["vol"]))
    found = LAWS["normal"].most_plausible(book, loss=6)
    assert -book.pnl(found) == pytest.approx(6)


def test_the_centre_is_the_answer_where_it_loses_enough_or_most():
    law, book = LAWS["normal"], function(lambda moves: ((moves - CENTRE) ** 2).sum(axis=1) - 1)
    np.testing.assert_array_equal(law.most_plausible(book, loss=0.5), CENTRE)
    np.testing.assert_allclose(law.worst_case(book, distance=3), CENTRE, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "one of probability"),
        ({"distance": 3}, "Only an elliptical"),
        ({"probability": 99}, "between 0 and 1"),
        ({"logpdf": 50}, "above that of the law's centre"),
    ],
)
def test_bad_bounds_are_refused(options, message):
    with pytest.raises(fs.InputError, match=message):
        LAWS["meta_t"].worst_case(BOOKS["log"][0], **options)


@pytest.mark.parametrize("law", LAWS)
def test_a_straddle_of_positions_matches_a_fine_grid(law):
    terms = {"factor": "spot", "quantity": -1, "strike": 100, "years": 0.1, "volatility": "vol", "rate": 0.03}
    rows = [{"type": "call"} | terms, {"type": "put"} | terms]
    law, book = LAWS[law], fs.Portfolio.from_positions(rows, today={"spot": 100, "vol": 0.2})
    ways, (point, logpdf) = law.ways_to_lose(book, loss=4), naive.densest(law, book, 4)
    assert ways["logpdf"].iloc[0] == pytest.approx(logpdf, abs=2e-3)
    np.testing.assert_allclose(ways.iloc[0][NAMES] / SCALE, point / SCALE, atol=0.05)
    assert sorted(np.sign(ways["spot"])[:2]) == [-1, 1]
    assert law.worst_case(book, logpdf=logpdf).attrs["loss"] == pytest.approx(4, rel=2e-3)


def test_the_worst_case_of_a_wide_short_book_is_the_loss_that_has_that_density(random):
    law, book = wide_meta_t(np.random.RandomState(3), 80), fs.Portfolio(-random.rand(80), kind="log")
    found = law.most_plausible(book, loss=4)
    assert law.worst_case(book, logpdf=found.attrs["logpdf"]).attrs["loss"] == pytest.approx(4)


def test_a_meta_t_that_is_denser_beyond_the_loss_than_at_it():
    law = fs.MetaT(0, 1, 0.9 + 0.1 * np.eye(12), np.inf, 2)
    linear, priced = fs.Portfolio(np.ones(12)), fs.Portfolio.from_function(lambda x: x.sum(axis=1), law.factors)
    expected = law.most_plausible(linear, loss=1).attrs
    assert expected["loss"] > 2
    assert law.most_plausible(priced, loss=1).attrs["logpdf"] == pytest.approx(expected["logpdf"], abs=1e-6)


def test_a_book_that_misreads_the_laws_moves_is_warned_of(moves):
    law = fs.fit_elliptical(fs.to_moves(np.exp(moves.cumsum() / 100), percent=True))
    with pytest.warns(fs.DataWarning, match="percent=True"):
        law.most_plausible(fs.Portfolio({"a": 100}, kind="log"), loss=5)
