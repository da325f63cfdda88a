"""The rolling fits and Ardia and Bluteau's table, on real data and beside the arch package."""

import dataclasses
import os
import warnings

import numpy as np
import pytest

import fastress as fs
from examples import ardia_bluteau
from tests.naive import garch

# From arch's fits of every third window. VaR and then ES, at 95%, 99% and 99.9%.
REFERENCE = {
    ("Crisis", "long_run"): [2.89, 5.06, 8.70, 4.27, 6.65, 10.69],
    ("Crisis", "window"): [2.38, 4.69, 8.90, 3.85, 6.50, 10.88],
    ("VIX >= 30", "long_run"): [2.80, 4.95, 8.68, 4.17, 6.52, 10.46],
    ("VIX >= 30", "window"): [2.43, 4.68, 8.77, 3.86, 6.43, 10.82],
    ("E[VIX] = 30", "long_run"): [2.46, 4.49, 8.00, 3.76, 6.00, 10.02],
    ("E[VIX] = 30", "window"): [2.10, 4.20, 8.17, 3.44, 5.91, 10.23],
}
STEP = int(os.environ.get("FASTRESS_ARCH_STEP", "12"))  # arch takes minutes for every window.


def arch_params(moves, same_presample):
    arch = pytest.importorskip("arch")
    found = []
    for start in range(0, len(moves) - 499, STEP):
        for series in moves.to_numpy()[start : start + 500].T:
            with warnings.catch_warnings(action="ignore"):
                model = arch.arch_model(series, p=1, o=1, q=1, dist="t")
                found.append(model.fit(disp="off", backcast=series.var() if same_presample else None).params)
    return np.reshape(found, (-1, 2, 6))


@pytest.fixture(scope="module")
def by_arch(equity_moves):
    return arch_params(equity_moves, same_presample=False)


@pytest.fixture(scope="module")
def ours(real_files):
    return ardia_bluteau.table(real_files, 1_000_000)


def long_run_table(history, moves, params):
    fit = fs.fit_rolling(moves, window=500, step=STEP)
    fit = dataclasses.replace(fit, _found=dataclasses.replace(fit._found, params=params))
    views = ardia_bluteau.cases(history, moves.index).values()
    return [ardia_bluteau.row(fit.simulate(1_000_000, probabilities=p, variance="long_run", seed=7)) for p in views]


@pytest.mark.slow
def test_likelihoods_are_no_worse_than_archs(equity_moves, by_arch):
    fit = fs.fit_rolling(equity_moves, window=500)
    assert fit.status.size == 5548
    assert fit.converged
    gaps = [
        fit.loglikelihood.iloc[window * STEP, factor]
        - garch.loglikelihood(equity_moves.iloc[window * STEP :, factor][:500], own)
        for window, both in enumerate(by_arch)
        for factor, own in enumerate(both)
    ]
    print(f"{np.mean(np.array(gaps) > -0.01):.2%} of {len(gaps):,} fits, the worst by {min(gaps):.2g}")
    assert np.mean(np.array(gaps) > -0.01) >= 0.995


@pytest.mark.parametrize("case", ["Crisis", "VIX >= 30", "E[VIX] = 30"])
def test_the_table_from_window_variances(ours, case):
    np.testing.assert_allclose(ours.loc[case, "window"], REFERENCE[case, "window"], rtol=0.06)


def test_the_historical_column(ours):
    np.testing.assert_allclose(ours.loc["Historical", "ours"], [1.93, 3.91, 6.14, 3.04, 4.84, 7.06], rtol=0.015)


# The long-run variance magnifies any change in persistence, and arch starts its recursion from a backcast, not from
# the mean squared residual. So the long_run reference needs arch's parameters, and ours need arch to start as we do.


@pytest.mark.slow
def test_the_long_run_reference_is_met_with_archs_parameters(history, equity_moves, by_arch):
    reference = [row for (_, variance), row in REFERENCE.items() if variance == "long_run"]
    np.testing.assert_allclose(long_run_table(history, equity_moves, by_arch), reference, rtol=0.06)


@pytest.mark.slow
def test_our_long_run_table_is_archs_under_the_same_presample(history, equity_moves, ours):
    theirs = long_run_table(history, equity_moves, arch_params(equity_moves, same_presample=True))
    np.testing.assert_allclose(ours.xs("long_run", level=1), theirs, rtol=0.06)
