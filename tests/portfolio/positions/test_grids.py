import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import RegularGridInterpolator

import fastress as fs
from fastress.errors import DataWarning
from fastress.portfolio.book import one_step_pnl

TODAY, KINDS = {"S": 50.0, "V": 20.0, "USD": 0.8}, {"*": "log", "V": "difference"}
SPOT, VOL = np.array([-0.3, -0.1, 0.0, 0.05, 0.25]), np.array([-5.0, 0.0, 10.0])
PNL = np.add.outer(-300 * SPOT**2, -0.5 * VOL) + np.outer(SPOT, VOL)
NOTE = pd.Series(PNL[:, 1], SPOT)


def grid_book(grids, kind=KINDS, **terms):
    held = [{"type": "grid", "grid": "note", "factor": "S", "Name": "Autocall"} | terms]
    return fs.Portfolio.from_positions(held, today=TODAY, kind=kind, grids=grids)


@pytest.mark.parametrize(
    ("ladder", "knots", "coordinate"),
    [("move", SPOT, np.positive), ("relative", SPOT, np.expm1), ("level", 50 + 50 * SPOT, lambda x: 50 * np.exp(x))],
)
def test_two_ladders_are_bilinear_and_continue_beyond_their_ends(ladder, knots, coordinate, random):
    moves = random.randn(700, 2) * [0.3, 8.0]
    book = grid_book({"note": pd.DataFrame(PNL, knots, VOL).iloc[::-1]}, second_factor="V", ladder=ladder, quantity=-2)
    slow = RegularGridInterpolator((knots, VOL), PNL, bounds_error=False, fill_value=None)
    expected = -2 * slow(np.column_stack([coordinate(moves[:, 0]), moves[:, 1]]))
    np.testing.assert_allclose(one_step_pnl(book, pd.Index(["S", "V"]))(moves), expected, atol=1e-11)


def test_a_grids_value_and_pnl_are_in_its_currency():
    book = grid_book({"note": NOTE}, value=100.0, currency="USD")
    assert book.values.item() == pytest.approx(80.0)
    assert book.pnl({"S": -0.2, "USD": np.log(1.5)}) == pytest.approx((100.0 - 15.0) * 1.2 - 80.0)


def test_grids_come_as_one_long_table_or_name_their_own_factors():
    wide = pd.DataFrame(PNL, pd.Index(SPOT, name="S"), pd.Index(VOL, name="V"))
    long = wide.stack().rename("PnL").rename_axis(["X", "Y"]).reset_index().assign(Grid="note")
    shock = {"S": -0.17, "V": 4.0}
    assert grid_book(long, second_factor="V").pnl(shock) == grid_book({"note": wide}, factor=None).pnl(shock)


def test_a_tail_beyond_the_grid_is_warned_of():
    book = grid_book({"note": NOTE})
    fs.Elliptical({"S": 0.0}, [[0.04**2]]).simulate(20_000, horizon=2, seed=1).risk(book)
    with pytest.warns(DataWarning, match=r"% of the tail lies beyond that of row 0 \('Autocall'\).* in 'S'"):
        fs.Elliptical({"S": 0.0}, [[0.04**2]]).simulate(20_000, horizon=10, seed=1).risk(book)
    with pytest.warns(DataWarning, match="the scenario lies beyond"):
        assert book.pnl({"S": -0.4}) == pytest.approx(-27.0 - 12.0)
    assert book.pnl({"S": -0.3}) == pytest.approx(-27.0)


@pytest.mark.parametrize(
    ("grid", "terms", "message"),
    [
        (NOTE, {"grid": "nose"}, "row 0.*not among the grids. Did you mean 'note'"),
        (NOTE.set_axis(100 * SPOT), {}, "starts at a return of -3000%"),
        (NOTE.set_axis(50 + 50 * SPOT), {}, "leaves out today"),
        (NOTE.where(SPOT != 0.05), {}, r"no P&L at \[0.05\]"),
        (NOTE.iloc[[2]], {}, "two or more"),
        (NOTE, {"second_factor": "V"}, "one ladder"),
        (pd.DataFrame(PNL, SPOT, VOL), {}, "second_factor is missing"),
    ],
)
def test_a_faulty_grid_is_named(grid, terms, message):
    with pytest.raises(fs.InputError, match=message):
        grid_book({"note": grid}, **terms)
