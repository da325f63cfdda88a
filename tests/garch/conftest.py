from functools import cache

import pandas as pd
import pytest

import fastress as fs
from tests.naive import garch


@pytest.fixture(scope="session")
def moving_moves():
    """Synthetic moves of five factors with dynamic correlations."""
    return pd.DataFrame(garch.dcc_moves(500, 5, 4), pd.bdate_range("2020-01-01", periods=500), list("abcde"))


@pytest.fixture(scope="session")
def fitted(moving_moves):
    @cache
    def fit(copula, correlation, mean="constant"):
        return fs.fit_rolling(moving_moves, window=301, step=30, copula=copula, correlation=correlation, mean=mean)

    return fit
