"""Views for `pool`. Each is linear in the probabilities, once the statistics of earlier stages are held fixed."""

import math
from collections.abc import Sequence, Sized
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Floats
from fastress._boundary.inputs import Vector, aligned, as_confidence, label_text, number
from fastress.errors import InfeasibleViewError, InputError
from fastress.portfolio.book import Portfolio
from fastress.views.dual import AT_LEAST, AT_MOST, EQUALS, Constraint
from fastress.views.evidence import Evidence, Subject, mean_of, subject_text, tail_of
from fastress.views.weights import as_indicator

_SENSES = {"equals": EQUALS, "at_least": AT_LEAST, "at_most": AT_MOST}
_MARGIN = 2e-11  # Of probability: keeps a quantile from slipping to its neighbour within the solver's tolerance.


@dataclass(frozen=True, kw_only=True)
class Prior:
    """A target relative to the prior: its value of the statistic, `times` this, `plus` that.

    Parameters
    ----------
    times, plus
        `plus` is in the units of the statistic.

    Examples
    --------
    >>> data, view = pd.DataFrame({"x": [0.0, 4.0]}), fs.views.Mean("x", equals=fs.views.Prior(times=1.5))
    >>> fs.views.pool(data, view).probabilities.round(6).tolist()
    [0.25, 0.75]
    """

    times: float = 1.0
    plus: float = 0.0

    def __post_init__(self) -> None:
        number(self.times, "times")
        number(self.plus, "plus")


