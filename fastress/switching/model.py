"""Regimes, transitions, triggers and rare events in one risk model."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Matrix, Vector, aligned, listing, locate, one_of
from fastress._kernels.switching.layout import Switching
from fastress.distributions.matrices import labelled
from fastress.errors import InputError
from fastress.scenarios.weighted import simulated_as, simulation_settings
from fastress.switching import packing
from fastress.switching.packing import Regime
from fastress.switching.rules import Event, Indicator, Trigger
from fastress.switching.scenarios import SwitchingPaths, SwitchingScenarios


def _start_probabilities(start: Any, names: pd.Index) -> Floats:
    if not pd.api.types.is_list_like(start):
        return np.eye(len(names))[0 if start is None else locate([start], names, "start_regime", "the regimes")[0]]
    if isinstance(start, Mapping):
        locate(start, names, "start_regime", "the regimes")
        start = dict.fromkeys(names, 0.0) | dict(start)
    probabilities = aligned(start, names, "The starting probabilities")
    if probabilities.min() < 0.0 or abs(probabilities.sum() - 1.0) > 1e-8:
        raise InputError(f"The starting probabilities must be at least 0 and sum to 1, not {probabilities.tolist()}.")
    return probabilities


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SwitchingModel:
    """Each step is drawn from the regime that the path is in, unless an event replaces it.

    Parameters
    ----------
    regimes
        `Elliptical` or `GarchCopula` laws over the same factors: a list, named 0, 1, 2..., or a mapping by name.
    transitions
        Row i has the probabilities of the next regime from regime i. Left out, only triggers switch.
    indicator
        Drives the transitions; left out, they are exogenous. A regime chosen on one step applies on the next.
    events, triggers
        At most one event strikes a step, and one that a trigger sets off goes before chance.
    memory
        How long the `after` probabilities of a path's latest event hold: for the rest of the "path", or one "step".
    start_regime
        The regime of the first step, or probabilities for it. By default the first.
    """

    regimes: dict[Hashable, Regime]
    transitions: pd.DataFrame
    indicator: Indicator | None
    events: tuple[Event, ...]
    triggers: tuple[Trigger, ...]
    memory: str
    start_regime: pd.Series
    factors: pd.Index
    _packed: Switching

    def __init__(
        self,
        regimes: Sequence[Regime] | Mapping[Any, Regime],
        transitions: Matrix | None = None,
        *,
        indicator: Indicator | None = None,
        events: Sequence[Event] = (),
        triggers: Sequence[Trigger] = (),
        memory: Literal["path", "step"] = "path",
        start_regime: Hashable | Vector | None = None,
    ) -> None:
        if not isinstance(regimes, Mapping | list | tuple) or not regimes:
            raise InputError("regimes must be a list or a mapping of at least one law.")
        if not isinstance(events, list | tuple) or not isinstance(triggers, list | tuple):
            raise InputError("events and triggers must be lists.")
        named = dict(regimes) if isinstance(regimes, Mapping) else dict(enumerate(regimes))
        names, laws = pd.Index(list(named), name="regime", tupleize_cols=False), list(named.values())
        factors = packing.common_factors(laws, names)
        packed_triggers = packing.pack_triggers(triggers, factors, names, packing.event_names(events))
        matrix = packing.transition_matrix(transitions, names, bool((packed_triggers.regimes >= 0).any()))
        first = _start_probabilities(start_regime, names)
        packed = Switching(
            packing.pack_laws(laws, factors),
            packing.pack_chain(laws, factors, matrix, first, indicator),
            packing.pack_garch(laws, factors),
            packing.pack_events(events, laws, factors, one_of(memory, ("path", "step"), "memory") == "path"),
            packed_triggers,
            packing.pack_limits(None),
        )
        set_fields(
            self,
            regimes=named,
            transitions=labelled(matrix, names),
            indicator=indicator,
            events=tuple(events),
            triggers=tuple(triggers),
            memory=memory,
            start_regime=pd.Series(first, index=names, name="probability"),
            factors=factors,
            _packed=packed,
        )

    def simulate(self, paths: int, *, horizon: int = 1, seed: int | None = None) -> SwitchingScenarios:
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        source = SwitchingPaths(self._packed, seed, self.transitions.index, packing.event_names(self.events))
        return simulated_as(SwitchingScenarios, source, self.factors, paths, horizon, seed)

    def __repr__(self) -> str:
        driver = "exogenous" if self.indicator is None else repr(self.indicator)
        return (
            f"SwitchingModel({listing(self.factors)}; regimes {listing(self.regimes)}; {driver};"
            f" {len(self.events)} events, {len(self.triggers)} triggers)"
        )
