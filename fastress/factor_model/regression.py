"""Each name's betas and specific risk, with short histories shrunk towards those of other names."""

from dataclasses import dataclass

import numpy as np

from fastress._boundary.arrays import Bools, Floats, Ints
from fastress._kernels.factor_model.regression import Fits, Panel, Priors, regress
from fastress.errors import InputError
from fastress.factor_model import specific
from fastress.factor_model.panel import CHUNK, Quotes

_VARIANCE_DATES = 5.0  # A variance is known from far fewer dates than many betas are, so its prior counts for this few.
_EXPLAINED = 1.0 - 1e-10


@dataclass(frozen=True, eq=False)
class Peers:
    """For each name, the position of its proxy and the number of its group, or -1."""

    proxy: Ints
    group: Ints


@dataclass(frozen=True, eq=False)
class Estimates:
    betas: Floats
    variance: Floats
    df: Floats
    r_squared: Floats
    prior_share: Floats  # The prior's share of the weight behind the betas.
    covariance: Floats
    coupling: float
    ceiling: float


def _effective_dates(quotes: Quotes, weights: Floats) -> Floats:
    both = np.column_stack([weights, weights**2])
    sums = np.vstack([(quotes.spans[first : first + CHUNK] > 0) @ both for first in range(0, len(quotes.spans), CHUNK)])
    return np.divide(sums[:, 0] ** 2, sums[:, 1], out=np.zeros(len(sums)), where=sums[:, 1] > 0.0)


class Regression:
    """One fit under one set of weights: first the long histories, then the short ones with priors from those."""

    def __init__(self, quotes: Quotes, core: Floats, weights: Floats, covariance: Floats, enough: float) -> None:
        self.quotes, self.core, self.weights, self.covariance = quotes, core, weights, covariance
        self.counts, self.enough = _effective_dates(quotes, weights), enough
        names, factors = len(quotes.values), core.shape[1]
        self._fits = Fits(np.full((names, factors), np.nan), np.zeros(quotes.values.shape), np.zeros(names))
        self._residuals = specific.Residuals(self._fits.residuals, quotes.spans, weights)
        long = np.flatnonzero(self.counts >= enough)
        self._regress(long, np.zeros((len(long), factors)), np.zeros(len(long)))
        self.long = ~np.isnan(self._fits.betas[:, 0])
        self._fits.residuals[~self.long] = 0.0
        if not self.long.any():
            raise InputError(
                f"No name has the {enough:,.0f} moves that {factors} core factors need. Use fewer core factors,"
                " a longer history or a lower min_history."
            )
        self.risky = self.long & (self._fits.r_squared < _EXPLAINED) & self._fits.residuals.any(axis=1)

    def _regress(self, names: Ints, betas: Floats, strength: Floats) -> None:
        panel = Panel(self.quotes.values, self.quotes.spans, np.ascontiguousarray(self.core.T), self.weights)
        priors = Priors(np.ascontiguousarray(betas), strength, self.covariance)
        cost = self.core.size * (2.0 + 0.1 * self.core.shape[1])
        regress.launch(len(names), panel, names, priors, self._fits, cost=cost, task="Regressing names on the core")

    def finish(self, coupling: float | None, prior: "Peers | Estimates") -> Estimates:
        """Short histories lean on their `Peers`, or on their own `Estimates` under other weights."""
        turbulent, counts = specific.turbulence(self.core, self.covariance), self.counts * self.risky
        if coupling is None:
            coupling = specific.fit_coupling(self._residuals, turbulent, counts)
        scales = np.maximum(1.0 - coupling + coupling * turbulent, 1e-6)
        df = specific.degrees_of_freedom(self._residuals, scales, counts)
        variance, betas, size = specific.variances(self._residuals, scales), self._fits.betas, self.core.shape[1]
        variance[self.long] *= counts[self.long] / (self.counts[self.long] - size - 1.0)
        prior_share, short = np.zeros(len(betas)), np.flatnonzero(~self.long)
        if len(short):
            leaning = self._from_peers(prior, variance) if isinstance(prior, Peers) else self._rescaled(prior, variance)
            prior_share[short], variance[short] = self._shrink(short, leaning[0][short], leaning[1][short], scales)
            explained = (betas[short] @ self.covariance * betas[short]).sum(axis=1)
            self._fits.r_squared[short] = explained / np.maximum(explained + variance[short], 1e-300)
        ceiling = float(scales.max())
        return Estimates(betas, variance, df, self._fits.r_squared, prior_share, self.covariance, coupling, ceiling)

    def _shrink(self, short: Ints, betas: Floats, variance: Floats, scales: Floats) -> tuple[Floats, Floats]:
        """The prior makes up the dates that a name lacks. Returns its share, and the variances."""
        counts = self.counts[short]
        lacking, seen = np.maximum(self.enough - counts, 1.0), counts > 0.0
        self._fits.betas[short] = betas
        self._regress(short[seen], betas[seen], lacking[seen] / counts[seen])
        shares = lacking / (lacking + counts)
        residuals = specific.Residuals(self._fits.residuals[short], self.quotes.spans[short], self.weights)
        free = np.maximum(counts - 1.0 - (1.0 - shares) * self.core.shape[1], 0.0)
        squares, borrowed = specific.variances(residuals, scales) * counts, np.minimum(lacking, _VARIANCE_DATES)
        return shares, (squares + borrowed * variance) / (free + borrowed)

    def _rescaled(self, plain: Estimates, variance: Floats) -> tuple[Floats, Floats]:
        """A name that missed a crisis keeps its betas, and its specific risk rises as that of the typical name did."""
        both = self.risky & (plain.variance > 0.0)
        return plain.betas, plain.variance * (np.median(variance[both] / plain.variance[both]) if both.any() else 1.0)

    def _typical(self, members: Bools, variance: Floats) -> tuple[Floats, float]:
        return self._fits.betas[members].mean(axis=0), float(np.median(variance[members]))

    def _from_peers(self, peers: Peers, variance: Floats) -> tuple[Floats, Floats]:
        examples = self.risky if self.risky.any() else self.long
        everyone, typical = self._typical(examples, variance)
        betas, variances = np.tile(everyone, (len(variance), 1)), np.full(len(variance), typical)
        guided = np.zeros(len(variance), dtype=bool)
        for group in np.unique(peers.group[~self.long & (peers.group >= 0)]):
            if (examples & (members := peers.group == group)).any():
                betas[members], variances[members] = self._typical(examples & members, variance)
                guided |= members
        for name in np.flatnonzero(~self.long & (peers.proxy >= 0)):
            proxy, guided[name] = peers.proxy[name], True
            betas[name] = self._fits.betas[proxy] if self.long[proxy] else betas[proxy]
            variances[name] = variance[proxy] if self.risky[proxy] else variances[name]
        # A name without stated peers may be of another kind, as a bill among stocks, and must not get their risk.
        for name in np.flatnonzero(~self.long & ~guided & (self.counts > 3.0)):
            single, news = self.quotes.spans[name] == 1, self.counts[name] - 3.0
            if single.any():
                expected = np.mean(np.square(self.core[single] @ everyone)) + typical
                ratio = min(np.mean(np.square(self.quotes.values[name, single])) / expected, 1.0) ** (news / (news + 3))
                betas[name], variances[name] = everyone * np.sqrt(ratio), typical * ratio
        return betas, variances
