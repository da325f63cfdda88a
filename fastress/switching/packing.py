"""Checks a switching model and lays it out for the kernel."""

from collections.abc import Hashable, Iterable, Sequence
from typing import TypeGuard

import numpy as np
import pandas as pd
from scipy import linalg, special

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.frames import as_pandas
from fastress._boundary.inputs import Matrix, floats, label_text, listing, locate, require_finite, require_unique
from fastress._kernels.distributions.draws import Laws
from fastress._kernels.garch.steps import StepModels
from fastress._kernels.numerics.student import TO_NORMAL, maps_for
from fastress._kernels.switching.layout import FARTHEST_SCORE, NONE, Chain, Events, Garch, Limits, Triggers
from fastress._running.blas import serial_blas
from fastress._running.execution import as_inner_step
from fastress.distributions.elliptical import Elliptical, step_law
from fastress.distributions.law import law_origin
from fastress.distributions.matrices import definite_factor
from fastress.distributions.sampling import stack_laws
from fastress.errors import InputError
from fastress.garch.empirical import EmpiricalCopula
from fastress.garch.model import GarchCopula, fitted_drift, fitted_sample
from fastress.garch.regime import innovation_law, is_plain, path_params, step_models, variance_growth
from fastress.scenarios.origin import Origin
from fastress.switching.rules import Event, Indicator, Trigger, basket_of

Regime = Elliptical | GarchCopula
_SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 129)
_MARGIN_PATHS = 2**18


def common_factors(regimes: Sequence[Regime], names: pd.Index) -> pd.Index:
    for name, regime in zip(names, regimes, strict=True):
        what = f"regime {label_text(name)}"
        if not isinstance(regime, Elliptical | GarchCopula):
            raise InputError(
                f"The {what} is a {type(regime).__name__}. A regime is an Elliptical or a GarchCopula, such as"
                " fit_garch_copula(moves) or rolling.at(date)."
            )
        locate(regimes[0].factors, regime.factors, "The first regime's factors", what)
        locate(regime.factors, regimes[0].factors, f"The factors of {what}", "the first regime")
    return regimes[0].factors


def transition_matrix(transitions: Matrix | None, names: pd.Index, has_triggers: bool) -> Floats:
    if transitions is None:
        if len(names) > 1 and not has_triggers:
            raise InputError("Several regimes need transitions, or a trigger that switches between them.")
        return np.eye(len(names))
    transitions = as_pandas(transitions)
    matrix = floats(transitions, "The transitions")
    if matrix.shape != (len(names), len(names)):
        raise InputError(f"The transitions must be {len(names)} x {len(names)}, a row per regime, not {matrix.shape}.")
    if isinstance(transitions, pd.DataFrame):
        for axis in transitions.axes:
            require_unique(axis, "The transitions")
        matrix = matrix[np.ix_(*(locate(names, axis, "Regimes", "the transitions") for axis in transitions.axes))]
    require_finite(matrix, "The transitions", names, names)
    for name, row in zip(names, matrix, strict=True):
        if row.min() < 0.0 or abs(row.sum() - 1.0) > 1e-8:
            problem = f"hold {row.min():g}" if row.min() < 0.0 else f"sum to {row.sum():.10g}"
            raise InputError(
                f"The transitions from regime {label_text(name)} {problem}. A row is probabilities that sum to 1."
            )
    return matrix


def _cumulative(probabilities: Floats) -> Floats:
    sums = np.cumsum(probabilities, axis=-1)
    return sums / sums[..., -1:]


def pack_laws(regimes: Sequence[Regime], factors: pd.Index) -> Laws:
    return stack_laws(
        [step_law(law, factors) if isinstance(law, Elliptical) else innovation_law(law, factors) for law in regimes]
    )


def _has_stepper(regime: Regime) -> TypeGuard[GarchCopula]:
    return isinstance(regime, GarchCopula) and not is_plain(regime)


def stepped(regimes: Iterable[Regime]) -> list[GarchCopula]:
    """Those with dynamic correlations or the empirical copula."""
    return list(filter(_has_stepper, regimes))


def pack_steppers(regimes: Sequence[Regime], factors: pd.Index) -> tuple[StepModels, Ints]:
    marks = np.array([_has_stepper(regime) for regime in regimes])
    return step_models(stepped(regimes), factors), np.where(marks, np.cumsum(marks) - 1, NONE).astype(np.int64)


def _indicator_quantiles(regime: Regime, factor: Hashable) -> Floats:
    """An empirical margin has no formula, so it is simulated. It is scaled as `innovation_law` scales a Student-t."""
    if not isinstance(regime, GarchCopula) or not isinstance(regime.copula, EmpiricalCopula):
        return np.full(len(_SCORES), np.nan)
    with as_inner_step():
        moves = regime.simulate(_MARGIN_PATHS, seed=0).cumulative([factor]).to_numpy()
    mu, nu = regime.params.loc[factor, ["mu", "nu"]]
    return (np.quantile(moves, special.ndtr(_SCORES)) - mu) / np.sqrt(regime.next_variance[factor] * (1.0 - 2.0 / nu))


