import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fastress as fs
from examples import skoglund_chen


def last(profile):
    return profile.to_frame().iloc[-1]


def agree(first, second):
    return all(
        abs(first[name] - second[name]) < 4 * np.hypot(first[f"{name}_std_error"], second[f"{name}_std_error"])
        for name in ("var", "es")
    )


def gain(plain, focused):
    return (plain["es_std_error"] / focused["es_std_error"]) ** 2


@pytest.fixture(scope="module")
def student(normal):
    return fs.Elliptical(normal.mean, normal.shape, 4)


@pytest.fixture(scope="module")
def focused(student, book):
    return student.simulate(30_000, seed=3).focus(book, 0.999)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("df", "horizon", "confidence"), [(None, 5, 0.99), (None, 1, 0.999), (4, 1, 0.99), (4, 1, 0.999)]
)
def test_no_bias_against_the_closed_form_and_intervals_cover(normal, book, df, horizon, confidence):
    law, seeds = fs.Elliptical(normal.mean, normal.shape, df), 1000
    exact = last(law.risk(book, confidence, horizon=horizon)).to_numpy()[:2]
    runs = (law.simulate(10_000, horizon=horizon, seed=seed).focus(book, confidence) for seed in range(seeds))
    with fs.execution(threads=1):  # Runs this small would only wait for a second thread.
        found = np.array([last(run.risk(book, confidence)) for run in runs])
    errors, stated = found[:, :2] - exact, found[:, 2:]
    assert (np.abs(errors.mean(axis=0)) < 4 * errors.std(axis=0) / np.sqrt(seeds)).all()
    assert np.abs((np.abs(errors) < 1.96 * stated).mean(axis=0) - 0.95).max() <= 0.02


@pytest.mark.slow
def test_intervals_cover_for_a_book_that_was_not_aimed_at():
    law, aim, other = fs.Elliptical(0.0, np.eye(2)), fs.Portfolio([1.0, 0.0]), fs.Portfolio([0.0, 1.0])
    with fs.execution(threads=1), warnings.catch_warnings(action="ignore", category=fs.FastressWarning):
        runs = (law.simulate(20_000, seed=seed).focus(aim, 0.99) for seed in range(400))
        found = pd.DataFrame([last(run.risk(other, 0.99)) for run in runs]).dropna()
    assert len(found) > 380
    assert ((found["var"] - stats.norm.ppf(0.99)).abs() < 1.96 * found["var_std_error"]).mean() > 0.89


def test_a_tail_that_focus_starves_has_no_standard_error():
    scenarios = fs.Elliptical(0.0, np.eye(2)).simulate(60_000, seed=1).focus(fs.Portfolio([1.0, 0.0]), 0.99)
    with pytest.warns(fs.FewScenariosWarning, match=r"holds [5-9]"):
        assert np.isnan(last(scenarios.risk(fs.Portfolio([-1.0, 0.0]), 0.999))["es_std_error"])


@pytest.mark.parametrize("confidence", [0.999, 0.9999, 0.999999])
def test_a_far_fat_tail_has_a_var_error_of_the_right_size_and_no_false_atom(normal, book, confidence):
    law = fs.Elliptical(normal.mean, normal.shape, 3)
    runs = (law.simulate(10_000, seed=seed).focus(book, confidence) for seed in range(20))
    found = pd.DataFrame([last(run.risk(book, confidence)) for run in runs])
    errors = found["var"] - last(law.risk(book, confidence))["var"]
    assert found["var_std_error"].max() == pytest.approx(np.sqrt(np.mean(errors**2)), rel=0.6)


SIMULATIONS = {
    "normal": lambda moves: fs.fit_elliptical(moves).simulate,
    "meta-t": lambda moves: fs.fit_meta_t(moves).simulate,
    "gaussian": lambda moves: fs.fit_rolling(moves, window=300, step=20).simulate,
    "student": lambda moves: fs.fit_rolling(moves, window=300, step=50, copula="student").simulate,
    "empirical dcc": lambda moves: fs.fit_rolling(moves, step=50, copula="empirical", correlation="dcc").simulate,
    "filtered": lambda moves: fs.fit_garch_copula(moves).resample,
    "events": lambda moves: (
        fs.SwitchingModel([fs.fit_garch_copula(moves)], events=[fs.Event("fall", {"b": -9.0}, 0.001)]).simulate
    ),
}


@pytest.mark.filterwarnings("ignore:The VaR sits")  # One resampled step has only so many outcomes.
@pytest.mark.parametrize("model", SIMULATIONS)
def test_each_model_keeps_its_law_and_gains(model, moves, book):
    plain = SIMULATIONS[model](moves)(200_000, horizon=3, seed=1)
    focused, opposite = plain.focus(book, 0.995), fs.Portfolio(-book.exposures)
    assert agree(expected := last(plain.risk(book, 0.995)), found := last(focused.risk(book, 0.995)))
    assert gain(expected, found) > 10
    assert agree(last(plain.risk(opposite, 0.9)), last(focused.risk(opposite, 0.9)))


