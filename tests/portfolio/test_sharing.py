import numpy as np
import pandas as pd
import pytest

import fastress as fs


def basket_put(moves):
    return -np.maximum(-0.5 - moves.mean(axis=1), 0.0)


@pytest.mark.parametrize("count", [5, 12])
def test_exchangeable_factors_contribute_alike_in_any_order(count, random):
    names, draws = [f"f{index}" for index in range(count)], 2.0 * random.randn(400, count)
    scenarios = fs.Scenarios.from_array(np.vstack([np.roll(draws, shift, 1) for shift in range(count)]), names)
    book = fs.Portfolio.from_function(basket_put, names)
    found = scenarios.contributions(book, 0.95)
    np.testing.assert_allclose(found["es"][:count], scenarios.risk(book, 0.95).es.iloc[0, 0] / count, rtol=1e-9)
    shuffled = fs.Portfolio.from_function(basket_put, random.permutation(names).tolist())
    np.testing.assert_allclose(scenarios.contributions(shuffled, 0.95)["es"].loc[found.index], found["es"], atol=1e-12)


@pytest.mark.parametrize("count", [4, 11])
def test_an_uneven_function_adds_up_whatever_the_order_and_spares_an_idle_factor(count, random):
    moves = pd.DataFrame(random.randn(50, count))

    def worst_of(table):
        return 3.0 + table[list(range(1, count))].min(axis=1) * np.exp(table[1])

    book = fs.Portfolio.from_function(worst_of, list(range(count)))
    parts = book.pnl_by_factor(moves)
    np.testing.assert_allclose(parts.sum(axis=1), book.pnl(moves), atol=1e-12)
    assert (parts[0] == 0.0).all()
    other = fs.Portfolio.from_function(worst_of, random.permutation(count).tolist()).pnl_by_factor(moves)
    np.testing.assert_allclose(other[parts.columns], parts, atol=1e-12)


def test_what_three_factors_make_together_is_shared_in_thirds():
    book = fs.Portfolio.from_function(lambda m: m["a"] * m["b"] * m["c"] + m["a"], list("abc"))
    np.testing.assert_allclose(book.pnl_by_factor({"a": 1.0, "b": 2.0, "c": 3.0}), [3.0, 2.0, 2.0, 0.0])


def test_many_factors_that_act_in_pairs_get_their_shapley_values_in_few_calls(random):
    moves, calls = random.randn(300), []

    def pairs(table):
        calls.append(len(table))
        return (np.exp(table.to_numpy()[:, ::2]) * np.cos(table.to_numpy()[:, 1::2])).sum(axis=1)

    parts = fs.Portfolio.from_function(pairs, list(range(300))).pnl_by_factor(moves).to_numpy()
    np.testing.assert_allclose(parts[:-1:2], np.expm1(moves[::2]) * (1 + np.cos(moves[1::2])) / 2, atol=1e-11)
    assert len(calls) < 10
