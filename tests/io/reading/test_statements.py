"""Statements of brokers and funds, and supervisors' tables of shocks."""

import json
import re

import numpy as np
import pandas as pd
import pytest

from fastress.errors import DataWarning, InputError
from fastress.io.reading import read_groups, read_matrix, read_position_table, read_positions, read_scenarios

HELD = "Symbol,Value\nALD,600\nBIR,390\n"
TRADES = "Trade Date,Symbol,Shares,Amount\n2024-01-16,ALD,10,-580\n"
BOOK = {"ALD": 600, "BIR": 390}
TAGGED = """Statement,Header,Field Name,Field Value
Statement,Data,Title,Activity Statement
Trades,Header,Symbol,Value
Trades,Data,ALD,-580
Open Positions,Header,Currency,Symbol,Value
Open Positions,Data,USD,ALD,600
Open Positions,Data,USD,BIR,390
Open Positions,Total,USD,,990
Open Positions,Total,EUR,,910
Cash Report,Header,Summary,Total
Cash Report,Data,Ending Cash,55
"""


@pytest.mark.parametrize(
    "text",
    [
        f"{HELD}\n\n{TRADES}",
        f"{TRADES}\n{HELD}",
        f"{HELD}Trades\n{TRADES}",
        f"{HELD}\nKind,Amount\nCash,5\n",
        TAGGED,
        f"Report\n{TAGGED}The end\n",
    ],
)
def test_the_positions_among_other_tables(write, text):
    with pytest.warns(DataWarning, match="other table"):
        assert read_positions(write(text)).to_dict("records") == [BOOK]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (f"Statement\n\nPension\n{HELD}\nSavings\nSymbol,Value\nALD,5\n", ["Pension", "Savings"]),
        (f"Account: 1\n{HELD}Account: 2\nSymbol,Value\nALD,5\n", ["Account: 1", "Account: 2"]),
        (f"Account,1\n{HELD}\nAccount,2\nSymbol,Value\nALD,5\n", ["Account 1", "Account 2"]),
        (f"Account,1\n{HELD}\nAccount,2\n\nSymbol,Value\nALD,5\n", ["Account 1", "Account 2"]),
        ("Account Number,Symbol,Value\n1,ALD,600\n1,BIR,390\n\nAccount Number,Symbol,Value\n2,ALD,5\n", ["1", "2"]),
        ("Pension,,,Savings,\nSymbol,Value,,Symbol,Value\nALD,600,,ALD,5\nBIR,390,,,\n", ["Pension", "Savings"]),
    ],
)
def test_a_table_for_each_account(write, text, names):
    positions = read_positions(write(text), exposure_columns=["Value"])
    assert positions.to_dict("index") == dict(zip(names, [BOOK, {"ALD": 5, "BIR": 0}], strict=True))


@pytest.mark.parametrize("between", ["\n", "\nPage 2\n"])
def test_a_header_that_comes_again_on_a_new_page(write, between):
    text = f"Statement\nSymbol,Value\nALD,600\n{between}Symbol,Value\nBIR,390\n"
    assert read_positions(write(text)).to_dict("records") == [BOOK]


@pytest.mark.parametrize(
    "row", ["\nCED,tbd\nDOG,5\n", "Bank of the west\n", "Alder Holdings Group Inc.,\n", "Cedar bond,to be sent soon.\n"]
)
def test_a_flawed_position_is_no_header_and_no_footer(write, row):
    with pytest.raises(InputError, match="line [45]"):
        read_positions(write(HELD + row))


@pytest.mark.parametrize(
    "footer",
    [
        '"Investors should read the prospectus."\n',
        ",\nPast performance is no guide.,\nExample Funds\n",
        "\nHoldings may change, and are not advice.\n",
        "THE FIGURES " * 9,
    ],
)
def test_footers(write, footer):
    assert read_positions(write(HELD + footer)).to_dict("records") == [BOOK]
    if "change" not in footer:
        assert read_groups(write("Ticker,Sector\nALD,x\nBIR,y\n" + footer)) == {"ALD": "x", "BIR": "y"}


def test_an_empty_table_of_trades(write):
    assert read_positions(write(HELD + "\nTrade Date,Symbol,Net Amount\n")).to_dict("records") == [BOOK]


def test_tenors_head_a_second_table_of_shocks(write):
    path = write("Equities\nCountry,Shock\nA,-28.5\nB,-30\n\nRates\nCurrency,1Y,5Y\nAAA,10,20\nBBB,5,15\n")
    assert read_scenarios(path, table="Rates").loc["BBB"].tolist() == [5, 15]


def following_advice(reader, path):
    options = {}
    for _ in range(4):
        try:
            return reader(path, **options)
        except InputError as error:
            key, value = re.search(r'(\w+)=(\[".*?"\]|".*?")', str(error)).groups()
            options[key] = json.loads(value)
    raise AssertionError(options)


@pytest.mark.parametrize("worth", ["Total Value", "Mkt Val (Market Value)", "Current Value", "Kurswert in EUR"])
def test_the_advised_exposure_is_the_value(write, worth):
    text = (
        f"Account Number,Symbol,Shares,Price,Cost Value,Weight,{worth}\n1,ALD,10,60,5,.6,600\n1,BIR,20,19.5,5,.4,390\n"
    )
    assert following_advice(read_positions, write(text)).to_dict("records") == [BOOK]


