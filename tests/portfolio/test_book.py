import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.naive import risk

KINDS = {"a": "log", "b": "simple", "c": "difference"}
GAMMA = np.array([[2.0, -1.0, 0.0], [-1.0, 0.5, 0.3], [0.0, 0.3, -4.0]])


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize("gamma", [None, GAMMA])
def test_revaluation_matches_numpy(percent, gamma, random):
    cube = random.randn(300, 4, 3) * (5.0 if percent else 0.05)
    book = fs.Portfolio({"a": 1.0, "b": -2.0, "c": 3.0}, kind=KINDS, percent=percent, gamma=gamma)
    decimals = cube / [100.0, 100.0, 1.0] if percent else cube
    expected = (100.0 if percent else 1.0) * risk.pnl(decimals, [1.0, -2.0, 3.0], KINDS.values(), gamma)
    np.testing.assert_allclose(fs.Scenarios.from_array(cube, list("abc")).pnl(book), expected, atol=1e-10)
    first = pd.DataFrame(cube[:, 0], columns=list("abc"))
    np.testing.assert_allclose(book.pnl(first[["c", "a", "b"]]), expected[:, 0], atol=1e-10)
    np.testing.assert_allclose(book.pnl_by_factor(first).sum(axis=1), expected[:, 0], atol=1e-10)


def test_a_function_prices_blocks_and_equals_the_same_quadratic(normal):
    sizes = []

    def revalue(moves):
        sizes.append(len(moves))
        return moves @ [1.0, -2.0, 3.0] + 0.5 * np.einsum("ni,ij,nj->n", moves, GAMMA, moves)

    scenarios, own = normal.simulate(200_000, horizon=2, seed=1), fs.Portfolio.from_function(revalue, list("abc"))
    quadratic = fs.Portfolio({"a": 1.0, "b": -2.0, "c": 3.0}, gamma=GAMMA)
    np.testing.assert_allclose(scenarios.risk(own).es, scenarios.risk(quadratic).es, rtol=1e-12)
    assert max(sizes) < 200_000
    np.testing.assert_allclose(scenarios.contributions(own)[:3], scenarios.contributions(quadratic), rtol=1e-9)


def test_a_function_can_age(normal):
    decay = fs.Portfolio.from_function(lambda moves, step: 0.0 * moves["a"] - step, ["a"], pass_step=True)
    assert normal.simulate(500, horizon=3, seed=1).risk(decay, 0.9).var[0.9].tolist() == [1.0, 2.0, 3.0]


@pytest.mark.parametrize(
    ("function", "message"),
    [(lambda moves: 1.0, "one P&L for each"), (lambda moves: moves["a"] * np.nan, "nan at step 1")],
)
def test_a_faulty_function_is_named(normal, function, message):
    with pytest.raises(fs.InputError, match=message):
        normal.simulate(500, seed=1).risk(fs.Portfolio.from_function(function, ["a"]))


def test_many_portfolios_in_one_pass_equal_each_alone(normal, random):
    table = pd.DataFrame(random.randn(14, 3), columns=list("cab"))
    books = {name: fs.Portfolio(row) for name, row in table.iterrows()}
    books |= {"curved": fs.Portfolio(table.iloc[0], gamma=GAMMA), "log": fs.Portfolio({"b": 1.0}, kind="log")}
    scenarios = normal.simulate(20_000, horizon=2, seed=1)
    together = scenarios.risk(books)
    for name, book in books.items():
        np.testing.assert_array_equal(together.es.loc[name], scenarios.risk(book).es)
    np.testing.assert_array_equal(scenarios.risk(table).var, together.var[:28])


def test_factors_that_do_not_match_are_named(normal):
    with pytest.raises(fs.InputError, match="'A' not found.*Did you mean 'a'"):
        normal.simulate(500, seed=1).risk(fs.Portfolio({"A": 1.0}))
    with pytest.raises(fs.InputError, match="2 unnamed exposures for 3 factors"):
        normal.simulate(500, seed=1).risk(fs.Portfolio([1.0, 2.0]))


def test_an_overflow_is_an_error_and_no_nan():
    with pytest.raises(fs.InputError, match="not finite"):
        fs.Scenarios.from_array(np.full((200, 1), 800.0)).risk(fs.Portfolio([-1.0], kind="log"))


def test_the_forms_of_a_stress_file_work_here_too():
    held, kind = pd.DataFrame({"a": [1.0], "b": [2.0]}), {"*": "log", "b": "difference"}
    book = fs.Portfolio(held, kind=kind, gamma={"a": {"a": -4.0, "b": 3.0}})
    a = np.expm1(0.1)
    assert book.pnl({"a": 0.1, "b": 0.5}) == pytest.approx(a + 1.0 - 2.0 * a * a + 3.0 * a * 0.5)
