"""What moves a path between regimes, and what can strike it."""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal

import pandas as pd

from fastress._boundary.frozen import set_fields
from fastress._boundary.inputs import as_series, is_labelled, label_text, number, one_of
from fastress.errors import InputError


@dataclass(frozen=True)
class Indicator:
    """A factor of the regimes that drives the transitions: its lowest values lead to the last regime.

    Parameters
    ----------
    factor
        Its name. Each step's move becomes a normal score under the regime in force.
    measure
        "move" uses that score, so that transitions follow the matrix exactly. "level" uses the running sum of the
        scores over sqrt(step), so that stress lasts while the indicator stays low.

    Examples
    --------
    >>> law, indicator = fs.Elliptical({"a": 0.0}, [[1.0]]), fs.Indicator("a", measure="move")
    >>> model = fs.SwitchingModel([law, law], [[0.9, 0.1], [0.2, 0.8]], indicator=indicator)
    >>> model.simulate(10_000, horizon=2, seed=1).occupancy()[1].round(1).tolist()
    [0.0, 0.1]
    """

    factor: Hashable
    _: KW_ONLY
    measure: Literal["level", "move"] = "level"

    def __post_init__(self) -> None:
        one_of(self.measure, ("level", "move"), "measure")


@dataclass(frozen=True, eq=False)
class Event:
    """A rare event: on the step that it strikes, `moves` replace the draws.

    Parameters
    ----------
    name
        By which results, triggers and other events refer to it.
    moves
        {factor: move} for that one step, in the units of the regimes' moves.
    probability
        On each step. Zero makes an event that only follows another, or a `Trigger`.
    after
        This event's probability on a step, by the name of the event that the path remembers. After events that are
        not named, `probability` holds.
    others
        The factors that `moves` leaves out: "zero" do not move, "base" keep their draw, and "conditional" take their
        mean given `moves`, under the regime in force.

    Examples
    --------
    >>> crash = fs.Event("crash", {"a": -0.2}, 0.01)
    >>> model = fs.SwitchingModel([fs.Elliptical({"a": 0.0}, [[1e-4]])], events=[crash])
    >>> float(model.simulate(1000, seed=1).to_numpy().min())
    -0.2
    """

    name: str
    moves: Mapping[Any, float]
    probability: float = 0.0
    _: KW_ONLY
    after: Mapping[str, float] = field(default_factory=dict)
    others: Literal["zero", "base", "conditional"] = "zero"

    def __post_init__(self) -> None:
        name = label_text(self.name)
        if not is_labelled(self.moves) or not is_labelled(self.after):
            raise InputError(f"The event {name} needs moves as {{factor: move}} and after as {{event: probability}}.")
        number(self.probability, f"The probability of {name}", 0.0, 1.0)
        one_of(self.others, ("zero", "base", "conditional"), "others")
        after = {
            earlier: number(chance, f"The probability of {name} after {label_text(earlier)}", 0.0, 1.0)
            for earlier, chance in self.after.items()
        }
        set_fields(self, moves=as_series(self.moves, f"The moves of {name}").to_dict(), after=after)


@dataclass(frozen=True, eq=False)
class Trigger:
    """A condition on the path itself, checked after each step and acting on the next.

    Parameters
    ----------
    factor
        A factor, or a basket of them as {factor: weight}.
    at_least, at_most
        The condition, such as ``at_most=-0.10`` for a fall of 10%.
    measure
        "cumulative" watches the sum of the moves since today, "move" the step's own.
    regime
        The next step is in this regime whenever the condition holds.
    event, probability
        The first time that the condition holds, this event follows with this probability.

    Examples
    --------
    >>> law, fall = fs.Elliptical({"a": 0.0}, [[1e-4]]), fs.Trigger("a", at_most=-0.01, regime="wild")
    >>> model = fs.SwitchingModel({"calm": law, "wild": law}, triggers=[fall])
    >>> model.simulate(100_000, horizon=2, seed=1).occupancy()["wild"].round(2).tolist()
    [0.0, 0.16]
    """

    factor: Hashable | Mapping[Any, float]
    _: KW_ONLY
    at_least: float | None = None
    at_most: float | None = None
    measure: Literal["cumulative", "move"] = "cumulative"
    regime: Hashable | None = None
    event: str | None = None
    probability: float = 1.0

    def __post_init__(self) -> None:
        one_of(self.measure, ("cumulative", "move"), "measure")
        number(self.probability, "A trigger's probability", 0.0, 1.0)
        bounds = [number(bound, "A trigger's bound") for bound in (self.at_least, self.at_most) if bound is not None]
        if not bounds or bounds != sorted(bounds):
            raise InputError("A trigger needs at_least, at_most, or both with at_least the lower.")
        if self.regime is None and self.event is None:
            raise InputError("A trigger needs a regime to switch to or an event to set off.")
        if self.event is None and self.probability != 1.0:
            raise InputError("A trigger's probability is that of its event, and this one has no event.")


def basket_of(trigger: Trigger) -> pd.Series:
    """The weight of each factor that the trigger watches."""
    basket: Any = trigger.factor if is_labelled(trigger.factor) else {trigger.factor: 1.0}
    return as_series(basket, "A trigger's weights")
