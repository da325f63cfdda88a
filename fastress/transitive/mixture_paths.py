"""Scenarios from a mixture, given a shock."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats, Ints
from fastress._kernels.distributions import draws
from fastress._kernels.transitive import mixture_quantiles
from fastress._kernels.transitive.mixture_quantiles import CELLS, Mixtures
from fastress._running.blas import serial_blas
from fastress.distributions.covariance import weighted_moments
from fastress.distributions.elliptical import Elliptical
from fastress.distributions.matrices import lower_factor, standardise
from fastress.distributions.sampling import IndependentSteps, one_law
from fastress.risk.blocks import Source
from fastress.risk.drivers import Channels, Driven
from fastress.scenarios.weighted import recipe_of
from fastress.switching.model import SwitchingModel
from fastress.transitive.mixture_data import MixtureData, MixtureEstimates


@dataclass(frozen=True, eq=False)
class _CoupledMixtures:
    scores: IndependentSteps
    laws: Mixtures
    table: Floats

    def fill(self, paths: Ints, out: Floats) -> None:
        self.scores.fill(paths, out)
        self.to_quantiles(out)

    def to_quantiles(self, scores: Floats) -> None:
        mixture_quantiles.to_quantiles.launch(len(scores), self.laws, self.table, scores, cost=4.0 * scores[0].size)

    def driven(self, harm: Floats) -> "_DrivenMixtures":
        return _DrivenMixtures(self.scores.driven(harm), self)


@dataclass(frozen=True, eq=False)
class _DrivenMixtures:
    scores: Driven
    mixtures: _CoupledMixtures

    @property
    def channels(self) -> Channels:
        return self.scores.channels

    def fill_from(self, drivers: Floats, paths: Ints, out: Floats) -> None:
        self.scores.fill_from(drivers, paths, out)
        self.mixtures.to_quantiles(out)


def _residuals(data: MixtureData, found: MixtureEstimates) -> Floats:
    """(row, set, regime, response), each in its regime's sigmas."""
    observed = data.responses.to_numpy().reshape(len(data.core), data.sets[0], 1, -1)
    return (observed - found.means(data.with_intercept(data.regressors))) / found.sigma


def _after_constants(correlation: Floats, constants: int) -> Floats:
    padded = np.eye(constants + len(correlation))
    padded[constants:, constants:] = correlation
    return padded


def _shared_regimes(
    data: MixtureData, found: MixtureEstimates, core: Floats, weights: Floats, means: Floats, seed: int
) -> Source:
    """A path draws one regime for all responses, and then residuals with that regime's correlation."""
    residuals, regimes = _residuals(data, found)[:, 0], []
    for regime, posterior in enumerate(found.posteriors[0]):
        correlation = standardise(weighted_moments(residuals[:, regime], posterior / posterior.sum(), None)[1])[1]
        scale = np.concatenate([np.zeros(len(core)), found.sigma[0, regime]])
        shape = _after_constants(correlation, len(core)) * np.outer(scale, scale)
        regimes.append(Elliptical(np.concatenate([core, means[0, regime]]), shape))
    model = SwitchingModel(regimes, np.eye(len(regimes)), start_regime=pd.Series(weights[0]))
    return recipe_of(model.simulate(1, seed=seed)).source


def _own_regimes(
    data: MixtureData, found: MixtureEstimates, core: Floats, weights: Floats, means: Floats, seed: int
) -> Source:
    """Each response has its exact conditional mixture, and a Gaussian copula of their history joins them."""
    priors = found.priors(data.with_intercept(data.gate))
    ranks = (priors * special.ndtr(_residuals(data, found)[..., 0])).sum(axis=2)
    scores = special.ndtri(np.clip(ranks, 0.5 / len(ranks), 1.0 - 0.5 / len(ranks)))
    correlation = _after_constants(standardise(scores.T @ scores)[1], len(core))
    ones, constants = np.ones(len(correlation)), np.ones((len(core), weights.shape[1]))
    laws = Mixtures(
        np.array(np.vstack([constants, weights]), order="C"),
        np.array(np.vstack([constants * core[:, None], means[..., 0]]), order="C"),
        np.array(np.vstack([0.0 * constants, found.sigma[..., 0]]), order="C"),
    )
    table = np.zeros((len(ones), CELLS, 4))
    mixture_quantiles.tabulate.launch(len(table), laws, table, cost=1e6)
    normal = one_law(lower_factor(correlation), np.inf, draws.ELLIPTICAL, 0.0 * ones, ones)
    return _CoupledMixtures(IndependentSteps(normal, seed), laws, table)


@serial_blas()
def conditional_source(
    data: MixtureData, found: MixtureEstimates, core: Floats, weights: Floats, means: Floats, seed: int
) -> Source:
    """Over the core factors, which are constants, and then the responses."""
    return (_shared_regimes if data.sets[0] == 1 else _own_regimes)(data, found, core, weights, means, seed)