def test_expanded_scenarios_are_focused_through_their_core(moves, book):
    model = fs.fit_factor_model(moves, 2)
    core = fs.fit_elliptical(model.core_moves, family="student").simulate(100_000, seed=1)
    plain = model.expand(core, seed=1)
    assert agree(expected := last(plain.risk(book, 0.99)), found := last(plain.focus(book).risk(book, 0.99)))
    assert gain(expected, found) > 10
    before = model.expand(core.focus(fs.Portfolio([1.0, 0.0])), seed=1)
    assert agree(expected, last(before.risk(book, 0.99)))


def test_a_book_that_loses_in_two_directions_gets_both(normal):
    straddle = fs.Portfolio({"c": 0.0}, gamma=[[-4.0]])  # It loses a chi-square.
    focused = normal.simulate(20_000, seed=1).focus(straddle, 0.999)
    found = last(focused.risk(straddle, 0.999))
    assert abs(found["var"] - stats.chi2.isf(0.001, 1)) < 4 * found["var_std_error"] < 0.1
    assert (focused.cumulative(["c"])["c"] > 0).mean() == pytest.approx(0.5, abs=0.1)


def test_weights_are_bounded_and_contributions_add_up(focused, student, book):
    assert focused.probabilities.sum() == pytest.approx(1.0, abs=1e-12)
    assert focused.probabilities.max() * len(focused) < 10.5
    parts, slopes = focused.contributions(book, 0.999), book.exposures
    assert parts["es"].sum() == pytest.approx(last(focused.risk(book, 0.999))["es"])
    shares, drift = slopes * (student.shape @ slopes) / (slopes @ student.shape @ slopes), slopes * student.mean
    np.testing.assert_allclose(parts["es"], shares * (parts["es"].sum() + drift.sum()) - drift, atol=0.15)


def test_bits_do_not_depend_on_threads_or_pickling(focused, student, book):
    with fs.execution(threads=1):
        again = student.simulate(30_000, seed=3).focus(book, 0.999).risk(book, 0.999).to_frame()
    assert again.equals(focused.risk(book, 0.999).to_frame())
    assert again.equals(pickle.loads(pickle.dumps(focused)).risk(book, 0.999).to_frame())


def test_views_build_on_the_weights_and_nothing_drops_them(focused, student, book):
    view, plain = fs.views.Mean("c", equals=0.02), student.simulate(30_000, seed=3)
    pooled = fs.views.pool(focused, view).probabilities
    assert focused.reweight(pooled).cumulative(["c"])["c"] @ pooled == pytest.approx(0.02)
    assert focused.reweight(pooled).reweight(None).probabilities.equals(focused.probabilities)
    for scenarios, foreign in (
        (focused, fs.views.pool(plain, view).probabilities),
        (focused, np.ones(30_000)),
        (plain, pooled),
    ):
        with pytest.raises(fs.InputError, match="Focused paths"):
            scenarios.reweight(foreign)
    with pytest.raises(fs.InputError, match="Focus first"):
        plain.reweight(np.arange(30_000)).focus(book)


def test_where_nothing_is_gained_it_says_so_and_stays_plain(normal, moves, book):
    noise = fs.Portfolio.from_function(lambda m: np.sin(1e5 * m["a"]), ["a"])
    for scenarios, held in (
        (fs.Scenarios.from_history(moves), book),
        (normal.simulate(500, seed=1), book),
        (normal.simulate(20_000, seed=1), noise),
        (normal.simulate(20_000, seed=1), fs.Portfolio({"a": 0.0})),
    ):
        with pytest.warns(fs.FocusWarning, match="gains nothing"):
            assert scenarios.focus(held) is scenarios


def test_regimes_and_events_are_counted_with_the_weights():
    plain = skoglund_chen.models()["4: Markov switching"].simulate(100_000, horizon=4, seed=1)
    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(plain.focus(skoglund_chen.BOOK).occupancy(), plain.occupancy(), atol=0.01)


def test_a_condition_combines_with_the_weights_of_focused_paths(normal, book):
    plain = normal.simulate(200_000, seed=1)
    focused = plain.focus(book, 0.99)
    given = [
        paths.reweight(fs.views.combine([paths.probabilities, fs.views.condition(paths.cumulative()["c"] < 0.0)]))
        for paths in (plain, focused)
    ]
    assert agree(*(last(paths.risk(book, 0.99)) for paths in given))
