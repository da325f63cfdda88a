"""Regimes, transitions, triggers and rare events in one risk model."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import Matrix, Vector, aligned, listing, locate, number, one_of
from fastress._kernels.switching.layout import Switching
from fastress.distributions.matrices import labelled
from fastress.errors import InputError
from fastress.garch.regime import require_affordable, step_cost
from fastress.moves.sample import MaxMove
from fastress.scenarios.weighted import simulated_as, simulation_settings
from fastress.switching import packing
from fastress.switching.packing import Regime
from fastress.switching.rules import Event, Indicator, Trigger
from fastress.switching.scales import Scales, origin_of_paths, regime_limits, scales_of
from fastress.switching.scenarios import SwitchingScenarios
from fastress.switching.sources import SwitchingPaths
from fastress.switching.units import check_events, check_triggers

ARGUMENTS = ("regimes", "transitions", "indicator", "events", "triggers", "memory", "start_regime")


def _by_regime(values: Any, names: pd.Index, argument: str, what: str) -> Floats:
    """A number for each regime. Those that a mapping leaves out get zero."""
    if isinstance(values, Mapping):
        locate(values, names, argument, "the regimes")
        values = dict.fromkeys(names, 0.0) | dict(values)
    return aligned(values, names, what)


def _regime_probabilities(choice: Any, names: pd.Index, argument: str, what: str) -> Floats:
    """From one regime's name, or from probabilities."""
    if not pd.api.types.is_list_like(choice):
        return np.eye(len(names))[locate([choice], names, argument, "the regimes")[0]]
    probabilities = _by_regime(choice, names, argument, what)
    if probabilities.min() < 0.0 or abs(probabilities.sum() - 1.0) > 1e-8:
        raise InputError(f"{what} must be at least 0 and sum to 1, not {probabilities.tolist()}.")
    return probabilities


