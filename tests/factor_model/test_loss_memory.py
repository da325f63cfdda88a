import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import fastress as fs
from fastress.factor_model import loss_memory
from fastress.factor_model.sources import Expansion
from tests.naive import factor_model as naive

MOVES, CORE, BETAS = naive.market(29)
MODEL = fs.FactorModel(BETAS, 0.01, core_moves=CORE)
HELD = pd.Series(np.linspace(-1, 2, 29), MOVES.columns)
BOOK = fs.Portfolio(HELD, kind="log")
OTHERS = {
    "exposures": fs.Portfolio(-HELD, kind="log"),
    "kind": fs.Portfolio(HELD, kind="simple"),
    "names": fs.Portfolio(HELD.set_axis(HELD.index[::-1]), kind="log"),
    "unit": fs.Portfolio(HELD, kind="log", percent=True),
}


def fresh():
    return MODEL.expand(fs.Elliptical(0.0, CORE.cov()).simulate(7000, horizon=3, seed=1))


@pytest.fixture
def made(monkeypatch):
    """The sizes of the blocks of paths that have been made."""
    sizes, drivers = [], Expansion.drivers
    monkeypatch.setattr(Expansion, "drivers", lambda self, paths: sizes.append(paths.size) or drivers(self, paths))
    return sizes


def test_a_book_that_was_priced_among_others_is_not_priced_again(made):
    scenarios, expected = fresh(), fresh().pnl(BOOK)
    scenarios.risk([OTHERS["exposures"], BOOK])
    made.clear()
    assert_array_equal(scenarios.pnl(BOOK), expected)
    assert not made


@pytest.mark.parametrize("other", OTHERS)
@pytest.mark.filterwarnings("ignore::fastress.FastressWarning")
def test_a_book_that_differs_gets_its_own_losses(other):
    scenarios = fresh()
    scenarios.risk(BOOK)
    assert_array_equal(scenarios.pnl(OTHERS[other]), fresh().pnl(OTHERS[other]))
    assert_array_equal(scenarios.pnl(BOOK), fresh().pnl(BOOK))


def test_other_weights_and_other_paths_give_their_own_figures():
    scenarios, weights = fresh(), np.linspace(1, 2, 7000)
    scenarios.risk(BOOK)
    assert scenarios.reweight(weights).risk(BOOK).es.equals(fresh().reweight(weights).risk(BOOK).es)
    assert_array_equal(scenarios.focus(BOOK).pnl(BOOK), fresh().focus(BOOK).pnl(BOOK))


def test_only_the_books_that_fit_are_kept(made, monkeypatch):
    monkeypatch.setattr(loss_memory, "MOST_VALUES", 7000 * 3)
    scenarios, second = fresh(), OTHERS["exposures"]
    scenarios.risk([BOOK, second])
    made.clear()
    scenarios.pnl(BOOK)
    assert not made
    assert_array_equal(scenarios.pnl(second), -scenarios.pnl(BOOK))
    assert made


def test_no_loss_is_pickled():
    scenarios = fresh()
    before = len(pickle.dumps(scenarios))
    scenarios.risk(BOOK)
    assert len(pickle.dumps(scenarios)) < before + 1000


def test_threads_that_price_different_books_do_not_mix_them():
    scenarios, books = fresh(), [BOOK, OTHERS["exposures"]] * 8
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(scenarios.pnl, books))
    for turn, pnl in enumerate(found):
        assert_array_equal(pnl, (-1) ** turn * found[0])
    assert_array_equal(found[0], fresh().pnl(BOOK))