def _text(value: Any) -> str:
    if isinstance(value, list | tuple) and len(value) <= 8:
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, Portfolio | pd.Series | np.ndarray | list | tuple):
        return "portfolio" if isinstance(value, Portfolio) else label_text(getattr(value, "name", None) or "values")
    return label_text(value)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class View:
    """`conviction`, from 0 to 1, is Meucci's confidence in the view. `step` picks the horizon in `Scenarios`."""

    conviction: float = 1.0
    step: int | None = None
    _stage: ClassVar[int] = 0

    def __post_init__(self) -> None:
        number(self.conviction, "conviction", 0.0, 1.0)

    def _constraints(self, evidence: Evidence, earlier: Floats) -> list[Constraint]:
        """`earlier` is the posterior of the stages before this view's."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._text

    @cached_property
    def _text(self) -> str:
        stated = [(field, getattr(self, field.name)) for field in fields(self)]
        plain = [_text(value) for field, value in stated if not field.kw_only]
        named = [f"{field.name}={_text(value)}" for field, value in stated if field.kw_only and value != field.default]
        return f"{type(self).__name__}({', '.join(plain + sorted(named))})"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class _Bounded(View):
    equals: float | Prior | None = None
    at_least: float | Prior | None = None
    at_most: float | Prior | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if (self.equals is None) == (self.at_least is None and self.at_most is None):
            raise InputError(f"{self!r} needs either equals, or one or both of at_least and at_most.")
        for name in _SENSES:
            if not isinstance(getattr(self, name), Prior | None):
                number(getattr(self, name), name)

    def _statistic(self, evidence: Evidence, probabilities: Floats) -> float:
        raise NotImplementedError

    def _targets(self, evidence: Evidence, low: float = -math.inf, high: float = math.inf) -> list[tuple[float, int]]:
        """Each bound with its sense. A bound that leaves no room between `low` and `high` is refused."""
        targets = []
        for name, sense in _SENSES.items():
            bound = getattr(self, name)
            if isinstance(bound, Prior):
                bound = bound.times * self._statistic(evidence, evidence.prior) + bound.plus
            if bound is not None:
                if (bound < low and sense != AT_LEAST) or (bound > high and sense != AT_MOST):
                    raise InfeasibleViewError(f"{self!r} cannot hold: its feasible range is {low:.6g} to {high:.6g}.")
                if low <= bound <= high:
                    targets.append((float(bound), sense))
        return targets


class _Expectation(_Bounded):
    def _values(self, evidence: Evidence) -> tuple[Floats, str, Any]:
        raise NotImplementedError

    def _statistic(self, evidence: Evidence, probabilities: Floats) -> float:
        values = self._values(evidence)[0]
        evidence.require_finite()
        return mean_of(values, probabilities)

    def _constraints(self, evidence: Evidence, earlier: Floats) -> list[Constraint]:
        values, quantity, key = self._values(evidence)
        return [Constraint(values, *target, repr(self), quantity, key=key) for target in self._targets(evidence)]


@dataclass(frozen=True, eq=False, repr=False)
class Mean(_Expectation):
    """The mean of a factor, or of a `Portfolio`'s P&L.

    Parameters
    ----------
    factor
        A factor's name, or a `Portfolio`.
    equals, at_least, at_most
        The target, in the units of the factor or the P&L, or a `Prior`. Give `equals`, or one or both bounds.
    conviction
        Meucci's confidence in the view, from 0 to 1. Under 1, `pool` blends the posterior with the prior.
    step
        In `Scenarios`, the view is on the move or the P&L from today to this step, by default the last.

    Examples
    --------
    >>> fs.views.pool(pd.DataFrame({"x": [0.0, 4.0]}), fs.views.Mean("x", at_least=3)).probabilities.round(6).tolist()
    [0.25, 0.75]
    """

    factor: Subject

    def _values(self, evidence: Evidence) -> tuple[Floats, str, Any]:
        quantity = f"the mean of {subject_text(self.factor)}"
        return evidence.unchecked_values(self.factor, self.step), quantity, ("mean", self.factor, self.step)


@dataclass(frozen=True, eq=False, repr=False)
class Linear(_Expectation):
    """Your own constraint: the posterior mean of `values`.

    Parameters
    ----------
    values
        A number for each scenario. A Series is matched by its labels.
    equals, at_least, at_most
        As in `Mean`, in the units of `values`.
    conviction
        As in `Mean`.
    step
        Has no effect.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [0.0, 2.0]})
    >>> fs.views.pool(data, fs.views.Linear(data["x"] ** 2, equals=3)).probabilities.round(6).tolist()
    [0.25, 0.75]
    """

    values: Vector

    def _values(self, evidence: Evidence) -> tuple[Floats, str, Any]:
        return aligned(self.values, evidence.index, "The values")[evidence.possible], "the mean of its values", None


@dataclass(frozen=True, eq=False, repr=False)
class Probability(_Expectation):
    """The probability of an event.

    Parameters
    ----------
    event
        True or false for each scenario. A Series is matched by its labels.
    equals, at_least, at_most
        As in `Mean`, from 0 to 1.
    conviction
        As in `Mean`.
    step
        Has no effect.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [-1.0, 1.0, 2.0]})
    >>> fs.views.pool(data, fs.views.Probability(data["x"] < 0, equals=0.5)).probabilities.round(6).tolist()
    [0.5, 0.25, 0.25]
    """

    event: pd.Series | np.ndarray

    def _values(self, evidence: Evidence) -> tuple[Floats, str, Any]:
        return as_indicator(self.event, evidence.index, "The event")[evidence.possible], "its probability", None


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(View):
    """The means of the factors or portfolios fall in the order given.

    Parameters
    ----------
    factors
        Two or more names or `Portfolio`s, the highest mean first. Means may tie.
    conviction, step
        As in `Mean`.

    Examples
    --------
    >>> data = pd.DataFrame({"a": [0.0, 1.0], "b": [3.0, 0.0]})
    >>> fs.views.pool(data, fs.views.Ranking(["a", "b"])).probabilities.round(6).tolist()
    [0.25, 0.75]
    """

    factors: Sequence[Subject]

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.factors, str) or not isinstance(self.factors, Sized) or len(self.factors) < 2:
            raise InputError("A ranking needs a list of at least two factors, the highest mean first.")

    def _constraints(self, evidence: Evidence, earlier: Floats) -> list[Constraint]:
        return [
            Constraint(
                evidence.values(higher, self.step) - evidence.values(lower, self.step),
                0.0,
                AT_LEAST,
                repr(self),
                f"the mean of {subject_text(higher)} less that of {subject_text(lower)}",
            )
            for higher, lower in pairwise(self.factors)
        ]


def _centred(view: View, subject: Subject, evidence: Evidence, probabilities: Floats) -> tuple[Floats, Constraint]:
    """Deviations from the mean, and the constraint that holds that mean."""
    values = evidence.values(subject, view.step)
    mean, quantity = mean_of(values, probabilities), f"the mean of {subject_text(subject)}"
    return values - mean, Constraint(values, mean, EQUALS, repr(view), quantity, key=("mean", subject, view.step))


def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0.0))


def _variance(view: View, subject: Subject, deviations: Floats, variance: float, sense: int) -> Constraint:
    quantity = f"the volatility of {subject_text(subject)}"
    return Constraint(deviations**2, variance, sense, repr(view), quantity, _root, ("variance", subject, view.step))


@dataclass(frozen=True, eq=False, repr=False)
class Volatility(_Bounded):
    """The standard deviation. The mean stays where the first stage of views left it.

    Parameters
    ----------
    factor
        A factor's name, or a `Portfolio`.
    equals, at_least, at_most
        As in `Mean`, in the units of the factor or the P&L, and not annualised.
    conviction, step
        As in `Mean`.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [-2.0, 0.0, 2.0]})
    >>> fs.views.pool(data, fs.views.Volatility("x", equals=1)).probabilities.round(6).tolist()
    [0.125, 0.75, 0.125]
    """

    factor: Subject
    _stage: ClassVar[int] = 1

    def _statistic(self, evidence: Evidence, probabilities: Floats) -> float:
        return _root(mean_of(_centred(self, self.factor, evidence, probabilities)[0] ** 2, probabilities))

    def _constraints(self, evidence: Evidence, earlier: Floats) -> list[Constraint]:
        deviations, held = _centred(self, self.factor, evidence, earlier)
        targets = self._targets(evidence, 0.0)
        return [held, *(_variance(self, self.factor, deviations, target**2, sense) for target, sense in targets)]


@dataclass(frozen=True, eq=False, repr=False)
class Correlation(_Bounded):
    """The correlation of two factors. Their means and volatilities stay where the earlier stages left them.

    Parameters
    ----------
    first, second
        Each a factor's name, or a `Portfolio`.
    equals, at_least, at_most
        As in `Mean`, from -1 to 1.
    conviction, step
        As in `Mean`.

    Examples
    --------
    >>> data = pd.DataFrame({"a": [-1.0, -1.0, 1.0, 1.0], "b": [-1.0, 1.0, -1.0, 1.0]})
    >>> fs.views.pool(data, fs.views.Correlation("a", "b", equals=0.6)).probabilities.round(6).tolist()
    [0.4, 0.1, 0.1, 0.4]
    """

    first: Subject
    second: Subject
    _stage: ClassVar[int] = 2

    def _products(self, evidence: Evidence, probabilities: Floats) -> tuple[Floats, list[Constraint]]:
        products, held = np.ones(len(probabilities)), []
        for subject in (self.first, self.second):
            deviations, mean = _centred(self, subject, evidence, probabilities)
            if np.ptp(deviations) == 0.0:
                raise InputError(f"{self!r} has no meaning, since {subject_text(subject)} never changes.")
            variance = mean_of(deviations**2, probabilities)
            products *= deviations / math.sqrt(variance)
            held += [mean, _variance(self, subject, deviations, variance, EQUALS)]
        return products, held

    def _statistic(self, evidence: Evidence, probabilities: Floats) -> float:
        return mean_of(self._products(evidence, probabilities)[0], probabilities)

    def _constraints(self, evidence: Evidence, earlier: Floats) -> list[Constraint]:
        products, held = self._products(evidence, earlier)
        targets = self._targets(evidence, -1.0, 1.0)
        return held + [Constraint(products, *target, repr(self), "the correlation") for target in targets]


class _Percentile(_Bounded):
    """The smallest value v with P(X <= v) >= level. It is always a scenario's value."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._level()

    def _level(self) -> float:
        raise NotImplementedError

    def _values(self, evidence: Evidence) -> Floats:
        raise NotImplementedError

    def _statistic(self, evidence: Evidence, probabilities: Floats) -> float:
        return tail_of(self._values(evidence), probabilities, self._level())[0]

    def _constraints(self, evidence: Evidence, earlier: Floats) -> list[Constraint]:
        values, tail, constraints = self._values(evidence), 1.0 - self._level(), []
        for target, sense in self._targets(evidence, values.min(), values.max()):
            target = values[values >= target].min() if sense == EQUALS else target
            for side, beyond, words in ((AT_LEAST, values >= target, "at least"), (AT_MOST, values > target, "above")):
                if sense in (side, EQUALS):
                    quantity = f"the probability of a value {words} {target:.6g}"
                    constraints.append(
                        Constraint(beyond.astype(float), tail + side * _MARGIN, side, repr(self), quantity)
                    )
        return constraints


