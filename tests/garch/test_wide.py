"""Paths of one window are made together in a wide book, to the same bits."""

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress._kernels.garch import roots
from fastress.garch.dynamics import unpack_factors
from fastress.risk.grouped import in_groups
from fastress.scenarios.weighted import recipe_of


@pytest.fixture(scope="module")
def wide():
    random = np.random.RandomState(1)
    moves = random.randn(260, 27) + random.randn(260, 1)
    return fs.fit_rolling(moves, window=200, step=15, distribution="normal", asymmetric=False)


def test_the_order_of_paths_leaves_their_bits(wide):
    recipe = recipe_of(wide.simulate(1500, horizon=3, seed=1))
    order = np.argsort(recipe.source.groups(np.arange(1536).reshape(-1, 256)).ravel()[:1500], kind="stable")
    np.testing.assert_array_equal(recipe.collect(order), recipe.collect(range(1500))[order])


def test_losses_come_back_in_path_order(wide):
    recipe, seen = recipe_of(wide.simulate(1500, horizon=2, seed=1)), []

    def price(paths, task):
        seen.append(paths)
        return ((part, moves[:, :, :3]) for part, moves in recipe.blocks(paths))

    ((part, losses),) = in_groups(price, recipe, 3, range(100, 1500), None)
    assert part == slice(0, 1400)
    assert (np.diff(seen[0]) < 0).sum() == 4
    found = np.moveaxis(losses, -1, 1).reshape(-1, 2, 3)[:1400]
    np.testing.assert_array_equal(found, recipe.collect(range(100, 1500))[:, :, :3])


def test_risk_is_that_of_the_paths(wide):
    scenarios, book = wide.simulate(8000, seed=1), fs.Portfolio(pd.Series(1.0, wide.factors))
    stored = fs.Scenarios.from_array(scenarios.to_numpy())
    assert scenarios.risk(book, 0.95).es.equals(stored.risk(book, 0.95).es)
    assert scenarios.pnl(book).equals(stored.pnl(book))


def test_each_path_is_multiplied_by_its_own_root(random):
    params = pd.DataFrame({"omega": 1.0, "alpha": 0.0, "beta": 0.0}, index=range(roots.WIDE + 5))
    lower = np.abs(unpack_factors(random.randn(len(params) * (len(params) + 1) // 2), len(params))) + np.eye(
        len(params)
    )
    lower /= np.linalg.norm(lower, axis=1, keepdims=True)
    plain, found = (
        fs.GarchCopula(params, fs.GaussianCopula(matrix), 1.0).simulate(300, horizon=2, seed=1).to_numpy()
        for matrix in (np.eye(len(params)), lower @ lower.T)
    )
    np.testing.assert_allclose(found, plain @ lower.T, atol=1e-7)