def _flattened(rules: tuple[Any, ...]) -> list[Any]:
    return [rule for given in rules for rule in (given if isinstance(given, list | tuple) else [given])]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SwitchingModel:
    """Each step is drawn from the regime that the path is in, unless an event replaces it.

    Events and triggers are in the units of the regimes' moves. One that looks a hundred times off gives a warning.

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

    Examples
    --------
    >>> calm = fs.Elliptical({"equity": 0.0}, [[1e-4]])
    >>> wild = fs.stressed_regime(calm, volatility_scale=3.0)
    >>> fs.SwitchingModel({"calm": calm, "wild": wild}, [[0.97, 0.03], [0.2, 0.8]])
    SwitchingModel('equity'; regimes 'calm', 'wild'; exogenous; 0 events, 0 triggers)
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
        first = (
            np.eye(len(names))[0]
            if start_regime is None
            else _regime_probabilities(start_regime, names, "start_regime", "The starting probabilities")
        )
        step_laws = packing.pack_laws(laws, factors)
        packed = Switching(
            step_laws,
            *packing.pack_steppers(laws, factors),
            packing.pack_chain(laws, step_laws, factors, matrix, first, indicator),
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
        if events or triggers:
            check_events(events, self._scales)
            check_triggers(triggers, events, self._scales, None)

    def simulate(
        self, paths: int, *, horizon: int = 1, seed: int | None = None, max_move: MaxMove = None
    ) -> SwitchingScenarios:
        """Paths that can also tell their regimes and events.

        Parameters
        ----------
        paths, horizon
            How many paths, of how many steps.
        seed
            The same seed gives the same paths. By default one is drawn, and kept in the result's `.seed`.
        max_move
            Holds each drawn move within limits: "history" for the range of the moves that the regimes were fitted to,
            or a size in the units of the moves, one for all factors or by name. Events are never cut. GARCH variances
            and triggers follow the limited move, and an indicator its draw.

        Examples
        --------
        >>> law, crash = fs.Elliptical({"a": 0.0}, [[1.0]], df=3), fs.Event("crash", {"a": -9.0}, 0.01)
        >>> model = fs.SwitchingModel([law], events=[crash])
        >>> moves = model.simulate(1000, seed=1, max_move=4.0).to_numpy()
        >>> float(moves.min()), float(moves.max())
        (-9.0, 4.0)
        """
        paths, horizon, seed = simulation_settings(paths, horizon, seed)
        require_affordable(stepped := packing.stepped(self.regimes.values()), paths, horizon)
        check_triggers(self.triggers, self.events, self._scales, horizon)
        limits = regime_limits(max_move, self._scales, [self.indicator.factor] if self.indicator else [])
        packed = self._packed._replace(limits=packing.pack_limits(limits))
        source = SwitchingPaths(
            packed, seed, self.transitions.index, packing.event_names(self.events), step_cost(stepped)
        )
        origin = origin_of_paths(self._scales, horizon, limits)
        return simulated_as(SwitchingScenarios, source, self.factors, paths, horizon, seed, origin)

    def with_events(self, *events: Event | Sequence[Event]) -> "SwitchingModel":
        """This model with more `events`, each an `Event` or a list of them.

        Examples
        --------
        >>> fs.SwitchingModel([fs.Elliptical({"a": 0.0}, [[1e-4]])]).with_events(fs.Event("crash", {"a": -0.2}, 0.001))
        SwitchingModel('a'; regimes 0; exogenous; 1 events, 0 triggers)
        """
        return self._changed(events=[*self.events, *_flattened(events)])

    def with_triggers(self, *triggers: Trigger | Sequence[Trigger]) -> "SwitchingModel":
        """This model with more triggers, listed after its own.

        Parameters
        ----------
        triggers
            Each a `Trigger` or a list of them. The regimes and events that they name must be in the model.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0}, [[1e-4]])
        >>> fs.SwitchingModel([law, law], np.eye(2)).with_triggers(fs.Trigger("a", at_most=-0.05, regime=1))
        SwitchingModel('a'; regimes 0, 1; exogenous; 0 events, 1 triggers)
        """
        return self._changed(triggers=[*self.triggers, *_flattened(triggers)])

    def with_regime(
        self,
        name: Hashable,
        law: Regime,
        *,
        entry: float | Vector,
        staying: float,
        then: Hashable | Vector | None = None,
    ) -> "SwitchingModel":
        """This model with one more regime, as its last. The other transitions keep their proportions.

        Parameters
        ----------
        name
            One that no other regime has.
        law
            An `Elliptical` or a `GarchCopula` over the model's factors.
        entry
            The probability of entering it on a step, the first included: one for all regimes, or by the regime that
            the path is in. Zero leaves it to a `Trigger`.
        staying
            The probability of staying in it for another step. A stay lasts 1 / (1 - staying) steps on average.
        then
            The regime that follows it, or probabilities for that. By default the last of the others.

        Examples
        --------
        >>> calm = fs.Elliptical({"a": 0.0}, [[1e-4]])
        >>> crisis = fs.stressed_regime(calm, volatility_scale=4.0)
        >>> model = fs.SwitchingModel({"calm": calm}).with_regime("crisis", crisis, entry=0.01, staying=0.75)
        >>> model.transitions.to_numpy().tolist()
        [[0.99, 0.01], [0.25, 0.75]]
        """
        names, stay = self.transitions.index, number(staying, "staying", 0.0, 1.0)
        if not isinstance(name, Hashable) or name in self.regimes:
            raise InputError(f"The new regime needs a name other than {listing(names)}, not {name!r:.60}.")
        entering = _by_regime(entry, names, "entry", "The probabilities of entry")
        if entering.min() < 0.0 or entering.max() > 1.0:
            raise InputError(f"The probabilities of entry must lie between 0 and 1, not {entering.tolist()}.")
        last = np.eye(len(names))[-1]
        exits = last if then is None else _regime_probabilities(then, names, "then", "The probabilities of then")
        kept, start = self.transitions.to_numpy() * (1.0 - entering[:, None]), self.start_regime.to_numpy()
        return self._changed(
            regimes=self.regimes | {name: law},
            transitions=np.vstack([np.column_stack([kept, entering]), np.append((1.0 - stay) * exits, stay)]),
            start_regime=np.append(start * (1.0 - entering), start @ entering),
        )

    def with_start(self, regime: Hashable | Vector) -> "SwitchingModel":
        """This model with another `start_regime`.

        Parameters
        ----------
        regime
            The name of the first step's regime, or probabilities by regime that sum to one.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0}, [[1.0]])
        >>> fs.SwitchingModel({"calm": law, "wild": law}, np.eye(2)).with_start("wild").start_regime.tolist()
        [0.0, 1.0]
        """
        return self._changed(start_regime=regime)

    def __repr__(self) -> str:
        driver = "exogenous" if self.indicator is None else repr(self.indicator)
        return (
            f"SwitchingModel({listing(self.factors)}; regimes {listing(self.regimes)}; {driver};"
            f" {len(self.events)} events, {len(self.triggers)} triggers)"
        )

    @cached_property
    def _scales(self) -> Scales:
        return scales_of(self.regimes, self.factors, self.start_regime, self.transitions.to_numpy())

    def _changed(self, **changes: Any) -> "SwitchingModel":
        return SwitchingModel(**{name: getattr(self, name) for name in ARGUMENTS} | changes)