def test_no_quantity_is_advised_as_an_exposure(write):
    with pytest.raises(InputError, match=r"exposure_columns=\.\.\."):
        read_positions(write("Account Number,Symbol,Shares\n1,ALD,10\n1,BIR,20\n"))


def test_cash_without_a_ticker(write):
    text = "company,ticker,shares,market value ($)\nAlder,ALD,1,$600\nCash,,1,$10\nRead the prospectus with care.\n"
    assert following_advice(read_positions, write(text)).to_dict("records") == [{"Alder": 600, "Cash": 10}]


def test_an_empty_cell_is_not_advised_where_it_is_refused(write):
    with pytest.raises(InputError, match=r'"#DIV/0!" is not a number. Correct it.$'):
        read_positions(write(HELD + "CED,#DIV/0!\n"))


def test_a_matrix_among_other_tables(write):
    path = write("Name,Mean,Volatility\nA,1,2\nB,3,4\n\nCorrelation\n,A,B\nA,1,.5\nB,.5,1\n")
    with pytest.warns(DataWarning, match="other table"):
        assert read_matrix(path).loc["A", "B"] == 0.5


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("Risk factor,mild,severe\nFX,-5%,-8%\nRate,25,\n", {}),
        ("Class,Region,Risk Factor,Move,\n,,,mild,severe\nX,N,FX,-0.05,-0.08\n(bp),,Rate,25,\n(note),,,,\n", {}),
        ("No.,Factor,Unit,mild,severe,Comment\n,Currencies,,,,\n1,FX,%,-.05,-.08,a b\n2,Rate,bp,25,n/a,\n", {}),
        ("Currencies\nFactor,mild,severe\nFX,-.05,-.08\n\nRates\nFactor,mild,severe\nRate,25,\n\nNote: none\n", {}),
        ("Class,Region,Risk Factor,Move,\n,,,mild,severe\nX,N,FX,-5%,-8%\n,,Rate,25,n/a\n", {}),
        ("What,mild,severe\nFX,-.05,-.08\nRate,25,\n", {"factor_column": "What"}),
        ("Scenario,Factor,Shock\nmild,FX,-5%\n,Rate,25\nsevere,FX,-8%\n", {}),
    ],
)
def test_factors_down_the_rows(write, text, options):
    scenarios = read_scenarios(write(text), **options)
    assert (list(scenarios.index), list(scenarios)) == (["mild", "severe"], ["FX", "Rate"])
    np.testing.assert_array_equal(scenarios, [[-0.05, 25], [-0.08, np.nan]])


@pytest.mark.parametrize(
    "text",
    [
        "Currency,Factor,up\nUSD,1Y,1\n,5Y,2\nEUR,1Y,3\n,5Y,4\n",
        "Factor,Tenor,up\nUSD,1Y,1\n,5Y,2\nEUR,1Y,3\n,5Y,4\n",
        "Factor,up\nUSD,\n1Y,1\n5Y,2\nEUR,\n1Y,3\n5Y,4\n",
    ],
)
def test_other_labels_tell_factors_apart(write, text):
    assert read_scenarios(write(text)).loc["up"].to_dict() == {"USD 1Y": 1, "USD 5Y": 2, "EUR 1Y": 3, "EUR 5Y": 4}


def test_horizons_in_days_under_a_merged_cell(write_workbook):
    rows = [[], [None, "Region", "Risk Factor", "Days"], [None, None, None, 2, 5], [None, "North", "FX", -0.05, -0.08]]
    assert read_scenarios(write_workbook(Shocks=rows))["FX"].to_dict() == {"2": -0.05, "5": -0.08}


@pytest.mark.parametrize(
    ("text", "message"),
    [("Factor,up\nA,1\nA,2\n", "also on line 2"), ("Factor,up,down\nA,1,25bp\nB,2,50bp\n", 'row "A": "25bp"')],
)
def test_doubtful_shocks(write, text, message):
    with pytest.raises(InputError, match=message):
        read_scenarios(write(text))


def test_a_table_of_positions_keeps_each_cells_type(write):
    text = (
        "Book\n\nDesk;Type;Factor;Quantity;Volatility;Expiry\n007;call;NA;1.000,5;20%;31.01.2025\n"
        "007;put;Total;(2);VIX;0,5\n8;holding;12;3;;\nTotal;;;1001,5;;\nSource: the back office\n"
    )
    with pytest.warns(DataWarning, match="line 7.*totals"):
        table = read_position_table(write(text))
    assert (table.index.name, list(table.index)) == ("line", [4, 5, 6])
    assert table.to_dict("list") == {
        "Desk": ["007", "007", "8"],
        "Type": ["call", "put", "holding"],
        "Factor": ["NA", "Total", "12"],
        "Quantity": [1000.5, -2, 3],
        "Volatility": [0.2, "VIX", None],
        "Expiry": [pd.Timestamp("2025-01-31"), 0.5, None],
    }
