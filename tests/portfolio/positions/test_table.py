import datetime
import io

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from fastress.errors import DataWarning
from tests.mixed_book import TABLE, TODAY, mixed_book


def changed(row, **cells):
    table = TABLE.astype(object)
    for column, cell in cells.items():
        table.loc[row, column] = cell
    return table


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"today": TODAY.drop("A")}, "row 0: today's levels have no value for its price, 'A'"),
        (TABLE, {"today": TODAY.where(TODAY.index != "B")}, "row 1: .* its price, 'B'. It is empty there"),
        (TABLE, {"today": TODAY.drop("10Y")}, "row 4: .* its curve's pillar, '10Y'"),
        (TABLE, {"today": TODAY.drop("USD")}, "row 1: the currency 'USD' has no exchange rate"),
        (TABLE, {"currencies": {"USD": "Dollar"}}, "row 1: .* its exchange rate, 'Dollar'"),
        (TABLE, {"quoted_in": None}, "row 3: its volatility 'VIX' is 22 today, which would be 2200%"),
        (TABLE, {"quoted_in": {"VIX": "percent"}}, "row 4: its rate '1Y' is 2 today.*whether 'Govt' is in"),
        (TABLE, {"today": TODAY.replace(2.0, -0.5), "kind": "log"}, "row 4: '1Y' is -0.5 today.*\"difference\""),
        (TABLE, {"quoted_in": {"Vix": "percent"}}, "Did you mean 'VIX'"),
        (TABLE, {"curves": {"Govt": ["1Y", "Credit"]}}, "'Credit' of the curve 'Govt' has no tenor"),
        (changed(2, years=0.0), {}, "row 2: it has expired"),
        (changed(6, years="2020-01-31"), {"as_of": "2024-06-28"}, "row 6: it has expired: it ends on 2020-01-31"),
        (changed(6, years="2030-01-31"), {}, "row 6: .* Give as_of"),
        (changed(6, years=2030), {}, "row 6: 2030 is neither"),
        (changed(6, years="01/02/2030"), {"as_of": "2024-06-28"}, "row 6: '01/02/2030' is neither"),
        (changed(2, volatility=30), {}, "row 2: its volatility of 30 is 3000%"),
        (changed(2, volatility="VIXX"), {}, "row 2: .*Did you mean 'VIX'"),
        (changed(2, rate=None), {}, "row 2: rate is missing"),
        (changed(2, strike="high"), {}, "row 2: strike must be a finite number, not 'high'"),
        (changed(7, coupon=3), {}, "row 7: its coupon of 3 is 300%"),
        (changed(7, frequency=5), {}, "row 7: frequency"),
        (changed(7, curve="1Y"), {}, "row 7: the columns 'rate', 'curve' both state its rate"),
        (changed(0, quantity=None), {}, "row 0: it needs a quantity or a value"),
        (changed(9, type="swap", Name="IRS 7"), {}, r"row 9 \('IRS 7'\): type must be one of"),
        (TABLE.drop(columns="type"), {}, "need a type"),
        (TABLE.iloc[:0], {}, "empty"),
        ("book.csv", {}, "must be a table"),
    ],
)
def test_a_mistake_is_refused_with_its_row(table, options, message):
    with pytest.raises(fs.InputError, match=message):
        mixed_book(table, **options)


def test_a_factor_that_the_scenarios_lack_is_traced_to_a_row():
    with pytest.raises(fs.InputError, match="row 7 needs 'Credit'"):
        mixed_book().pnl(0.0 * TODAY.drop("Credit"))


def test_a_misspelt_term_does_not_pass_silently_as_a_level():
    with pytest.warns(DataWarning, match="'sprad' .* name it 'spread'"):
        mixed_book(TABLE.rename(columns={"spread": "sprad"}))


def through_csv(table):
    return pd.read_csv(io.StringIO(table.to_csv(index=False)), keep_default_na=False)


@pytest.mark.parametrize(
    "form",
    [
        through_csv,
        lambda table: through_csv(table).convert_dtypes(),
        lambda table: table.astype({"type": "category", "currency": "category"}).set_axis([7] * len(table)),
        lambda table: table.rename(columns=str.upper).rename(columns={"YEARS": "Maturity", "CURRENCY": "Ccy"}),
        lambda table: table.assign(quantity=table["quantity"] / 10, multiplier=10, type=table["type"].str.title()),
        lambda table: pytest.importorskip("polars").DataFrame(through_csv(table).astype(str).to_dict("list")),
    ],
)
def test_a_table_in_any_form_gives_the_same_values(form):
    np.testing.assert_allclose(mixed_book(form(TABLE)).values, mixed_book().values, rtol=1e-14)


@pytest.mark.parametrize("date", ["2025-06-28", datetime.date(2025, 6, 28), pd.Timestamp("2025-06-28 17:00", tz="UTC")])
def test_dates_count_from_the_label_of_todays_levels(date):
    flow = pd.DataFrame({"type": ["cash_flow"], "quantity": 100, "date": [date], "rate": "3Y"})
    book = mixed_book(flow, today=TODAY.rename(pd.Timestamp("2024-06-28")))
    assert book.values.item() == pytest.approx(100 * np.exp(-0.026))


def test_tenors_are_read_from_the_names_of_pillars():
    today = pd.Series({"Spot 18M": 0.02, "EUR_6M": 0.01, "10 Yr": 0.04})
    flows = pd.DataFrame({"type": "cash_flow", "quantity": 1.0, "years": [0.0, 0.1, 1.0, 30.0], "curve": "EUR"})
    book = fs.Portfolio.from_positions(flows, today=today, curves={"EUR": today.index})
    np.testing.assert_allclose(np.log(book.values), [0.0, -0.001, -0.015, -1.2])


def test_later_edits_to_the_table_change_nothing():
    table = TABLE.copy()
    book = mixed_book(table)
    for edited in (table, book.positions):
        edited["Fund"] = "Z"
    assert book.pnl_by_level(0.0 * TODAY, "Fund").index.tolist() == ["(all)", "X", "Y"]
