import shutil

import numpy as np
import pandas as pd
import pytest

from examples import ardia_bluteau, skoglund_chen
from tests.command import ROOT, python, results

EXAMPLES = ROOT / "examples"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("ardia_bluteau", "which variance a path starts from"),
        ("bond_book", "Ten-day historical risk"),
        ("backtest", "2020 to 2020"),
        ("yield_curve_scores", "264 portfolios, 10"),
    ],
)
def test_examples_on_market_data(real_files, script, shown):
    assert shown in python("-W", "error::UserWarning", EXAMPLES / f"{script}.py", real_files)


@pytest.mark.slow
def test_the_example_on_packaged_data():
    pytest.importorskip("skfolio")
    assert "As in 2008" in python(EXAMPLES / "packaged_data.py")


@pytest.mark.slow
def test_the_example_without_data():
    assert "Table 4" in python(EXAMPLES / "skoglund_chen.py")


@pytest.mark.slow
def test_the_switching_stress_file_gives_table_4():
    found = results(EXAMPLES / "skoglund_chen.toml")["summary"][1]
    assert found["es_0.999"] == pytest.approx(
        skoglund_chen.beside_the_paper("4: Markov switching")["ours"].iloc[-1, -1]
    )


@pytest.mark.slow
def test_the_ardia_bluteau_stress_file_gives_the_scripts_table(real_files, tmp_path):
    for file in (real_files / "sp500_vix_ibm.csv", EXAMPLES / "ardia_bluteau.toml"):
        shutil.copy(file, tmp_path)
    found, expected = results(tmp_path / "ardia_bluteau.toml"), ardia_bluteau.table(real_files)
    assert found["cases"][0]["facts"]["fits"] == 5548
    for row in found["summary"]:
        assert list(row.values())[4:] == pytest.approx(expected.loc[row["case"], "window"].tolist())


def test_the_supervisors_path_is_reported_at_its_trough(real_files, history, tmp_path):
    for file in (
        real_files / "sp500_vix_ibm.csv",
        *real_files.glob("vendor/fed_*"),
        EXAMPLES / "fed_severely_adverse.toml",
    ):
        shutil.copy(file, tmp_path)
    index = "Dow Jones Total Stock Market Index (Level)"
    path, past = (pd.read_csv(next(tmp_path.glob(f"fed_2022_{name}*")))[index] for name in ("severely", "historic"))
    moves = np.log(history[["SP500", "IBM"]]).diff()["2012":"2021"]
    left, beta = path.min() / past.iloc[-1], np.polyfit(moves["SP500"], moves["IBM"], 1)[0]
    found = results(tmp_path / "fed_severely_adverse.toml")
    assert found["summary"][0]["step"] == path.argmin() + 1
    assert found["summary"][0]["loss"] == pytest.approx(60 * (1 - left) + 40 * (1 - left**beta))
    assert found["cases"][0]["facts"]["final_loss"] == pytest.approx(0.0, abs=0.1)


def test_the_supervisors_shocks_give_a_case_for_each_horizon(real_files, history, tmp_path):
    pytest.importorskip("python_calamine")
    names = ("sp500_vix_ibm.csv", "ust_par_yields.csv", "vendor/boe-2025-traded-risk-scenario.xlsx")
    for file in (*(real_files / name for name in names), EXAMPLES / "boe_traded_risk.toml"):
        shutil.copy(file, tmp_path)
    yields = pd.read_csv(tmp_path / names[1], index_col=0, parse_dates=True)[["1Y", "5Y", "10Y"]]
    moves = np.log(history[["SP500", "IBM"]]).diff().join(yields.dropna().diff()).dropna()["2012":"2021"]
    betas = np.linalg.lstsq(moves.drop(columns="IBM").assign(one=1), moves["IBM"])[0][:4]
    cells = {
        "1 d": (-0.12, 85, 45, 25),
        "2wks": (-0.26, 165, 95, 65),
        "1 m": (-0.34, 185, 140, 95),
        "1 y": (-0.57, 380, 240, 215),
    }
    found = results(tmp_path / "boe_traded_risk.toml")
    for row, (name, (index, *rates)) in zip(found["summary"], cells.items(), strict=True):
        stock = np.expm1(betas @ [np.log1p(index), *np.divide(rates, 100)])
        assert row["case"] == f"Traded risk: {name}"
        assert row["loss"] == pytest.approx(np.dot([0.5, 2.3, 4.2], rates) / 100 - 60 * index - 40 * stock)
    assert found["warnings"] == found["cases"][0]["warnings"] == []
    assert found["cases"][0]["facts"] == {"shocks_used": 4, "shocks_unused": 107, "inferred": 1, "unshocked": 0}
