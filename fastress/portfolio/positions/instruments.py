"""Each type of position as legs."""

from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.portfolio.legs import (
    CALL,
    GRID,
    HOLDING,
    LOGARITHM,
    NO_CURVE,
    ONE,
    PAYMENT,
    PAYOUT,
    PUT,
    RATE,
    SECOND,
    TERMS,
    Grids,
    Legs,
)
from fastress.errors import InputError
from fastress.portfolio.positions.cells import Cells
from fastress.portfolio.positions.grids import Reach, read_grids
from fastress.portfolio.positions.market import Market
from fastress.portfolio.positions.schedule import coupon_times, ends_of

TYPES = ("holding", "call", "put", "bond", "cash_flow", "grid")
_FREQUENCIES = (1, 2, 3, 4, 6, 12)
_UNRECONCILED = 0.5  # Of a stated value. A price from another day is closer, and a wrong unit is further.
_FAR_STRIKE = 20.0  # Times its underlying, or the reverse.
_A_RATE = "a continuously compounded rate, such as 0.03 or 0, or the name of a factor or of a curve"

Part = tuple[Ints, Legs]  # The row of the positions that each leg belongs to, and the legs.


def _legs(cells: Cells, market: Market, kind: Any, amount: Floats, terms: dict[int, Any], **fields: Any) -> Part:
    """One leg for each of `cells`. `terms` has the constants and curves of those terms that it has."""
    count = len(cells)
    constants, curves = np.zeros((count, TERMS)), np.full((count, TERMS), NO_CURVE, np.int64)
    for term, (constant, curve) in terms.items():
        constants[:, term], curves[:, term] = constant, curve
    fields = {"years": np.inf, "strike": 0.0, "underlying": ONE, "logarithm": ONE, "grid": 0, "today": 0.0} | fields
    fields |= {"type": kind, "amount": amount, "currency": market.currency_rows(cells)}
    columns = {name: np.broadcast_to(values, count) for name, values in fields.items()}
    return cells.rows, Legs(**columns, constants=constants, curves=curves)


def _size(cells: Cells, quantity: float | str) -> Floats:
    return cells.numbers("quantity", quantity) * cells.numbers("multiplier", 1.0)


def _holdings(cells: Cells, market: Market) -> Part:
    names = cells.objects("factor", "the factor that is its price")
    quantity, value = _size(cells, np.nan), cells.numbers("value", np.nan)
    by_value = np.isnan(quantity)
    cells.refuse(by_value & np.isnan(value), "it needs a quantity or a value.")
    priced = ~by_value | (market.kinds(names) == "difference")
    market.require_levels(cells.where(priced), names[priced], "price")
    rows, prices = market.rows(cells, names), market.levels(names)
    cells.refuse(
        by_value & (prices == 0.0), "its price is zero today, so a value does not tell its size. Give a quantity."
    )
    quantity[by_value] = value[by_value] / prices[by_value]
    worth = quantity * prices
    cells.doubt(
        (market.currency_rows(cells) == ONE) & (np.abs(worth - value) > _UNRECONCILED * np.abs(value)),
        lambda row: f"its quantity is worth {worth[row]:,.6g} today, and its value of {value[row]:,.6g} is not used.",
    )
    return _legs(cells, market, HOLDING, quantity, {}, underlying=rows)


def _options(cells: Cells, is_call: np.ndarray, market: Market, as_of: np.datetime64) -> Part:
    names, strike = cells.objects("factor", "the factor that is its underlying"), cells.numbers("strike", "a price")
    cells.refuse(strike <= 0.0, "its strike must be positive.")
    market.require_levels(cells, names, "underlying", positive=True)
    spot = market.levels(names)
    cells.doubt(
        (strike > _FAR_STRIKE * spot) | (spot > _FAR_STRIKE * strike),
        lambda row: f"its strike is {strike[row]:g}, and its underlying {spot[row]:g}. A strike is a price.",
    )
    rows = {"underlying": market.rows(cells, names), "logarithm": market.rows(cells, names, LOGARITHM)}
    years, volatility = ends_of(cells, as_of).years, cells.objects("volatility", "a number, such as 0.2, or a factor")
    terms = {
        SECOND: market.term(cells, volatility, "volatility"),
        RATE: market.term(cells, cells.objects("rate", _A_RATE), "rate"),
        PAYOUT: market.term(cells, cells.objects("yield"), "yield"),
    }
    size = _size(cells, "the number of options, negative for a short")
    return _legs(cells, market, np.where(is_call, CALL, PUT), size, terms, years=years, strike=strike, **rows)


