"""GARCH fits. Each must reach an optimum at least as good as its peer's."""

import warnings

import numpy as np
import pandas as pd
import pytest

import fastress as fs
from tests.naive import garch


def test_rolling_garch(race, equity_moves):
    """The peers fit every 40th window, and times are per fit. Ours include the copulas."""
    scivol, arch = pytest.importorskip("scivol"), pytest.importorskip("arch")
    scivol.settings.show_progress = False
    spec = scivol.ARMA(0, 0) + scivol.GJRGARCH(1, 1) + scivol.StudentT()
    windows = [
        np.array(series[start : start + 500]) for series in equity_moves.to_numpy().T for start in range(0, 2774, 40)
    ]
    found = []

    def by_arch():
        found.clear()
        for window in windows:
            model = arch.arch_model(window, p=1, o=1, q=1, dist="t")
            found.append(model.fit(disp="off", starting_values=found[-1] if found else None).params.to_numpy())

    with warnings.catch_warnings(action="ignore"):
        ours, by_scivol, warm_arch = race.times(
            lambda: fs.fit_rolling(equity_moves),
            lambda: [spec.fit(window) for window in windows],
            by_arch,
            rounds=3,
            repeats=2,
        )
    reached = fs.fit_rolling(equity_moves).loglikelihood.to_numpy()[::40].T.ravel()
    assert (reached > np.array(list(map(garch.loglikelihood, windows, found))) - 0.01).all()
    race.ratio("rolling_garch", ours / 5548, by_scivol / len(windows), "scivol, a fit")
    race.ratio("rolling_garch_arch", ours / 5548, warm_arch / len(windows), "arch, a fit")


def by_multigarch(window):
    return pytest.importorskip("multigarch").GARCH(o=1, dist="t", mean="constant").fit(window)


def assert_no_worse(reached, windows, fits):
    """multigarch keeps mu at the mean and starts in its own way, so its estimates are scored by our likelihood."""
    for value, window, fit in zip(reached, windows, fits, strict=True):
        params = [fit.mu, fit.omega, fit.alpha[0], fit.gamma[0], fit.beta[0], fit.nu]
        assert value > garch.loglikelihood(window, params) - 0.01


@pytest.mark.parametrize(("name", "step"), [("rolling_garch_multigarch", 1), ("rolling_garch_20_multigarch", 20)])
def test_rolling_garch_against_multigarch(race, equity_moves, name, step):
    """The peer fits every 40th window, and times are per fit. Ours include the copulas."""
    windows = [
        np.array(series[start : start + 500]) for series in equity_moves.to_numpy().T for start in range(0, 2774, 40)
    ]
    reached = fs.fit_rolling(equity_moves, step=step).loglikelihood.to_numpy()
    with warnings.catch_warnings(action="ignore"):
        assert_no_worse(reached[:: 40 // step].T.ravel(), windows, map(by_multigarch, windows))
        ours, theirs = race.times(
            lambda: fs.fit_rolling(equity_moves, step=step), lambda: list(map(by_multigarch, windows)), rounds=5
        )
    race.ratio(name, ours / reached.size, theirs / len(windows), "multigarch, a fit")


def test_one_garch_fit(race, equity_moves):
    """Both sides take arrays of 500 days."""
    windows = [
        np.array(series[start : start + 500]) for series in equity_moves.to_numpy().T for start in range(0, 2774, 80)
    ]
    with warnings.catch_warnings(action="ignore"):
        assert_no_worse([fs.fit_garch(one).loglikelihood for one in windows], windows, map(by_multigarch, windows))
        ours, theirs = race.times(lambda: list(map(fs.fit_garch, windows)), lambda: list(map(by_multigarch, windows)))
    race.ratio("one_garch_multigarch", ours, theirs, "multigarch", len(windows))


@pytest.mark.parametrize("gjr_t", [True, False], ids=["gjr_t", "normal"])
@pytest.mark.parametrize("factors", [50, 376])
def test_dcc(race, real_files, factors, gjr_t):
    """The same margins and a composite likelihood on both sides. The peer keeps only its last matrices."""
    multigarch = pytest.importorskip("multigarch")
    prices = pd.read_csv(real_files / "us_equities_prices.csv.gz", index_col=0, parse_dates=True)
    moves = 100 * np.log(prices.iloc[-2501:, :factors]).diff().iloc[1:]
    values = np.array(moves, order="C")

    def fit():
        return fs.fit_garch_copula(
            moves, distribution="student" if gjr_t else "normal", asymmetric=gjr_t, correlation="dcc"
        )

    def by_peer():
        margins = {"o": int(gjr_t), "dist": "t" if gjr_t else "normal", "mean": "constant"}
        return multigarch.DCC(**margins, method="cl", low_memory=True, n_jobs=1).fit(values)

    with warnings.catch_warnings(action="ignore"):
        peer = by_peer()
        ours, theirs = race.times(fit, by_peer, rounds=3, repeats=2)
        np.testing.assert_allclose(fit().dcc[["a", "b"]], [peer.a, peer.b], atol=0.04)  # The pairs differ.
    race.ratio(f"dcc_{factors}_{'multigarch' if gjr_t else 'normal'}", ours, theirs, "multigarch")
