"""From scenarios or a shock of the core to those of all names."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import Vector, as_series, is_labelled, listing, locate
from fastress._boundary.limits import simulation_size
from fastress._kernels.factor_model.expansion import Loadings
from fastress.distributions.elliptical import Elliptical, with_sample
from fastress.errors import DataWarning, InputError, warn
from fastress.factor_model.scenarios import ExpandedScenarios, expanded
from fastress.factor_model.sources import Expansion, Repeated
from fastress.factor_model.specific import laws_for, whitening_of
from fastress.moves.marks import mark
from fastress.moves.sample import MaxMove, Sample, move_limits, warn_if_unlike
from fastress.scenarios.origin import Origin
from fastress.scenarios.weighted import Scenarios, origin_of, recipe_of, simulated, unequal_probabilities

if TYPE_CHECKING:
    from fastress.factor_model.model import FactorModel


def joined(first: pd.Index, second: pd.Index) -> pd.Index:
    """`first`, and then what `second` adds."""
    return first if (known := second.isin(first)).all() else first.append(second[~known])


def _joined_sample(own: Sample | None, core: Sample | None, factors: pd.Index) -> Sample | None:
    """Of the names and of the other factors, whose range is unlimited where it is not known."""
    if own is None or len(own.lowest) == len(factors):
        return own
    others = factors[len(own.lowest) :]
    core = core or Sample(pd.Series(dtype=float), pd.Series(dtype=float))
    lowest = pd.concat([own.lowest, core.lowest.reindex(others, fill_value=-np.inf)])
    highest = pd.concat([own.highest, core.highest.reindex(others, fill_value=np.inf)])
    kind = own.kind
    if kind is not None and core.kind is not None and core.percent == own.percent:
        kind = kind.combine_first(core.kind[core.kind.index.isin(others)])
    return replace(own, lowest=lowest, highest=highest, kind=kind)


def _origin(core: Origin, loadings: Loadings, sample: Sample | None, limits: Floats | None) -> Origin:
    def by_name(values: Floats, modelled: Floats) -> Floats:
        return np.where(loadings.copied < 0, modelled, values[loadings.copied])

    drift, growth = core.drift, core.variance_growth
    if drift is not None:
        drift = by_name(drift, (loadings.betas * drift[loadings.core]).sum(axis=1))
    if growth is not None:
        growth = by_name(growth, np.where(loadings.betas != 0.0, growth[loadings.core], 0.0).max(axis=1))
    if core.limits is not None:
        own = np.outer([-np.inf, np.inf], np.ones(len(loadings.copied))) if limits is None else limits
        limits = np.array([by_name(*bounds) for bounds in zip(core.limits, own, strict=True)])
    return replace(core, sample=sample, drift=drift, variance_growth=growth, limits=limits)


def _loadings(
    model: "FactorModel", drivers: pd.Index, factors: pd.Index, specific: bool, limits: Floats | None
) -> Loadings:
    core = locate(model.betas.columns, drivers, "The core factors", "the scenarios")
    added = len(factors) - len(model.factors)
    law, laws = laws_for(model.specific_df.to_numpy())
    covariance = model.core_covariance if model.coupling else None
    return Loadings(
        np.ascontiguousarray(np.pad(model.betas.to_numpy(), ((0, added), (0, 0)))),
        np.pad(model.specific_volatility.to_numpy() * bool(specific), (0, added)),
        np.pad(law, (0, added)),
        laws,
        drivers.get_indexer(factors).astype(np.int64),
        np.full(len(factors), -np.inf) if limits is None else limits[0].copy(),
        np.full(len(factors), np.inf) if limits is None else limits[1].copy(),
        core,
        np.zeros((len(core), len(core))) if covariance is None else whitening_of(covariance.to_numpy()),
        float(model.coupling),
        float(model.largest_scale**2),
    )


def repeated(scenarios: Scenarios, draws: int) -> Scenarios:
    """Each stored path `draws` times, labelled (draw, its label)."""
    if scenarios.seed is not None:
        raise InputError("draws is for history, a stated path or a shock. Simulate more paths of the core instead.")
    paths, horizon = simulation_size(draws * len(scenarios), scenarios.horizon)
    source, weights = Repeated(recipe_of(scenarios).source, len(scenarios)), unequal_probabilities(scenarios)
    result = replace(simulated(source, scenarios.factors, paths, horizon, 0, origin_of(scenarios)), seed=None)
    if len(scenarios) > 1:
        labels = [pd.RangeIndex(draws, name="draw"), scenarios.index.to_flat_index()]
        result = replace(result, index=pd.MultiIndex.from_product(labels))
    return result if weights is None else result.reweight(np.tile(weights, draws))


def expand_scenarios(
    model: "FactorModel",
    sample: Sample | None,
    core: Scenarios,
    seed: int | None,
    max_move: MaxMove = None,
    keep_core: bool = False,
    shocked: Sequence[Hashable] = (),
) -> ExpandedScenarios:
    """Without a seed there are no specific moves. No limit cuts the factors that are `shocked`."""
    drivers = core.factors.to_flat_index()
    if len(core) > 1:
        warn_if_unlike(origin_of(core).sample, sample, "The core's moves")
    factors = joined(model.factors, drivers if keep_core else drivers[~drivers.isin(model.betas.columns)])
    sample = _joined_sample(sample, origin_of(core).sample, factors)
    if isinstance(max_move, str) and max_move == "history" and sample is not None:
        limits: Floats | None = np.array([sample.lowest, sample.highest])
    else:
        limits = move_limits(max_move, factors, sample)
    if limits is not None:
        # The core's moves are final where they are given, or have their own limits, which spare shocks and events.
        final = drivers if core.seed is None or origin_of(core).limits is not None else shocked
        limits = np.where(factors.isin(final), [[-np.inf], [np.inf]], limits)
    loadings = _loadings(model, drivers, factors, seed is not None, limits)
    source = Expansion(recipe_of(core), loadings, seed or 0, np.arange(len(factors), dtype=np.int64))
    origin = _origin(origin_of(core), loadings, sample, limits)
    return expanded(core, source, factors, core.seed if seed is None else seed, origin)


def _joint_law(model: "FactorModel", covariance: Floats, names: Ints) -> Elliptical:
    """Of the core and these names."""
    loadings = np.vstack([np.eye(len(covariance)), model.betas.to_numpy()[names]])
    noise = np.pad(model.specific_volatility.to_numpy()[names] ** 2, (len(covariance), 0))
    labels = model.betas.columns.append(model.factors[names])
    return Elliptical(pd.Series(0.0, labels), loadings @ covariance @ loadings.T + np.diag(noise))


def shocked_core(model: "FactorModel", sample: Sample | None, shock: Vector, units: str) -> pd.Series | Elliptical:
    """The moves of the core and of any shocked names; or, where the shock leaves core factors free, their law."""
    if not is_labelled(shock) or isinstance(shock, pd.DataFrame):
        raise InputError(
            'expand takes Scenarios of the core, or a shock that names its factors, as in {"SP500": -0.10}. For a table'
            " of the core's moves, pass Scenarios.from_history(table)."
        )
    stated, core = as_series(shock, "The shocks"), model.betas.columns
    stated = stated.set_axis(stated.index.to_flat_index())
    locate(stated.index, joined(core, model.factors), "The shock", "the core or the names")
    free = core[~core.isin(stated.index)]
    if model.core_covariance is None:
        if len(free) or units != "moves":
            need = f"The shock leaves out the core factor {listing(free)}" if len(free) else f"units={units!r}"
            raise InputError(f"{need}. Give each a move in its own units, or state the model's core_covariance.")
        return stated
    names = model.factors.get_indexer(stated.index[~stated.index.isin(core)])
    law = with_sample(_joint_law(model, model.core_covariance.to_numpy(), names), sample)
    law = law.condition(stated, units=units, keep=True)  # type: ignore[arg-type]
    return law if len(free) else law.mean


def expected_moves(model: "FactorModel", moves: pd.DataFrame) -> pd.DataFrame:
    """Rows of moves of the core and of any other factors, with the names that follow from them."""
    wide = expand_scenarios(model, None, Scenarios.from_array(moves.to_numpy(), list(moves)), None, keep_core=True)
    return pd.DataFrame(wide.to_numpy()[:, 0], moves.index, wide.factors)


def implied_moves(
    model: "FactorModel", moves: pd.Series, max_move: MaxMove, keep_core: bool, sample: Sample | None
) -> pd.Series:
    """The names' expected moves, given `moves` of the core and of any factors that keep their own."""
    path = Scenarios.from_array(moves.to_numpy()[None], list(moves.index))
    wide = expand_scenarios(model, sample, path, None, max_move, keep_core)
    implied = pd.Series(wide.to_numpy()[0, 0], wide.factors, name="move")
    if (limits := origin_of(wide).limits) is not None and (cut := (implied.to_numpy() == limits).any(axis=0)).any():
        warn(f"max_move cuts the expected move of {listing(wide.factors[cut])} under this shock.", DataWarning)
    if sample is not None and sample.kind is not None:
        simple, ruin = sample.kind.index[sample.kind == "simple"], -100.0 if sample.percent else -1.0
        if len(ruined := simple[implied[simple] < ruin]):
            warn(f"By its betas, {listing(ruined)} would fall by over 100%, and stops there.", DataWarning)
            implied[ruined] = ruin
        if len(told := implied[sample.kind.index]):
            implied.attrs = mark(told.to_numpy()[None], sample.kind.to_numpy(), sample.percent)
    return implied
