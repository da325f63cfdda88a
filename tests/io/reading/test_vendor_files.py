import re

import numpy as np
import pandas as pd
import pytest

from fastress.errors import DataWarning
from fastress.io.reading import read_groups, read_history, read_scenarios


@pytest.mark.parametrize(
    ("name", "shape", "column", "date", "value"),
    [
        ("yahoo_IBM", (309, 6), "Adj Close", "2000-01-03", 81.096031),
        ("yfinance_multiheader_IBM", (307, 5), "Close", "2021-01-04", 94.412445),
        ("fred_old_DGS10", (309, 1), "DGS10", "1962-01-02", 4.06),
        ("fred_new_DGS10", (5515, 1), "DGS10", "2005-01-03", 4.23),
        ("cboe_VIX_History", (309, 4), "CLOSE", "1990-01-03", 18.19),
        ("investing_SP500", (22, 5), "Price", "2025-02-27", 5861.57),
        ("investing_SP500", (22, 5), "Change %", "2025-02-27", -0.0159),
        ("ecb_sdw_title_rows_SR_30Y", (3185, 1), "YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_30Y", "2017-02-09", 1.228092),
        ("bundesbank_svensson_beta0", (301, 1), None, "1997-08-01", float("nan")),
        ("bundesbank_svensson_beta0", (301, 1), None, "1998-05-28", 6.40034),
        ("ustreasury_daily_rates_2022", (249, 13), "10 Yr", "2022-12-30", 3.88),
        ("fed_2022_historic_domestic", (184, 16), "Real GDP growth", "1976-03-31", 9.3),
        ("fed_2022_severely_adverse_domestic", (13, 16), "Unemployment rate", "2022-03-31", 7.0),
    ],
)
def test_history_reads_as_downloaded(real_files, name, shape, column, date, value):
    history = read_history(real_files / "vendor" / f"{name}.csv")
    assert history.shape == shape
    assert history.index.is_monotonic_increasing
    assert history.loc[date, column or history.columns[0]] == pytest.approx(value, nan_ok=True)


def test_quarters_as_scenarios(real_files):
    scenarios = read_scenarios(real_files / "vendor" / "fed_2022_severely_adverse_domestic.csv", name_column="Date")
    assert scenarios.loc["2022 Q1", "Unemployment rate"] == 7.0


def test_sectors(real_files):
    groups = read_groups(real_files / "us_equities_sectors.csv")
    assert (len(groups), groups["A"]) == (376, "Health Care")


def cells_of(path, sheet):
    workbook = pytest.importorskip("openpyxl").load_workbook(path, read_only=True, data_only=True)
    try:
        return list(workbook[sheet].iter_rows(min_row=1, min_col=1, values_only=True))
    finally:
        workbook.close()


@pytest.mark.parametrize(
    ("name", "sheet", "scenarios", "count"),
    [
        ("2025-traded-risk-scenario", "Traded Risk Shocks", ["1 d", "2wks", "1 m", "1 y"], 111),
        ("2024-ccp-stress-test-scenarios", "Scenario 1", ["2 day", "5 day"], 869),
        ("2024-ccp-stress-test-scenarios", "Scenario 4", ["2 day", "5 day"], 869),
    ],
)
def test_the_bank_of_englands_shocks_equal_their_cells(real_files, name, sheet, scenarios, count):
    path = real_files / "vendor" / f"boe-{name}.xlsx"
    rows = cells_of(path, sheet)[5 : 5 + count]
    table = read_scenarios(path, sheet=sheet)
    assert list(table.index) == scenarios
    assert table.to_dict("list") == {" ".join(row[3].split()): list(row[4 : 4 + len(scenarios)]) for row in rows}


@pytest.mark.parametrize(
    ("sheet", "width", "name"), [("Macroeconomic variables", 51, "UK CPI"), ("Yield curves", 65, "SOFR swap rates 10")]
)
def test_the_bank_of_englands_paths_equal_their_cells(real_files, sheet, width, name):
    path = real_files / "vendor" / "boe-2025-bank-capital-stress-test-scenarios.xlsx"
    rows = [row[1:] for row in cells_of(path, sheet) if re.fullmatch(r"Q\d \d{4}", str(row[0]))]
    cells = pd.DataFrame(rows).apply(pd.to_numeric).dropna(axis=1, how="all")
    with pytest.warns(DataWarning, match="left out"):
        history = read_history(path, sheet=sheet)
    assert history.shape == (120, width)
    assert name in history
    np.testing.assert_array_equal(history, cells)
