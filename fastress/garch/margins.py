"""GJR-GARCH margins: what is fitted to each factor, and the fits over a range of windows."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import one_of
from fastress._kernels.garch import fit as garch_fit
from fastress._kernels.garch.fit import CARRIED, CHAIN, Fits, Model, Windows
from fastress.errors import InputError

PARAMETERS = ("mu", "omega", "alpha", "gamma", "beta", "nu")
STATUSES = ("converged", "on_bound", "not_converged", "stale", "collapsed")
CAUSES = {
    "stale": "it is constant, or has a long run of equal moves (20 or more, and at least 5% of the rows)",
    "collapsed": "so many of its moves are equal that the variance falls to zero",
}
MIN_OBSERVATIONS = 50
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
        return garch_fit.model_for(self.distribution == "student", self.asymmetric, self.mean == "zero")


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
    cost = spec.window * (1200.0 + min(count, CHAIN) * 80.0 * (1.0 + min(spec.step, 16)))
    layout = Windows(days, spec.window, spec.step, windows.start)
    garch_fit.fit_chains.launch(chains * factors, layout, spec.model, fits, cost=cost, task="Fitting GARCH")
    return fits