def _payments(cells: Cells, market: Market, amount: Floats, years: Floats) -> Part:
    rate = cells.objects("rate")
    rate = np.where(pd.isna(rate), cells.objects("factor"), rate)
    cells.refuse(pd.isna(rate) & (years > 0.0), f"rate is missing. Give {_A_RATE}.")
    terms = {RATE: market.term(cells, rate, "rate"), SECOND: market.term(cells, cells.objects("spread"), "spread")}
    return _legs(cells, market, PAYMENT, amount, terms, years=years)


def _cash_flows(cells: Cells, market: Market, as_of: np.datetime64) -> Part:
    years = ends_of(cells, as_of, may_be_today=True).years
    return _payments(cells, market, _size(cells, "the amount that is paid"), years)


def _bonds(cells: Cells, market: Market, as_of: np.datetime64) -> Part:
    ends, face = ends_of(cells, as_of), _size(cells, "the face amount, negative for a short")
    coupon, frequency = cells.numbers("coupon", "the yearly rate, such as 0.04 or 0"), cells.numbers("frequency", 1.0)
    cells.refuse(
        np.abs(coupon) > 0.4,
        lambda row: f"its coupon of {coupon[row]:g} is {coupon[row]:.0%} a year. Write it as a decimal, 0.05 for 5%.",
    )
    paying = coupon != 0.0
    cells.refuse(paying & ~np.isin(frequency, _FREQUENCIES), f"frequency, in coupons a year, is one of {_FREQUENCIES}.")
    bonds, years = coupon_times(ends, np.where(paying, frequency, 0).astype(np.int64), as_of)
    rows, principals = _payments(cells, market, face, ends.years)
    amount = face[bonds] * (coupon[bonds] / np.maximum(frequency[bonds], 1.0) + (np.diff(bonds, prepend=-1) > 0))
    return rows[bonds], Legs._make(field[bonds] for field in principals)._replace(amount=amount, years=years)


def _types_of(cells: Cells) -> np.ndarray:
    if "type" not in cells.columns and (others := cells.columns.keys() & {"strike", "coupon", "grid", "years"}):
        raise InputError(f"The positions have a {min(others)} column, so they need a type: one of {', '.join(TYPES)}.")
    return cells.words("type", TYPES, None if "type" in cells.columns else "holding")


def legs_of(cells: Cells, market: Market, as_of: np.datetime64, grids: Any) -> tuple[Ints, Legs, Grids, Reach]:
    """The position of each leg, the legs without their values today, and the grids."""
    types = _types_of(cells)
    is_option, laddered = (types == "call") | (types == "put"), cells.where(types == "grid")
    parts = [
        _holdings(cells.where(types == "holding"), market),
        _options(cells.where(is_option), types[is_option] == "call", market, as_of),
        _bonds(cells.where(types == "bond"), market, as_of),
        _cash_flows(cells.where(types == "cash_flow"), market, as_of),
    ]
    packed, first, second, reach = read_grids(laddered, grids, market)
    size, value = _size(laddered, 1.0), laddered.numbers("value", 0.0)
    parts.append(
        _legs(laddered, market, GRID, size, {SECOND: (0.0, second)}, underlying=first, grid=np.arange(len(size)))
    )
    # A grid gives P&L alone. The position's value is cash beside it, and so bears the currency's risk.
    parts.append(_legs(laddered.where(value != 0.0), market, PAYMENT, value[value != 0.0], {}, years=0.0))
    owners, legs = zip(*parts, strict=True)
    return np.concatenate(owners), Legs(*map(np.concatenate, zip(*legs, strict=True))), packed, reach
