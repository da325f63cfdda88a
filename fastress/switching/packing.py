"""Checks a switching model and lays it out for the kernel."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
from scipy import special

from fastress._boundary.arrays import Floats, Ints
from fastress._boundary.inputs import Matrix, floats, label_text, listing, locate, require_finite, require_unique
from fastress._kernels.distributions.draws import Laws
from fastress._kernels.numerics.student import TO_NORMAL, maps_for
from fastress._kernels.switching.layout import NONE, Chain, Events, Garch, Limits, Triggers
from fastress.distributions.elliptical import Elliptical, step_law
from fastress.distributions.sampling import stack_laws
from fastress.errors import InputError
from fastress.garch.joint import GarchCopula, innovation_law
from fastress.switching.rules import Event, Indicator, Trigger, basket_of

Regime = Elliptical | GarchCopula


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


def pack_chain(
    regimes: Sequence[Regime], factors: pd.Index, matrix: Floats, start: Floats, indicator: Indicator | None
) -> Chain:
    cuts = np.array(_cumulative(matrix[:, ::-1])[:, :-1].T, order="C")
    if indicator is None:
        return Chain(_cumulative(start), cuts, NONE, False, np.zeros((0, 0, 1)))
    if not isinstance(indicator, Indicator):
        raise InputError(f"indicator must be an Indicator(factor), not {type(indicator).__name__}.")
    column = int(locate([indicator.factor], factors, "The indicator", "the regimes' factors")[0])
    if any(isinstance(law, Elliptical) and law.shape.loc[indicator.factor, indicator.factor] == 0.0 for law in regimes):
        raise InputError(f"The indicator {label_text(indicator.factor)} needs a variance above zero in every regime.")
    df = [law.df if isinstance(law, Elliptical) else law.params.loc[indicator.factor, "nu"] for law in regimes]
    return Chain(
        _cumulative(start), special.ndtri(cuts), column, indicator.measure == "level", maps_for(TO_NORMAL, np.array(df))
    )


def pack_garch(regimes: Sequence[Regime], factors: pd.Index) -> Garch:
    models = {index: regime for index, regime in enumerate(regimes) if isinstance(regime, GarchCopula)}
    tables = [model.params.assign(next_variance=model.next_variance).loc[factors] for model in models.values()]
    columns = (np.array([table[name] for table in tables]).reshape(-1, len(factors)) for name in Garch._fields[1:])
    return Garch(np.array(list(models), dtype=np.int64), *columns)


def _conditional_mean(regime: Regime, event: Event) -> pd.Series:
    if isinstance(regime, GarchCopula):  # Its covariance today stands for the one on the day.
        deviations = np.sqrt(regime.next_variance.to_numpy())
        regime = Elliptical(regime.params["mu"], regime.copula.correlation * np.outer(deviations, deviations))
    try:
        return regime.condition(event.moves, keep=True).mean
    except InputError as error:
        raise InputError(f'The event {label_text(event.name)} cannot have others="conditional". {error}') from None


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
            moves[index] = [_conditional_mean(regime, event).loc[factors] for regime in regimes]
        else:
            moves[index] = 0.0 if event.others == "zero" else np.nan
        moves[index][:, columns] = list(event.moves.values())
    for row, when in zip(chances, ["", *(f" after {label_text(name)}" for name in names)], strict=True):
        if row.sum() > 1.0 + 1e-12:
            raise InputError(
                f"The probabilities of {listing(names[row > 0.0])}{when} sum to {row.sum():.6g}."
                " A step has at most one event, so they may not exceed 1."
            )
    return Events(np.cumsum(chances, axis=1), moves, remembered)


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
    """From `move_limits`."""
    lowest, highest = np.empty((2, 0)) if limits is None else limits
    return Limits(lowest.copy(), highest.copy())