@dataclass(frozen=True, eq=False, repr=False)
class Quantile(_Percentile):
    """The quantile at `probability`. With `equals` it becomes the first scenario's value at or above the target.

    Parameters
    ----------
    factor
        A factor's name, or a `Portfolio`.
    probability
        Strictly between 0 and 1: 0.5 for the median.
    equals, at_least, at_most
        As in `Mean`, in the units of the factor or the P&L.
    conviction, step
        As in `Mean`.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [-3.0, 0.0, 1.0]})
    >>> fs.views.pool(data, fs.views.Quantile("x", 0.5, at_most=-3)).probabilities.round(6).tolist()
    [0.5, 0.25, 0.25]
    """

    factor: Subject
    probability: float

    def _level(self) -> float:
        return number(self.probability, "probability", 1e-9, 1.0 - 1e-9)

    def _values(self, evidence: Evidence) -> Floats:
        return evidence.values(self.factor, self.step)


@dataclass(frozen=True, eq=False, repr=False)
class ValueAtRisk(_Percentile):
    """The VaR, positive for a fall. With `equals` it becomes the first scenario's loss at or above the target.

    Parameters
    ----------
    factor
        A factor's name, or a `Portfolio`.
    confidence
        The VaR's level, such as 0.99.
    equals, at_least, at_most
        As in `Mean`, in the units of the factor or the P&L.
    conviction, step
        As in `Mean`.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [-3.0, 0.0, 1.0]})
    >>> fs.views.pool(data, fs.views.ValueAtRisk("x", 0.9, at_most=2)).probabilities.round(6).tolist()
    [0.1, 0.45, 0.45]
    """

    factor: Subject
    confidence: float

    def _level(self) -> float:
        return as_confidence(self.confidence)

    def _values(self, evidence: Evidence) -> Floats:
        return -evidence.values(self.factor, self.step)


