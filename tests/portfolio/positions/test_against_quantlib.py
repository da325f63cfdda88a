import itertools

import numpy as np
import pandas as pd
import pytest

import fastress as fs

ql = pytest.importorskip("QuantLib")

AS_OF, DAYS = pd.Timestamp("2024-05-15"), ql.Actual365Fixed()
PILLAR_DAYS = {"3M": 91, "1Y": 365, "2Y": 730, "5Y": 1826, "10Y": 3652, "30Y": 10957}
RATES = pd.Series([-0.4, 0.7, 1.9, 2.4, 3.3, 2.9], list(PILLAR_DAYS))
CURVES = {"EUR": {name: days / 365 for name, days in PILLAR_DAYS.items()}}


def day(date):
    return ql.Date(date.day, date.month, date.year)


def flat(rate, today):
    return ql.YieldTermStructureHandle(ql.FlatForward(today, rate, DAYS))


def zero_curve(rates, today):
    dates = [today, *(today + days for days in PILLAR_DAYS.values()), today + 25_000]
    return ql.YieldTermStructureHandle(
        ql.ZeroCurve(dates, [rates.iloc[0] / 100, *rates / 100, rates.iloc[-1] / 100], DAYS)
    )


def repriced(book, shock, step):
    return book.values + book.pnl_by_level(shock, "position", step=step).iloc[1:].to_numpy()


@pytest.mark.parametrize("step", [0, 3])
def test_options(step):
    today, spot = day(AS_OF) + step, 100.0 * np.exp(-0.13)
    ql.Settings.instance().evaluationDate = today
    cases = itertools.product(
        ("call", "put"), (5, 60, 87.8, 100, 140, 900), (4, 45, 700, 9000), (0.01, 0.25, 1.5), (-0.005, "EUR"), (0, 0.03)
    )
    held = pd.DataFrame(cases, columns=["type", "strike", "expiry", "volatility", "rate", "yield"])
    held = held.assign(factor="S", quantity=1, expiry=AS_OF + pd.to_timedelta(held["expiry"], "D"))
    expected = []
    for kind, strike, expiry, volatility, rate, payout, *_ in held.itertuples(index=False):
        surface = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), volatility, DAYS))
        curve = zero_curve(RATES + 0.5, today) if rate == "EUR" else flat(rate, today)
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)), flat(payout, today), curve, surface
        )
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
        option = ql.VanillaOption(payoff, ql.EuropeanExercise(day(expiry)))
        option.setPricingEngine(ql.AnalyticEuropeanEngine(process))
        expected.append(option.NPV())
    book = fs.Portfolio.from_positions(
        held,
        today=pd.Series({"S": 100.0, **RATES}, name=AS_OF),
        kind={"*": "difference", "S": "log"},
        steps_per_year=365,
        curves=CURVES,
        quoted_in="percent",
    )
    found = repriced(book, {"S": -0.13, **dict.fromkeys(RATES.index, 0.5)}, step)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("step", [0, 40])
def test_bonds(step):
    today, shock = day(AS_OF) + step, pd.Series([1.0, 0.8, 0.5, 0.1, -0.2, -0.3], RATES.index)
    ql.Settings.instance().evaluationDate = today
    maturities = ("2024-07-01", "2025-05-15", "2028-02-29", "2031-08-31", "2034-05-16", "2061-11-30")
    cases = itertools.product(maturities, (0.0, 0.0425), (1, 2, 4, 12), (0.0, 0.0135))
    held = pd.DataFrame(cases, columns=["maturity", "coupon", "frequency", "spread"])
    expected = []
    for maturity, coupon, frequency, spread in held.itertuples(index=False):
        end, rules = day(pd.Timestamp(maturity)), (ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False)
        dates = ql.Schedule(end - ql.Period(40, ql.Years), end, ql.Period(frequency), ql.NullCalendar(), *rules)
        bond = ql.FixedRateBond(0, 100.0, dates, [coupon], ql.ActualActual(ql.ActualActual.ISMA), ql.Unadjusted)
        curve = ql.ZeroSpreadedTermStructure(zero_curve(RATES + shock, today), ql.QuoteHandle(ql.SimpleQuote(spread)))
        bond.setPricingEngine(ql.DiscountingBondEngine(ql.YieldTermStructureHandle(curve)))
        paid = sum(flow.amount() for flow in bond.cashflows() if day(AS_OF) < flow.date() <= today)
        expected.append(bond.NPV() + paid)
    book = fs.Portfolio.from_positions(
        held.assign(type="bond", quantity=100.0, curve="EUR"),
        today=RATES,
        as_of="2024-05-15",
        kind="difference",
        steps_per_year=365,
        curves=CURVES,
        quoted_in={"EUR": "percent"},
    )
    np.testing.assert_allclose(repriced(book, shock, step), expected, rtol=0, atol=1e-11)
