"""GARCH fits. Each must reach an optimum at least as good as its peer's."""

import warnings

import numpy as np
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