@dataclass(frozen=True, eq=False, repr=False)
class ExpectedShortfall(_Bounded):
    """The ES, positive for a fall. The VaR goes wherever that costs least.

    Parameters
    ----------
    factor
        A factor's name, or a `Portfolio`.
    confidence
        The ES's level, such as 0.975.
    equals, at_least, at_most
        As in `Mean`, in the units of the factor or the P&L.
    conviction, step
        As in `Mean`.

    Examples
    --------
    >>> data = pd.DataFrame({"x": [-4.0, 0.0, 1.0]})
    >>> fs.views.pool(data, fs.views.ExpectedShortfall("x", 0.8, equals=2)).probabilities.round(6).tolist()
    [0.1, 0.45, 0.45]
    """

    factor: Subject
    confidence: float

    def __post_init__(self) -> None:
        super().__post_init__()
        as_confidence(self.confidence)

    def _statistic(self, evidence: Evidence, probabilities: Floats) -> float:
        return tail_of(-evidence.values(self.factor, self.step), probabilities, self.confidence)[1]


# What the solver may ask of a view. None of it is public.


def stage_of(view: View) -> int:
    """0 for views that are linear by themselves, 1 for volatilities, 2 for correlations."""
    return view._stage


def constraints_of(view: View, evidence: Evidence, earlier: Floats) -> list[Constraint]:
    """`earlier` is the posterior of the stages before the view's."""
    return view._constraints(evidence, earlier)


def targets_of(view: ExpectedShortfall, evidence: Evidence, low: float, high: float) -> list[tuple[float, int]]:
    """Each bound with its sense. A bound that leaves no room between `low` and `high` is refused."""
    return view._targets(evidence, low, high)


def may_be_idle(view: View) -> bool:
    """Whether it is a bound that pins other moments, which it must not do if it holds anyway."""
    return isinstance(view, Volatility | Correlation) and view.equals is None


def holds_under(view: View, evidence: Evidence, probabilities: Floats) -> bool:
    """For a view that `may_be_idle`."""
    assert isinstance(view, _Bounded)
    found = view._statistic(evidence, probabilities)
    return all(sense * (found - target) >= -1e-10 * abs(target) for target, sense in view._targets(evidence))
