"""Fitting a factor model to moves with holes."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Bools, Floats
from fastress._boundary.frames import as_pandas
from fastress._boundary.frozen import assembled
from fastress._boundary.inputs import (
    Table,
    Vector,
    as_names,
    as_probabilities,
    listing,
    locate,
    number,
    whole_number,
)
from fastress._running.blas import serial_blas
from fastress.distributions.matrices import definite_factor
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.core import enough_dates, read_core
from fastress.factor_model.model import FactorModel
from fastress.factor_model.panel import STALE, Quotes
from fastress.factor_model.regression import Estimates, Peers, Regression
from fastress.moves.sample import Sample
from fastress.risk.explain import Groups, group_members

_OFTEN_STALE, _FEW_MOVES = 0.05, 30


def _peers(names: pd.Index, groups: Groups | None, proxies: Mapping[Any, Any] | None) -> Peers:
    proxy, group = np.full((2, len(names)), -1)
    for place, members in enumerate(group_members(groups).values() if groups is not None else ()):
        found = names.get_indexer(pd.Index(members, tupleize_cols=False))
        group[found[found >= 0]] = place
    if groups is not None and (group < 0).all():
        raise InputError(f"The groups hold none of the names of the moves ({listing(names, 3)}).")
    if proxies is not None:
        if not isinstance(proxies, Mapping | pd.Series):
            raise InputError('proxies maps a name to the one that stands in for it, as in {"NEWCO": "IBM"}.')
        stated = dict(zip(proxies.keys(), as_names([proxy for _, proxy in proxies.items()]), strict=True))
        proxy[locate(stated, names, "proxies", "the moves")] = locate(stated.values(), names, "proxies", "the moves")
    return Peers(proxy, group)


def _regression(quotes: Quotes, core: pd.DataFrame, weights: Floats, min_history: int | None) -> Regression:
    values, squared = core.to_numpy(), float(np.square(weights).sum())
    enough = enough_dates(1.0 / squared, values.shape[1], min_history)
    centred = values - weights @ values
    covariance = np.ascontiguousarray((centred.T * weights) @ centred / (1.0 - squared))
    definite_factor(covariance, core.columns, "The core factors", "")
    return Regression(quotes, values, weights, 0.5 * (covariance + covariance.T), enough)


def _check_names(quotes: Quotes, names: pd.Index, peers: Peers, long: Bools) -> None:
    counts = (quotes.values == quotes.values).sum(axis=1)
    guided = (peers.proxy >= 0) | np.isin(peers.group, peers.group[long & (peers.group >= 0)])
    if (unknown := (counts == 0) & ~guided).any():
        raise InputError(
            f"There is no move of {listing(names[unknown])}. Give each a proxy or a group, or leave it out."
        )
    if (still := (counts > 0) & ((quotes.values == 0.0).sum(axis=1) == counts) & long).any():
        warn(
            f"No move of {listing(names[still])} is other than zero, so the model sees no risk there. If the price is"
            " stale, blank the moves and name a proxy.",
            DataWarning,
        )
    if (stale := (quotes.stale > _OFTEN_STALE * counts) & ~quotes.seldom).any():
        warn(
            f"Stale prices in {listing(names[stale])}: up to {(quotes.stale[stale] / counts[stale]).max():.0%} of the"
            " moves are zeros that were not taken as moves. If they are true, pass stale_run=None.",
            DataWarning,
        )
    if (alone := ~long & ~guided & (counts < _FEW_MOVES)).any():
        warn(
            f"Few moves of {listing(names[alone])}: the betas are mostly those of the average name. Give groups or"
            " proxies for better ones.",
            DataWarning,
        )


def _widened(sample: Sample, ragged: Bools, found: Estimates, core: Floats) -> Sample:
    """The range of a name that missed some dates takes in what the model says of those."""
    lowest, highest = sample.lowest.to_numpy(copy=True), sample.highest.to_numpy(copy=True)
    for part in np.array_split(np.flatnonzero(ragged), 1 + ragged.sum() // 1024):
        implied, margin = found.betas[part] @ core.T, np.sqrt(found.variance[part])
        lowest[part] = np.fmin(lowest[part], implied.min(axis=1) - 2.0 * margin)
        highest[part] = np.fmax(highest[part], implied.max(axis=1) + 2.0 * margin)
    names = sample.lowest.index
    return replace(sample, lowest=pd.Series(lowest, names), highest=pd.Series(highest, names))


@serial_blas()
def fit_factor_model(
    moves: Table,
    core: int | Hashable | Sequence[Hashable] | Table,
    *,
    components: int = 0,
    probabilities: Vector | None = None,
    groups: Groups | None = None,
    proxies: Mapping[Any, Any] | None = None,
    min_history: int | None = None,
    stale_run: int | None = STALE,
    coupling: float | None = None,
) -> FactorModel:
    """Regress each name on a few core factors, on the dates that it has, and keep what is left as its specific risk.

    Parameters
    ----------
    moves
        A row per date and a column per name, with NaN for missing moves, as from ``to_moves(missing="keep")``.
    core
        A number of principal components of the names' correlations, named "PC1", "PC2"...; or names of columns; or a
        table of the core's own moves, by date.
    components
        Add to a named core or a table so many principal components of what it leaves unexplained.
    probabilities
        Weights of the dates, so that betas and specific risk are those of a crisis. The components do not depend on
        them. A name that missed those dates leans on its own fit to all dates.
    groups, proxies
        What a short history leans on: the name that `proxies` maps it to, else the mean of its group, given as
        {group: [names]} or {name: group}, else the mean of all names.
    min_history
        A history is short if it has fewer moves than this: by default 60 or five for each core factor, whichever is
        more, and never over half of the dates. The prior counts for the moves that it lacks.
    stale_run
        So many zeros in a row are a price that was not quoted, as are all the zeros of a name that has a quarter or
        more. None takes every zero as a move.
    coupling
        The share, from 0 to 1, of specific variance that rises and falls with the size of the core's move. By default
        it is estimated.

    Examples
    --------
    >>> draws = np.random.RandomState(1).standard_normal((2000, 2))
    >>> moves = pd.DataFrame({"index": draws[:, 0], "stock": 1.5 * draws[:, 0] + 0.5 * draws[:, 1]})
    >>> moves.loc[:999, "stock"] = np.nan
    >>> model = fs.fit_factor_model(moves, core="index")
    >>> print(model.betas.loc["stock", "index"].round(1), model.specific_volatility["stock"].round(1))
    1.5 0.5
    """
    components = whole_number(components, "components", 0)
    stale_run = None if stale_run is None else whole_number(stale_run, "stale_run")
    min_history = None if min_history is None else whole_number(min_history, "min_history")
    coupling = None if coupling is None else number(coupling, "coupling", 0.0, 1.0)
    quotes, core_moves, rows, sample = read_core(as_pandas(moves), as_pandas(core), components, stale_run, min_history)
    names, dates, factors = sample.lowest.index, core_moves.index, core_moves.columns
    peers, own = _peers(names, groups, proxies), names.get_indexer(factors)
    quotes.spans[own[own >= 0]], quotes.stale[own[own >= 0]] = ~np.isnan(quotes.values[own[own >= 0]]), 0

    regression = _regression(quotes, core_moves, as_probabilities(None, dates), min_history)
    _check_names(quotes, names, peers, regression.long)
    found = regression.finish(coupling, peers)
    prior_share = found.prior_share
    del regression
    if probabilities is not None:
        weights = as_probabilities(probabilities, rows)
        if not dates.equals(rows):
            weights = as_probabilities(pd.Series(weights, rows).reindex(dates, fill_value=0.0), dates)
        found = _regression(quotes, core_moves, weights, min_history).finish(coupling, found)
        prior_share = np.maximum(prior_share, found.prior_share)
    found.betas[own[own >= 0]], found.variance[own[own >= 0]] = np.eye(len(factors))[own >= 0], 0.0
    observations = (quotes.spans > 0).sum(axis=1)
    return assembled(
        FactorModel,
        betas=pd.DataFrame(found.betas, names, factors),
        specific_volatility=pd.Series(np.sqrt(found.variance), names, name="specific_volatility"),
        specific_df=pd.Series(found.df, names, name="specific_df"),
        r_squared=pd.Series(found.r_squared, names, name="r_squared"),
        observations=pd.Series(observations, names, name="observations"),
        prior_share=pd.Series(prior_share, names, name="prior_share"),
        core_moves=core_moves,
        core_covariance=pd.DataFrame(found.covariance, factors, factors),
        coupling=found.coupling,
        largest_scale=float(np.sqrt(found.ceiling)),
        _sample=_widened(sample, observations < len(dates), found, core_moves.to_numpy()),
    )
