"""GJR-GARCH margins: what is fitted to each factor, and the fits over a range of windows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import label_text, one_of
from fastress._kernels.garch import fit as garch_fit
from fastress._kernels.garch.fit import CARRIED, CHAIN, NU, STALE, Fits, Windows
from fastress._kernels.garch.fit_climb import MAX_ETA, Model, model_for
from fastress.errors import DataWarning, InputError, warn
from fastress.moves.zeros import MANY_ZEROS

PARAMETERS: tuple[str, ...] = ("mu", "omega", "alpha", "gamma", "beta", "nu")
STATUSES = ("converged", "on_bound", "not_converged", "stale", "collapsed")
CAUSES = {
    "stale": "it is constant, or has a long run of equal moves (20 or more, and at least 5% of the rows)",
    "collapsed": "so many of its moves are equal that the variance falls to zero",
}
MIN_OBSERVATIONS = 50
_SUSPECT_ZEROS = 0.1  # Enough to blame, once nu is on its lower bound.
_NAMED = 3
Distribution = Literal["student", "normal"]
Mean = Literal["constant", "zero"]


@dataclass(frozen=True)
class MarginSpecification:
    """The model of each factor, on windows of `window` days that start `step` days apart."""

    distribution: str
    asymmetric: bool
    mean: str
    window: int
    step: int = 1

    def __post_init__(self) -> None:
        one_of(self.distribution, ("student", "normal"), "distribution")
        one_of(self.mean, ("constant", "zero"), "mean")
        if self.window < MIN_OBSERVATIONS:
            raise InputError(f"A GARCH fit needs at least {MIN_OBSERVATIONS} observations, not {self.window}.")

    @property
    def model(self) -> Model:
        return model_for(self.distribution == "student", self.asymmetric, self.mean == "zero")


def fit_margins(series: Floats, spec: MarginSpecification, windows: range, carried: Floats | None = None) -> Fits:
    """Fit each factor of series[factor, day] on `windows`, where window i starts on day i * step.

    A range that starts inside a chain of CHAIN windows needs `carried`, which is `.carried[-1]` of the fits before it.
    """
    days = np.ascontiguousarray(series[:, windows.start * spec.step : windows[-1] * spec.step + spec.window])
    count, factors = len(windows), len(series)
    chains = windows[-1] // CHAIN - windows.start // CHAIN + 1
    fits = Fits(
        np.empty((count, factors, len(PARAMETERS))),
        np.empty((count, factors)),
        np.empty((count, factors), np.int64),
        np.full((chains, factors, CARRIED, len(PARAMETERS)), np.nan),
    )
    if windows.start % CHAIN:
        fits.carried[0] = carried
    cost = spec.window * (500.0 + min(count, CHAIN) * 35.0 * (1.0 + min(spec.step, 16)))
    layout = Windows(days, spec.window, spec.step, windows.start)
    garch_fit.fit_chains.launch(chains * factors, layout, spec.model, fits, cost=cost, task="Fitting GARCH")
    return fits


def _zero_shares(values: Floats, spec: MarginSpecification, nu: Floats) -> Floats:
    """(window, factor): the share of moves that are zero, where that misleads the fit; otherwise nothing.

    A factor's last window with nu on its lower bound also counts the moves that are all but equal, as zeros are once
    a mean or a rate of interest has been taken off.
    """
    shares, pinned = np.zeros(nu.shape), nu < 1.0 / MAX_ETA + 1e-9
    starts = ((len(values) - spec.window) // spec.step + 1 - len(nu) + np.arange(len(nu))) * spec.step
    for factor in np.flatnonzero((values == 0.0).sum(axis=0) >= _SUSPECT_ZEROS * spec.window):
        counts = np.concatenate([[0], np.cumsum(values[:, factor] == 0.0)])
        shares[:, factor] = (counts[starts + spec.window] - counts[starts]) / spec.window
    for factor in np.flatnonzero(pinned.any(axis=0)):
        window = np.flatnonzero(pinned[:, factor])[-1]
        moves = values[starts[window] : starts[window] + spec.window, factor]
        gaps = np.abs(moves - np.median(moves))
        alike = np.mean(gaps <= 0.01 * np.quantile(gaps, 0.9))
        shares[window, factor] = max(shares[window, factor], alike if alike >= MANY_ZEROS else 0.0)
    return np.where(shares >= np.where(pinned, _SUSPECT_ZEROS, MANY_ZEROS), shares, 0.0)


def warn_of_zeros(values: Floats, factors: pd.Index, spec: MarginSpecification, params: Floats, status: Ints) -> None:
    """Name the factors whose fits rest on many zero moves, in one warning.

    params[window, factor, 6] and status[window, factor] are of the last windows of values[day, factor], or of all.
    """
    nu = params[..., NU]
    if not nu.size or (np.count_nonzero(values == 0.0) < _SUSPECT_ZEROS * spec.window and nu.min() > 2.1):
        return
    shares = np.where(status == STALE, 0.0, _zero_shares(values, spec, nu))
    worst = shares.max(axis=0)
    if not (thin := np.argsort(-worst, kind="stable")[: np.count_nonzero(worst)]).size:
        return
    most = "up to " if len(shares) > 1 else ""
    named = ", ".join(f"{most}{worst[factor]:.0%} for {label_text(factors[factor])}" for factor in thin[:_NAMED])
    more = f" and {len(thin) - _NAMED:,} more" if len(thin) > _NAMED else ""
    where = f", in {shares.any(axis=1).sum():,} of {len(shares):,} windows" if len(shares) > 1 else ""
    warn(
        f"Many moves are zero or all but equal: {named}{more}{where}. A GARCH fit then misjudges the tail. Leave out"
        ' days without trading instead of filling them, use coarser moves (every="week"), or use historical scenarios.',
        DataWarning,
    )
