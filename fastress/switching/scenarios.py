"""Paths of a switching model, which can also tell their regimes and events."""

from collections.abc import Iterator
from typing import Literal, cast

import numpy as np
import pandas as pd

from fastress._boundary.arrays import Ints
from fastress._kernels.numerics.lanes import LANES
from fastress._kernels.switching.layout import NONE
from fastress._running.execution import report_progress
from fastress.portfolio.book import Portfolio
from fastress.risk.explain import Tail
from fastress.scenarios.weighted import Scenarios, recipe_of, step_of, tail_of, unequal_probabilities
from fastress.switching.sources import SwitchingPaths, new_record

_Kind = Literal["regimes", "events"]
_RUN = 2**14  # Sums go over fixed runs of paths, so that they do not depend on the threads.


class SwitchingScenarios(Scenarios):
    """`Scenarios` from `SwitchingModel.simulate`.

    Examples
    --------
    >>> law = fs.Elliptical({"a": 0.0}, [[1.0]])
    >>> model = fs.SwitchingModel({"calm": law, "wild": law}, [[0.0, 1.0], [1.0, 0.0]])
    >>> model.simulate(10, horizon=3, seed=1).occupancy()["wild"].tolist()
    [0.0, 1.0, 0.0]
    """

    def occupancy(self) -> pd.DataFrame:
        """(step, regime): the probability of being in each regime.

        Examples
        --------
        >>> law = fs.Elliptical({"a": 0.0}, [[1.0]])
        >>> model = fs.SwitchingModel({"calm": law, "wild": law}, [[0.8, 0.2], [0.0, 1.0]])
        >>> model.simulate(10_000, horizon=3, seed=1).occupancy()["wild"].round(1).to_dict()
        {1: 0.0, 2: 0.2, 3: 0.4}
        """
        return self._frequencies("regimes", self._source.regimes)

    def event_frequencies(self) -> pd.DataFrame:
        """(step, event): the probability that each event strikes. A column's sum is its expected count on a path.

        Examples
        --------
        >>> model = fs.SwitchingModel([fs.Elliptical({"a": 0.0}, [[1.0]])], events=[fs.Event("crash", {"a": -9}, 0.1)])
        >>> model.simulate(10_000, horizon=2, seed=1).event_frequencies()["crash"].round(1).to_dict()
        {1: 0.1, 2: 0.1}
        """
        return self._frequencies("events", self._source.events)

    def event_shares(self, portfolio: Portfolio, confidence: float = 0.99, *, step: int | None = None) -> pd.Series:
        """The share of the ES at `step` that is owed to paths which had each event by then, and to those with none.

        A path with two kinds of event counts for both, so the shares can sum to more than one.

        Parameters
        ----------
        portfolio, confidence, step
            As in `Scenarios.contributions`.

        Examples
        --------
        >>> model = fs.SwitchingModel([fs.Elliptical({"a": 0.0}, [[1.0]])], events=[fs.Event("crash", {"a": -9}, 0.02)])
        >>> model.simulate(10_000, seed=1).event_shares(fs.Portfolio({"a": 1.0}), 0.95).round(1).to_dict()
        {'crash': 0.7, '(no event)': 0.3}
        """
        step = step_of(self, step)
        return shares_of_events(self, tail_of(self, portfolio, confidence, step), step)

    @property
    def _source(self) -> SwitchingPaths:
        source = recipe_of(self).source  # After `focus`, it wraps the model's.
        return cast(SwitchingPaths, getattr(source, "inner", source))

    def _states(self, kind: _Kind, paths: range | Ints) -> Iterator[tuple[slice, Ints]]:
        """Yield a run of `paths` and their regimes or events, as (step, path)."""
        length = max(LANES, min(_RUN, 2**22 // self.horizon))
        for first in range(0, len(paths), length):
            run, parts = slice(first, min(first + length, len(paths))), []
            for part, ids in recipe_of(self).tile_ids(paths[run], len(self.factors) + 2, None):
                record = new_record(len(ids), self.horizon)
                cast(SwitchingPaths, recipe_of(self).source).fill(
                    ids, np.empty((len(ids), self.horizon, len(self.factors), LANES)), record
                )
                parts.append(np.hstack(getattr(record, kind))[:, : part.stop - part.start])
            yield run, np.concatenate(parts, axis=1)
            report_progress("Counting regimes and events", run.stop, len(paths))

    def _frequencies(self, kind: _Kind, names: pd.Index) -> pd.DataFrame:
        totals, probabilities = np.zeros((self.horizon, len(names) + 1)), unequal_probabilities(self)
        for run, states in self._states(kind, range(len(self))):
            weights = None if probabilities is None else probabilities[run]
            totals += [np.bincount(row + 1, weights, len(names) + 1) for row in states]
        shares = totals[:, 1:] / totals.sum(axis=1, keepdims=True)
        return pd.DataFrame(shares, index=pd.RangeIndex(1, self.horizon + 1, name="step"), columns=names)


def shares_of_events(scenarios: SwitchingScenarios, tail: Tail, step: int) -> pd.Series:
    """`event_shares` for a tail of these paths, which may be that of a book on other factors."""
    events = scenarios._source.events
    owed, shares = tail.es_weights * tail.losses, np.zeros(len(events) + 1)
    for run, struck in scenarios._states("events", tail.paths):
        had = [(struck[:step] == event).any(axis=0) for event in range(len(events))]
        shares += [owed[run][paths].sum() for paths in (*had, (struck[:step] == NONE).all(axis=0))]
    names = pd.Index([*events, "(no event)"], name="event")
    return pd.Series(shares / (owed.sum() or 1.0), index=names, name="share_of_es")
