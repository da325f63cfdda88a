"""Positions priced one at a time, for one path, straight from the manual's conventions."""

import math

import numpy as np
from scipy.special import ndtr


def black_scholes(spot, strike, years, volatility, rate, payout, side):
    deviation = volatility * np.sqrt(years)
    d1 = (np.log(spot / strike) + (rate - payout) * years) / deviation + deviation / 2
    asset, cash = spot * np.exp(-payout * years), strike * np.exp(-rate * years)
    return side * (asset * ndtr(side * d1) - cash * ndtr(side * (d1 - deviation)))


def value(position, path, step_years, curves, units):
    """At the end of `path`, which has today's levels and then those after each step."""
    levels, age = path[-1], (len(path) - 1) * step_years

    def term(name, years):
        stated = position.get(name, 0.0)
        if stated in curves:
            pillars = curves[stated]
            return np.interp(years, list(pillars.values()), [levels[one] * units.get(one, 1) for one in pillars])
        return levels[stated] * units.get(stated, 1) if isinstance(stated, str) else stated

    def discounted(due):
        left = due - age
        return 1.0 if left < 1e-9 else math.exp(-(term("rate", left) + term("spread", left)) * left)

    kind, years = position["type"], position.get("years")
    if kind == "holding":
        price = levels[position["factor"]]
    elif kind == "cash_flow":
        price = discounted(years)
    elif kind == "bond":
        gap = 1 / position.get("frequency", 1)
        price = discounted(years) + position["coupon"] * gap * sum(map(discounted, np.arange(years, 1e-9, -gap)))
    elif (left := years - age) < 1e-9:
        fixing = next(then for step, then in enumerate(path) if step * step_years > years - 1e-9)
        price = max((1 if kind == "call" else -1) * (fixing[position["factor"]] - position["strike"]), 0.0)
    else:
        terms = (term(name, left) for name in ("volatility", "rate", "yield"))
        price = black_scholes(levels[position["factor"]], position["strike"], left, *terms, 1 if kind == "call" else -1)
    return position["quantity"] * price * levels.get(position.get("currency"), 1.0)
