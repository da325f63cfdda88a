import shutil

import numpy as np
import pandas as pd
import pytest

from examples import ardia_bluteau, skoglund_chen
from tests.command import ROOT, python, results

EXAMPLES = ROOT / "examples"


@pytest.mark.parametrize(
    ("script", "shown"),
    [
        ("ardia_bluteau", "which variance a path starts from"),
        ("backtest", "2020 to 2020"),
        ("yield_curve_scores", "264 portfolios, 10"),
    ],
)
def test_examples_on_market_data(real_files, script, shown):
    assert shown in python("-W", "error::UserWarning", EXAMPLES / f"{script}.py", real_files)


def test_the_example_on_packaged_data():
    pytest.importorskip("skfolio")
    assert "As in 2008" in python(EXAMPLES / "packaged_data.py")


def test_the_example_without_data():
    assert "Table 4" in python(EXAMPLES / "skoglund_chen.py")


def test_the_switching_stress_file_gives_table_4():
    found = results(EXAMPLES / "skoglund_chen.toml")["summary"][1]
    assert found["es_0.999"] == pytest.approx(
        skoglund_chen.beside_the_paper("4: Markov switching")["ours"].iloc[-1, -1]
    )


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
