import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.naive import garch


@pytest.fixture(scope="session")
def real_files():
    folder = Path(os.environ.get("FASTRESS_DATA") or Path(__file__).resolve().parents[2] / "shared" / "data")
    if not folder.is_dir():
        pytest.skip("market data are not distributed with the project; set FASTRESS_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def history(real_files):
    return fs.read_history(real_files / "sp500_vix_ibm.csv")


@pytest.fixture(scope="session")
def equity_moves(history):
    return fs.to_moves(history[["SP500", "IBM"]], "log", percent=True).loc["2002":"2014"]


@pytest.fixture(scope="session")
def moves():
    """Synthetic GJR-GARCH moves of three correlated factors."""
    correlation = [[1.0, 0.6, 0.3], [0.6, 1.0, 0.1], [0.3, 0.1, 1.0]]
    random = np.random.RandomState(3)
    shocks = random.multivariate_normal(np.zeros(3), correlation, 900) * np.sqrt(4 / random.chisquare(6, (900, 1)))
    values = garch.unfold(shocks[None], np.array([0.03, 0.04, 0.03, 0.12, 0.87]), 1.0)[0]
    return pd.DataFrame(values, index=pd.bdate_range("2018-01-01", periods=900), columns=["a", "b", "c"])


@pytest.fixture(scope="session")
def rolling(moves):
    return fs.fit_rolling(moves, window=300, step=4)


@pytest.fixture(scope="session")
def normal():
    return fs.Elliptical({"a": 0.1, "b": -0.2, "c": 0.0}, [[1.0, 0.6, 0.2], [0.6, 2.0, -0.3], [0.2, -0.3, 0.5]])


@pytest.fixture(scope="session")
def book():
    return fs.Portfolio({"a": 1.0, "b": 2.0, "c": -0.5})


@pytest.fixture
def random():
    return np.random.RandomState(11)


@pytest.fixture
def folder(tmp_path, moves):
    """With market.csv: prices whose percent log returns are `moves`, and the level of a "fear" index."""
    today = pd.DataFrame(0.0, index=pd.to_datetime(["2017-12-29"]), columns=moves.columns)
    prices = 100 * np.exp(pd.concat([today, moves]).cumsum() / 100)
    prices.assign(fear=10 + 10 * moves["a"].abs()).to_csv(tmp_path / "market.csv", index_label="date")
    return tmp_path