def pack_chain(
    regimes: Sequence[Regime], laws: Laws, factors: pd.Index, matrix: Floats, start: Floats, indicator: Indicator | None
) -> Chain:
    cuts = np.array(_cumulative(matrix[:, ::-1])[:, :-1].T, order="C")
    first = _cumulative(start), bool(_cumulative(start)[0] < 1.0)
    if indicator is None:
        return Chain(*first, cuts, NONE, False, np.zeros(0), np.zeros(0), np.zeros((0, 0, 1)), np.zeros((0, 0)))
    if not isinstance(indicator, Indicator):
        raise InputError(f"indicator must be an Indicator(factor), not {type(indicator).__name__}.")
    column = int(locate([indicator.factor], factors, "The indicator", "the regimes' factors")[0])
    if any(isinstance(law, Elliptical) and law.shape.loc[indicator.factor, indicator.factor] == 0.0 for law in regimes):
        raise InputError(f"The indicator {label_text(indicator.factor)} needs a variance above zero in every regime.")
    centres, precisions = laws.location[:, column].copy(), 1.0 / laws.scale[:, column]
    by_level = indicator.measure == "level"
    df = [law.df if isinstance(law, Elliptical) else law.params.loc[indicator.factor, "nu"] for law in regimes]
    maps, quantiles = (
        maps_for(TO_NORMAL, np.array(df)),
        [_indicator_quantiles(law, indicator.factor) for law in regimes],
    )
    return Chain(*first, special.ndtri(cuts), column, by_level, centres, precisions, maps, np.array(quantiles))


def pack_garch(regimes: Sequence[Regime], factors: pd.Index) -> Garch:
    models = {index: regime for index, regime in enumerate(regimes) if isinstance(regime, GarchCopula)}
    tables = [path_params(model).assign(next_variance=model.next_variance).loc[factors] for model in models.values()]
    columns = (np.array([table[name] for table in tables]).reshape(-1, len(factors)) for name in Garch._fields[1:])
    return Garch(np.array(list(models), dtype=np.int64), *columns)


def law_today(regime: Regime) -> Elliptical:
    """For a GARCH regime, the normal law with the first step's mean and covariance."""
    if isinstance(regime, Elliptical):
        return regime
    deviations = np.sqrt(regime.next_variance.to_numpy())
    return Elliptical(regime.params["mu"], regime.next_correlation * np.outer(deviations, deviations))


def regime_origin(regime: Regime) -> Origin:
    if isinstance(regime, Elliptical):
        return law_origin(regime)
    return Origin(fitted_sample(regime), fitted_drift(regime), variance_growth(regime).to_numpy())


@serial_blas()
def _conditional_mean(law: Elliptical, event: Event) -> pd.Series:
    """centre + shape[:, named] shape[named, named]^-1 (moves - centre[named])"""
    named, shape = law.factors.get_indexer(pd.Index(list(event.moves), tupleize_cols=False)), law.shape.to_numpy()
    try:
        factor = definite_factor(shape[np.ix_(named, named)], law.factors[named], "The shocked factors")
    except InputError as error:
        raise InputError(f'The event {label_text(event.name)} cannot have others="conditional". {error}') from None
    surprise = np.array(list(event.moves.values())) - law.mean.to_numpy()[named]
    return law.mean + linalg.cho_solve((factor, True), surprise) @ shape[named]


def event_names(events: Sequence[Event]) -> pd.Index:
    if strays := [event for event in events if not isinstance(event, Event)]:
        raise InputError(f"events must be a list of Event, not of {type(strays[0]).__name__}.")
    names = pd.Index([event.name for event in events], name="event", dtype=object)
    require_unique(names, "The events")
    return names


def pack_events(events: Sequence[Event], regimes: Sequence[Regime], factors: pd.Index, remembered: bool) -> Events:
    names = event_names(events)
    chances, moves = np.empty((len(events) + 1, len(events))), np.empty((len(events), len(regimes), len(factors)))
    for index, event in enumerate(events):
        what = f"The event {label_text(event.name)}"
        chances[:, index] = event.probability
        chances[1 + locate(event.after, names, f"{what} follows", "the events"), index] = list(event.after.values())
        columns = locate(event.moves, factors, what, "the regimes' factors")
        if event.others == "conditional":
            moves[index] = [_conditional_mean(law_today(regime), event).loc[factors] for regime in regimes]
        else:
            moves[index] = 0.0 if event.others == "zero" else np.nan
        moves[index][:, columns] = list(event.moves.values())
    for row, when in zip(chances, ["", *(f" after {label_text(name)}" for name in names)], strict=True):
        if row.sum() > 1.0 + 1e-12:
            raise InputError(
                f"The probabilities of {listing(names[row > 0.0])}{when} sum to {row.sum():.6g}."
                " A step has at most one event, so they may not exceed 1."
            )
    return Events(np.cumsum(chances, axis=1), np.arange(len(events), dtype=np.int64), moves, remembered)


def _targets(targets: Sequence[Hashable | None], known: pd.Index) -> Ints:
    where = f"the {known.name}s"
    return np.array([NONE if one is None else locate([one], known, "A trigger", where)[0] for one in targets], np.int64)


def pack_triggers(triggers: Sequence[Trigger], factors: pd.Index, regimes: pd.Index, events: pd.Index) -> Triggers:
    weights = np.zeros((len(triggers), len(factors)))
    for row, trigger in zip(weights, triggers, strict=True):
        if not isinstance(trigger, Trigger):
            raise InputError(f"triggers must be a list of Trigger, not of {type(trigger).__name__}.")
        basket = basket_of(trigger)
        row[locate(basket.index, factors, "A trigger", "the regimes' factors")] = basket
    return Triggers(
        weights,
        np.array([-np.inf if one.at_least is None else one.at_least for one in triggers], np.float64),
        np.array([np.inf if one.at_most is None else one.at_most for one in triggers], np.float64),
        np.array([one.measure == "cumulative" for one in triggers], np.bool_),
        _targets([one.regime for one in triggers], regimes),
        _targets([one.event for one in triggers], events),
        np.array([one.probability for one in triggers], np.float64),
    )


def pack_limits(limits: Floats | None) -> Limits:
    """From limits[lowest or highest, regime, factor]."""
    lowest, highest = np.empty((2, 0, 0)) if limits is None else limits
    return Limits(lowest.copy(), highest.copy())
