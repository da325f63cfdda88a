import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress._kernels.runtime import store
from fastress.risk import blocks

MAKERS = {
    "student": lambda moves, rolling: fs.Elliptical(moves.mean(), moves.cov(), 4).simulate,
    "meta_t": lambda moves, rolling: fs.MetaT(moves.mean(), 1.0, moves.corr(), [3, 5, 9], 4).simulate,
    "rolling": lambda moves, rolling: rolling.simulate,
    "student_copula": lambda moves, rolling: fs.fit_rolling(moves, window=300, step=100, copula="student").simulate,
    "filtered": lambda moves, rolling: rolling.at().resample,
    "switching": lambda moves, rolling: (
        fs.SwitchingModel(
            [fs.Elliptical(moves.mean(), moves.cov(), 5), rolling.at()],
            [[0.8, 0.2], [0.4, 0.6]],
            events=[fs.Event("fall", {"a": -5.0}, 0.02)],
        ).simulate
    ),
}


@pytest.fixture(params=MAKERS)
def simulate(request, moves, rolling):
    return MAKERS[request.param](moves, rolling)


def test_same_bits_for_any_threads_and_blocks(simulate, book, monkeypatch):
    def figures():
        scenarios = simulate(30_001, horizon=3, seed=5)
        return np.concatenate([scenarios.risk(book).to_frame(), scenarios.contributions(book)], axis=None)

    with fs.execution(threads=1):
        serial = figures()
    np.testing.assert_array_equal(figures(), serial)
    monkeypatch.setattr(blocks, "BYTES_PER_THREAD", 1)
    np.testing.assert_array_equal(figures(), serial)


def test_a_path_depends_only_on_the_seed_and_its_number(simulate):
    many = simulate(5000, horizon=3, seed=5).to_numpy()
    np.testing.assert_array_equal(simulate(1000, horizon=3, seed=5).to_numpy(), many[:1000])
    np.testing.assert_array_equal(simulate(1000, horizon=2, seed=5).to_numpy(), many[:1000, :2])
    assert not np.array_equal(simulate(1000, horizon=3, seed=6).to_numpy(), many[:1000])


def test_a_fresh_seed_is_recorded(normal, book):
    first = normal.simulate(1000).risk(book)
    assert first.seed != normal.simulate(1000).seed
    assert normal.simulate(1000, seed=first.seed).risk(book).es.equals(first.es)


@pytest.mark.parametrize("shape", [(1, 1, 1), (300, 2, 3), (513, 3, 11)])
def test_own_paths_come_back_unchanged(shape, random):
    cube = random.randn(*shape)
    np.testing.assert_array_equal(fs.Scenarios.from_array(cube).to_numpy(), cube)


def test_history_over_several_steps_overlaps(moves):
    scenarios = fs.Scenarios.from_history(moves, horizon=5)
    pd.testing.assert_frame_equal(scenarios.cumulative(), moves.rolling(5).sum().dropna())


def test_an_episode_is_one_path(moves, book):
    loss = fs.Scenarios.from_episode(moves, "2019-03", "2019-03").risk(book).var.iloc[-1, 0]
    assert loss == pytest.approx(-book.pnl(moves.loc["2019-03"].sum()))


def test_the_feds_severely_adverse_path(real_files):
    table = fs.read_history(real_files / "vendor" / "fed_2022_severely_adverse_domestic.csv")
    today = fs.read_history(real_files / "vendor" / "fed_2022_historic_domestic.csv").iloc[-1]
    stocks, jobless, growth = "Dow Jones Total Stock Market Index (Level)", "Unemployment rate", "Real GDP growth"
    units = {stocks: "level", jobless: "level", growth: "annual_growth"}
    kinds = {stocks: "log", jobless: "difference", growth: "log"}
    path = fs.Scenarios.from_path(table, units, kind=kinds, today=today, steps_per_year=4)
    np.testing.assert_allclose(
        path.pnl(fs.Portfolio({stocks: 1.0}, kind="log")).iloc[0], table[stocks] / today[stocks] - 1, atol=1e-14
    )
    assert path.cumulative(step=1).iloc[0, 1:].tolist() == pytest.approx([7.0 - today[jobless], np.log(0.986) / 4])


def test_levels_need_today():
    with pytest.raises(fs.InputError, match="pass today"):
        fs.Scenarios.from_path(pd.DataFrame({"x": [1.0]}), {"x": "level"}, kind="log")


def awkward_copies(values):
    frozen = values.copy()
    frozen.flags.writeable = False
    return [
        frozen,
        np.asfortranarray(values),
        np.repeat(values, 2, axis=0)[::2],
        values.astype(int),
        values.astype("f4"),
    ]


def test_awkward_arrays_give_the_same_result_with_no_second_compile(moves):
    def figures(values):
        book, tables = fs.Portfolio([1.0, 2.0, 3.0]), []
        for scenarios in (
            fs.Scenarios.from_history(values),
            fs.fit_rolling(values, window=300, step=300).simulate(999, seed=1),
        ):
            tables.append(scenarios.risk(book).es)
        tables += [fs.fit_garch(values[:, 0]).params, fs.views.pool(values, fs.views.Mean(0, equals=9)).probabilities]
        tables += [
            fs.fit_mixture(values[:, 0], values[:, 1], seed=1).coefficients,
            fs.fit_meta_t(values).logpdf(values),
        ]
        return np.concatenate(tables, axis=None)

    values = np.ascontiguousarray((100 * moves).round().to_numpy())
    original, expected = values.copy(), figures(values)
    loaded = store.tally.total()
    for copy in awkward_copies(values):
        np.testing.assert_array_equal(figures(copy), expected)
    assert store.tally.total() == loaded
    np.testing.assert_array_equal(values, original)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("method", [fs.Scenarios.from_history, fs.fit_rolling, fs.fit_elliptical, fs.fit_meta_t])
def test_a_value_that_is_not_finite_is_named(moves, method, value):
    broken = moves.copy()
    broken.loc["2019-05-06", "b"] = value
    with pytest.raises(fs.InputError, match="'b' at 2019-05-06"):
        method(broken)


@pytest.mark.parametrize("method", [fs.Scenarios.from_history, fs.fit_garch, fs.fit_elliptical])
def test_prices_in_place_of_moves_warn(moves, method):
    with pytest.warns(fs.DataWarning, match="like prices"):
        method(100 * np.exp(moves["a"].cumsum() / 100))


def test_requests_past_a_limit_are_refused_at_once(normal, book):
    with pytest.raises(fs.LimitError, match="2,400,000.0 GB.*stream"):
        normal.simulate(10**11, horizon=1000).to_numpy()
    with pytest.raises(fs.LimitError, match="horizon of 1,000,000"):
        normal.simulate(10, horizon=10**6)
    with pytest.raises(fs.LimitError, match="tails"):
        normal.simulate(10**12, horizon=100).risk(book)


@pytest.mark.parametrize("arguments", [{"paths": 0}, {"paths": 2.5}, {"horizon": 0}, {"seed": -1}, {"paths": True}])
def test_bad_sizes_are_refused(normal, arguments):
    with pytest.raises(fs.InputError, match=next(iter(arguments))):
        normal.simulate(**{"paths": 10} | arguments)
